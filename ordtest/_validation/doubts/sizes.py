"""Lines of a table that are not counts of subjects."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ordtest._validation import vocabulary as words
from ordtest._validation.counts import AXIS_NOUNS, ORDER_ARGUMENTS, Grid, quoted
from ordtest._validation.doubts.evidence import Aside, Evidence, Findings
from ordtest._validation.margins import holds_sums, is_total_name
from ordtest._validation.ordering import is_ordered

_SCALE_WORDS = {word for scale in words.SCALES for word in scale}
# Such as "CR+PR" and "Grade >= 2". Smaller lines than this add up by chance too often.
_JOINS_LEVELS = re.compile(r"\w ?\+ ?\w|>=|\u2265")
_LEAST_SUBTOTAL = 15


def cells_in_rows(evidence: Evidence) -> Findings:
    """Columns of group, outcome and count, all numbers, taken for a crosstab."""
    grid = evidence.grid
    size, width = grid.values.shape
    if evidence.frame is None or evidence.stated.orders[1] or size < 4 or not 3 <= width <= 6:
        return
    are_numbered = all(str(label).isdigit() for label in grid.rows)
    if not are_numbered or not all(isinstance(label, str) for label in grid.columns):
        return
    # A first column N is more likely No than a count, which tends to come last.
    named = [j for j, label in enumerate(grid.columns) if j and words.COUNTS.name(label)]
    position = named[-1] if named else width - 1
    keys = np.delete(grid.values, position, 1)
    kinds = [len(set(column)) for column in keys.T]
    repeats = sum(kind < size for kind in kinds) > 1 and min(kinds) <= size / 2
    is_full = size >= 6 and min(kinds) > 1 and np.prod(kinds) == size
    if (is_full or (named and repeats)) and len(np.unique(keys, axis=0)) == size:
        yield (
            f"The columns {quoted(grid.columns)} were taken as outcome levels, but look like "
            "a group, an outcome and a count. If so, name them with --group, --outcome and "
            "--count, or use fit_data; if not, list them in col_order."
        )


def groups_among_counts(evidence: Evidence) -> Findings:
    """A column of doses or codes of groups, in a table without row labels."""
    grid = evidence.grid
    if evidence.frame is None or grid.columns.dtype.kind != "O" or grid.rows.name is not None:
        return
    if list(map(str, grid.rows)) != list(map(str, range(len(grid.rows)))):
        return
    for label in grid.columns[:2]:
        if words.GROUPS.occur_in(label):
            yield (
                f"Column {quoted([label])} was counted as an outcome level. If it holds "
                "the codes of the groups, make it the row labels (set_index)."
            )


def sizes_among_counts(evidence: Evidence) -> Findings:
    """A line of totals or of group sizes that could not safely be dropped."""
    grid = evidence.grid
    for axis, labels in evidence.open_axes():
        if labels.dtype.kind != "O" or is_ordered(labels) or len(labels) < 2:
            continue
        keep = f"if it is data, list it in {ORDER_ARGUMENTS[axis]}"
        for i, label in enumerate(grid.lists[axis]):
            name = f"The {AXIS_NOUNS[axis]} {quoted([label])}"
            if holds_sums(grid, i, axis) and _may_be_sums(evidence, i, axis):
                cure = "name it Total" if evidence.rows is None else "remove its rows"
                yield f"{name} holds the sums. If it is totals, {cure}; {keep}."
            elif evidence.rows is not None:
                continue
            elif axis == 1 and _names_sizes(label, labels):
                yield (
                    f"{name} looks like the sizes of the groups, but was counted as an outcome "
                    "level. Replace it by the number who are in no other column, such as the "
                    f"non-responders; {keep}."
                )
            elif is_total_name(label) and label.casefold() != "n":
                sentence = f"{name} does not hold the sums, so it was kept as data."
                if _is_largest(grid, i, axis):
                    yield (
                        f"{sentence} If it is totals with an error, remove it; if it is group "
                        f"sizes, replace it by the number in no other line; {keep}."
                    )
                else:
                    yield Aside(sentence)


def subtotals(evidence: Evidence) -> Findings:
    """A line such as "All active" or "Any" that adds up some of its neighbours."""
    grid = evidence.grid
    for axis, labels in evidence.open_axes():
        if labels.dtype.kind != "O" or is_ordered(labels):
            continue
        lines = grid.values.T if axis else grid.values
        for i, label in enumerate(grid.lists[axis]):
            is_named = words.SUBTOTALS.occur_in(label) or _JOINS_LEVELS.search(str(label))
            if not is_named or lines[i].sum() < _LEAST_SUBTOTAL:
                continue
            if holds_sums(grid, i, axis) and _may_be_sums(evidence, i, axis):
                continue
            if parts := _run_that_adds_up(lines, i):
                yield (
                    f"The {AXIS_NOUNS[axis]} {quoted([label])} holds the sums of "
                    f"{quoted(labels[parts])}, so those subjects were counted twice. Remove "
                    f"it; if it is data, list it in {ORDER_ARGUMENTS[axis]}."
                )


def _run_that_adds_up(lines: np.ndarray, position: int) -> list[int]:
    """Two or more neighbouring lines, each with subjects, whose sum is this one."""
    others = [i for i in range(len(lines)) if i != position and lines[i].any()]
    sums = np.vstack([np.zeros(lines.shape[1]), lines[others].cumsum(0)])
    ends = {line.tobytes(): stop for stop, line in enumerate(sums)}
    for start, line in enumerate(sums):
        if (stop := ends.get((line + lines[position]).tobytes(), 0)) > start + 1:
            return others[start:stop]
    return []


def percentages(evidence: Evidence) -> Findings:
    """Columns that are named as percentages, or rows that add up like rounded ones."""
    if evidence.frame is None:
        return
    for axis, _ in evidence.open_axes():
        if named := list(filter(words.DERIVED.name, evidence.grid.lists[axis])):
            yield (
                f"The {AXIS_NOUNS[axis]}s {quoted(named)} are not named like counts, but were "
                "taken as numbers of subjects. Pass the counts; if these are counts, list "
                f"them in {ORDER_ARGUMENTS[axis]}."
            )
    sizes = evidence.grid.totals(0)
    if (np.abs(sizes - 100) <= 1).all() and (sizes != 100).any():
        yield Aside(
            "Every group sums to about 100. If the cells are rounded percentages, the "
            "test is wrong: pass the numbers of subjects."
        )


def stated_sizes(evidence: Evidence) -> Findings:
    """A label such as "Placebo (n=40)" over cells that add up to more, or to 100."""
    if evidence.frame is None or evidence.stated.missing:
        return
    for axis, labels in enumerate(evidence.grid.lists):
        for label, total in zip(labels, evidence.grid.totals(axis), strict=True):
            if not isinstance(label, str) or not (match := words.SIZE_IN_LABEL.search(label)):
                continue
            size = int(match[1].replace(",", ""))
            if total > size or (abs(total - 100) <= 1 and size > 110):
                yield (
                    f"The cells of {quoted([label])} add up to {total:,.0f}. They may be "
                    "percentages, or count a subject twice: pass the number at each level."
                )
                return


def _is_largest(grid: Grid, position: int, axis: int) -> bool:
    return bool((grid.values.take(position, axis) == grid.values.max(axis)).all())


def _names_sizes(label: Any, labels: pd.Index) -> bool:
    if label != "N":
        return words.SIZES.name(label)
    # N is also No, Normal and Negative, among initials such as Y, L, H or P.
    others = [str(other) for other in labels if other != "N"]
    return not all(x == "Yes" or (len(x) < 3 and x.isupper() and x not in "RX") for x in others)


def _hints_at_sizes(label: str) -> bool:
    """Such as "Arm N"; but "Poor n" is a level."""
    is_level = any(word in _SCALE_WORDS for word in words.folded(label).split())
    return words.SIZE_WORDS.occur_in(label) and not is_level


def _may_be_sums(evidence: Evidence, position: int, axis: int) -> bool:
    """Two levels can add up to a third, but three seldom add up to a fourth by chance."""
    labels = evidence.grid.labels(axis)
    label = labels[position]
    if not isinstance(label, str):
        return False
    if is_total_name(label) or "total" in label.casefold() or _hints_at_sizes(label):
        return True
    unlikely = len(labels) > 3 and evidence.grid.totals(axis)[position] >= 40
    is_level = words.folded(label) in _SCALE_WORDS or any(map(str.isdigit, label))
    at_an_end = position in (0, len(labels) - 1)
    return evidence.rows is None and unlikely and at_an_end and not is_level
