""".xlsx, through openpyxl's parser.

Its worksheets either build every cell of a merged or linked range, or hide formulas, merges
and hidden rows. So we stream the rows, and hand them to the parser that lies beneath both.
"""

import io
import re
from contextlib import suppress
from functools import partial
from typing import Any
from zipfile import ZipFile

from ordtest._common.errors import import_extra, silenced
from ordtest._common.progress import progress_bar
from ordtest._io.books.pages import Book, Page, address
from ordtest._validation.counts import quoted

_TAG = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_TRUE = ("1", "true")


def open_book(data: bytes, archive: ZipFile) -> Book:
    """The worksheets, to be read when they are asked for."""
    openpyxl = import_extra("openpyxl", "excel")
    with silenced(UserWarning, module="openpyxl"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    # Libraries that cannot calculate ask the next program to do so, and write 0 meanwhile.
    parts = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    is_stale = any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)
    return {sheet.title: partial(_read, sheet, is_stale) for sheet in book.worksheets}


def _read(sheet: Any, is_stale: bool) -> Page:
    from openpyxl.utils import range_boundaries
    from openpyxl.worksheet._reader import WorkSheetParser
    from openpyxl.xml.functions import iterparse

    parser = WorkSheetParser(None, sheet._shared_strings, data_only=True)
    page, zeros, has_results = Page(), [], False
    with sheet._get_source() as source, progress_bar(None, "row") as advance:
        for _, element in iterparse(source):
            if element.tag == _TAG + "row":
                row, cells = parser.parse_row(element)
                parser.row_dimensions.clear()
                if element.get("hidden") in _TRUE:
                    page.hidden_rows.add(row)
                for node, cell in zip(element, cells, strict=True):
                    value, is_formula = (
                        _value(cell, sheet.parent),
                        node.find(_TAG + "f") is not None,
                    )
                    if is_formula and value is None and node.get("t") != "str":
                        page.put_uncalculated(row, cell["column"])
                    elif value is not None:
                        page.put(row, cell["column"], value)
                    if is_formula and is_stale and value == 0:
                        zeros.append((row, cell["column"]))
                    elif is_formula and value is not None:
                        has_results = True
                element.clear()
                advance(1)
            elif element.tag == _TAG + "mergeCell":
                column, first, _, last = range_boundaries(element.get("ref"))
                page.merged.append((column or 1, first or 1, last or 1))
            elif element.tag == _TAG + "col" and element.get("hidden") in _TRUE:
                first, last = int(element.get("min")), int(element.get("max"))
                page.hidden_columns.append(range(first, last + 1))
    _mark_zeros(page, zeros, has_results)
    return page


def _value(cell: dict[str, Any], book: Any) -> Any:
    """A cell's value. The parser could convert dates, but would warn of bad ones."""
    if cell["style_id"] in book._date_formats and cell["data_type"] == "n":
        from openpyxl.utils.datetime import from_excel

        with suppress(OverflowError, ValueError):
            return from_excel(cell["value"], book.epoch)
    return cell["value"]


def _mark_zeros(page: Page, zeros: list[tuple[int, int]], has_results: bool) -> None:
    """Among formulas that do have results, a 0 may be one too."""
    if not has_results:
        for row, column in zeros:
            page.put_uncalculated(row, column)
    elif zeros:
        page.doubts.append(
            f"The formulas in {quoted((address(*place) for place in zeros), 4)} were read as "
            "0, but may never have been calculated. Open the workbook in a spreadsheet "
            "program, and save it."
        )
