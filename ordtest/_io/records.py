"""Rows of subjects in delimited text: their header, and their labels and numbers."""

import re
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ordtest._io.cell_text import check_labels, sorted_labels, untyped_texts
from ordtest._io.layout import is_text, usual_width
from ordtest._io.numerals import parse_numbers
from ordtest._io.parser import Parser, check_width
from ordtest._io.selection import FileRows, Kind, Options, gather
from ordtest._io.text import Row, Sheet, filled
from ordtest._validation.counts import Remarks, counted, quoted
from ordtest._validation.factors import Coded
from ordtest._validation.independence import MOST_CELLS
from ordtest._validation.vocabulary import MISSING, is_number

_ONE_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d\d?")


class TextRows(FileRows):
    """The rows of a text file or a worksheet. `sample` holds the first of them."""

    def __init__(self, sheet: Sheet, options: Options, remarks: Remarks) -> None:
        head, is_short = sheet.head(MOST_CELLS, remarks)
        heading, start = _find_header(head, options.names, remarks)
        super().__init__(remarks, list(heading), is_short)
        self.options, self.style, self.errors = options, sheet.style, sheet.errors
        self.sample = {line: row for line, row in head.items() if line > start}
        for line, row in self.sample.items():
            check_width(line, row, len(heading))
        has_comma = options.thousands == "." or (sheet.style == ";" and not options.thousands)
        self.parser = Parser(sheet, start, len(heading), "," if has_comma else ".", remarks)

    def load(self, kinds: dict[int, Kind]) -> dict[int, Any]:
        dtypes = {j: self._dtype(j, kind) for j, kind in kinds.items()}
        columns = gather(self.parser.pieces(dtypes), kinds)
        # A column that began with plain numbers may hold text later. Read it again as text.
        if again := [j for j in kinds if not (dtypes[j] or _is_exact(columns[j], kinds[j]))]:
            columns |= gather(self.parser.pieces(dict.fromkeys(again, str)), kinds)
        if (repeats := self._repeated_headers(columns, kinds)).any():
            self.remarks.note(f"Passed over {counted(repeats.sum(), 'repeat')} of the header.")
            columns = {j: _without(each, repeats) for j, each in columns.items()}
        return {
            j: self._convert(columns.pop(j).rename(self.heading[j]), kind)
            for j, kind in kinds.items()
        }

    def _dtype(self, position: int, kind: Kind) -> Any:
        """The dtype in which pandas is to read a column, judged by the sample.

        None lets pandas choose, which is quickest for plain numbers and words.
        """
        cells = {row[position] for row in self.sample.values() if position < len(row)}
        plain = re.compile(rf"-?\d+(\{self.parser.decimal}\d+)?")
        may_be_numbers = kind in (Kind.MEASURES, Kind.ANY, Kind.SPARE)
        if may_be_numbers and all(map(plain.fullmatch, cells - MISSING)):
            # Beside decimal commas, the point in 1.200 may part thousands, so keep the text.
            has_points = any("." in cell for cell in cells - MISSING)
            if not (kind is Kind.MEASURES and has_points and self._decimal_comma):
                return None
        if kind is Kind.SPARE and any(map(is_text, cells)):
            return None
        # pandas reads categories quickly if they are few, but very slowly if they are many.
        return "category" if len(cells) < MOST_CELLS / 4 else str

    def _repeated_headers(self, columns: dict[int, pd.Series], kinds: dict[int, Kind]) -> Any:
        """Mark the rows that repeat the header, as when files were joined end to end."""
        labels = [j for j in kinds if kinds[j] is Kind.LABELS] or list(kinds)
        named = [j for j in labels if self.heading[j]]
        repeats = np.full(len(columns[labels[0]]), bool(named))
        for j in named:
            if repeats.any():
                repeats &= (columns[j] == self.heading[j]).to_numpy(bool)
        return repeats

    def _convert(self, column: pd.Series, kind: Kind) -> Any:
        """Turn a column as pandas parsed it into the labels or values that `kind` asks for."""
        if kind is Kind.LABELS:
            return sorted_labels(self._texts(check_labels(column), self.remarks))
        if column.dtype.kind in "iuf":
            return column
        if not self.is_short and (kind is Kind.SPARE or _are_tidy_names(column)):
            return column.mask(column.isin(MISSING))
        if kind is Kind.SPARE:
            with suppress(ValueError):
                return self._values(column, kind, Remarks())
            return column
        return self._values(column, kind, self.remarks)

    @cached_property
    def _decimal_comma(self) -> str | None:
        """A cell such as 40,5 from any column of the first rows, if there is one."""
        cells = (cell for row in self.sample.values() for cell in row)
        return next(filter(_DECIMAL_COMMA.fullmatch, cells), None)

    def _doubt_points(self, name: Any, parsed: dict[str, Any], remarks: Remarks) -> None:
        """Doubt decimal points that could all part thousands, in a file with decimal commas."""
        marked = sorted(text for text in parsed if "." in text and is_number(text))
        if self.options.thousands or not marked or not all(map(_ONE_POINT.fullmatch, marked)):
            return
        if self._decimal_comma and parsed[marked[0]] == float(marked[0]):
            remarks.doubt(
                f"In column {quoted([name])}, the point in {marked[0]!r} was read as a decimal "
                f"point, though the file also has {self._decimal_comma!r}. If it parts "
                "thousands, set thousands to '.'; if not, to ','."
            )

    def _texts(self, column: pd.Series, remarks: Remarks) -> Coded:
        return untyped_texts(column, self.options.keeps_na(column.name), self.errors, remarks)

    def _values(self, column: pd.Series, kind: Kind, remarks: Remarks) -> pd.Series:
        """A column of text as numbers where it holds numbers, with NaN for what is missing."""
        coded = self._texts(column, remarks)
        texts, parsed = coded.labels.tolist(), {}
        if kind is Kind.COUNTS or _are_quantities(texts, kind):
            try:
                parsed = parse_numbers(
                    texts, self.style, self.options.thousands, kind is Kind.COUNTS
                )
            except ValueError:
                if kind is not Kind.ANY:
                    raise
        if kind is Kind.MEASURES:
            self._doubt_points(column.name, parsed, remarks)
        values = [*(parsed.get(text, text) for text in texts), np.nan]
        if not all(isinstance(value, float) for value in values):
            return pd.Series(np.array(values, object)[coded.codes], dtype=object)
        numbers = np.array(values)[coded.codes]
        is_whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < 2**53)
        return pd.Series(numbers.astype(np.int64) if is_whole.all() else numbers)


