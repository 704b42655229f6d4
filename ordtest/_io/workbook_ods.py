""".ods workbooks (OpenDocument), through the standard library's XML parser.

The libraries for this format do not show error cells or hidden rows. They also write out its
repeated rows and cells, of which a small file can ask for billions.
"""

import re
from dataclasses import dataclass, field
from datetime import timedelta
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from ordtest._io.cell_text import UNCALCULATED, as_text
from ordtest._io.worksheet import Book, Page, check_amount, iso_date_text
from ordtest._io.xml_parts import elements

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text")
)
# The standard has no type for errors, so LibreOffice adds one.
_OWN_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_HIDDEN = ("collapse", "filter")
_SPACES = (_TEXT + "s", _TEXT + "tab", _TEXT + "line-break")
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")

# Equal cells side by side: their first column, their number, their text, and if it is an error.
_Run = tuple[int, int, str, bool]


def open_book(archive: ZipFile) -> Book:
    """The sheets. All lie in one part of the file, which is parsed once."""
    book: Book = {}
    sheet, row, column = _Table(), 1, 1
    tags = ("table", "table-row", "table-column")
    for tag, element in elements(archive, archive.getinfo("content.xml"), tags):
        is_hidden = element.get(_TABLE + "visibility") in _HIDDEN
        if tag == "table-row":
            rows = range(row, row + _repeats(element, "rows-repeated"))
            sheet.add_rows(element, rows, is_hidden)
            row = rows.stop
        elif tag == "table-column":
            columns = range(column, column + _repeats(element, "columns-repeated"))
            if is_hidden:
                sheet.hidden_columns.append(columns)
            column = columns.stop
        else:
            book[element.get(_TABLE + "name", "")] = sheet.page
            sheet, row, column = _Table(), 1, 1
    return book


@dataclass
class _Table:
    """A sheet as the file stores it, with its repeated rows and cells not yet written out."""

    rows: list[tuple[range, bool, list[_Run]]] = field(default_factory=list)
    """For each run of equal rows: their numbers, whether they are hidden, and their cells."""
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[int, int, int]] = field(default_factory=list)

    def add_rows(self, element: Element, rows: range, is_hidden: bool) -> None:
        runs, column = [], 1
        for cell in element:
            width, (text, is_error) = _repeats(cell, "columns-repeated"), _content(cell)
            if text:
                runs.append((column, width, text, is_error))
            if (height := _repeats(cell, "rows-spanned")) > 1:
                self.merged.append((column, rows.start, rows.start + height - 1))
            column += width
        if runs:
            self.rows.append((rows, is_hidden, runs))

    def page(self) -> Page:
        """Write out the repeats, unless they come to more cells than the limit."""
        check_amount(sum(len(rows) * run[1] for rows, _, runs in self.rows for run in runs), 0)
        page = Page(hidden_columns=self.hidden_columns, merged=self.merged)
        for rows, is_hidden, runs in self.rows:
            if is_hidden:
                page.hidden_rows.update(rows)
            for row in rows:
                for first, width, text, is_error in runs:
                    for column in range(first, first + width):
                        if text == UNCALCULATED:
                            page.put_uncalculated(row, column)
                        else:
                            (page.put_error if is_error else page.put)(row, column, text)
        return page


def _repeats(element: Element, attribute: str) -> int:
    return int(element.get(f"{_TABLE}number-{attribute}", 1))


def _content(cell: Element) -> tuple[str, bool]:
    """A cell's value as text, and whether it is an error."""
    # A comment has paragraphs too, but they are not the cell's own children.
    paragraphs = cell.findall(_TEXT + "p")
    shown = " ".join(map(_paragraph_text, paragraphs))
    kind, has_formula = cell.get(_OFFICE + "value-type"), _TABLE + "formula" in cell.attrib
    if has_formula and not kind and not paragraphs:
        return UNCALCULATED, False
    # Errors have other names in other languages, such as #NV, and are saved with the value 0.
    is_named_error = _ERROR.fullmatch(shown) or (has_formula and re.match("#[A-Z]", shown))
    if cell.get(_OWN_TYPE) == "error" or (is_named_error and cell.get(_OWN_TYPE) != "string"):
        return shown or "#VALUE!", True
    if kind != "string" and (number := cell.get(_OFFICE + "value")):
        return as_text(float(number)), False
    if truth := cell.get(_OFFICE + "boolean-value"):
        return str(truth.lower() in ("true", "1")), False
    if date := cell.get(_OFFICE + "date-value"):
        return iso_date_text(date), False
    if duration := _DURATION.fullmatch(cell.get(_OFFICE + "time-value", "")):
        hours, minutes, seconds = map(float, duration.groups())
        text = str(timedelta(hours=hours, minutes=minutes, seconds=seconds))
        # Times of day have two digits for the hour, as in the other formats.
        return ("0" if hours < 10 else "") + text, False
    return as_text(cell.get(_OFFICE + "string-value") or shown), False


def _paragraph_text(element: Element) -> str:
    """The text of a paragraph, in which spaces, tabs and line breaks can be elements."""
    parts = [element.text or ""]
    for child in element:
        if child.tag.startswith(_TEXT):
            parts.append(" " if child.tag in _SPACES else _paragraph_text(child))
        parts.append(child.tail or "")
    return "".join(parts)
