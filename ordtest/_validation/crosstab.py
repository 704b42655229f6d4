"""Prepare one table for analysis."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ordtest._common.checks import check_shape, check_subjects
from ordtest._validation.cells import USE_FIT_DATA, as_grid
from ordtest._validation.doubts.checks import raise_doubts
from ordtest._validation.doubts.evidence import Evidence
from ordtest._validation.frames import READER_NOTES, as_pandas
from ordtest._validation.grid import AXIS_NOUNS, Grid, Remarks, counted, quoted
from ordtest._validation.order import Stated, apply_order, drop_missing
from ordtest._validation.totals import (
    drop_derived,
    drop_named_totals,
    drop_totals,
    is_total_name,
)


def prepare_table(table: Any, stated: Stated, remarks: Remarks) -> Grid:
    """Apply every input rule to a crosstab."""
    table = as_pandas(table)
    grid = read_crosstab(table, stated, remarks)
    if stated.missing:
        # Totals may count the subjects who answered, and so add up only now.
        grid = drop_named_totals(drop_missing(grid, stated, remarks), remarks)
    frame = table if isinstance(table, pd.DataFrame) else None
    return settle(Evidence(grid, stated, frame=frame), remarks)


def read_crosstab(table: Any, stated: Stated, remarks: Remarks) -> Grid:
    """The counts of a crosstab, without its totals and missing labels."""
    if isinstance(table, pd.DataFrame):
        for note in table.attrs.get(READER_NOTES, ()):
            remarks.note(note)
        table = drop_derived(table, stated, remarks)
    grid = as_grid(table, remarks, stated_rows=stated.orders[0] is not None)
    grid = drop_totals(grid, stated, remarks)
    _refuse_false_margins(grid, stated)
    before = grid.values.sum()
    for axis in (0, 1):
        labels = grid.labels(axis)
        if isinstance(labels, pd.RangeIndex):
            continue
        if labels.hasnans:
            grid = grid.keep(labels.notna(), axis)
            labels = grid.labels(axis)
        if len(set(grid.lists[axis])) < len(labels):
            raise ValueError(
                f"The table has duplicate {AXIS_NOUNS[axis]} labels: "
                f"{quoted(labels[labels.duplicated()].unique())}. Add them up or rename "
                f"them. {'' if axis else USE_FIT_DATA}".strip()
            )
    if lost := before - grid.values.sum():
        remarks.note(f"Dropped {counted(lost, 'subject')} with a missing (NaN) label.")
    return grid


def _refuse_false_margins(grid: Grid, stated: Stated) -> None:
    if stated.orders != (None, None) or min(grid.values.shape) < 2:
        return
    named = []
    for labels, values in zip((grid.rows, grid.columns), grid.lists, strict=True):
        if labels.dtype.kind != "O" or getattr(labels, "ordered", False):
            return
        named.append([x for x in values if is_total_name(x) and x.casefold() != "n"])
    if all(named):
        raise ValueError(
            f"The row {quoted(named[0])} and column {quoted(named[1])} are named like totals "
            "but do not hold the sums. Remove them, or if they are data, give col_order."
        )


def settle(evidence: Evidence, remarks: Remarks) -> Grid:
    """Apply the stated orders, doubt the rest, and require something to compare."""
    grid = evidence.grid
    for axis, order in enumerate(evidence.stated.orders):
        if order is not None:
            grid = apply_order(grid, axis, order, remarks)
    kept = drop_empty(grid, remarks)
    if len(kept.rows) < 2:
        found = f"only {quoted(kept.rows)} has" if len(kept.rows) else "none has"
        advice = " ".join(remarks.notes[:3]) or "Put the groups in the rows."
        raise ValueError(
            f"The test needs at least two non-empty groups, but {found} subjects. {advice}"
        )
    raise_doubts(evidence.about(grid), remarks)
    return kept


def drop_empty(grid: Grid, remarks: Remarks) -> Grid:
    """Drop rows and columns without subjects, and enforce the limits on the rest."""
    for axis in (0, 1):
        if not (used := grid.totals(axis) > 0).all():
            empty = grid.labels(axis)[~used]
            remarks.note(
                f"Dropped {counted(len(empty), 'empty ' + AXIS_NOUNS[axis])}: {quoted(empty)}."
            )
            if axis == 1:
                beyond = (used.cumsum() == 0) | (used[::-1].cumsum()[::-1] == 0)
                grid = replace(grid, unreached=tuple(grid.columns[beyond]))
            grid = grid.keep(used, axis)
    check_subjects(grid.values.sum())
    check_shape(*grid.values.shape)
    return grid
