"""Open a file: tell its format from its first bytes, and enforce the limit on its size."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ordtest._common.checks import MAX_FILE_BYTES
from ordtest._io.books import ods, xls, xlsx
from ordtest._io.books.pages import Book, Refusal, choose_sheet
from ordtest._io.text import Sheet
from ordtest._validation.counts import Remarks


def read_bytes(path: Path) -> bytes:
    """A file's content, if it is within the limit."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    _check_size(len(data), "")
    return data


def workbook_sheet(data: bytes, sheet: str | int | None, remarks: Remarks) -> Sheet | None:
    """The chosen sheet of a workbook, or None if the file is no workbook."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        with explaining("This old or encrypted Excel file cannot be read"):
            return choose_sheet(xls.open_book(data), sheet, remarks)
    if data.startswith(b"PK\x03\x04"):
        with explaining("The file is not a readable .xlsx or .ods workbook"):
            return choose_sheet(_zipped_book(data), sheet, remarks)
    return None


def _zipped_book(data: bytes) -> Book:
    archive = zipfile.ZipFile(io.BytesIO(data))
    _check_size(sum(part.file_size for part in archive.filelist), " when unpacked")
    if "content.xml" in archive.namelist():
        return ods.open_book(archive)
    return xlsx.open_book(data, archive)


def _check_size(size: int, when: str) -> None:
    if size > MAX_FILE_BYTES:
        raise Refusal(
            f"The file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB{when}. Load it "
            "with pandas and use fit_data, or save only the columns that you need."
        )


@contextmanager
def explaining(problem: str) -> Iterator[None]:
    """Damage can surface as almost any error of a library; give it a cause and a remedy."""
    try:
        yield
    except Refusal as refusal:
        raise ValueError(str(refusal)) from None
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        reason = str(error)[:200].rstrip(".") or type(error).__name__
        raise ValueError(f"{problem} ({reason}). Save it again, as .xlsx or CSV.") from error
