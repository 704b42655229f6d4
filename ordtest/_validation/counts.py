"""Counts with their labels, and the remarks gathered while checking them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, SupportsInt

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools, Floats
from ordtest._common.text import label_text

AXIS_NOUNS = ("row", "column")
ORDER_ARGUMENTS = ("row_order", "col_order")
USE_FIT_DATA = (
    "For one row per subject or cell, use fit_data(data, group=..., outcome=..., count=...), "
    "or --group, --outcome and --count on the command line."
)
USE_WEIGHTS = (
    "For survey weights, use AdjustedOrderTest with sample_weight= (--sample-weight) on one "
    "row per subject."
)
MAX_CELLS = 20_000_000
# What `read_table` leaves in a frame's `attrs`: its notes, each column's {label: code}, and
# the columns that were ordered when saved, but whose order the file does not hold.
READER_NOTES = "ordtest_notes"
READER_CODES = "ordtest_codes"
READER_LOST_ORDER = "ordtest_lost_order"
# What `fit_formula` leaves there for `fit_data`: the `Remarks` on the formula.
FORMULA_REMARKS = "ordtest_formula"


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
    """A table of counts, groups by outcome levels; with imputations, their mean table."""

    values: Floats
    rows: pd.Index
    columns: pd.Index
    unreached: tuple[Any, ...] = ()
    """Levels beyond either end of `columns` that were dropped as empty."""
    missing: Floats | None = None
    """Each group's subjects who were left out for a missing value; None if nobody was."""
    best: int = 0
    """+1 if the user's best level is the last, -1 if it is the first, and 0 if not given."""
    imputed: Floats | None = None
    """Each group's subjects with an imputed value, if the original rows show them."""
    has_unordered_arms: bool = False
    """Whether the first row is a named control, and the several rows after it have no order."""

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
        values = self.values.take(positions, axis)
        if axis:
            return replace(self, values=values, columns=self.columns[positions])
        missing, imputed = (
            x if x is None else x[positions] for x in (self.missing, self.imputed)
        )
        rows = self.rows[positions]
        return replace(self, values=values, rows=rows, missing=missing, imputed=imputed)

    def with_missing(self, lost: Floats | None) -> Grid:
        """The same, with more subjects in each group who have no outcome."""
        if lost is None or not lost.any():
            return self
        return replace(self, missing=lost if self.missing is None else self.missing + lost)

    def without_levels(self, mask: Any) -> Grid:
        """Leave out columns that stand for no outcome, and count their subjects as missing."""
        return self.with_missing(self.values[:, mask].sum(1)).keep(~mask, 1)

    def keep(self, mask: Any, axis: int) -> Grid:
        return self.take(np.flatnonzero(mask), axis)

    def frame(self, values: Any = None) -> pd.DataFrame:
        """The counts, or other `values` of their shape, as a new DataFrame."""
        data = np.array(self.values if values is None else values)
        # Counts that are averaged over imputations need not be whole.
        if values is None and are_counts(data).all():
            data = data.astype(np.int64)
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
    shown = [repr(str(x)) if isinstance(x, str) else label_text(x) for x in items[:most]]
    return ", ".join(shown) + (f" and {len(items) - most:,} more" if items[most:] else "")


def counted(number: SupportsInt, noun: str) -> str:
    """A number with its noun, such as "1 row" or "3 rows"."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def are_counts(values: Floats) -> Bools:
    """Which cells are finite, whole and non-negative."""
    return (values >= 0) & (values < np.inf) & (values == np.floor(values))


def as_counts(values: np.ndarray, place: Callable[..., str]) -> Floats:
    """Copy `values` as floats; `place(*position)` names a cell that is no count."""
    if values.dtype.kind not in "iuf":
        values = values.astype(object)
        for position, value in np.ndenumerate(values):
            if value is None or value is pd.NA:
                values[position] = np.nan
            elif isinstance(value, bool | np.bool_) or not isinstance(value, Real | Decimal):
                raise ValueError(
                    f"{place(*position)} holds {value!r}, which is not a number. Counts "
                    "must be numbers: correct it, or convert with pandas.to_numeric."
                )
    try:
        counts = np.array(values, dtype=float, order="C")
    except OverflowError:
        raise ValueError("A count is far beyond the limit of 1e12 subjects.") from None
    if not (valid := are_counts(counts)).all():
        broken = ~np.isfinite(counts) | (counts < 0)
        position = tuple(np.argwhere(broken if broken.any() else ~valid)[0])
        raise ValueError(f"{place(*position)} {_fault(float(counts[position]), counts)}")
    return counts


def _fault(value: float, counts: Floats) -> str:
    if np.isnan(value):
        return "is missing (NaN). If no subject falls there, write 0 or use fillna(0)."
    if value < 0 or np.isinf(value):
        kind = "negative" if value < 0 else "infinite"
        return f"is {kind} ({value:g}). Counts must be finite and 0 or more."
    sums = [counts.sum(), counts.sum(0), counts.sum(-1)]
    # A column of weights may well sum to 1 or to 100.
    advice = f" {USE_WEIGHTS}" if counts.ndim == 1 else ""
    if counts.max() <= 1:
        cause = "These look like proportions, as from crosstab(normalize=...)"
    elif any(np.allclose(each, 100, atol=1) for each in sums):
        cause = "These look like percentages"
    else:
        cause = "Survey weights, percentages and averages are not counts"
        advice = f" {USE_WEIGHTS}"
    return (
        f"is {value:.15g}, but counts must be whole numbers. {cause}; pass the numbers "
        f"of subjects.{advice}"
    )
