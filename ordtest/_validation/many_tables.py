"""Many tables at once, as stacks of one shape."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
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
from ordtest._common.errors import SolverError
from ordtest._validation.counts import Remarks, are_counts, quoted
from ordtest._validation.crosstab import from_table
from ordtest._validation.frames import as_pandas
from ordtest._validation.margins import ends_in_sums


def split_tables(tables: Any) -> tuple[pd.Index, Any]:
    """The names and the tables of a mapping, a list, a 3-D array or a stacked crosstab."""
    tables = as_pandas(tables)
    if isinstance(tables, Mapping):
        return pd.Index(list(tables)), list(tables.values())
    if isinstance(tables, pd.DataFrame) and tables.index.nlevels > 1:
        outer = list(range(tables.index.nlevels - 1))
        names = tables.index.droplevel(-1)
        codes, _ = pd.factorize(names.to_flat_index(), use_na_sentinel=False)
        flat = tables.droplevel(outer)
        parts = [flat.take(rows) for _, rows in sorted(flat.groupby(codes).indices.items())]
        return names[np.unique(codes, return_index=True)[1]], parts
    if isinstance(tables, pd.DataFrame | str) or not np.iterable(tables):
        raise TypeError(
            "tables must be a mapping, a list, a 3-D array or crosstab([stratum, group], "
            f"outcome); got {type(tables).__name__}. For one table, use fit."
        )
    tables = tables if isinstance(tables, np.ndarray) else list(tables)
    if len(tables) and np.iterable(first := tables[0]) and _is_one_row(first):
        raise ValueError("tables holds the rows of a single table. For one table, use fit.")
    return pd.RangeIndex(len(tables)), tables


def _is_one_row(item: Any) -> bool:
    if hasattr(item, "ndim"):
        return bool(item.ndim == 1)
    return isinstance(item, list | tuple) and bool(item) and not np.iterable(item[0])


def is_numeric(item: Any, ndim: int) -> bool:
    """Whether `item` is a plain, non-empty array of numbers with `ndim` dimensions."""
    return (
        type(item) is np.ndarray
        and item.ndim == ndim
        and item.dtype.kind in "iuf"
        and item.size > 0
    )


def plain_array(item: Any) -> Any:
    """An unlabelled table of numbers as an array; None for anything else."""
    try:
        array = np.asarray(item) if isinstance(item, list | tuple) else item
    except ValueError:
        return None
    return array if is_numeric(array, 2) else None


@contextmanager
def naming(kind: str, name: Any) -> Iterator[None]:
    """Start the message of any error with the name of the table that caused it."""
    try:
        yield
    except (ValueError, TypeError, SolverError) as error:
        base = next(c for c in (ValueError, TypeError, SolverError) if isinstance(error, c))
        raise base(f"{kind} {quoted([name])}: {error}") from None


Stacks = list[tuple[Ints, Floats]]


def prepare_stacks(
    names: pd.Index, items: Any, remarks: dict[int, Remarks], labels: dict[str, Any]
) -> Stacks:
    """Checked tables without empty rows or columns, with their positions among `items`.

    `labels` are those of `fit`'s arguments on labels that the user gave.
    """
    plain = (
        [(np.arange(len(items)), items)]
        if is_numeric(items, 3)
        else _by_shape(enumerate(map(plain_array, items)))
    )
    stacks: Stacks = []
    done = np.zeros(len(names), bool)
    for positions, group in () if labels else plain:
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
            grid = from_table(items[i], remarks[i], **labels)
            if grid.has_unordered_arms:
                raise ValueError(
                    f"In fit_many, control applies to two groups, and this table has "
                    f"{len(grid.rows)}. Pick two with row_order, or use fit."
                )
        careful.append((i, grid.values))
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
