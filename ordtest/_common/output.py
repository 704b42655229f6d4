"""Write a file whole, or not at all."""

import os
import secrets
import stat
from contextlib import suppress
from os import PathLike
from pathlib import Path


def write_whole(path: str | PathLike[str], data: bytes) -> None:
    """Put `data` at `path`, so that a failure leaves what was there before.

    A link is followed, and the file keeps its permissions. A device or a pipe cannot be
    replaced, and is written to directly.
    """
    path = Path(path).expanduser()
    try:
        old = path.stat()
    except FileNotFoundError:
        old = None
    stream = old and _standard_stream(old)
    if old and (stream or not stat.S_ISREG(old.st_mode)):
        with open(os.dup(stream) if stream else path, "wb") as file:
            file.write(data)
        return
    if old:
        # Replacing asks only the folder's permission, so ask the file's too.
        path.open("ab").close()
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".ordtest-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if old:
                draft.chmod(stat.S_IMODE(old.st_mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _standard_stream(status: os.stat_result) -> int:
    """The descriptor of standard output or error, if it leads to this file; else 0."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return 0
