"""Labels, and what the user states of them: their order, their roles, and "no answer"."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools
from ordtest._validation.counts import (
    AXIS_NOUNS,
    ORDER_ARGUMENTS,
    READER_CODES,
    READER_LOST_ORDER,
    Grid,
    Remarks,
    counted,
    quoted,
)
from ordtest._validation.vocabulary import MISSING, label_number

NONE_IS_NAN = "pandas reads None as a missing value; read_table does not."
KEEP_NA = "set keep_na in read_table (--keep-na)"


@dataclass(frozen=True)
class Stated:
    """What the user and the file say of the labels. Pairs are for the groups and the levels."""

    orders: tuple[list[Any] | None, ...] = (None, None)
    missing: list[Any] = field(default_factory=list)
    best: Any = None
    worst: Any = None
    control: Any = None
    codes: tuple[Mapping[str, Any], ...] = ({}, {})
    """The code behind each of a file's value labels."""
    lost_order: tuple[bool, ...] = (False, False)
    """Whether the file says that there was an order, but not which."""

    def lists(self, label: Any, axis: int) -> bool:
        """Whether an order names the label, which says that it is data."""
        order = self.orders[axis]
        return order is not None and bool(among([label], order)[0])

    def settles_order(self, axis: int, count: int) -> bool:
        """Whether the roles that were named settle the whole order of `count` labels."""
        if axis == 0:
            return self.control is not None
        return self.worst is not None and count <= (2 if self.best is None else 3)

    def open_axes(self, grid: Grid) -> Iterator[tuple[int, pd.Index]]:
        """The axes with labels of their own, whose order and meaning nobody stated."""
        for axis, order in enumerate(self.orders):
            if order is None and not isinstance(grid.labels(axis), pd.RangeIndex):
                yield axis, grid.labels(axis)

    def with_file(self, attrs: Mapping[Any, Any], names: tuple[Any, Any]) -> "Stated":
        """With what a file declares of these columns, and its labels in place of codes."""
        codes = tuple(attrs.get(READER_CODES, {}).get(name, {}) for name in names)
        orders = [x and by_label(x, each) for x, each in zip(self.orders, codes, strict=True)]
        best, worst, control = (
            None if label is None else by_label([label], codes[axis])[0]
            for label, axis in ((self.best, 1), (self.worst, 1), (self.control, 0))
        )
        lost = tuple(name in attrs.get(READER_LOST_ORDER, ()) for name in names)
        missing = by_label(self.missing, codes[1])
        return Stated(tuple(orders), missing, best, worst, control, codes, lost)


def as_stated(
    row_order: Any = None,
    col_order: Any = None,
    missing: Any = None,
    best: Any = None,
    worst: Any = None,
    control: Any = None,
) -> Stated:
    """Check that each argument is None, a label or a sequence of labels, as it should be."""
    orders = []
    for name, order in zip(ORDER_ARGUMENTS, (row_order, col_order), strict=True):
        unordered = isinstance(order, str | bytes | set | frozenset)
        if order is not None and (unordered or not np.iterable(order)):
            raise TypeError(f"{name} must be a list of labels; got {order!r}.")
        orders.append(None if order is None else as_list(order))
    for name, label in (("best", best), ("worst", worst), ("control", control)):
        if not pd.api.types.is_hashable(label):
            noun = "group" if name == "control" else "level"
            raise TypeError(f"{name} must be the label of one {noun}; got {label!r}.")
    missing = [] if missing is None else as_list(missing)
    stated = Stated(tuple(orders), missing, best, worst, control)
    if both := [label for label in stated.missing if stated.lists(label, 1)]:
        raise ValueError(
            f"Both missing and col_order list {quoted(both)}. A label is either a level or "
            "no answer: take it out of one."
        )
    return stated


def as_list(labels: Any) -> list[Any]:
    """One label or several, as a list."""
    if isinstance(labels, str | bytes) or not np.iterable(labels):
        return [labels]
    # NumPy's own scalars would show as such in messages and in JSON.
    if isinstance(labels, np.ndarray) and labels.dtype.kind not in "mM":
        return labels.tolist()
    return list(labels)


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
        is_truth = text.casefold() in ("true", "false")
        return text.title() if is_truth else text.removesuffix(" 00:00:00")
    if text.isdecimal() and len(text) < 100:
        return int(text)
    return text if math.isnan(number) else float(number_text(number))


def number_text(number: float) -> str:
    """A number as it was typed: 0.1, even if it has since been kept in single precision."""
    if not 1e-30 < abs(number) < 1e18:
        return f"{number + 0:.15g}"
    if number % 1 == 0:
        return f"{number:.0f}"
    short, full = f"{number:.6g}", f"{number:.15g}"
    return short if f"{float(np.float32(short)):.15g}" == full else full


def among(labels: Iterable[Any], listed: Iterable[Any]) -> Bools:
    """Which labels are listed, however their numbers are written."""
    keys = set(map(spelling, listed))
    return np.array([bool(keys) and spelling(label) in keys for label in labels], bool)


