"""Subjects one by one, with the strata, covariates, clusters and weights of their design."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats, Ints
from ordtest._validation.columns import Coded, combine, encode, listed
from ordtest._validation.covariates import design_matrix, gaps_in, read_covariate, read_weights
from ordtest._validation.crosstab import settle
from ordtest._validation.doubts.evidence import Evidence
from ordtest._validation.grid import Grid, Remarks, quoted
from ordtest._validation.subjects import Rows, drop_incomplete, strata_of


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
    strata: pd.Index
    names: dict[str, list[Any]]
    """The columns given as strata, covariates, cluster and sample_weight."""


def prepare_subjects(rows: Rows, remarks: Remarks) -> Subjects:
    """Leave out the rows that the design cannot use, and code the rest."""
    data, roles = rows.data, rows.roles
    factors = {name: encode(data[name]) for name in [*roles.strata, *listed(roles.cluster)]}
    covariates = {name: read_covariate(data[name], remarks) for name in roles.covariates}
    if rows.counts is not None:
        rows.kept[rows.counts == 0] = False
    gaps = {name: gaps_in(each) for name, each in {**factors, **covariates}.items()}
    complete = np.count_nonzero(rows.kept)
    if (lost := drop_incomplete(rows, gaps, remarks)) > complete / 10:
        remarks.doubt(
            f"{lost / complete:.0%} of the rows were dropped for a missing value in "
            f"{quoted(name for name, gap in gaps.items() if gap.any())}, which can bias the "
            "result. Impute those values, or do not adjust for those columns."
        )
    weights = None
    if roles.weight is not None:
        weights = read_weights(data[roles.weight], rows.kept)
        rows.drop(weights == 0, "with a weight of 0", remarks)

    everyone = combine([], int(np.count_nonzero(rows.kept)))
    grid = rows.grid(rows.tabulate(everyone)[0])
    pooled = settle(Evidence(grid, rows.stated, rows=rows), remarks)
    group, level = _positions(rows.group, pooled.rows), _positions(rows.outcome, pooled.columns)
    kept = rows.kept
    kept[group < 0] = False

    strata = strata_of([factors[name] for name in roles.strata], kept)
    cluster = None
    if roles.cluster is not None:
        cluster = factors[roles.cluster].keep(kept).compact().codes.astype(np.intp)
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
        strata=strata.labels,
        names={
            "strata": roles.strata,
            "covariates": roles.covariates,
            "cluster": listed(roles.cluster),
            "sample_weight": listed(roles.weight),
        },
    )


def _positions(column: Coded, labels: pd.Index) -> Ints:
    return column.take_labels(column.labels.get_indexer(labels)).codes
