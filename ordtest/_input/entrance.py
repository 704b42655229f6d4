"""The ways in: what the estimators call to turn a user's data into checked counts."""

from typing import Any

from ordtest._input.crosstab import arrange, finish, prepare_table
from ordtest._input.grid import Grid, Remarks
from ordtest._input.order import as_orders
from ordtest._input.strata import Strata, prepare_strata, read_strata
from ordtest._input.subjects import column_names, tabulate


def from_table(table: Any, remarks: Remarks, *, row_order: Any, col_order: Any) -> Grid:
    """One crosstab."""
    return prepare_table(table, as_orders(row_order, col_order), remarks)


def from_tables(tables: Any, remarks: Remarks, *, row_order: Any, col_order: Any) -> Strata:
    """One crosstab per stratum."""
    orders = as_orders(row_order, col_order)
    return prepare_strata(read_strata(tables, orders, remarks), orders, remarks)


def from_rows(
    data: Any,
    remarks: Remarks,
    *,
    group: Any,
    outcome: Any,
    strata: Any,
    count: Any,
    row_order: Any,
    col_order: Any,
) -> Grid | Strata:
    """Rows of subjects or of cells: one table, or one per stratum."""
    orders = as_orders(row_order, col_order)
    names = column_names(group, outcome, strata, count)
    layers = tabulate(data, names, count is not None, orders, remarks)
    if strata is None:
        return finish(arrange(layers.grid(0), orders, remarks), remarks)
    return prepare_strata(layers, orders, remarks)
