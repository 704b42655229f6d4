"""Rows of subjects in delimited text, as labels and numbers."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ordtest._io.headers import find_header
from ordtest._io.labels import as_labels, distinct_texts
from ordtest._io.parser import Parser, check_width
from ordtest._io.selection import Kind
from ordtest._io.text import Sheet
from ordtest._validation.counts import Remarks, counted
from ordtest._validation.doubts.units import MOST_CELLS
from ordtest._validation.numbers import is_number, parse_numbers


class TextRows:
    """A `selection.Source` for a sheet."""

    def __init__(
        self, sheet: Sheet, names: list[Any], thousands: str | None, remarks: Remarks
    ) -> None:
        self.sheet, self.thousands, self.remarks = sheet, thousands, remarks
        head, self.is_short = sheet.head(MOST_CELLS, remarks)
        heading, self.start = find_header(head, names, remarks)
        self.heading = list(heading)
        self.sample = {line: row for line, row in head.items() if line > self.start}
        self.codes: dict[str, dict[str, Any]] = {}
        self.decimal = (
            "," if thousands == "." or (sheet.style == ";" and not thousands) else "."
        )
        for line, row in self.sample.items():
            check_width(line, row, len(heading))

    def load(self, kinds: dict[int, Kind]) -> dict[int, Any]:
        dtypes = {j: self._dtype(j, kind) for j, kind in kinds.items()}
        parser = Parser(self.sheet, self.start, len(self.heading), self.decimal, self.remarks)
        columns = parser.columns(dtypes)
        if (repeats := self._repeated_headers(columns, kinds)).any():
            self.remarks.note(f"Passed over {counted(repeats.sum(), 'repeat')} of the header.")
            columns = {j: _without(each, repeats) for j, each in columns.items()}
        return {
            j: self._convert(columns.pop(j).rename(self.heading[j]), kind)
            for j, kind in kinds.items()
        }

    def _dtype(self, position: int, kind: Kind) -> Any:
        """None leaves the column to pandas, which is quickest for words and plain numbers."""
        cells = {row[position] for row in self.sample.values() if position < len(row)}
        if kind in (Kind.LABELS, Kind.COUNTS):
            # pandas' categories are quick while they are few, and ruinous by the million.
            return "category" if len(cells) < MOST_CELLS / 4 else str
        numbers = list(filter(is_number, cells))
        plain = re.compile(rf"-?\d+(\{self.decimal}\d+)?")
        if numbers and (kind is Kind.IDENTIFIERS or not all(map(plain.fullmatch, numbers))):
            return str
        return None

    def _repeated_headers(self, columns: dict[int, pd.Series], kinds: dict[int, Kind]) -> Any:
        """The rows where files that were joined end to end start again."""
        labels = [j for j in kinds if kinds[j] is Kind.LABELS] or list(kinds)
        named = [j for j in labels if self.heading[j]]
        repeats = np.full(len(columns[labels[0]]), bool(named))
        for j in named:
            if repeats.any():
                repeats &= (columns[j] == self.heading[j]).to_numpy(bool)
        return repeats

    def _convert(self, column: pd.Series, kind: Kind) -> Any:
        if kind is Kind.LABELS:
            return as_labels(column, self.remarks)
        if column.dtype.kind in "iuf":
            return column
        if not self.is_short and (kind is Kind.WITNESS or _are_tidy_names(column)):
            return column
        if kind is Kind.WITNESS:
            with suppress(ValueError):
                return self._values(column, kind, Remarks())
            return column
        return self._values(column, kind, self.remarks)

    def _values(self, column: pd.Series, kind: Kind, remarks: Remarks) -> pd.Series:
        codes, texts = distinct_texts(column, remarks)
        present, parsed = [text for text in texts if text is not None], {}
        are_counts = kind is Kind.COUNTS
        if are_counts or (kind is not Kind.IDENTIFIERS and all(map(is_number, present))):
            try:
                parsed = parse_numbers(present, self.sheet.style, self.thousands, are_counts)
            except ValueError:
                if kind is not Kind.ANY:
                    raise
        values = [np.nan if text is None else parsed.get(text, text) for text in texts]
        if not all(isinstance(value, float) for value in values):
            return pd.Series(np.array(values, object)[codes], dtype=object)
        numbers = np.array(values)[codes]
        is_whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < 2**53)
        return pd.Series(numbers.astype(np.int64) if is_whole.all() else numbers)


def _without(column: pd.Series, rows: np.ndarray) -> pd.Series:
    column = column[~rows].reset_index(drop=True)
    is_coded = isinstance(column.dtype, pd.CategoricalDtype)
    return column.cat.remove_unused_categories() if is_coded else column


def _are_tidy_names(column: pd.Series) -> bool:
    """Whether text with many different values, such as identifiers, can stay as it is."""
    sample = column.head(1000).dropna()
    if sample.nunique() < 500 or all(map(is_number, sample)):
        return False
    return not column.str.contains("^#| $|  |[^ -~]", na=False).any()
