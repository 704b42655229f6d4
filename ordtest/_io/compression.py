"""Unpack gzip, bz2, xz and zip files, so that damage is an error and never a shorter table."""

import bz2
import gzip
import lzma
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any
from zipfile import ZipFile

# A function that yields an open file's unpacked content, in pieces of any size.
Unpacker = Callable[[IO[bytes]], Iterator[bytes]]

_PIECE_BYTES = 2**16


def unpacker(start: bytes) -> Unpacker | None:
    """The unpacker for a gzip, bz2 or xz file with these first bytes; else None."""
    if start.startswith(b"\x1f\x8b"):
        return _gzip_members
    # A bz2 stream goes on with its first block, or with its end if it is empty.
    if re.match(rb"BZh\d(1AY&SY|\x17rE8P\x90)", start):
        return partial(_streams, bz2.BZ2Decompressor)
    if start.startswith(b"\xfd7zXZ"):
        return partial(_streams, partial(lzma.LZMADecompressor, lzma.FORMAT_XZ))
    return None


def zip_member(name: str, file: IO[bytes]) -> Iterator[bytes]:
    """The content of one file in a zip archive."""
    with ZipFile(file) as archive, archive.open(name) as member:
        yield from iter(partial(member.read, _PIECE_BYTES), b"")


def _gzip_members(file: IO[bytes]) -> Iterator[bytes]:
    with gzip.open(file) as members:
        yield from iter(partial(members.read, _PIECE_BYTES), b"")


def _streams(new_decompressor: Callable[[], Any], file: IO[bytes]) -> Iterator[bytes]:
    """The content of each stream in a bz2 or xz file. Null bytes may pad the streams.

    `bz2.open` and `lzma.open` will not do: they stop in silence at padding, or at damage near
    the start of a later stream, and lose all that follows.
    """
    decompressor = None
    for packed in iter(partial(file.read, _PIECE_BYTES), b""):
        while True:
            if decompressor is None:
                if not (packed := packed.lstrip(b"\0")):
                    break
                decompressor = new_decompressor()
            # The bound matters, since a few bytes can unpack to gigabytes.
            yield decompressor.decompress(packed, _PIECE_BYTES)
            packed = b""
            if decompressor.eof:
                packed, decompressor = decompressor.unused_data, None
            elif decompressor.needs_input:
                break
    if decompressor is not None:
        raise EOFError("it breaks off before its end")
