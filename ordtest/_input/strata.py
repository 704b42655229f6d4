"""Prepare the tables of a stratified analysis."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._input.cells import as_grid
from ordtest._input.collections import naming, split_tables
from ordtest._input.crosstab import arrange, drop_empty, finish, read_crosstab
from ordtest._input.grid import AXIS_NOUNS, ORDER_ARGUMENTS, Grid, Remarks, counted, quoted
from ordtest._input.order import Orders, is_ordered
from ordtest._input.subjects import Layers
from ordtest._input.totals import in_margins_only, is_total_name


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


def read_strata(tables: Any, orders: Orders, remarks: Remarks) -> Layers:
    """Check each stratum's crosstab, and line them up by their labels."""
    if isinstance(tables, pd.DataFrame) and tables.index.nlevels > 1:
        tables = _without_grand_total(tables, remarks)
    names, parts = split_tables(tables)
    if not len(names):
        raise ValueError("tables is empty; give at least one stratum.")
    grids = []
    for name, part in zip(names, parts, strict=True):
        own = Remarks()
        with naming("Stratum", name):
            grids.append(read_crosstab(part, orders, own))
        for note in own.notes:
            add = remarks.doubt if note in own.doubts else remarks.note
            add(f"Stratum {quoted([name])}: {note}")
    known = names.to_frame().notna().all(axis=1).to_numpy()
    if lost := sum(
        grid.values.sum() for grid, kept in zip(grids, known, strict=True) if not kept
    ):
        remarks.note(f"Dropped {counted(lost, 'subject')} with a missing (NaN) stratum.")
    rows, columns = (
        _merge([grid.labels(axis) for grid in grids], axis, orders[axis]) for axis in (0, 1)
    )
    values = np.zeros((len(grids), len(rows), len(columns)))
    for layer, grid in zip(values, grids, strict=True):
        layer[np.ix_(rows.get_indexer(grid.rows), columns.get_indexer(grid.columns))] = (
            grid.values
        )
    totals = np.array([is_total_name(name) for name in names])
    totals &= (2 * values == values.sum(0)).all((1, 2)) & (len(names) > 2)
    if totals.any():
        remarks.note(f"Stratum {quoted(names[totals])} holds the sums, and was dropped.")
    return Layers(values[known & ~totals], names[known & ~totals], rows, columns)


def prepare_strata(layers: Layers, orders: Orders, remarks: Remarks) -> Strata:
    """Order the labels once for all strata, and drop the strata without subjects."""
    everyone = Grid(layers.values.sum(0), layers.rows, layers.columns)
    pooled = finish(arrange(everyone, orders, remarks), remarks)
    rows, columns = (
        layers.rows.get_indexer(pooled.rows),
        layers.columns.get_indexer(pooled.columns),
    )
    values = layers.values[:, rows][:, :, columns]
    used = values.any((1, 2))
    if not used.all():
        remarks.note(f"Dropped strata without subjects: {quoted(layers.strata[~used])}.")
    if (values.any(2).sum(1) < 2).all():
        raise ValueError(
            "No stratum has two non-empty groups, so there is nothing to compare. "
            "Use coarser strata."
        )
    return Strata(pooled, layers.strata[used], values[used])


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


def _merge(indexes: Sequence[pd.Index], axis: int, order: list[Any] | None) -> pd.Index:
    """All labels, in an order that agrees with every stratum's own."""
    first = indexes[0]
    if all(index.equals(first) for index in indexes):
        return first
    if any(isinstance(index, pd.RangeIndex) for index in indexes) and all(
        index.name is None for index in indexes
    ):
        raise ValueError(
            f"The strata have different {AXIS_NOUNS[axis]}s, and no labels to match "
            "them by. Give them all one shape, with zeros, or pass labelled DataFrames."
        )
    labels = list(dict.fromkeys(label for index in indexes for label in index))
    if order is None:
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