def plain_labels(labels: pd.Index) -> pd.Index:
    """Labels without Arrow's types, and with bytes decoded, as SAS files need."""
    if isinstance(labels.dtype, pd.ArrowDtype):
        labels = pd.Index(labels.array.__arrow_array__().to_pandas()).rename(labels.name)
    may_be_bytes = labels.dtype.kind in "OS" and not isinstance(labels.dtype, pd.StringDtype)
    if may_be_bytes and any(isinstance(label, bytes) for label in labels[:20]):
        return labels.map(_decoded)
    return labels


def _decoded(label: Any) -> Any:
    try:
        return label.decode() if isinstance(label, bytes) else label
    except UnicodeError:
        return label.decode("latin-1")


def without_rounding_error(labels: list[Any], remarks: Remarks) -> list[Any] | None:
    """The labels with 0.1 for both 1.9 - 1.8 and 2.0 - 1.9; None if that joins no two."""
    if all(len(str(x)) < 9 for x in labels):
        return None
    numbers = {x: y for x in labels if (y := label_number(x)) is not None and math.isfinite(y)}
    noisy, decimals = _noise(numbers)
    if not noisy:
        return None
    known = {y: x for x, y in numbers.items() if x not in noisy}
    rounded: dict[Any, Any] = {}
    for label, value in noisy.items():
        value = float(f"{round(value, decimals) + 0:.12g}")
        rounded[label] = known.get(value, f"{value:.12g}" if isinstance(label, str) else value)
    merged = [rounded.get(label, label) for label in labels]
    if len(set(merged)) == len(set(labels)):
        return None
    remarks.note(
        f"Values that differ only by rounding error, such as {quoted(list(noisy)[:2])}, were "
        f"taken as equal, which leaves {len(set(merged)):,} of {len(labels):,}."
    )
    return merged


def _noise(numbers: dict[Any, float]) -> tuple[dict[Any, float], int]:
    """The numbers that may hold rounding error, and how many of their decimals do not."""
    # Single precision errs far sooner, and is told from data only if all is nearly round.
    odd = {x: y for x, y in numbers.items() if y != round(y, 2)}
    is_near = all(abs(y - round(y, 2)) < 1e-4 for y in odd.values())
    is_scale = is_near and len({round(y, 2) for y in numbers.values()}) > 1
    if is_scale and 2 * sum(_exceeds(y, 5) for y in odd.values()) > len(odd):
        return odd, 2
    largest = min(1, max(map(abs, numbers.values()), default=0)) or 1
    return {x: y for x, y in odd.items() if _exceeds(y, 12)}, 9 - math.ceil(math.log10(largest))


def _exceeds(number: float, digits: int) -> bool:
    return float(f"{number:.{digits}g}") != number


def lost_levels(stated: Stated, levels: pd.Index, is_from_file: bool) -> str:
    """What to say if col_order lists a level that may have been read as a missing value."""
    spellings = sorted(MISSING - {""}) if is_from_file else ["None"]
    lost = [x for x in spellings if stated.lists(x, 1) and not among(levels, [x]).any()]
    if not lost:
        return ""
    cause = f"If it was read as missing, {KEEP_NA}." if is_from_file else NONE_IS_NAN
    return (
        f"col_order lists {quoted(lost)}, which nobody has. {cause} If nobody is at that "
        "level, take it out of col_order."
    )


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


def positions_of(wanted: Iterable[Any], labels: list[Any]) -> list[int | None]:
    """Where each wanted label stands: as it is, or else however its number is written."""
    places = {spelling(label): i for i, label in enumerate(labels)}
    places.update({label: i for i, label in enumerate(labels)})
    return [places.get(label, places.get(spelling(label))) for label in wanted]


def apply_order(grid: Grid, axis: int, order: list[Any], remarks: Remarks) -> Grid:
    """Rearrange one axis. Rows may be left out; levels with subjects may not."""
    labels, name = grid.labels(axis), ORDER_ARGUMENTS[axis]
    found = positions_of(order, grid.lists[axis])
    unknown = [label for label, i in zip(order, found, strict=True) if i is None]
    positions = np.array([i for i in found if i is not None], dtype=int)
    listed = np.bincount(positions, minlength=len(labels))
    left_out = labels[(listed == 0) & (grid.totals(axis) > 0)]
    if unknown and (axis == 0 or len(left_out)):
        raise ValueError(_unknown_labels(unknown, left_out, labels, axis))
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


def _unknown_labels(unknown: list[Any], left_out: pd.Index, labels: pd.Index, axis: int) -> str:
    message = f"{ORDER_ARGUMENTS[axis]} has unknown labels: {quoted(unknown)}"
    if axis:
        message += f", and leaves out {quoted(left_out)}"
    message += f". The {AXIS_NOUNS[axis]}s are {quoted(labels, 20)}."
    if axis:
        message += ' Labels that mean "no answer" go in missing (--missing).'
    if "NA" in unknown:
        message += f" To read NA as a label, {KEEP_NA}."
    return f"{message} {NONE_IS_NAN}" if "None" in unknown else message
