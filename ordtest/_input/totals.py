"""Recognise and drop rows and columns of totals."""

import re
from typing import Any

import numpy as np

from ordtest._common.arrays import Bools, Floats
from ordtest._input.grid import AXIS_NOUNS, Grid, Remarks, counted, quoted
from ordtest._input.order import Orders, is_ordered

_NAME = re.compile(
    r"((grand|row|column) )?(totals?|all|sum|overall|n)( ?\(n\)| n)?:?", re.IGNORECASE
)


def is_total_name(label: Any) -> bool:
    """Whether a label is one that people give to totals."""
    return isinstance(label, str) and bool(_NAME.fullmatch(label.strip()))


def ends_in_sums(tables: Floats) -> Bools:
    """Whether the last row and the last column both hold the sums of the others."""
    rows = (tables.sum(-2) == 2 * tables[..., -1, :]).all(-1)
    return rows & (tables.sum(-1) == 2 * tables[..., -1]).all(-1)


def in_margins_only(subjects: float) -> str:
    """What to say of margins that count more subjects than the cells."""
    return f"They include {counted(subjects, 'subject')} in no cell, as with NaN labels."


def drop_totals(grid: Grid, orders: Orders, remarks: Remarks) -> Grid:
    """Drop margins on both axes under any name, or on one axis under a usual name."""
    if min(grid.values.shape) < 2:
        return grid
    if not _has_margins(grid, orders):
        return _drop_lone_totals(grid, orders, remarks)
    inner = Grid(grid.values[:-1, :-1], grid.rows[:-1], grid.columns[:-1])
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


def _drop_lone_totals(grid: Grid, orders: Orders, remarks: Remarks) -> Grid:
    suspects = []
    for axis in (0, 1):
        labels = grid.labels(axis)
        if labels.dtype.kind != "O" or is_ordered(labels):
            continue
        for i, label in reversed(list(enumerate(labels))):
            if not (is_total_name(label) or "total" in str(label).casefold()):
                continue
            line, name = grid.values.take(i, axis), f"{AXIS_NOUNS[axis]} {quoted([label])}"
            adds_up = grid.values.shape[axis] > 2 and (grid.values.sum(axis) == 2 * line).all()
            if adds_up and is_total_name(label):
                remarks.note(f"The {name} holds the sums, and was dropped as totals.")
                grid = grid.keep(np.arange(grid.values.shape[axis]) != i, axis)
            elif orders[axis] is not None:
                continue
            elif adds_up:
                remarks.doubt(f"The {name} holds the sums. If it is totals, name it Total.")
            elif is_total_name(label) and label.casefold() != "n":
                suspects.append((axis, name, bool((line == grid.values.max(axis)).all())))
    if len({axis for axis, *_ in suspects}) == 2:
        raise ValueError(
            f"The {suspects[0][1]} and {suspects[-1][1]} are named like totals but do "
            "not hold the sums. Remove them, or if they are data, give col_order."
        )
    for _, name, is_largest in suspects:
        sentence = f"The {name} does not hold the sums, so it was kept as data."
        if is_largest:
            remarks.doubt(f"{sentence} If it is totals with an error, remove it.")
        else:
            remarks.note(sentence)
    return grid


def _named_as_margins(grid: Grid) -> bool:
    row, column = grid.rows[-1], grid.columns[-1]
    same = isinstance(row, str) and isinstance(column, str) and row == column
    return same or (is_total_name(row) and is_total_name(column))


def _has_margins(grid: Grid, orders: Orders) -> bool:
    values = grid.values
    if is_ordered(grid.rows) or is_ordered(grid.columns) or max(values.shape) < 3:
        return False
    if _named_as_margins(grid):
        # With dropna=False, pandas can count subjects in the margins and in no cell.
        extras = [2 * values[-1] - values.sum(0), 2 * values[:, -1] - values.sum(1)]
        one_adds_up = not all(extra.any() for extra in extras)
        return one_adds_up and all((extra >= 0).all() for extra in extras)
    listed = orders[1] is not None and str(grid.columns[-1]) in map(str, orders[1])
    return (
        min(values.shape) > 2 and bool(values[-1, -1] and ends_in_sums(values)) and not listed
    )
