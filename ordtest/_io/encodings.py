"""From a text file's bytes to blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from ordtest._validation.counts import Remarks

INVISIBLE = "\ufeff\u200b\x1a"
MAX_LINE_BYTES = 20_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]


def checked_encoding(name: str) -> str:
    """Python's own name for a text encoding."""
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError(f"encoding {name!r} is unknown; try 'cp1252'.") from None
    return codecs.lookup(name).name


def guessed(encoding: str) -> str:
    """The warning for an encoding that was guessed."""
    return (
        f"The file is not UTF-8 and was read as {encoding}. If labels look wrong, give its "
        "encoding."
    )


def line_blocks(
    chunks: Iterable[bytes], encoding: str | None, remarks: Remarks
) -> Iterator[bytes]:
    """Yield blocks of whole lines in UTF-8, with every line ending in a line feed."""
    rest = b""
    for chunk, is_last in _as_utf8(chunks, encoding, remarks):
        # The bytes below 9, the tab, are control characters that text does not use.
        if np.frombuffer(chunk, np.uint8).min(initial=9) < 9:
            raise ValueError(
                "The file holds control characters, such as null bytes, so it is not a text "
                "file, nor is it in another format that ordtest reads. Remove them, or save it "
                "as CSV or .xlsx, and pack it, if at all, with gzip, bz2, xz or zip."
            )
        if is_last:
            data = _plain_breaks(rest + chunk)
            yield data if data.endswith(b"\n") else data + b"\n"
            return
        # A last carriage return may be the first half of a line break.
        end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r", 0, -1)) + 1
        if end:
            yield _plain_breaks(b"".join([rest, memoryview(chunk)[:end]]))
        rest = chunk[end:] if end else rest + chunk
        if len(rest) > MAX_LINE_BYTES:
            raise ValueError(
                f"A line is longer than the limit of {MAX_LINE_BYTES // 10**6} MB. Check that "
                "the file is a table."
            )


def _plain_breaks(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _as_utf8(
    chunks: Iterable[bytes], encoding: str | None, remarks: Remarks
) -> Iterator[tuple[bytes, bool]]:
    """Yield each chunk in UTF-8, and whether it is the last.

    If `encoding` is None, it is detected from the first chunk that is not plain ASCII.
    """
    decoder, name = None, encoding
    pieces = iter(chunks)
    chunk = next(pieces, b"")
    while chunk:
        following = next(pieces, b"")
        if name or not chunk.isascii() or 0 in chunk[:1000] or 0x1A in chunk:
            name = name or _encoding_of(chunk, not following, remarks)
            decoder = decoder or codecs.getincrementaldecoder(name)()
            try:
                text = decoder.decode(chunk, final=not following)
            except UnicodeError:
                raise ValueError(
                    f"The file is not text, or not valid {name}. Give its encoding, or save "
                    "it as UTF-8 CSV or .xlsx."
                ) from None
            for mark in INVISIBLE:
                text = text.replace(mark, "")
            chunk = text.encode(errors="replace")
        yield chunk, not following
        chunk = following


def _encoding_of(data: bytes, is_last: bool, remarks: Remarks) -> str:
    """The encoding, by a byte-order mark, by UTF-16's null bytes, or else by trial."""
    if marked := next((_MARKS[mark] for mark in _MARKS if data.startswith(mark)), None):
        return marked
    if data.count(0) > len(data) // 8:
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    for name in _candidates(data):
        with suppress(UnicodeError):
            codecs.getincrementaldecoder(name)().decode(data, is_last)
            if name != "utf-8":
                remarks.doubt(guessed(name))
            return name
    raise ValueError("The file's encoding cannot be told. Give it, or save as UTF-8 CSV.")


def _candidates(data: bytes) -> Iterator[str]:
    """Yield the encodings to try, the likeliest first."""
    yield "utf-8"
    from charset_normalizer import from_bytes

    # A table has few words, so show the detector only those that are not ASCII.
    first = len(data) - len(data.lstrip(bytes(range(128))))
    sample = data[max(0, first - 100) : first + 10**6]
    words = dict.fromkeys(re.findall(rb"[^\s,;\"]{0,40}[\x80-\xff][^\s,;\"]*", sample))
    matches = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES)
    pages = [page for match in matches for page in match.could_be_from_charset]
    # Western words have too few accents for the detector to tell their code page from others.
    western = sum(byte < 128 for word in words for byte in word) > sum(map(len, words)) / 2
    if western or not pages:
        yield "cp1252"
    yield from pages
