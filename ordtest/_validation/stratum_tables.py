"""One crosstab per stratum, lined up by their labels."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._validation.counts import (
    AXIS_NOUNS,
    ORDER_ARGUMENTS,
    Grid,
    Remarks,
    are_counts,
    check_cells,
    counted,
    quoted,
)
from ordtest._validation.crosstab import arrange, as_grid, drop_empty, read_crosstab
from ordtest._validation.frames import as_pandas
from ordtest._validation.many_tables import naming, plain_array, split_tables
from ordtest._validation.margins import (
    ends_in_sums,
    in_margins_only,
    is_total_name,
    may_be_dropped,
)
from ordtest._validation.ordering import Stated, as_stated, drop_missing, is_ordered


@dataclass(frozen=True)
class Aligned:
    """One table per stratum, all with the same labels."""

    values: Floats
    strata: pd.Index
    rows: pd.Index
    columns: pd.Index
    missing: Floats | None = None

    def pooled(self) -> Grid:
        return Grid(self.values.sum(0), self.rows, self.columns).with_missing(self.missing)


def read_strata(tables: Any, stated: Stated, remarks: Remarks) -> Aligned:
    """Check each stratum's crosstab, and line them up by their labels."""
    if isinstance(tables, pd.DataFrame) and tables.index.nlevels > 1:
        tables = _without_grand_total(tables, remarks)
    names, parts = split_tables(tables)
    if not len(names):
        raise ValueError("tables is empty; give at least one stratum.")
    blocks = list(_blocks(names, [as_pandas(part) for part in parts], stated, remarks))
    rows = _merge(
        [block.rows for block in blocks],
        0,
        stated.orders[0] is not None or stated.control is not None,
    )
    columns = _merge([block.columns for block in blocks], 1, stated.orders[1] is not None)
    check_cells(shape := (len(names), len(rows), len(columns)))
    values, missing = np.zeros(shape), np.zeros(shape[:2])
    for block in blocks:
        places = rows.get_indexer(block.rows), columns.get_indexer(block.columns)
        values[np.ix_(block.strata, *places)] = block.values
        if block.missing is not None:
            missing[np.ix_(block.strata, places[0])] = block.missing
    known = names.to_frame().notna().all(axis=1).to_numpy()
    if lost := values[~known].sum():
        remarks.note(f"Dropped {counted(lost, 'subject')} with a missing (NaN) stratum.")
    totals = (2 * values == values.sum(0)).all((1, 2)) & (len(names) > 2)
    totals[totals] = [is_total_name(name) for name in names[totals]]
    if totals.any():
        remarks.note(f"Stratum {quoted(names[totals])} holds the sums, and was dropped.")
    kept = known & ~totals
    return Aligned(values[kept], names[kept], rows, columns, missing[kept].sum(0))


def _blocks(
    names: pd.Index, parts: list[Any], stated: Stated, remarks: Remarks
) -> Iterator[Aligned]:
    """Checked strata, under their positions. Those labelled alike are checked at once."""
    alike = defaultdict(list)
    for position, part in enumerate(parts):
        key, values = _form(part)
        alike[key or position].append((position, values))

    def read(position: int) -> Aligned:
        own = Remarks()
        with naming("Stratum", names[position]):
            grid = read_crosstab(parts[position], stated, own)
        remarks.extend(own, f"Stratum {quoted([names[position]])}: ")
        return Aligned(
            grid.values[None], pd.Index([position]), grid.rows, grid.columns, grid.missing
        )

    for members in alike.values():
        positions, arrays = zip(*members, strict=True)
        if len(members) > 1 and are_counts(stack := np.array(arrays, float)).all():
            # Small strata can end in sums by chance, but not all of them.
            model = positions[int(ends_in_sums(stack).argmin())]
            first = read(model)
            untouched = first.values.shape[1:] == stack.shape[1:]
            if untouched and not any(map(may_be_dropped, [*first.rows, *first.columns])):
                yield Aligned(stack, pd.Index(positions), first.rows, first.columns)
                continue
        yield from map(read, positions)


def _form(part: Any) -> tuple[Any, Any]:
    """What tables with the same labels share, and the numbers; None if it needs care."""
    if not isinstance(part, pd.DataFrame):
        values = plain_array(part)
        return (None, None) if values is None else (values.shape, values)
    if any(part.attrs.values()) or (values := plain_array(part.to_numpy())) is None:
        return None, None
    return tuple((tuple(x.tolist()), is_ordered(x)) for x in part.axes), values


