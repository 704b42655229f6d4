"""The ways in: what the estimators call to turn a user's data into checked counts."""

from typing import Any

from ordtest._validation.columns import Roles, encode, listed
from ordtest._validation.crosstab import prepare_table, settle
from ordtest._validation.design import Subjects, prepare_subjects
from ordtest._validation.doubts.evidence import Evidence
from ordtest._validation.grid import Grid, Remarks
from ordtest._validation.layers import Layers, read_strata
from ordtest._validation.order import as_stated, drop_missing
from ordtest._validation.strata import Strata, prepare_strata
from ordtest._validation.subjects import drop_incomplete, read_rows, strata_of


def from_table(
    table: Any, remarks: Remarks, *, row_order: Any, col_order: Any, missing: Any = None
) -> Grid:
    """One crosstab."""
    return prepare_table(table, as_stated(row_order, col_order, missing), remarks)


def from_tables(
    tables: Any, remarks: Remarks, *, row_order: Any, col_order: Any, missing: Any = None
) -> Strata:
    """One crosstab per stratum."""
    stated = as_stated(row_order, col_order, missing)
    layers = read_strata(tables, stated, remarks)
    grid = drop_missing(layers.pooled(), stated, remarks)
    return prepare_strata(layers, settle(Evidence(grid, stated), remarks), remarks)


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
    missing: Any = None,
) -> Grid | Strata:
    """Rows of subjects or of cells: one table, or one per stratum."""
    roles = Roles(group, outcome, listed(strata), count)
    rows = read_rows(data, roles, as_stated(row_order, col_order, missing), remarks)
    factors = {name: encode(rows.data[name]) for name in roles.strata}
    drop_incomplete(rows, {name: each.codes < 0 for name, each in factors.items()}, remarks)
    layer = strata_of(list(factors.values()), rows.kept)
    layers = Layers(rows.tabulate(layer), layer.labels, rows.group.labels, rows.outcome.labels)
    pooled = settle(Evidence(layers.pooled(), rows.stated, rows=rows), remarks)
    return pooled if strata is None else prepare_strata(layers, pooled, remarks)


def from_subjects(
    data: Any,
    remarks: Remarks,
    *,
    group: Any,
    outcome: Any,
    strata: Any = None,
    covariates: Any = None,
    cluster: Any = None,
    sample_weight: Any = None,
    count: Any = None,
    row_order: Any = None,
    col_order: Any = None,
    missing: Any = None,
) -> Subjects:
    """Rows of subjects or of cells, one by one, for an analysis that adjusts for a design."""
    roles = Roles(
        group, outcome, listed(strata), count, listed(covariates), cluster, sample_weight
    )
    rows = read_rows(data, roles, as_stated(row_order, col_order, missing), remarks)
    return prepare_subjects(rows, remarks)
