"""Lines of a crosstab that are not counts of subjects: totals, sizes and percentages.

A line is dropped only if its figures show what it is, and never if the user lists it.
A name alone gives a doubt.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools, Floats
from ordtest._validation import vocabulary as words
from ordtest._validation.counts import (
    AXIS_NOUNS,
    ORDER_ARGUMENTS,
    Grid,
    Remarks,
    are_counts,
    counted,
    quoted,
)
from ordtest._validation.ordering import Stated, is_ordered

# Such as "CR+PR" and "Grade >= 2". Smaller lines than this add up by chance too often.
_JOINS_LEVELS = re.compile(r"\w ?\+ ?\w|>=|\u2265")
_LEAST_SUBTOTAL = 15


def is_total_name(label: Any) -> bool:
    """Whether a label is one that people give to totals."""
    return words.TOTALS.name(label)


def _names_sums(label: Any) -> bool:
    return is_total_name(label) or words.SIZES.name(label)


def may_be_dropped(label: Any) -> bool:
    """Whether a label is one whose figures are looked into."""
    return _names_sums(label) or words.DERIVED.name(label)


def ends_in_sums(tables: Floats) -> Bools:
    """Whether the last row and the last column both hold the sums of the others."""
    rows = (tables.sum(-2) == 2 * tables[..., -1, :]).all(-1)
    return rows & (tables.sum(-1) == 2 * tables[..., -1]).all(-1)


def in_margins_only(subjects: float) -> str:
    """What to say of margins that count more subjects than the cells."""
    return f"They include {counted(subjects, 'subject')} in no cell, as with NaN labels."


def _has_words(labels: pd.Index) -> bool:
    return labels.dtype.kind == "O" and not is_ordered(labels)


def _if_data(axis: int) -> str:
    return f"it is data, list it in {ORDER_ARGUMENTS[axis]}."


def drop_derived(table: pd.DataFrame, stated: Stated, remarks: Remarks) -> pd.DataFrame:
    """Drop percentages and the like that stand beside counts, before cells are checked."""
    for axis in (1, 0):
        if not _has_words(table.axes[axis]) or not table.size:
            continue
        labels, cells = table.axes[axis].tolist(), table.to_numpy()
        if cells.dtype.kind not in "iuf":
            cells = table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
        free = np.array([not stated.lists(label, axis) for label in labels])
        derived, is_sure = _derived(cells.T if axis else cells, labels, free)
        if derived.any():
            sentence = (
                f"Dropped {counted(derived.sum(), AXIS_NOUNS[axis])} of percentages or other "
                f"figures that are not counts: {quoted(table.axes[axis][derived])}."
            )
            if is_sure:
                remarks.note(sentence)
            else:
                remarks.doubt(f"{sentence} If {_if_data(axis)}")
            table = table.loc[:, ~derived] if axis else table.loc[~derived]
    return table


def _derived(lines: Floats, labels: list[Any], free: Bools) -> tuple[Bools, bool]:
    """Which lines are figures made from the others, and whether that is beyond doubt."""
    is_sum = np.array([_names_sums(label) for label in labels]) & free
    is_named = np.array([words.DERIVED.name(label) for label in labels]) & free
    is_count = are_counts(lines)
    has_fraction = (np.isfinite(lines) & (lines > 0) & ~is_count).any(1) & free
    if not is_named.any():
        paired = _paired_shares(lines, np.flatnonzero(~is_sum)) & free
        if paired.any() or not has_fraction.any():
            return paired, bool(has_fraction.any())
    plain = ~(is_named | has_fraction | is_sum)
    if plain.sum() < 2:
        return np.zeros(len(lines), bool), True
    are_shares = _are_shares(lines, lines[plain], lines[is_sum & ~is_named])
    are_shares |= _paired_shares(lines, np.flatnonzero(~is_sum))
    if is_named.sum() == plain.sum():
        are_shares[is_named] |= _are_proportional(lines[is_named], lines[plain])
    # Whole numbers can match some share by chance, and a mean is none.
    are_shares &= [not words.STATISTICS.name(label) for label in labels]
    no_counts = is_named & (has_fraction | ~is_count.any(1))
    return no_counts | (are_shares & (is_named | has_fraction)), True


def _are_shares(lines: Floats, counts: Floats, sizes: Floats) -> Bools:
    """Which lines give, to rounding, the share of one line of counts or of a run to an end."""
    counts = np.nan_to_num(counts)
    parts = np.vstack([counts, counts.cumsum(0), counts[::-1].cumsum(0)])
    # A sum across the lines is doubled if the table has totals there.
    across = [parts.sum(1, keepdims=True), counts.sum()]
    wholes = [counts.sum(0), *sizes, *across, *(whole / 2 for whole in across)]
    shares = np.vstack([100 * parts / np.maximum(whole, 1) for whole in wholes])
    found = np.zeros(len(lines), bool)
    for i, line in enumerate(lines):
        known = np.isfinite(line)
        is_proportion = (line[known] <= 1).all() and (line[known] % 1).any()
        errors = np.abs(shares[:, known] - line[known] * (100 if is_proportion else 1))
        found[i] = known.sum() > 1 and line[known].any() and (errors < 0.51).all(1).any()
    return found


def _are_proportional(percents: Floats, counts: Floats) -> bool:
    """Whether each percentage is its count's, of a group that may have more in no column."""
    sums = percents.sum(0)
    expected = counts * sums / np.maximum(counts.sum(0), 1)
    is_whole = ((sums > 50) & (sums <= 100 + len(percents) / 2)).all()
    return bool(is_whole and (np.abs(percents - expected) < 1).all())


