"""What the formats of workbooks share: a sheet's cells, and their conversion to text."""

import csv
import io
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ordtest._io.labels import UNCALCULATED, as_text
from ordtest._io.text import Sheet
from ordtest._validation.counts import Remarks, counted, quoted

MAX_FILLED_CELLS = 5_000_000
MAX_SPANNED_CELLS = 20_000_000
MAX_CHARACTERS = 100_000_000


class Refusal(ValueError):
    """An error of our own, among those of the library that reads a file."""


def address(row: int, column: int) -> str:
    """Such as D3, for positions counted from 1."""
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


@dataclass
class Page:
    """The filled cells of a sheet by row and column, counted from 1."""

    cells: dict[int, dict[int, str]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """The column, first row and last row of each merged range."""
    doubts: list[str] = field(default_factory=list)
    size: int = 0
    characters: int = 0

    def put(self, row: int, column: int, value: Any) -> None:
        """Keep a value. Repeats and shared text let a tiny file hold a great deal."""
        if not (text := as_text(value)):
            return
        self.size += 1
        self.characters += len(text)
        if self.size > MAX_FILLED_CELLS or self.characters > MAX_CHARACTERS:
            raise Refusal(
                f"The sheet holds more than the limit of {MAX_FILLED_CELLS:,} cells or "
                f"{MAX_CHARACTERS:,} characters. Save the columns that you need as CSV."
            )
        self.cells.setdefault(row, {})[column] = text

    def put_uncalculated(self, row: int, column: int) -> None:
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
                page.put(row, column, label)
    used = {column for row in page.cells.values() for column in row}
    _report(page, remarks)
    # One empty column stands for any run of them, so that a far cell costs nothing.
    columns = sorted(used | {column + 1 for column in used})[:-1]
    if len(rows) * len(columns) > MAX_SPANNED_CELLS:
        raise Refusal(
            f"The sheet's cells lie in {len(rows):,} rows and {len(used):,} columns, and "
            f"the limit is {MAX_SPANNED_CELLS:,} cells. Clear what lies outside the table."
        )
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(map(page.cells[row].get, columns) for row in rows)
    return Sheet(
        text.getvalue().encode(errors="replace"), "\t", "", _hidden_letters(page, used)
    )


def _report(page: Page, remarks: Remarks) -> None:
    for doubt in page.doubts:
        remarks.doubt(doubt)
    if rows := sorted(page.hidden_rows & page.cells.keys()):
        remarks.doubt(
            f"The sheet has {counted(len(rows), 'hidden or filtered row')} ({quoted(rows)}), "
            "read like the others. To leave rows out, delete them or use where (--where)."
        )


def _hidden_letters(page: Page, used: set[int]) -> list[str]:
    hidden = [j for j in sorted(used) if any(j in span for span in page.hidden_columns)]
    return [address(1, column)[:-1] for column in hidden]