def _is_exact(column: pd.Series, kind: Kind) -> bool:
    """Whether pandas mixed no text with numbers, and rounded no long identifier."""
    if column.dtype.kind == "O":
        return kind is Kind.SPARE and pd.api.types.infer_dtype(column) == "string"
    return column.dtype.kind in "iu" or not (column.abs() >= 2**53).any()


def _are_quantities(texts: list[str], kind: Kind) -> bool:
    """Whether to read texts as numbers. Long identifiers would lose digits, and stay text."""
    if kind is Kind.IDENTIFIERS or not all(map(is_number, texts)):
        return False
    return kind is Kind.MEASURES or not any(len(x) > 15 and x.isdigit() for x in texts)


def _without(column: pd.Series, rows: np.ndarray) -> pd.Series:
    column = column[~rows[: len(column)]].reset_index(drop=True)
    is_coded = isinstance(column.dtype, pd.CategoricalDtype)
    return column.cat.remove_unused_categories() if is_coded else column


def _are_tidy_names(column: pd.Series) -> bool:
    """Whether text with many different values, such as identifiers, can stay as it is."""
    sample = column.head(1000)
    if sample.nunique() < 500 or not any(map(is_text, sample)):
        return False
    return not column.str.contains("^#| $|  |[^ -~]", na=False).any()


def _find_header(head: dict[int, Row], names: list[Any], remarks: Remarks) -> tuple[Row, int]:
    """The names of the columns, and the last line before the subjects."""
    lines, rows = list(head), list(head.values())
    wanted = {str(name).casefold() for name in names}
    named = [i for i, row in enumerate(rows[:100]) if wanted <= set(map(str.casefold, row))]
    if wanted and named:
        start = named[0]
    else:
        width = usual_width(rows)
        least = width - 1 if width > 2 else width
        start = next(i for i, row in enumerate(rows) if filled(row) >= least)
    heading, body = rows[start], rows[start + 1 :]
    if _has_row_names(heading, body):
        heading = ("", *heading)
    if extra := _extra_headers(heading, body):
        first = [cell for cell in body[0] if cell]
        remarks.note(
            f"Read {counted(extra, 'more line')} as part of the header, as in a survey's "
            f"export, and not as subjects: {quoted(first, 3)}."
        )
    return heading, lines[start + extra]


def _has_row_names(heading: Row, body: list[Row]) -> bool:
    """Whether each row starts with a name that has no heading, as R's write.table has it."""
    is_short = all(len(row) > len(heading) for row in body)
    has_surplus = any(any(row[len(heading) :]) for row in body)
    return is_short and has_surplus and len({row[0] for row in body}) == len(body)


def _extra_headers(heading: Row, body: list[Row]) -> int:
    """How many lines of questions or internal names stand under the header."""
    for i, row in enumerate(body[:2]):
        if any(cell.startswith('{"ImportId"') for cell in row):
            return i + 1
    extra = 0
    while extra < 2 and len(body) > extra + 5 and body[extra] != heading:
        if not _describes(body[extra], body[extra + 1 :], body[3:]):
            break
        extra += 1
    return extra


def _describes(row: Row, below: list[Row], subjects: list[Row]) -> bool:
    """Whether a line under the header describes the columns, and is not a subject.

    It must hold only words that no row `below` has. At least one must stand over a column of
    numbers, or be a question over a column of a few recurring answers.
    """
    is_foreign = False
    for j, cell in enumerate(row):
        if cell in MISSING:
            continue
        if is_number(cell) or any(other[j : j + 1] == (cell,) for other in below):
            return False
        values = [other[j] for other in subjects if j < len(other) and other[j] not in MISSING]
        is_question = cell.endswith(("?", "Response")) or cell.count(" ") > 4
        is_closed = len(set(values)) <= len(values) / 2
        if values and (all(map(is_number, values)) or (is_question and is_closed)):
            is_foreign = True
    return is_foreign and filled(row) > 1
