"""Parse the parts of an .xlsx or .ods workbook, which is a zip archive of XML files."""

import codecs
import re
from collections.abc import Container, Iterator
from functools import lru_cache, partial
from typing import Any
from xml.etree.ElementTree import Element, XMLPullParser
from xml.parsers.expat import ParserCreate
from zipfile import ZipFile, ZipInfo

from ordtest._common.progress import progress_bar

_CHUNK_BYTES = 2**14
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""")


@lru_cache(maxsize=1024)
def local_name(tag: str) -> str:
    """An element's or attribute's name without its namespace, which varies by version."""
    return tag.rpartition("}")[2]


def elements(
    archive: ZipFile, part: ZipInfo, names: Container[str]
) -> Iterator[tuple[str, Element]]:
    """Yield each element that has one of these local `names`, with that name, as it ends.

    The element is emptied afterwards, so that a large part is never in memory as a whole.
    """
    parser: Any = XMLPullParser()

    def finished() -> Iterator[tuple[str, Element]]:
        for _, element in parser.read_events():
            if (name := local_name(element.tag)) in names:
                yield name, element
                element.clear()

    for chunk in _chunks(archive, part):
        parser.feed(chunk)
        yield from finished()
    # This raises an error if the XML breaks off.
    parser.close()
    yield from finished()


def count_elements(archive: ZipFile, part: ZipInfo, names: Container[str]) -> int:
    """Count the elements that have one of these local `names`, without building any."""
    total = 0

    def count(tag: str) -> None:
        nonlocal total
        total += local_name(tag) in names

    parser = ParserCreate(namespace_separator="}")
    parser.EndElementHandler = count
    for chunk in _chunks(archive, part):
        parser.Parse(chunk)
    return total


def _chunks(archive: ZipFile, part: ZipInfo) -> Iterator[bytes | str]:
    """A part's content, piece by piece, in a form that the XML parser takes."""
    with archive.open(part) as file, progress_bar(part.file_size, "B") as advance:
        decoder = None
        for i, chunk in enumerate(iter(partial(file.read, _CHUNK_BYTES), b"")):
            # The parser knows UTF-8 and UTF-16, but not such encodings as Shift JIS.
            declared = _DECLARED_ENCODING.match(chunk) if i == 0 else None
            if declared and not declared[1].lower().startswith(b"utf-"):
                decoder = codecs.getincrementaldecoder(declared[1].decode())()
            yield decoder.decode(chunk) if decoder else chunk
            advance(len(chunk))
