"""Subjects one by one, with the strata, covariates, clusters and weights of their design."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats, Ints
from ordtest._validation.counts import Grid, Remarks, quoted
from ordtest._validation.covariates import (
    Covariate,
    design_matrix,
    gaps_in,
    read_covariate,
    read_weights,
)
from ordtest._validation.crosstab import arrange
from ordtest._validation.factors import Coded, Roles, combine, encode, listed
from ordtest._validation.frames import as_pandas
from ordtest._validation.independence import RESTARTS, doubt_rows
from ordtest._validation.long_format import Rows, drop_incomplete, read_rows, strata_of
from ordtest._validation.ordering import as_stated
from ordtest._validation.stratum_tables import Aligned, Strata, prepare_strata


@dataclass(frozen=True)
class Subjects:
    """The rows that are kept. Every array has one entry, or one line, for each."""

    pooled: Grid
    """Their unweighted counts, in order and without empty lines."""
    group: Ints
    level: Ints
    """Positions among the rows and the columns of `pooled`."""
    stratum: Ints
    """Positions in `strata`."""
    cluster: Ints | None
    count: Floats
    weight: Floats | None
    covariates: Floats
    """Shape (rows, p): numbers as they are, and factors without their first level."""
    covariate_of: list[Any]
    """The user's column behind each of the p."""
    covariate_kinds: dict[Any, str]
    """Whether each of the user's covariates is a "number" or a "factor"."""
    strata: pd.Index
    names: dict[str, list[Any]]
    """The columns given as strata, covariates, cluster and sample_weight."""


def _read(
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
    **labels: Any,
) -> Rows:
    """The rows that the arguments of `fit_data` describe."""
    data = as_pandas(data)
    strata, covariates, cluster = (listed(x, data) for x in (strata, covariates, cluster))
    roles = Roles(group, outcome, strata, count, covariates, cluster, sample_weight)
    return read_rows(data, roles, as_stated(**labels), remarks)


def from_subjects(table: Any, remarks: Remarks, **arguments: Any) -> Subjects:
    """Leave out the rows that the design cannot use, and code the rest."""
    rows = _read(table, remarks, **arguments)
    data, roles = rows.data, rows.roles
    factors = _identifying(rows, remarks)
    covariates = {name: read_covariate(data[name], remarks) for name in roles.covariates}
    _keep_complete(rows, {**factors, **covariates}, remarks)
    weights = None
    if roles.weight is not None:
        weights = read_weights(data[roles.weight], rows.kept)
        rows.drop(weights == 0, "with a weight of 0", remarks)

    everyone = combine([], int(np.count_nonzero(rows.kept)))
    pooled = _pooled(rows, rows.tabulate(everyone), remarks)
    group, level = _positions(rows.group, pooled.rows), _positions(rows.outcome, pooled.columns)
    kept = rows.kept
    kept[group < 0] = False

    strata = strata_of([factors[name] for name in roles.strata], kept)
    cluster = _clusters([factors[name].keep(kept) for name in roles.cluster], pooled, remarks)
    matrix, owners = design_matrix(covariates, rows)
    return Subjects(
        pooled=pooled,
        group=group[kept].astype(np.intp),
        level=level[kept].astype(np.intp),
        stratum=strata.codes.astype(np.intp),
        cluster=cluster,
        count=np.ones(len(matrix)) if rows.counts is None else rows.counts[kept],
        weight=None if weights is None else weights[kept],
        covariates=matrix,
        covariate_of=owners,
        covariate_kinds={
            name: "factor" if isinstance(each, Coded) else "number"
            for name, each in covariates.items()
        },
        strata=strata.labels,
        names={
            "strata": roles.strata,
            "covariates": roles.covariates,
            "cluster": roles.cluster,
            "sample_weight": [] if roles.weight is None else [roles.weight],
        },
    )


def _identifying(rows: Rows, remarks: Remarks) -> dict[Any, Coded]:
    """The columns of strata and clusters, as codes."""
    coded = {
        name: encode(rows.data[name]) for name in [*rows.roles.strata, *rows.roles.cluster]
    }
    for name, each in coded.items():
        if each.labels.dtype.kind == "f" and (abs(each.labels) >= 2**53).any():
            remarks.doubt(
                f"Column {quoted([name])} holds floats of over 15 digits, so different values "
                "may have been rounded into one. Read it as text, or as pandas' Int64."
            )
    return coded


def _keep_complete(rows: Rows, columns: dict[Any, Covariate], remarks: Remarks) -> None:
    if rows.counts is not None:
        rows.kept[rows.counts == 0] = False
    gaps = {name: gaps_in(each) for name, each in columns.items()}
    before = np.count_nonzero(rows.kept)
    if (lost := drop_incomplete(rows, gaps, remarks)) > before / 10:
        remarks.doubt(
            f"{lost / before:.0%} of the rows were dropped for a missing value in "
            f"{quoted(name for name, gap in gaps.items() if gap.any())}, which can bias the "
            "result. Impute those values, or do not adjust for those columns."
        )


def _pooled(rows: Rows, by_stratum: Floats, remarks: Remarks) -> Grid:
    grid = Grid(by_stratum.sum(0), rows.group.labels, rows.outcome.labels)
    codes = rows.group.codes, rows.outcome.codes
    pooled = arrange(grid.with_missing(rows.missing), rows.stated, remarks, codes)
    doubt_rows(rows, remarks)
    return pooled


def _clusters(columns: list[Coded], pooled: Grid, remarks: Remarks) -> Ints | None:
    if not columns:
        return None
    clusters = combine(columns, len(columns[0].codes))
    # If they are too few for any test, a doubt that explains why is the error.
    if len(clusters.labels) <= (len(pooled.rows) - 1) * (len(pooled.columns) - 1) + 1:
        for note in remarks.notes:
            if RESTARTS in note:
                raise ValueError(f"There are too few clusters for a test. {note}")
    return clusters.codes.astype(np.intp)


def _positions(column: Coded, labels: pd.Index) -> Ints:
    return column.take_labels(column.labels.get_indexer(labels)).codes


def from_rows(data: Any, remarks: Remarks, *, strata: Any, **arguments: Any) -> Grid | Strata:
    """Rows of subjects or of cells: one table, or one per stratum."""
    rows = _read(data, remarks, strata=strata, **arguments)
    factors = _identifying(rows, remarks)
    drop_incomplete(rows, {name: each.codes < 0 for name, each in factors.items()}, remarks)
    stratum = strata_of(list(factors.values()), rows.kept)
    aligned = Aligned(
        rows.tabulate(stratum), stratum.labels, rows.group.labels, rows.outcome.labels
    )
    pooled = _pooled(rows, aligned.values, remarks)
    return pooled if strata is None else prepare_strata(aligned, pooled, remarks)
