"""What the user states about labels: their order, the best, and those that mean "no answer"."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools
from ordtest._validation.counts import (
    AXIS_NOUNS,
    ORDER_ARGUMENTS,
    Grid,
    Remarks,
    counted,
    quoted,
)

NONE_IS_NAN = "pandas reads None as a missing value; read_table does not."


@dataclass(frozen=True)
class Stated:
    """The order of the rows and of the columns, where given, and the missing outcomes."""

    orders: tuple[list[Any] | None, list[Any] | None] = (None, None)
    missing: list[Any] = field(default_factory=list)
    best: Any = None

    def lists(self, label: Any, axis: int) -> bool:
        """Whether an order names the label, which says that it is data."""
        return bool(among([label], self.orders[axis] or ())[0])

    def decoded(self, groups: Mapping[str, Any], levels: Mapping[str, Any]) -> "Stated":
        """The same, with a file's value labels in place of their codes."""
        rows, columns = self.orders
        orders = rows and by_label(rows, groups), columns and by_label(columns, levels)
        best = self.best if self.best is None else by_label([self.best], levels)[0]
        return Stated(orders, by_label(self.missing, levels), best)


def as_stated(row_order: Any, col_order: Any, missing: Any, best: Any = None) -> Stated:
    """Check that each argument is None or a sequence of labels."""
    orders = []
    for name, order in zip(ORDER_ARGUMENTS, (row_order, col_order), strict=True):
        unordered = isinstance(order, str | bytes | set | frozenset)
        if order is not None and (unordered or not np.iterable(order)):
            raise TypeError(f"{name} must be a list of labels; got {order!r}.")
        orders.append(None if order is None else as_list(order))
    if not pd.api.types.is_hashable(best):
        raise TypeError(f"best must be the label of one level; got {best!r}.")
    stated = Stated((orders[0], orders[1]), [] if missing is None else as_list(missing), best)
    if both := [label for label in stated.missing if stated.lists(label, 1)]:
        raise ValueError(
            f"Both missing and col_order list {quoted(both)}. A label is either a level or "
            "no answer: take it out of one."
        )
    return stated


def as_list(labels: Any) -> list[Any]:
    """One label or several, as a list."""
    is_one = isinstance(labels, str | bytes) or not np.iterable(labels)
    if is_one:
        return [labels]
    # NumPy's own scalars would show as such in messages and in JSON.
    is_plain = isinstance(labels, np.ndarray) and labels.dtype.kind not in "mM"
    return labels.tolist() if is_plain else list(labels)


def by_label(values: list[Any], codes: Mapping[str, Any]) -> list[Any]:
    """`values`, with the label of each that is a code and is no label itself."""
    labels = {spelling(code): label for label, code in codes.items()}
    labels.update({spelling(label): label for label in codes})
    return [labels.get(spelling(value), value) for value in values]


def spelling(label: Any) -> Any:
    """One key for 1, "1" and "1.0", since files and the command line have only text."""
    text = label.decode("latin-1") if isinstance(label, bytes) else str(label)
    try:
        number = float(text.replace("\u2212", "-"))
    except ValueError:
        return text
    return text if np.isnan(number) else number


def among(labels: Iterable[Any], listed: Iterable[Any]) -> Bools:
    """Which labels are listed, however their numbers are written."""
    keys = set(map(spelling, listed))
    return np.array([bool(keys) and spelling(label) in keys for label in labels], bool)


def is_ordered(labels: pd.Index) -> bool:
    """Whether the labels are an ordered categorical."""
    return bool(getattr(labels.dtype, "ordered", False))


def by_group(numbers: np.ndarray, groups: pd.Index) -> str:
    """Such as "1 in 'Control', 12 in 'Treated'"."""
    parts = [f"{int(n):,} in {quoted([g])}" for n, g in zip(numbers, groups, strict=True) if n]
    return ", ".join(parts[:8]) + (", and so on" if parts[8:] else "")


def note_missing(
    labels: pd.Index, lost: np.ndarray, groups: pd.Index, remarks: Remarks
) -> None:
    """Count by group the subjects at the `labels` that `missing` lists."""
    if not lost.any():
        remarks.note("No subject has an outcome that missing lists.")
        return
    remarks.note(
        f"Dropped {counted(lost.sum(), 'subject')} whose outcome is listed as missing "
        f"({quoted(labels)}): {by_group(lost, groups)}."
    )


def drop_missing(grid: Grid, stated: Stated, remarks: Remarks) -> Grid:
    """Drop the columns that `missing` lists."""
    if not stated.missing:
        return grid
    listed = among(grid.columns, stated.missing)
    note_missing(grid.columns[listed], grid.values[:, listed].sum(1), grid.rows, remarks)
    return grid.without_levels(listed)


def positions_of(wanted: Iterable[Any], labels: Iterable[Any]) -> list[int | None]:
    """Where each wanted label stands: as it is, or else however its number is written."""
    exact = {label: i for i, label in enumerate(labels)}
    spelt = {spelling(label): i for label, i in exact.items()}
    return [exact.get(x, spelt.get(spelling(x), exact.get(spelling(x)))) for x in wanted]


def best_end(best: Any, scale: list[Any]) -> int:
    """+1 if `best` is the last level of the scale, and -1 if it is the first."""
    (position,) = positions_of([best], scale)
    if position in (0, len(scale) - 1):
        return 1 if position else -1
    levels = f"The levels are, in order, {quoted(scale, 20)}."
    if position is None:
        raise ValueError(
            f"best={quoted([best])} is no level of the outcome. {levels} Name the first or the "
            "last; if nobody reached the best level, list it in col_order."
        )
    raise ValueError(
        f"best={quoted([best])} must be an end of the scale, but lies inside it. {levels} If "
        "that order is wrong, give the right one in col_order."
    )


def apply_order(grid: Grid, axis: int, order: list[Any], remarks: Remarks) -> Grid:
    """Rearrange one axis. Rows may be left out; levels with subjects may not."""
    labels, name = grid.labels(axis), ORDER_ARGUMENTS[axis]
    found = positions_of(order, labels)
    unknown = [label for label, i in zip(order, found, strict=True) if i is None]
    positions = np.array([i for i in found if i is not None], dtype=int)
    listed = np.bincount(positions, minlength=len(labels))
    left_out = labels[(listed == 0) & (grid.totals(axis) > 0)]
    if unknown and (axis == 0 or len(left_out)):
        also = f", and leaves out {quoted(left_out)}" if axis else ""
        advice = ' Labels that mean "no answer" go in missing (--missing).' if axis else ""
        raise ValueError(
            f"{name} has unknown labels: {quoted(unknown)}{also}. The {AXIS_NOUNS[axis]}s "
            f"are {quoted(labels, 20)}.{advice}"
            + (f" {NONE_IS_NAN}" if "None" in unknown else "")
        )
    if (listed > 1).any():
        raise ValueError(f"{name} has duplicate labels: {quoted(labels[listed > 1])}.")
    if len(left_out) and axis == 1:
        raise ValueError(
            f"col_order leaves out {quoted(left_out)}. List every level that has subjects. "
            'Labels that mean "no answer" go in missing (--missing); to merge levels, do so '
            "in the data."
        )
    if len(left_out):
        remarks.note(f"row_order leaves out {quoted(left_out)}.")
    if unknown:
        remarks.note(f"col_order lists levels that nobody has: {quoted(unknown)}.")
    return grid.take(positions, axis)
