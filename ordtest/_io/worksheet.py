"""What the formats of workbooks share: a sheet's cells, and their conversion to text."""

import csv
import io
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

from ordtest._io.cell_text import UNCALCULATED, as_text
from ordtest._io.source import Refusal
from ordtest._io.text import Sheet
from ordtest._validation.counts import Remarks, counted, quoted

MAX_WORKBOOK_BYTES = 250_000_000
MAX_FILLED_CELLS = 5_000_000
MAX_SPANNED_CELLS = 20_000_000
MAX_CHARACTERS = 100_000_000


def column_letters(number: int) -> str:
    """The letters of a column, such as AA for column 27."""
    rest, last = divmod(number - 1, 26)
    return (column_letters(rest) if rest else "") + chr(ord("A") + last)


@lru_cache(maxsize=2**14)
def column_number(letters: str) -> int:
    """The number of a column, such as 27 for AA."""
    letters = letters.strip("$").upper()
    return sum((ord(x) - ord("A") + 1) * 26**i for i, x in enumerate(reversed(letters)))


def address(row: int, column: int) -> str:
    """A cell's address, such as B3 for row 3 and column 2."""
    return f"{column_letters(column)}{row}"


def check_amount(cells: int, characters: int) -> None:
    """Refuse a sheet of too many cells or characters. Even a tiny file can expand to that."""
    if cells > MAX_FILLED_CELLS or characters > MAX_CHARACTERS:
        raise Refusal(
            f"The sheet holds more than the limit of {MAX_FILLED_CELLS:,} cells or "
            f"{MAX_CHARACTERS:,} characters. Save the columns that you need as CSV."
        )


def check_span(rows: int, columns: int) -> None:
    """Refuse cells that are scattered over too large a rectangle."""
    if rows * columns > MAX_SPANNED_CELLS:
        raise Refusal(
            f"The sheet's cells lie in {rows:,} rows and {columns:,} columns, and the limit "
            f"is {MAX_SPANNED_CELLS:,} cells. Clear what lies outside the table."
        )


def iso_date_text(text: str) -> str:
    """A date or time that is stored as in ISO 8601, in the form that `as_text` gives it."""
    with suppress(ValueError):
        return as_text(datetime.fromisoformat(text.removesuffix("Z")))
    return as_text(text)


@dataclass
class Page:
    """What has been read of one worksheet. Rows and columns are counted from 1."""

    cells: dict[int, dict[int, str]] = field(default_factory=dict)
    """The text of each filled cell, by row and then by column."""
    errors: set[str] = field(default_factory=set)
    """The texts of the cells that hold an error, such as #DIV/0!."""
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """The column, first row and last row of each merged range."""
    doubts: list[str] = field(default_factory=list)
    n_cells: int = 0
    n_characters: int = 0

    def put(self, row: int, column: int, text: str) -> None:
        """Keep a cell's text, unless it is empty, within the limits on a sheet."""
        if text:
            cells = self.cells.setdefault(row, {})
            self.n_cells += column not in cells
            self.n_characters += len(text)
            check_amount(self.n_cells, self.n_characters)
            # pandas would end the cell at a null character, so write that as Excel does.
            cells[column] = text.replace("\0", "_x0000_")

    def put_error(self, row: int, column: int, text: str) -> None:
        """Keep an error cell, under a text that no ordinary value shares."""
        text = as_text(text) if text.startswith("#") else "#VALUE!"
        self.errors.add(text)
        self.put(row, column, text)

    def put_uncalculated(self, row: int, column: int) -> None:
        """Mark a formula that has no saved value. It is refused only if it is needed."""
        self.put(row, column, UNCALCULATED + address(row, column))


# Each sheet's name, and a function that reads it.
Book = dict[str, Callable[[], Page]]


def choose_sheet(book: Book, sheet: str | int | None, remarks: Remarks) -> Sheet:
    """The sheet that is asked for, or the only one that holds a table."""
    names = list(book)
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        sheet = names[sheet]
    if sheet is not None:
        if not isinstance(sheet, str) or sheet not in book:
            raise Refusal(f"There is no sheet {sheet!r}. The sheets are {quoted(names)}.")
        return _as_sheet(book[sheet](), remarks)
    tables, chosen, has_cells = [], Page(), False
    for name in names:
        page = book[name]()
        has_cells |= bool(page.cells)
        if sum(len(row) > 1 for row in page.cells.values()) > 1:
            tables.append(name)
            chosen = page
    if len(tables) > 1:
        raise Refusal(f"Several sheets hold tables: {quoted(tables)}. Choose one with sheet.")
    if has_cells and not tables:
        raise Refusal(
            "The file holds no table: no sheet has two rows of at least two cells each. Check "
            "that it is the file you mean."
        )
    return _as_sheet(chosen, remarks)


def _as_sheet(page: Page, remarks: Remarks) -> Sheet:
    """Write a worksheet's cells as tab-separated text, and report its hidden rows."""
    rows = sorted(page.cells)
    # A label merged down a column, as pandas writes an index, belongs to each row.
    for column, first, last in page.merged:
        if label := page.cells.get(first, {}).get(column):
            for row in rows[bisect_right(rows, first) : bisect_right(rows, last)]:
                page.put(row, column, label)
    used = set().union(*page.cells.values())
    check_span(len(rows), len(used))
    for doubt in page.doubts:
        remarks.doubt(doubt)
    if hidden := sorted(page.hidden_rows & page.cells.keys()):
        remarks.doubt(
            f"The sheet has {counted(len(hidden), 'hidden or filtered row')} "
            f"({quoted(hidden)}), read like the others. To leave rows out, delete them or use "
            "where (--where)."
        )
    # One empty column stands for any run of them, so that a far cell costs nothing.
    columns = sorted(used | {column + 1 for column in used})[:-1]
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(map(page.cells[row].get, columns) for row in rows)
    hidden = [j for j in sorted(used) if any(j in span for span in page.hidden_columns)]
    data = text.getvalue().encode(errors="replace")
    letters = list(map(column_letters, hidden))
    return Sheet(data, "\t", "", hidden_columns=letters, errors=frozenset(page.errors))
