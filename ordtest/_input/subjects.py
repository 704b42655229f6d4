"""Tabulate rows of subjects, or rows with a count."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._input.cells import as_counts
from ordtest._input.grid import Grid, Remarks, counted, quoted
from ordtest._input.order import Orders

_MAX_CELLS = 20_000_000


@dataclass(frozen=True)
class Layers:
    """One table per stratum, all with the same labels."""

    values: Floats
    strata: pd.Index
    rows: pd.Index
    columns: pd.Index

    def grid(self, layer: int) -> Grid:
        return Grid(self.values[layer], self.rows, self.columns)


def column_names(group: Any, outcome: Any, strata: Any, count: Any) -> list[Any]:
    """The strata, then the group, the outcome and any count, as one list."""
    layers = [] if strata is None else strata if isinstance(strata, list) else [strata]
    return [*layers, group, outcome, *([] if count is None else [count])]


def check_columns(names: list[Any], available: list[Any]) -> None:
    """Require that each name be a different column, present once."""
    for name in names:
        if not pd.api.types.is_hashable(name):
            raise TypeError(f"Expected the name of a column; got {type(name).__name__}.")
        if name not in available:
            raise ValueError(
                f"There is no column {quoted([name])}. The columns are {quoted(available, 20)}."
            )
        if available.count(name) > 1:
            raise ValueError(f"Several columns are named {quoted([name])}; rename them.")
        if names.count(name) > 1:
            raise ValueError(
                "group, outcome, strata and count must be different columns, but "
                f"{quoted([name])} is given twice."
            )


def tabulate(
    data: Any, names: list[Any], has_count: bool, orders: Orders, remarks: Remarks
) -> Layers:
    """Count subjects by the columns of `column_names`, leaving out missing values."""
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"data must be a pandas DataFrame; got {type(data).__name__}.")
    check_columns(names, list(data.columns))
    keys = names[:-1] if has_count else names
    cells, rows, subjects = _group(data, keys, names[-1] if has_count else None)
    complete = cells.notna().all(axis=1).to_numpy()
    if not complete.all():
        lost = counted(rows[~complete].sum(), "row")
        if has_count:
            lost += f" ({counted(subjects[~complete].sum(), 'subject')})"
        where = [key for key, column in zip(keys, cells, strict=True) if cells[column].hasnans]
        remarks.note(f"Dropped {lost} with a missing value in {quoted(where)}.")
        cells, subjects = cells[complete], subjects[complete]
    if not has_count and len(subjects) > 3 and (subjects == 1).all() and _is_full(cells):
        remarks.doubt(
            "Each combination of group and outcome has exactly one row. If the rows "
            "are cells of a table, name the column of counts with count."
        )
    stated = [True] * (len(keys) - 2) + [order is not None for order in orders]
    axes = [_levels(cells[i], data[key], stated[i]) for i, key in enumerate(keys)]
    codes = [labels.get_indexer(cells[i]) for i, labels in enumerate(axes)]
    strata, layer = _strata(axes[:-2], codes[:-2], len(cells))
    shape = (len(strata), len(axes[-2]), len(axes[-1]))
    if np.prod(shape, dtype=float) > _MAX_CELLS:
        raise ValueError(
            f"The data have {shape[0]:,} strata, {shape[1]:,} groups and {shape[2]:,} "
            f"levels; the limit is {_MAX_CELLS:,} cells. Check the column names, or "
            "merge levels."
        )
    values = np.zeros(shape)
    values[layer, codes[-2], codes[-1]] = subjects
    return Layers(values, strata, axes[-2], axes[-1])


def _group(
    data: pd.DataFrame, keys: list[Any], count: Any
) -> tuple[pd.DataFrame, Floats, Floats]:
    """The distinct combinations of `keys`, with their numbers of rows and of subjects."""
    by = [data[key] for key in keys]
    weights = by[0]
    if count is not None:

        def place(i: int) -> str:
            return f"The count in row {quoted([data.index[i]])} of column {quoted([count])}"

        weights = pd.Series(as_counts(data[count].to_numpy(), place), index=data.index)
    grouped = weights.groupby(by, observed=True, dropna=False, sort=False)
    rows = grouped.size()
    subjects = rows if count is None else grouped.sum()
    cells = pd.DataFrame({i: rows.index.get_level_values(i) for i in range(len(keys))})
    return cells, rows.to_numpy(float), subjects.to_numpy(float)


def _is_full(cells: pd.DataFrame) -> bool:
    return bool(len(cells) == cells.nunique().prod())


def _levels(seen: pd.Series, column: pd.Series, order_is_free: bool) -> pd.Index:
    """A categorical's categories; otherwise the sorted values, as crosstab has them."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pd.CategoricalIndex(
            column.dtype.categories, dtype=column.dtype, name=column.name
        )
    values = seen.drop_duplicates().tolist()
    try:
        values = sorted(values)
    except TypeError:
        if not order_is_free:
            raise ValueError(
                f"Column {quoted([column.name])} mixes values that have no order, such "
                f"as {quoted(values)}. Give row_order or col_order, or make it an "
                "ordered categorical."
            ) from None
    return pd.Index(values, name=column.name, tupleize_cols=False)


def _strata(axes: list[pd.Index], codes: list[Any], cells: int) -> tuple[pd.Index, Any]:
    """The strata that occur, and each cell's place among them."""
    if not axes:
        return pd.RangeIndex(1), np.zeros(cells, int)
    seen, layer = np.unique(np.array(codes), axis=1, return_inverse=True)
    parts = [labels[line] for labels, line in zip(axes, seen, strict=True)]
    return parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts), layer.ravel()