def _paired_shares(lines: Floats, places: Any) -> Bools:
    """Every other line, or the second half, if they are the percentages of the rest."""
    found, half = np.zeros(len(lines), bool), len(places) // 2
    if half < 2 or len(places) % 2 or lines.shape[1] < 2:
        return found
    for own, rest in ((places[1::2], places[::2]), (places[half:], places[:half])):
        percents = lines[own]
        if abs(percents[:, 0].sum() - 100) <= half / 2 and np.isfinite(lines).all():
            shares = 100.0 * lines[rest] / np.maximum(lines[rest].sum(0), 1)
            # Even halves, or counts that merely repeat, are too likely by chance.
            is_telling = np.ptp(percents) > 2 and (percents != lines[rest]).any()
            if is_telling and (np.abs(percents - shares) < 0.51).all():
                found[own] = True
                break
    return found


def drop_totals(grid: Grid, stated: Stated, remarks: Remarks) -> Grid:
    """Drop margins on both axes under any name, or on one axis under a usual name."""
    if min(grid.values.shape) < 2:
        return grid
    if not _has_margins(grid):
        _refuse_false_margins(grid := drop_named_totals(grid, stated, remarks), stated)
        return grid
    row, column = grid.rows[-1], grid.columns[-1]
    sentence = (
        f"The last row ({quoted([row])}) and column ({quoted([column])}) hold the sums of the "
        "others"
    )
    if stated.lists(row, 0) or stated.lists(column, 1):
        if _named_as_margins(grid):
            remarks.doubt(f"{sentence}. What the order lists was kept; leave totals out of it.")
        return drop_named_totals(grid, stated, remarks)
    inner = Grid(grid.values[:-1, :-1], grid.rows[:-1], grid.columns[:-1])
    sentence += ", and were dropped as totals."
    if hidden := grid.values[-1, -1] - inner.values.sum():
        sentence += f" {in_margins_only(hidden)}"
    if _named_as_margins(grid):
        remarks.note(sentence)
    else:
        remarks.doubt(f"{sentence} If they are data, list them in col_order.")
    return inner.with_missing(grid.values[:-1, -1] - inner.totals(0))


