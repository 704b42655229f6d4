"""Prepare one table for analysis."""

from typing import Any

import pandas as pd

from ordtest._common.limits import check_shape, check_subjects
from ordtest._input.cells import USE_FIT_DATA, as_grid
from ordtest._input.doubts import doubt_counts, doubt_order
from ordtest._input.grid import AXIS_NOUNS, Grid, Remarks, counted, quoted
from ordtest._input.order import Orders, apply_order
from ordtest._input.totals import drop_totals


def prepare_table(table: Any, orders: Orders, remarks: Remarks) -> Grid:
    """Apply every input rule to a crosstab."""
    grid = finish(arrange(read_crosstab(table, orders, remarks), orders, remarks), remarks)
    if isinstance(table, pd.DataFrame):
        doubt_counts(grid, remarks)
    return grid


def read_crosstab(table: Any, orders: Orders, remarks: Remarks) -> Grid:
    """The counts of a crosstab, without its totals and missing labels."""
    grid = as_grid(table, remarks, stated_rows=orders[0] is not None)
    grid = drop_totals(grid, orders, remarks)
    before = grid.values.sum()
    for axis in (0, 1):
        labels = grid.labels(axis)
        if isinstance(labels, pd.RangeIndex):
            continue
        if labels.hasnans:
            grid = grid.keep(labels.notna(), axis)
            labels = grid.labels(axis)
        if not labels.is_unique:
            raise ValueError(
                f"The table has duplicate {AXIS_NOUNS[axis]} labels: "
                f"{quoted(labels[labels.duplicated()].unique())}. Add them up or rename "
                f"them. {'' if axis else USE_FIT_DATA}".strip()
            )
    if lost := before - grid.values.sum():
        remarks.note(f"Dropped {counted(lost, 'subject')} with a missing (NaN) label.")
    return grid


def arrange(grid: Grid, orders: Orders, remarks: Remarks) -> Grid:
    """Apply the stated orders, and doubt the others."""
    for axis, order in enumerate(orders):
        if order is None:
            doubt_order(grid.labels(axis), axis, remarks)
        else:
            grid = apply_order(grid, axis, order, remarks)
    return grid


def drop_empty(grid: Grid, remarks: Remarks) -> Grid:
    """Drop rows and columns without subjects, and enforce the limits on the rest."""
    for axis in (0, 1):
        if not (used := grid.totals(axis) > 0).all():
            empty = grid.labels(axis)[~used]
            remarks.note(
                f"Dropped {counted(len(empty), 'empty ' + AXIS_NOUNS[axis])}: {quoted(empty)}."
            )
            grid = grid.keep(used, axis)
    check_subjects(grid.values.sum())
    check_shape(*grid.values.shape)
    return grid


def finish(grid: Grid, remarks: Remarks) -> Grid:
    """Drop what is empty, and require something to compare."""
    grid = drop_empty(grid, remarks)
    if len(grid.rows) < 2:
        found = f"only {quoted(grid.rows)} has" if len(grid.rows) else "none has"
        advice = remarks.notes[0] if remarks.notes else "Put the groups in the rows."
        raise ValueError(
            f"The test needs at least two non-empty groups, but {found} subjects. {advice}"
        )
    return grid
