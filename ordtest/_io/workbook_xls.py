""".xls, through xlrd, which alone shows this binary format's errors and hidden rows."""

import io
from contextlib import suppress
from functools import partial
from typing import Any

from ordtest._common.errors import import_extra
from ordtest._io.worksheet import Book, Page, column_letters
from ordtest._validation.counts import quoted


def open_book(data: bytes) -> Book:
    """The worksheets, to be read when they are asked for."""
    xlrd = import_extra("xlrd", "excel")
    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
    )
    return {name: partial(_read, xlrd, book, name) for name in book.sheet_names()}


def _read(xlrd: Any, book: Any, name: str) -> Page:
    sheet, page, blanks = book.sheet_by_name(name), Page(), []
    rows = [sheet.row_values(i) for i in range(sheet.nrows)]
    for i, row in enumerate(rows):
        for j, kind in enumerate(sheet.row_types(i)):
            if kind == xlrd.XL_CELL_ERROR:
                row[j] = xlrd.error_text_from_code.get(row[j], "#N/A")
            elif kind == xlrd.XL_CELL_BOOLEAN:
                row[j] = bool(row[j])
            elif kind == xlrd.XL_CELL_DATE:
                with suppress(OverflowError, ValueError):
                    row[j] = xlrd.xldate_as_datetime(row[j], book.datemode)
            elif kind == xlrd.XL_CELL_TEXT and not row[j]:
                blanks.append(f"{column_letters(j + 1)}{i + 1}")
    page.fill(rows)
    page.hidden_rows = {i + 1 for i, row in sheet.rowinfo_map.items() if row.hidden}
    page.hidden_columns = [
        range(j + 1, j + 2) for j, x in sheet.colinfo_map.items() if x.hidden
    ]
    page.merged = [(left + 1, top + 1, stop) for top, stop, left, _ in sheet.merged_cells]
    # This format saves a formula that was never calculated as one that gives empty text.
    if blanks:
        page.doubts.append(
            f"The formulas in {quoted(blanks, 4)} have no value, and were read as empty. If "
            "they were never calculated, open the workbook in a spreadsheet program, and "
            "save it."
        )
    book.unload_sheet(name)
    return page