def drop_named_totals(grid: Grid, stated: Stated, remarks: Remarks) -> Grid:
    """Drop each line that is named as totals or sizes, and holds the sums of the rest."""
    for axis in (0, 1):
        labels = grid.lists[axis]
        named = np.array([_names_sums(x) and not stated.lists(x, axis) for x in labels], bool)
        if not named.any() or is_ordered(grid.labels(axis)):
            continue
        # A table may have both sizes and totals; and a level may be called All.
        others, kept = grid.values.compress(~named, axis), np.ones(len(labels), bool)
        for i in np.flatnonzero(named).tolist():
            repeats = (others.sum(axis) == grid.values.take(i, axis)).all()
            if not (_holds_sums(grid, i, axis) or (others.shape[axis] > 1 and repeats)):
                continue
            kept[i] = False
            name = f"The {AXIS_NOUNS[axis]} {quoted([labels[i]])}"
            sentence = f"{name} holds the sums, and was dropped as totals."
            # None, Partial and Total are a scale, whose counts may add up by chance.
            if len(labels) == 3 and words.scale_places(tuple(labels)):
                remarks.doubt(f"{sentence} If {_if_data(axis)}")
            else:
                remarks.note(sentence)
        grid = grid.keep(kept, axis)
    return grid


def _holds_sums(grid: Grid, position: int, axis: int) -> bool:
    """Whether one line is the sum of two or more others."""
    line = grid.values.take(position, axis)
    return grid.values.shape[axis] > 2 and bool((grid.values.sum(axis) == 2 * line).all())


def _named_as_margins(grid: Grid) -> bool:
    row, column = grid.lists[0][-1], grid.lists[1][-1]
    same = isinstance(row, str) and isinstance(column, str) and row == column
    return same or (may_be_dropped(row) and may_be_dropped(column))


def _has_margins(grid: Grid) -> bool:
    values = grid.values
    if is_ordered(grid.rows) or is_ordered(grid.columns) or max(values.shape) < 3:
        return False
    if _named_as_margins(grid):
        # With dropna=False, pandas can count subjects in the margins and in no cell.
        extras = [2 * values[-1] - values.sum(0), 2 * values[:, -1] - values.sum(1)]
        one_adds_up = not all(extra.any() for extra in extras)
        return one_adds_up and all((extra >= 0).all() for extra in extras)
    return min(values.shape) > 2 and bool(values[-1, -1] and ends_in_sums(values))


def _refuse_false_margins(grid: Grid, stated: Stated) -> None:
    if stated.orders != (None, None) or is_ordered(grid.rows) or is_ordered(grid.columns):
        return
    named = [[x for x in each if is_total_name(x) and x.upper() != "N"] for each in grid.lists]
    if all(named):
        raise ValueError(
            f"The row {quoted(named[0])} and column {quoted(named[1])} are named like totals "
            "but do not hold the sums. Remove them, or if they are data, give col_order."
        )


def doubt_sums(grid: Grid, stated: Stated, remarks: Remarks, is_crosstab: bool) -> None:
    """Doubt totals, subtotals and sizes that could not safely be dropped."""
    for axis, labels in stated.open_axes(grid):
        if not _has_words(labels) or len(labels) < 2:
            continue
        for i, label in enumerate(grid.lists[axis]):
            name = f"The {AXIS_NOUNS[axis]} {quoted([label])}"
            if _may_be_sums(grid, i, axis, is_crosstab) and _holds_sums(grid, i, axis):
                cure = "name it Total" if is_crosstab else "remove its rows"
                remarks.doubt(
                    f"{name} holds the sums. If it is totals, {cure}; if {_if_data(axis)}"
                )
            elif parts := _subtotalled(grid, i, axis):
                remarks.doubt(
                    f"{name} holds the sums of {quoted(labels[parts])}, so those subjects "
                    f"were counted twice. Remove it; if {_if_data(axis)}"
                )
            elif is_crosstab:
                _doubt_name(grid, i, axis, name, remarks)


