"""Recognise and drop rows and columns of totals."""

from typing import Any

import numpy as np

from ordtest._common.arrays import Bools, Floats
from ordtest._input.grid import AXIS_NOUNS, Grid, Remarks, quoted
from ordtest._input.order import Orders, is_ordered

_NAMES = {"total", "totals", "grand total", "all", "sum", "overall", "n"}


def is_total_name(label: Any) -> bool:
    """Whether a label is one that people give to totals."""
    return isinstance(label, str) and label.strip(" :").casefold() in _NAMES


def ends_in_sums(tables: Floats) -> Bools:
    """Whether the last row and the last column both hold the sums of the others."""
    rows = (tables.sum(-2) == 2 * tables[..., -1, :]).all(-1)
    return rows & (tables.sum(-1) == 2 * tables[..., -1]).all(-1)


def drop_totals(grid: Grid, orders: Orders, remarks: Remarks) -> Grid:
    """Drop margins on both axes under any name, or on one axis under a usual name."""
    if min(grid.values.shape) < 2:
        return grid
    if ends_in_sums(grid.values) and _could_be_margins(grid, orders):
        last = grid.rows[-1], grid.columns[-1]
        sentence = (
            f"The last row ({quoted(last[:1])}) and column ({quoted(last[1:])}) hold "
            "the sums of the others, and were dropped as totals."
        )
        if _named_as_margins(grid):
            remarks.note(sentence)
        else:
            remarks.doubt(f"{sentence} If they are data, list them in col_order.")
        return Grid(grid.values[:-1, :-1], grid.rows[:-1], grid.columns[:-1])
    suspects = []
    for axis in (0, 1):
        labels = grid.labels(axis)
        if labels.dtype.kind != "O" or is_ordered(labels):
            continue
        for i in reversed([i for i, label in enumerate(labels) if is_total_name(label)]):
            line, name = grid.values.take(i, axis), f"{AXIS_NOUNS[axis]} {labels[i]!r}"
            if grid.values.shape[axis] > 2 and (grid.values.sum(axis) == 2 * line).all():
                remarks.note(f"The {name} holds the sums, and was dropped as totals.")
                grid = grid.keep(np.arange(grid.values.shape[axis]) != i, axis)
            elif orders[axis] is None and labels[i].casefold() != "n":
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


def _could_be_margins(grid: Grid, orders: Orders) -> bool:
    if is_ordered(grid.rows) or is_ordered(grid.columns):
        return False
    if _named_as_margins(grid):
        return max(grid.values.shape) > 2
    listed = orders[1] is not None and str(grid.columns[-1]) in map(str, orders[1])
    return min(grid.values.shape) > 2 and bool(grid.values[-1, -1]) and not listed
