"""Open a file, a pipe or standard input, and unpack it within the limits on its size."""

import sys
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from ordtest._common.progress import progress_bar
from ordtest._io.compression import Unpacker, unpacker, zip_member
from ordtest._validation.counts import quoted

MAX_FILE_BYTES = 10_000_000_000
# This limit is lower, since a file must be unpacked this far before it can be refused.
MAX_UNPACKED_BYTES = 4_000_000_000
CHUNK_BYTES = 2**22
ZIP_MARK = b"PK\x03\x04"
# The parts whose names the standards fix: that of .ods, and those of .xlsx.
_WORKBOOK_PARTS = ("content.xml", "[content_types].xml", "_rels/.rels")


class Refusal(ValueError):
    """An error that already names its cause and remedy, which `explaining` lets through."""


@contextmanager
def explaining(problem: str) -> Iterator[None]:
    """Turn any error from a library within into a `Refusal` that states this `problem`.

    A damaged file can make a library raise almost any kind of error.
    """
    try:
        yield
    except (Refusal, ImportError, MemoryError):
        raise
    except Exception as error:
        reason = str(error)[:200].rstrip(".") or type(error).__name__
        raise Refusal(f"{problem} ({reason}). Save it again, or fetch a whole copy.") from error


def check_size(size: int, limit: int, when: str = "") -> None:
    """Refuse a file of more bytes than the limit. `when` qualifies the limit in the message."""
    if size > limit:
        amount = f"{limit / 1e9:g} GB" if limit >= 1e9 else f"{limit / 1e6:g} MB"
        raise Refusal(
            f"The file is larger than the limit of {amount}{when}. Save only the columns that "
            "you need, as CSV or Parquet."
        )


@dataclass(frozen=True)
class Source:
    """A file that can be read many times.

    `path` is where it lies, which for a pipe is a temporary copy. `name` is what it is called
    once unpacked. `unpack` is None unless it is packed. `cleanup` removes temporary copies.
    """

    path: Path
    name: Path
    unpack: Unpacker | None
    cleanup: ExitStack

    def chunks(self) -> Iterator[bytes]:
        """The unpacked content, piece by piece."""
        total = self.path.stat().st_size
        with self.path.open("rb") as file, progress_bar(total, "B") as advance:
            done = 0
            for chunk in self._unpacked(file) if self.unpack else _chunks(file):
                yield chunk
                advance(file.tell() - done)
                done = file.tell()

    def _unpacked(self, file: IO[bytes]) -> Iterator[bytes]:
        assert self.unpack
        with explaining("The file is not a readable archive"):
            yield from _limited(_joined(self.unpack(file)), " when unpacked")

    def start(self) -> bytes:
        """The first bytes, which tell the format."""
        return next(self.chunks(), b"")[:1000]

    def on_disk(self) -> Path:
        """The path of the unpacked content, for libraries that need random access."""
        return _spooled(self.chunks(), self.cleanup) if self.unpack else self.path


def open_source(name: Path | None, cleanup: ExitStack) -> Source:
    """The named file, or else standard input. `cleanup` removes any temporary copy."""
    if name is None:
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("Nothing is piped to standard input. Pipe a file, or name one.")
        path = _spooled(_limited(_chunks(sys.stdin.buffer), " for a pipe"), cleanup)
    elif name.is_file():
        path = name
    else:
        with name.open("rb") as pipe:
            path = _spooled(_limited(_chunks(pipe), " for a pipe"), cleanup)
    check_size(path.stat().st_size, MAX_FILE_BYTES)
    name = name or path
    with path.open("rb") as file:
        start = file.read(10)
    if unpack := unpacker(start):
        return Source(path, name.with_suffix(""), unpack, cleanup)
    if start.startswith(ZIP_MARK) and (member := _only_member(path)):
        unpack = partial(zip_member, member)
        return Source(path, name.with_name(Path(member).name), unpack, cleanup)
    return Source(path, name, None, cleanup)


def _only_member(path: Path) -> str | None:
    """The one file in a zip archive; None if the archive is a workbook."""
    with (
        explaining("The file is not a readable zip or workbook"),
        zipfile.ZipFile(path) as zipped,
    ):
        entries = zipped.infolist()
    members = [x for x in entries if not x.is_dir()]
    if any(x.filename.lower() in _WORKBOOK_PARTS for x in members):
        return None
    # Of several archives that were joined end to end, only the last would be read.
    if min((x.header_offset for x in entries), default=0) > 0:
        raise ValueError(
            "The zip archive holds more than it lists, as when several are joined end to end. "
            "Unpack each of them, and join the tables instead."
        )
    # macOS adds hidden files of its own.
    members = [x for x in members if not Path(x.filename).name.startswith(".")]
    check_size(sum(x.file_size for x in members), MAX_UNPACKED_BYTES, " when unpacked")
    if len(members) != 1:
        raise ValueError(
            f"A zip archive must hold one file, or be an .xlsx or .ods file, but this holds "
            f"{quoted(x.filename for x in members) or 'none'}. Unpack the one that you mean."
        )
    return members[0].filename


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(file.read, CHUNK_BYTES), b"")


def _joined(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The same content in the chunks that `_chunks` would give: all full but the last."""
    held = bytearray()
    for piece in pieces:
        held += piece
        while len(held) >= CHUNK_BYTES:
            yield bytes(held[:CHUNK_BYTES])
            del held[:CHUNK_BYTES]
    if held:
        yield bytes(held)


def _limited(chunks: Iterable[bytes], when: str) -> Iterator[bytes]:
    """Pass the chunks on, until they exceed the limit on unpacked or piped data."""
    size = 0
    for chunk in chunks:
        size += len(chunk)
        check_size(size, MAX_UNPACKED_BYTES, when)
        yield chunk


def _spooled(chunks: Iterable[bytes], cleanup: ExitStack) -> Path:
    """Save the chunks in a temporary file, and return its path."""
    path = Path(cleanup.enter_context(TemporaryDirectory(prefix="ordtest-")), "data")
    with path.open("wb") as file:
        file.writelines(chunks)
    return path