def _doubt_name(grid: Grid, position: int, axis: int, name: str, remarks: Remarks) -> None:
    """A line that is named as what its figures do not show it to be."""
    label = grid.lists[axis][position]
    if not may_be_dropped(label):
        return
    line = grid.values.take(position, axis)
    is_largest = (line == grid.values.max(axis)).all()
    if words.DERIVED.name(label):
        if line.max() <= 100:
            remarks.doubt(
                f"{name} is not named like counts, but was taken as numbers of subjects. "
                f"Remove it, or pass the counts; if {_if_data(axis)}"
            )
    elif axis == 1 and _names_sizes(label, grid.lists[1], is_largest):
        remarks.doubt(
            f"{name} looks like the sizes of the groups, but was counted as an outcome "
            "level. Replace it by the number who are in no other column, such as the "
            f"non-responders; if {_if_data(axis)}"
        )
    elif is_total_name(label) and label.upper() != "N":
        sentence = f"{name} does not hold the sums, so it was kept as data."
        if is_largest:
            remarks.doubt(
                f"{sentence} If it is totals with an error, remove it; if it is group "
                f"sizes, replace it by the number in no other line; if {_if_data(axis)}"
            )
        else:
            remarks.note(sentence)


def _names_sizes(label: Any, labels: list[Any], is_largest: bool) -> bool:
    if label not in ("N", "n"):
        return words.SIZES.name(label)
    # N is also No, Normal and Negative, among initials such as Y, L, H or P.
    others = [str(other) for other in labels if other != label]
    are_initials = all(
        x == "Yes" or (len(x) < 3 and x.isupper() and x not in "RX") for x in others
    )
    return is_largest and not (label == "N" and are_initials)


def _may_be_sums(grid: Grid, position: int, axis: int, is_crosstab: bool) -> bool:
    """Two levels can add up to a third, but three seldom add up to a fourth by chance."""
    labels = grid.lists[axis]
    label = labels[position]
    if not isinstance(label, str) or label.casefold() in words.SCALE_WORDS:
        return False
    # "Arm N" hints at sizes, but "Poor n" is a level.
    is_level = not words.SCALE_WORDS.isdisjoint(words.folded(label).split())
    hints_at_sizes = words.SIZE_WORDS.occur_in(label) and not is_level
    if is_total_name(label) or "total" in label.casefold() or hints_at_sizes:
        return True
    unlikely = len(labels) > 3 and grid.totals(axis)[position] >= 40
    at_an_end = position in (0, len(labels) - 1)
    return is_crosstab and unlikely and at_an_end and not any(map(str.isdigit, label))


def _subtotalled(grid: Grid, position: int, axis: int) -> list[int]:
    """The two or more neighbours that a line such as "All active" or "Any" adds up."""
    label, lines = grid.lists[axis][position], grid.values.T if axis else grid.values
    is_named = words.SUBTOTALS.occur_in(label) or _JOINS_LEVELS.search(str(label))
    if not is_named or lines[position].sum() < _LEAST_SUBTOTAL:
        return []
    others = [i for i in range(len(lines)) if i != position and lines[i].any()]
    sums = np.vstack([np.zeros(lines.shape[1]), lines[others].cumsum(0)])
    ends = {line.tobytes(): stop for stop, line in enumerate(sums)}
    for start, line in enumerate(sums):
        if (stop := ends.get((line + lines[position]).tobytes(), 0)) > start + 1:
            return others[start:stop]
    return []


def doubt_percentages(grid: Grid, remarks: Remarks) -> None:
    """Cells that add up to more than a label such as "Placebo (n=40)" says, or to 100."""
    sizes = grid.totals(0)
    if (np.abs(sizes - 100) <= 1).all() and (sizes != 100).any():
        remarks.note(
            "Every group sums to about 100. If the cells are rounded percentages, the "
            "test is wrong: pass the numbers of subjects."
        )
    for axis, labels in enumerate(grid.lists):
        for label, total in zip(labels, grid.totals(axis), strict=True):
            if not isinstance(label, str) or not (match := words.SIZE_IN_LABEL.search(label)):
                continue
            size = int(match[1].replace(",", ""))
            if total > size or (abs(total - 100) <= 1 and size > 110 and grid.missing is None):
                remarks.doubt(
                    f"The cells of {quoted([label])} add up to {total:,.0f}. They may be "
                    "percentages, or count a subject twice: pass the number at each level."
                )
                return
