"""Counts with their labels, and the remarks gathered while preparing them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, SupportsInt

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats

AXIS_NOUNS = ("row", "column")
ORDER_ARGUMENTS = ("row_order", "col_order")
MAX_CELLS = 20_000_000


@dataclass
class Remarks:
    """Sentences for the notes; the `doubts` among them are also warned of."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def doubt(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)
            self.doubts.append(sentence)

    def extend(self, other: Remarks, prefix: str = "") -> None:
        for sentence in other.notes:
            add = self.doubt if sentence in other.doubts else self.note
            add(prefix + sentence)


@dataclass(frozen=True)
class Grid:
    """A table of whole, non-negative counts: groups by outcome levels."""

    values: Floats
    rows: pd.Index
    columns: pd.Index
    unreached: tuple[Any, ...] = ()
    """Levels beyond either end of `columns` that were dropped as empty."""

    def labels(self, axis: int) -> pd.Index:
        return self.columns if axis else self.rows

    @cached_property
    def lists(self) -> tuple[list[Any], list[Any]]:
        """Each axis' labels as plain values, which pandas is slow to give check after check."""
        return self.rows.tolist(), self.columns.tolist()

    def totals(self, axis: int) -> Floats:
        """The number of subjects under each label of `axis`."""
        return self.values.sum(1 - axis)

    def take(self, positions: Any, axis: int) -> Grid:
        labels = {"columns" if axis else "rows": self.labels(axis)[positions]}
        return replace(self, values=self.values.take(positions, axis), **labels)

    def keep(self, mask: Any, axis: int) -> Grid:
        return self.take(np.flatnonzero(mask), axis)

    def frame(self, values: Any = None) -> pd.DataFrame:
        """The counts, or other `values` of their shape, as a new DataFrame."""
        data = self.values.astype(np.int64) if values is None else np.array(values)
        return pd.DataFrame(data, index=self.rows.copy(), columns=self.columns.copy())


def check_cells(shape: tuple[int, int, int]) -> None:
    """Refuse strata, groups and levels that are too many to tabulate."""
    if math.prod(shape) > MAX_CELLS:
        raise ValueError(
            f"The data have {shape[0]:,} strata, {shape[1]:,} groups and {shape[2]:,} "
            f"levels; the limit is {MAX_CELLS:,} cells. Check that the right columns were "
            "named and that strata share their labels, or merge levels."
        )


def quoted(labels: Any, most: int = 8) -> str:
    """Labels for a message, cut short if there are many."""
    items = list(labels)
    shown = [repr(str(x)) if isinstance(x, str) else str(x) for x in items[:most]]
    return ", ".join(shown) + (f" and {len(items) - most:,} more" if items[most:] else "")


def counted(number: SupportsInt, noun: str) -> str:
    """A number with its noun, such as "1 row" or "3 rows"."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"
