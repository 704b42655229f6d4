"""Prepare many tables at once, as stacks of one shape."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import (
    Bools,
    Floats,
    Ints,
    as_stack,
    chunk_length,
    slices,
    without_empty_lines,
)
from ordtest._common.checks import MAX_SUBJECTS, check_shape
from ordtest._validation.cells import are_counts
from ordtest._validation.collections import is_numeric, naming, plain_array
from ordtest._validation.crosstab import prepare_table
from ordtest._validation.grid import Remarks
from ordtest._validation.order import Stated
from ordtest._validation.totals import ends_in_sums

Stacks = list[tuple[Ints, Floats]]


def prepare_stacks(names: pd.Index, items: Any, remarks: dict[int, Remarks]) -> Stacks:
    """Checked tables without empty lines, with their positions among `items`."""
    plain = (
        [(np.arange(len(items)), items)]
        if is_numeric(items, 3)
        else _by_shape(enumerate(map(plain_array, items)))
    )
    stacks: Stacks = []
    done = np.zeros(len(names), bool)
    for positions, group in plain:
        for part in slices(len(positions), chunk_length(group[0].size)):
            where, stack = positions[part], as_stack(group[part])
            if not (routine := _is_routine(stack)).all():
                where, stack = where[routine], as_stack(stack[routine])
            done[where] = True
            stacks += [
                (where[some], each) for some, each in without_empty_lines(stack) if len(some)
            ]
    for where, stack in stacks:
        with naming("Table", names[where[0]]):
            check_shape(*stack.shape[1:])
    # Whatever is labelled or unusual gets the same rules and messages as in fit.
    careful = []
    for i in np.flatnonzero(~done).tolist():
        remarks[i] = Remarks()
        with naming("Table", names[i]):
            careful.append((i, prepare_table(items[i], Stated(), remarks[i]).values))
    return stacks + [(where, as_stack(group)) for where, group in _by_shape(careful)]


def _by_shape(arrays: Any) -> Iterator[tuple[Ints, Any]]:
    """Gather (position, array) pairs by shape, passing over None."""
    groups = defaultdict(list)
    for position, array in arrays:
        if array is not None:
            groups[array.shape].append((position, array))
    for pairs in groups.values():
        positions, group = zip(*pairs, strict=True)
        yield np.array(positions), group


def _is_routine(stack: Floats) -> Bools:
    """Which tables the input rules would leave as they are, but for empty lines."""
    with np.errstate(invalid="ignore", over="ignore"):
        rows = stack.sum(2)
        routine = are_counts(stack).all((1, 2)) & ((rows > 0).sum(1) > 1)
        routine &= rows.sum(1) <= MAX_SUBJECTS
        return routine & ~ends_in_sums(stack) if min(stack.shape[1:]) > 2 else routine