def _without_grand_total(table: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Drop what margins=True adds: a row with a blank group, and a column of its name."""
    if len(table) < 2 or table.index[-1][-1] != "":
        return table
    values = as_grid(table.reset_index(drop=True), remarks, stated_rows=True).values
    name = table.index[-1][0]
    if not (values.sum(0) == 2 * values[-1]).all():
        raise ValueError(
            f"The last row, {name!r}, has no group and is not the sums. Remove it."
        )
    remarks.note(f"The margins {name!r} hold the sums, and were dropped as totals.")
    if table.columns[-1] != name or (values.sum(1) > 2 * values[:, -1]).any():
        return table.iloc[:-1]
    if hidden := 2 * values[-1, -1] - values[-1].sum():
        remarks.note(in_margins_only(hidden))
    return table.iloc[:-1, :-1]


def _lack_labels(indexes: Sequence[pd.Index]) -> bool:
    """Whether some are mere positions. pandas 3 also stores the labels 1, 2, 3 as a range."""
    positional = [
        isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
        for index in indexes
    ]
    if not any(positional) or any(index.name is not None for index in indexes):
        return False
    pairs = list(zip(indexes, positional, strict=True))
    longest = max((index for index, is_range in pairs if is_range), key=len)
    others = [index for index, is_range in pairs if not is_range]
    return not others or not all(index.isin(longest).all() for index in others)


def _merge(indexes: Sequence[pd.Index], axis: int, is_stated: bool) -> pd.Index:
    """All labels, in an order that agrees with every stratum's own unless one `is_stated`."""
    first = indexes[0]
    if all(index.equals(first) for index in indexes):
        return first
    if _lack_labels(indexes):
        raise ValueError(
            f"The strata have different {AXIS_NOUNS[axis]}s, and no labels to match "
            "them by. Give them all one shape, with zeros, or pass labelled DataFrames."
        )
    labels = list(dict.fromkeys(label for index in indexes for label in index))
    if not is_stated:
        sorter: TopologicalSorter[Any] = TopologicalSorter(dict.fromkeys(labels, ()))
        for index in indexes:
            for earlier, later in pairwise(index):
                sorter.add(later, earlier)
        try:
            labels = list(sorter.static_order())
        except CycleError:
            raise ValueError(
                f"The strata list the {AXIS_NOUNS[axis]}s {quoted(labels)} in different "
                f"orders. State the order with {ORDER_ARGUMENTS[axis]}."
            ) from None
        if all(map(is_ordered, indexes)):
            return pd.CategoricalIndex(labels, labels, ordered=True, name=first.name)
        if all(index.is_monotonic_increasing for index in indexes):
            # Sorted labels stay sorted, so that an alphabetical order is noticed.
            with suppress(TypeError):
                labels = sorted(labels)
    return pd.Index(labels, name=first.name)


@dataclass(frozen=True)
class Strata:
    """The pooled table, and each stratum's name and counts under the pooled labels."""

    pooled: Grid
    names: pd.Index
    values: Floats

    def alone(self, position: int, remarks: Remarks) -> Grid:
        """One stratum, without the groups and levels that it lacks."""
        grid = Grid(self.values[position], self.pooled.rows, self.pooled.columns)
        return drop_empty(grid, remarks)


def prepare_strata(aligned: Aligned, pooled: Grid, remarks: Remarks) -> Strata:
    """Give every stratum the pooled labels, and drop the strata without subjects."""
    rows, columns = (
        aligned.rows.get_indexer(pooled.rows),
        aligned.columns.get_indexer(pooled.columns),
    )
    values = aligned.values[:, rows][:, :, columns]
    used = values.any((1, 2))
    if not used.all():
        remarks.note(f"Dropped strata without subjects: {quoted(aligned.strata[~used])}.")
    if (values.any(2).sum(1) < 2).all():
        raise ValueError(
            "No stratum has two non-empty groups, so there is nothing to compare. "
            "Use coarser strata."
        )
    return Strata(pooled, aligned.strata[used], values[used])


def from_tables(tables: Any, remarks: Remarks, **labels: Any) -> Strata:
    """One crosstab per stratum. `labels` are the arguments of `as_stated`."""
    stated = as_stated(**labels)
    aligned = read_strata(tables, stated, remarks)
    grid = drop_missing(aligned.pooled(), stated, remarks)
    return prepare_strata(aligned, arrange(grid, stated, remarks), remarks)
