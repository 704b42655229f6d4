"""Put labels in the order that the user states, and doubt orders that nobody chose."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ordtest._input.grid import AXIS_NOUNS, ORDER_ARGUMENTS, Grid, Remarks, quoted

Orders = tuple[list[Any] | None, list[Any] | None]

_NUMBERED = re.compile(r"(\D*?)((?:(?<!\w)-)?\d+(?:,\d{3}(?!\d))*(?:\.\d+)?)")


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
    # Labels also match as text, since files and the command line have nothing else.
    places: dict[Any, int] = {str(label): i for i, label in enumerate(labels)}
    places.update({label: i for i, label in enumerate(labels)})
    positions = [places.get(label, places.get(str(label), -1)) for label in order]
    if unknown := [label for label, i in zip(order, positions, strict=True) if i < 0]:
        raise ValueError(
            f"{name} has unknown labels: {quoted(unknown)}. The {AXIS_NOUNS[axis]}s "
            f"are {quoted(labels, 20)}."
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


def doubt_text_order(labels: pd.Index, axis: int, remarks: Remarks) -> None:
    """Doubt three or more labels that are merely sorted as text."""
    if len(labels) < 3 or labels.dtype.kind != "O" or is_ordered(labels):
        return
    texts = labels.tolist()
    if not all(isinstance(text, str) for text in texts):
        return
    numbered = [match for text in texts if (match := _NUMBERED.match(text))]
    all_numbered = len(numbered) == len(texts) and len({m[1] for m in numbered}) == 1
    numbers = [float(match[2].replace(",", "")) for match in numbered]
    if all_numbered and all(a < b for a, b in pairwise(numbers)):
        return
    if texts in (sorted(texts), sorted(texts, key=str.casefold)):
        how = (
            "numbers sorted as text, alphabetically"
            if all_numbered
            else "in alphabetical order"
        )
        remarks.doubt(
            f"The {'levels' if axis else 'groups'} {quoted(texts)} are {how}, and the "
            f"test depends on their order. State it with {ORDER_ARGUMENTS[axis]} or an "
            "ordered categorical."
        )
