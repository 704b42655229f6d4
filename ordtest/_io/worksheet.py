"""What the formats of workbooks share: a sheet's cells, and their conversion to text."""

import csv
import io
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count, product
from typing import Any

from ordtest._common.progress import tracked
from ordtest._io.cell_text import as_text
from ordtest._io.source import Refusal
from ordtest._io.text import Sheet
from ordtest._validation.counts import Remarks, counted, quoted

MAX_WORKBOOK_BYTES = 250_000_000
MAX_FILLED_CELLS = 5_000_000
MAX_SPANNED_CELLS = 20_000_000
MAX_CHARACTERS = 100_000_000


def column_letters(number: int) -> str:
    """Such as AA for 27."""
    rest, last = divmod(number - 1, 26)
    return (column_letters(rest) if rest else "") + chr(ord("A") + last)


def column_number(letters: str) -> int:
    """Such as 27 for AA."""
    return sum((ord(x) - ord("A") + 1) * 26**i for i, x in enumerate(reversed(letters)))


def check_amount(cells: int, characters: int) -> None:
    """Repeats and shared text let a tiny file hold a great deal."""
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


@dataclass
class Page:
    """The filled cells of a sheet by row and column, counted from 1."""

    cells: dict[int, dict[int, str]] = field(default_factory=dict)
    marks: list[tuple[range, range, str]] = field(default_factory=list)
    """Rows and columns whose cells hold this text, whatever the library gives for them."""
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """The column, first row and last row of each merged range."""
    doubts: list[str] = field(default_factory=list)

    def fill(
        self, values: list[list[Any]], rows: Sequence[int] = (), columns: Sequence[int] = ()
    ) -> None:
        """Keep the values as text, at these rows and columns, or else from A1 on."""
        text, cells = lru_cache(2**16, typed=True)(as_text), 0
        numbers: Iterable[int] = rows or count(1)
        for row, line in zip(numbers, tracked(values, len(values), "row"), strict=False):
            places = zip(columns or count(1), line, strict=False)
            if filled := {j: shown for j, x in places if x != "" and (shown := text(x))}:
                self.cells[row] = filled
                check_amount(cells := cells + len(filled), 0)
        for down, across, mark in self.marks:
            for row, column in product(down, across):
                self.cells.setdefault(row, {})[column] = mark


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
    tables, chosen = [], Page()
    for name in names:
        page = book[name]()
        if sum(len(row) > 1 for row in page.cells.values()) > 1:
            tables.append(name)
            chosen = page
    if len(tables) > 1:
        raise Refusal(f"Several sheets hold tables: {quoted(tables)}. Choose one with sheet.")
    return _as_sheet(chosen, remarks)


def _as_sheet(page: Page, remarks: Remarks) -> Sheet:
    rows = sorted(page.cells)
    # A label merged down a column, as pandas writes an index, belongs to each row.
    for column, first, last in page.merged:
        if label := page.cells.get(first, {}).get(column):
            for row in rows[bisect_right(rows, first) : bisect_right(rows, last)]:
                page.cells[row][column] = label
    used = set().union(*page.cells.values())
    check_span(len(rows), len(used))
    check_amount(0, sum(sum(map(len, row.values())) for row in page.cells.values()))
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
    return Sheet(data, "\t", "", hidden_columns=list(map(column_letters, hidden)))
