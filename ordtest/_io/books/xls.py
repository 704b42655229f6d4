""".xls, through xlrd."""

import io
from contextlib import suppress
from functools import partial
from typing import Any

from ordtest._common.errors import import_extra
from ordtest._io.books.pages import Book, Page, address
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
    for i in range(sheet.nrows):
        cells = zip(sheet.row_types(i), sheet.row_values(i), strict=True)
        for j, (kind, value) in enumerate(cells):
            if kind == xlrd.XL_CELL_ERROR:
                value = xlrd.error_text_from_code.get(value, "#N/A")
            elif kind == xlrd.XL_CELL_BOOLEAN:
                value = bool(value)
            elif kind == xlrd.XL_CELL_DATE:
                with suppress(OverflowError, ValueError):
                    value = xlrd.xldate_as_datetime(value, book.datemode)
            elif kind == xlrd.XL_CELL_TEXT and not value:
                blanks.append(address(i + 1, j + 1))
            if value != "":
                page.put(i + 1, j + 1, value)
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
