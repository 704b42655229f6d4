"""Put labels in the order that the user states."""

from typing import Any

import numpy as np
import pandas as pd

from ordtest._input.grid import AXIS_NOUNS, ORDER_ARGUMENTS, Grid, Remarks, quoted

Orders = tuple[list[Any] | None, list[Any] | None]


def as_orders(row_order: Any, col_order: Any) -> Orders:
    """Check that each order is None or a sequence of labels."""
    orders = []
    for name, order in zip(ORDER_ARGUMENTS, (row_order, col_order), strict=True):
        unordered = isinstance(order, str | bytes | set | frozenset)
        if order is not None and (unordered or not np.iterable(order)):
            raise TypeError(f"{name} must be a list of labels; got {order!r}.")
        orders.append(None if order is None else list(order))
    return orders[0], orders[1]


def is_ordered(labels: pd.Index) -> bool:
    """Whether the labels are an ordered categorical."""
    return bool(getattr(labels.dtype, "ordered", False))


def apply_order(grid: Grid, axis: int, order: list[Any], remarks: Remarks) -> Grid:
    """Rearrange one axis. Rows may be left out; levels with subjects may not."""
    labels, name = grid.labels(axis), ORDER_ARGUMENTS[axis]
    places = {_spelling(label): i for i, label in enumerate(labels)}
    places.update({label: i for i, label in enumerate(labels)})
    positions = [places.get(label, places.get(_spelling(label), -1)) for label in order]
    if unknown := [label for label, i in zip(order, positions, strict=True) if i < 0]:
        hint = " pandas reads None as a missing value; read_table does not."
        raise ValueError(
            f"{name} has unknown labels: {quoted(unknown)}. The {AXIS_NOUNS[axis]}s "
            f"are {quoted(labels, 20)}.{hint * ('None' in unknown)}"
        )
    listed = np.bincount(positions, minlength=len(labels)) if order else np.zeros(len(labels))
    if (listed > 1).any():
        raise ValueError(f"{name} has duplicate labels: {quoted(labels[listed > 1])}.")
    left_out = (listed == 0) & (grid.totals(axis) > 0)
    if left_out.any() and axis == 1:
        raise ValueError(
            f"col_order leaves out {quoted(labels[left_out])}. List every level: to "
            "drop or merge levels, do so in the data."
        )
    if left_out.any():
        remarks.note(f"row_order leaves out {quoted(labels[left_out])}.")
    return grid.take(np.array(positions, dtype=int), axis)


def _spelling(label: Any) -> Any:
    """One key for 1, "1" and "1.0", since files and the command line have only text."""
    try:
        return float(str(label))
    except ValueError:
        return str(label)
