"""Write an output file whole, or leave things as they were."""

import os
import stat
from contextlib import suppress
from io import FileIO
from os import PathLike
from pathlib import Path


def write_whole(path: str | PathLike[str], data: bytes) -> None:
    """Write `data` to `path`. If that fails, restore the old content, or leave no new file.

    An existing file is written in place, and not replaced. So it keeps its owner, its
    permissions and its links, and a program that holds it open sees the new content.
    """
    path = Path(path).expanduser()
    try:
        status = path.stat()
    except FileNotFoundError:
        status = None
    try:
        if status is None:
            _create(path, data)
        elif descriptor := _standard_stream(status):
            # Opening the file again would write over what has been printed to it.
            with open(os.dup(descriptor), "wb") as file:
                file.write(data)
        elif stat.S_ISREG(status.st_mode):
            _overwrite(path, data)
        else:
            # A device or a pipe has no content to restore.
            path.write_bytes(data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _create(path: Path, data: bytes) -> None:
    """Write a new file, and remove it again on any failure."""
    # The path may be a link to a file that does not exist yet.
    target = Path(os.path.realpath(path))
    file = FileIO(target, "w")
    try:
        with file:
            _fill(file, data)
    except BaseException:
        target.unlink(missing_ok=True)
        raise


def _overwrite(path: Path, data: bytes) -> None:
    """Write over an existing file, and put its old content back on any failure."""
    try:
        old = path.read_bytes()
    except PermissionError:
        # We may be allowed to write a file, but not to read it. It cannot then be restored.
        old = None
    # The file is not emptied first. It keeps its space, so a full disk can still restore it.
    with FileIO(os.open(path, os.O_WRONLY | getattr(os, "O_BINARY", 0)), "w") as file:
        try:
            _fill(file, data)
        except BaseException:
            if old is not None:
                with suppress(OSError):
                    file.truncate(len(old))
                    _fill(file, old)
            raise


def _fill(file: FileIO, data: bytes) -> None:
    """Make `data` the file's whole content."""
    file.seek(0)
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
    # A network drive may report that it is full only now.
    os.fsync(file.fileno())
    file.truncate()


def _standard_stream(status: os.stat_result) -> int:
    """The descriptor of standard output or error, if it leads to this file; else 0."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return 0
