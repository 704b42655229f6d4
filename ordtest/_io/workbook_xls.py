""".xls workbooks, through xlrd, which shows their error cells and hidden rows."""

import io
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from ordtest._common.errors import import_extra
from ordtest._common.progress import tracked
from ordtest._io.cell_text import as_text
from ordtest._io.worksheet import Book, Page, address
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
    text = lru_cache(2**16, typed=True)(as_text)
    for row in tracked(range(1, sheet.nrows + 1), sheet.nrows, "row"):
        cells = zip(sheet.row_types(row - 1), sheet.row_values(row - 1), strict=True)
        for column, (kind, value) in enumerate(cells, 1):
            if kind == xlrd.XL_CELL_ERROR:
                page.put_error(row, column, xlrd.error_text_from_code.get(value, "#N/A"))
                continue
            if kind == xlrd.XL_CELL_BOOLEAN:
                value = bool(value)
            elif kind == xlrd.XL_CELL_DATE:
                with suppress(OverflowError, ValueError):
                    value = xlrd.xldate_as_datetime(value, book.datemode)
            elif kind == xlrd.XL_CELL_TEXT and not value:
                blanks.append(address(row, column))
            page.put(row, column, text(value))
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
