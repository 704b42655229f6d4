"""Recognise and drop the lines of a crosstab that are totals, sizes or percentages."""

from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools, Floats
from ordtest._validation import vocabulary as words
from ordtest._validation.counts import AXIS_NOUNS, Grid, Remarks, counted, quoted
from ordtest._validation.ordering import Stated, is_ordered


def is_total_name(label: Any) -> bool:
    """Whether a label is one that people give to totals."""
    return words.TOTALS.name(label)


def may_be_dropped(label: Any) -> bool:
    """Whether a label could make this module drop its line."""
    return is_total_name(label) or words.SIZES.name(label) or words.DERIVED.name(label)


def ends_in_sums(tables: Floats) -> Bools:
    """Whether the last row and the last column both hold the sums of the others."""
    rows = (tables.sum(-2) == 2 * tables[..., -1, :]).all(-1)
    return rows & (tables.sum(-1) == 2 * tables[..., -1]).all(-1)


def holds_sums(grid: Grid, position: int, axis: int) -> bool:
    """Whether one line is the sum of two or more others."""
    line = grid.values.take(position, axis)
    return grid.values.shape[axis] > 2 and bool((grid.values.sum(axis) == 2 * line).all())


def in_margins_only(subjects: float) -> str:
    """What to say of margins that count more subjects than the cells."""
    return f"They include {counted(subjects, 'subject')} in no cell, as with NaN labels."


def drop_derived(table: pd.DataFrame, stated: Stated, remarks: Remarks) -> pd.DataFrame:
    """Drop percentages and the like that stand beside counts, before cells are checked."""
    for axis, labels in enumerate(table.axes):
        if labels.dtype.kind in "iuf" or is_ordered(labels):
            continue
        derived = np.array(
            [words.DERIVED.name(x) and not stated.lists(x, axis) for x in labels.tolist()], bool
        )
        if derived.any() and sum(not may_be_dropped(x) for x in labels[~derived]) > 1:
            remarks.note(
                f"Dropped {counted(derived.sum(), AXIS_NOUNS[axis])} of percentages or "
                f"other figures that are not counts: {quoted(labels[derived])}."
            )
            table = table.loc[:, ~derived] if axis else table.loc[~derived]
    return table


def drop_totals(grid: Grid, stated: Stated, remarks: Remarks) -> Grid:
    """Drop margins on both axes under any name, or on one axis under a usual name."""
    if min(grid.values.shape) < 2:
        return grid
    if not _has_margins(grid, stated):
        return drop_named_totals(grid, remarks)
    inner = Grid(grid.values[:-1, :-1], grid.rows[:-1], grid.columns[:-1])
    inner = inner.with_missing(grid.values[:-1, -1] - inner.totals(0))
    sentence = (
        f"The last row ({quoted(grid.rows[-1:])}) and column ({quoted(grid.columns[-1:])}) "
        "hold the sums of the others, and were dropped as totals."
    )
    if hidden := grid.values[-1, -1] - inner.values.sum():
        sentence += f" {in_margins_only(hidden)}"
    if _named_as_margins(grid):
        remarks.note(sentence)
    else:
        remarks.doubt(f"{sentence} If they are data, list them in col_order.")
    return inner


def drop_named_totals(grid: Grid, remarks: Remarks) -> Grid:
    """Drop each line that is named as totals or sizes, and holds the sums of the rest."""
    for axis in (0, 1):
        labels = grid.labels(axis)
        if labels.dtype.kind != "O" or is_ordered(labels):
            continue
        named = np.array(
            [is_total_name(x) or words.SIZES.name(x) for x in grid.lists[axis]], bool
        )
        if not named.any():
            continue
        dropped = np.zeros(len(labels), bool)
        for i in np.flatnonzero(named).tolist():
            # A table may have both sizes and totals; and a level may be called All.
            others = grid.values.compress(~named, axis)
            repeats = (others.sum(axis) == grid.values.take(i, axis)).all()
            dropped[i] = holds_sums(grid, i, axis) or (others.shape[axis] > 1 and repeats)
        for label in labels[dropped]:
            remarks.note(
                f"The {AXIS_NOUNS[axis]} {quoted([label])} holds the sums, and was dropped "
                "as totals."
            )
        grid = grid.keep(~dropped, axis) if dropped.any() else grid
    return grid


def _named_as_margins(grid: Grid) -> bool:
    row, column = grid.rows[-1], grid.columns[-1]
    same = isinstance(row, str) and isinstance(column, str) and row == column
    return same or (may_be_dropped(row) and may_be_dropped(column))


def _has_margins(grid: Grid, stated: Stated) -> bool:
    values = grid.values
    if is_ordered(grid.rows) or is_ordered(grid.columns) or max(values.shape) < 3:
        return False
    if _named_as_margins(grid):
        # With dropna=False, pandas can count subjects in the margins and in no cell.
        extras = [2 * values[-1] - values.sum(0), 2 * values[:, -1] - values.sum(1)]
        one_adds_up = not all(extra.any() for extra in extras)
        return one_adds_up and all((extra >= 0).all() for extra in extras)
    if min(values.shape) < 3 or not values[-1, -1] or not ends_in_sums(values):
        return False
    return not stated.lists(grid.columns[-1], 1)
