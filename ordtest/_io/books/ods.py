""".ods, through the standard library's XML parser.

The libraries for this format write out its repeated rows and cells, of which a small file can
ask for billions, and do not show errors or hidden rows.
"""

from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from ordtest._common.progress import progress_bar
from ordtest._io.books.pages import Book, Page
from ordtest._io.labels import as_text

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text")
)
_HIDDEN = ("collapse", "filter")


def open_book(archive: ZipFile) -> Book:
    """The sheets, all of which lie in one part of the file."""
    pages: dict[str, Page] = {}
    page, row, column = Page(), 1, 1
    with archive.open("content.xml") as source, progress_bar(None, "row") as advance:
        for _, element in iterparse(source):
            is_hidden = element.get(_TABLE + "visibility") in _HIDDEN
            if element.tag == _TABLE + "table-column":
                columns = _span(element, "columns-repeated", column)
                if is_hidden:
                    page.hidden_columns.append(columns)
                column = columns.stop
            elif element.tag == _TABLE + "table-row":
                rows = _span(element, "rows-repeated", row)
                _read_row(element, rows, page)
                if is_hidden and row in page.cells:
                    page.hidden_rows.update(rows)
                row = rows.stop
                element.clear()
                advance(1)
            elif element.tag == _TABLE + "table":
                pages[element.get(_TABLE + "name", "")] = page
                # The sheets are held together, so they share one limit.
                page, row, column = Page(size=page.size, characters=page.characters), 1, 1
    return {name: partial(pages.__getitem__, name) for name in pages}


def _span(element: Element, attribute: str, start: int) -> range:
    return range(start, start + int(element.get(f"{_TABLE}number-{attribute}", 1)))


def _read_row(element: Element, rows: range, page: Page) -> None:
    column = 1
    for cell in element:
        columns, value = _span(cell, "columns-repeated", column), _value(cell)
        if value is None and cell.get(_TABLE + "formula"):
            page.put_uncalculated(rows.start, column)
        elif as_text(value):
            for i in rows:
                for j in columns:
                    page.put(i, j, value)
        if len(merged := _span(cell, "rows-spanned", rows.start)) > 1:
            page.merged.append((column, merged.start, merged.stop - 1))
        column = columns.stop


def _value(cell: Element) -> Any:
    paragraphs = cell.findall(_TEXT + "p")
    shown = " ".join(map(_text, paragraphs))
    if shown.startswith(("#", "Err:")):
        return "#VALUE!" if shown.startswith("Err:") else shown
    if number := cell.get(_OFFICE + "value"):
        is_text = cell.get(_OFFICE + "value-type") == "string"
        return shown if is_text else float(number)
    if paragraphs or cell.get(_OFFICE + "value-type"):
        return shown or cell.get(_OFFICE + "string-value", "")
    return None


def _text(element: Element) -> str:
    """Spaces, tabs and line breaks are elements of their own."""
    parts = [element.text or ""]
    for child in element:
        parts += [_text(child) or " ", child.tail or ""]
    return "".join(parts)
