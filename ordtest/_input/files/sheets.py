"""From a file's bytes to rows of trimmed text."""

import codecs
import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from ordtest._common.errors import import_extra, silenced, warn
from ordtest._common.limits import MAX_FILE_BYTES
from ordtest._input.grid import quoted

Row = tuple[str, ...]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


def filled(row: Row) -> int:
    """The number of cells that hold anything."""
    return len(row) - row.count("")


def read_rows(
    path: Path, sheet: str | int | None, encoding: str | None, sep: str | None
) -> tuple[list[Row], str]:
    """The non-empty rows of a file, and its separator ("" for a workbook)."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    _check_size(len(data) > MAX_FILE_BYTES, f"{MAX_FILE_BYTES // 10**6} MB")
    if data.startswith(b"PK\x03\x04"):
        return _workbook_rows(data, sheet), ""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise ValueError("sheet applies to .xlsx workbooks only, and this is a text file.")
    text = _decode(data, encoding).translate(_INVISIBLE)
    if re.search("[\0-\x08]", text):
        raise ValueError("This is not a text file or workbook. Save it as CSV or .xlsx.")
    if hint := re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text):
        text, sep = text[hint.end() :], sep or hint[1]
    if sep is not None and len(sep) != 1:
        raise ValueError(f"sep must be one character; got {sep!r}.")
    try:
        sep = sep or _separator(text)
        rows = _tidy(_split(text, sep))
    except csv.Error as error:
        raise ValueError(f"The file is not valid CSV: {error}. Check its quotes.") from None
    return rows, sep


def _check_size(too_large: bool, limit: str) -> None:
    if too_large:
        raise ValueError(
            f"The file is larger than the limit of {limit}. Load it with pandas and "
            "use fit_data, or save only the columns that you need."
        )


def _decode(data: bytes, encoding: str | None) -> str:
    encoding = encoding or next((_MARKS[m] for m in _MARKS if data.startswith(m)), None)
    if encoding is None and data.count(0) > len(data) // 8:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding {encoding!r} is unknown; try 'cp1252'.") from None
    except UnicodeError:
        if encoding:
            raise ValueError(
                f"The file is not text, or not valid {encoding}. Give its encoding, or save it "
                "as UTF-8 CSV or .xlsx."
            ) from None
    from charset_normalizer import from_bytes

    # A table has few words, so show the detector only those that are not ASCII.
    words = dict.fromkeys(re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", data[: 10**6]))
    matches = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES)
    pages = [page for match in matches for page in match.could_be_from_charset]
    # Western text is mostly ASCII, and then too short to tell from its neighbours.
    western = sum(byte < 128 for word in words for byte in word) > sum(map(len, words)) / 2
    for page in ["cp1252"] * (western or not pages) + pages:
        try:
            text = data.decode(page)
        except UnicodeError:
            continue
        warn(
            f"The file is not UTF-8 and was read as {page}. If labels look wrong, "
            "give its encoding."
        )
        return text
    raise ValueError("The file's encoding cannot be told. Give it, or save as UTF-8 CSV.")


def _split(text: str, sep: str) -> Iterable[list[str]]:
    return csv.reader(io.StringIO(text, newline=None), delimiter=sep, skipinitialspace=True)


def _separator(text: str) -> str:
    """The separator that cuts the most lines into the same number of fields."""

    def agreement(sep: str) -> int:
        rows = islice(_split(text[:100_000], sep), 200)
        widths = Counter(len(row) for row in rows if len(row) > 1 and any(row))
        return max(widths.values(), default=0)

    # Commas come last because numbers and labels hold them too; spaces only if need be.
    best = max("\t;|,", key=agreement)
    return best if agreement(best) > 1 or agreement(" ") < 2 else " "


def _tidy(rows: Iterable[Iterable[str]], pad: bool = False) -> list[Row]:
    """Trim cells, and drop empty rows and the empty columns on the right.

    A row keeps its written length unless `pad`: a header that is one cell short is not
    one whose last cell is blank.
    """
    clean = cache(lambda cell: unicodedata.normalize("NFC", " ".join(cell.split())))
    kept = [cells for row in rows if any(cells := tuple(map(clean, row)))]
    width = 0
    for row in kept:
        while any(row[width:]):
            width += 1
    return [row[:width] + ("",) * pad * (width - len(row)) for row in kept]


def _workbook_rows(data: bytes, sheet: str | int | None) -> list[Row]:
    openpyxl = import_extra("openpyxl", "excel")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(part.file_size for part in archive.filelist)
        too_large, sheets = unpacked > MAX_FILE_BYTES, {}
        if not too_large:
            # openpyxl's fast mode cannot see merged cells.
            fast = not any(b"mergeCell " in archive.read(part) for part in archive.filelist)
            with silenced(UserWarning):
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=fast, data_only=True)
                sheets = {each.title: _sheet_rows(each) for each in book.worksheets}
    except Exception as error:
        # Damage can surface as almost any error of the zip and XML readers.
        raise ValueError(
            f"The file is not a readable .xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from error
    _check_size(too_large, f"{MAX_FILE_BYTES // 10**6} MB when unpacked")
    names = list(sheets)
    if sheet is None:
        tables = [name for name in names if sum(filled(row) > 1 for row in sheets[name]) > 1]
        if len(tables) > 1:
            raise ValueError(
                f"Several sheets hold tables: {quoted(tables)}. Choose one with sheet."
            )
        return sheets[tables[0]] if tables else []
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return sheets[names[sheet]]
    if sheet not in sheets:
        raise ValueError(f"There is no sheet {sheet!r}. The sheets are {quoted(names)}.")
    return sheets[sheet]


def _sheet_rows(sheet: Any) -> list[Row]:
    if sheet.parent.read_only:
        # The size that a sheet declares can be wrong.
        sheet.reset_dimensions()
        return _tidy((map(_cell_text, row) for row in sheet.values), pad=True)
    if sheet.max_row * sheet.max_column > MAX_FILE_BYTES // 10:
        raise OverflowError("its used range is too large")
    rows = [list(map(_cell_text, row)) for row in sheet.values]
    # A label merged down a column, as pandas writes an index, belongs to each row.
    for merged in sheet.merged_cells.ranges:
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return _tidy(rows)


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value).translate(_INVISIBLE)
