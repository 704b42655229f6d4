"""Signs that a valid table is not the one that the user meant."""

import re
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ordtest._input.grid import ORDER_ARGUMENTS, Grid, Remarks, quoted
from ordtest._input.order import is_ordered

# A heading with one of these words stands over the labels of groups, not over counts.
NAMES_GROUPS = re.compile(
    r"(?<![a-z])(arms?|groups?|grp|treatments?|treat|trt(\d\d[ap]n?)?|rx|doses?|dosage|"
    r"cohort|exposure|row_0)(?![a-z])(?! ?\d)",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(\D*?)((?:(?<!\w)-)?\d+(?:,\d{3}(?!\d))*(?:\.\d+)?)")


def doubt_order(labels: pd.Index, axis: int, remarks: Remarks, remedy: str = "") -> None:
    """Doubt labels that are merely sorted as text, or are out of their own order."""
    if isinstance(labels, pd.RangeIndex) or len(labels) < 3:
        return
    values, ranks = labels.tolist(), _ranks(labels)
    rises = {b > a for a, b in pairwise(ranks or ()) if b != a}
    if ranks and len(set(ranks)) == len(ranks) and rises == {True}:
        return
    is_text = all(isinstance(value, str) for value in values) and not is_ordered(labels)
    if is_text and values in (sorted(values), sorted(values, key=str.casefold)):
        how = "numbers sorted as text, alphabetically" if ranks else "in alphabetical order"
    elif len(rises) > 1:
        how = "out of their declared order" if is_ordered(labels) else "out of numerical order"
    else:
        return
    means = "an ordered categorical" if is_text else "sort_index"
    remedy = remedy or f"State it with {ORDER_ARGUMENTS[axis]} or {means}."
    # Numbers and ordered categoricals never warn, so theirs is a note alone.
    (remarks.doubt if is_text else remarks.note)(
        f"The {'levels' if axis else 'groups'} {quoted(values)} are {how}, and the test "
        f"depends on their order. {remedy}"
    )


def _ranks(labels: pd.Index) -> list[Any] | None:
    """The labels' own order: by category, by value, or by a number after a shared prefix."""
    if is_ordered(labels):
        return list(labels.codes)
    values = labels.tolist()
    if all(isinstance(value, Real) for value in values):
        return list(values)
    numbered = [match for x in values if isinstance(x, str) and (match := _NUMBERED.match(x))]
    if len(numbered) < len(values) or len({match[1] for match in numbered}) > 1:
        return None
    return [float(match[2].replace(",", "")) for match in numbered]


def doubt_counts(grid: Grid, remarks: Remarks) -> None:
    """Doubt columns that may be codes of groups, and rows that may be percentages."""
    sizes = grid.totals(0)
    if (np.abs(sizes - 100) <= 1).all() and (sizes != 100).any():
        remarks.note(
            "Every group sums to about 100. If the cells are rounded percentages, the "
            "test is wrong: pass the numbers of subjects."
        )
    if grid.columns.dtype.kind != "O" or grid.rows.name is not None:
        return
    if list(map(str, grid.rows)) != list(map(str, range(len(grid.rows)))):
        return
    for label in grid.columns[:2]:
        if NAMES_GROUPS.search(str(label)):
            remarks.doubt(
                f"Column {quoted([label])} was counted as an outcome level. If it holds "
                "the codes of the groups, make it the row labels (set_index)."
            )
