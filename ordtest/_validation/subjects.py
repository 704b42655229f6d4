"""Subjects one by one, with the strata, covariates, clusters and weights of their design."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools, Floats, Ints
from ordtest._validation.counts import Grid, Remarks, counted, quoted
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
from ordtest._validation.imputations import imputation_of, original_rows
from ordtest._validation.independence import doubt_rows, restarting_clusters
from ordtest._validation.long_format import Rows, drop_incomplete, read_rows, strata_of
from ordtest._validation.ordering import as_stated
from ordtest._validation.stratum_tables import Aligned, Strata, prepare_strata

# A column with more values than these is taken for a measurement or an identifier.
_MOST_NUMBERED_SUBGROUPS, _MOST_SUBGROUPS = 12, 30


@dataclass(frozen=True)
class Subjects:
    """The rows that are kept. The first axis of every array runs over them."""

    pooled: Grid
    """Their unweighted counts, in order and without empty rows or columns."""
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
    subgroups: dict[Any, Coded]
    imputation: Ints | None
    """Which of the stacked imputations each row belongs to, from 0."""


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
    subgroups: Any = None,
    imputation: Any = None,
    **labels: Any,
) -> Rows:
    """The rows that the arguments of `fit_data` describe."""
    data = as_pandas(data)
    strata, covariates, cluster, subgroups = (
        listed(names, data) for names in (strata, covariates, cluster, subgroups)
    )
    roles = Roles(
        group, outcome, strata, count, covariates, cluster, sample_weight, subgroups, imputation
    )
    return read_rows(data, roles, as_stated(**labels), remarks)


def from_subjects(table: Any, remarks: Remarks, **arguments: Any) -> Subjects:
    """Leave out the rows that the design cannot use, and code the rest."""
    if arguments.get("imputation") is None:
        return _subjects(_read(table, remarks, **arguments), remarks)
    # Labels may come from an iterator, and are read twice.
    arguments = {k: list(v) if isinstance(v, Iterator) else v for k, v in arguments.items()}
    # The first reading only finds the original rows, so what it would say of them is dropped.
    stacked = _read(table, Remarks(), **arguments)
    _keep_complete(stacked, Remarks())
    is_original = original_rows(stacked, stacked.kept, remarks)
    rows = _read(stacked.data[~is_original], remarks, **arguments)
    subjects = _subjects(rows, remarks)
    return replace(subjects, pooled=_mean_table(subjects, stacked, is_original))


def _mean_table(subjects: Subjects, stacked: Rows, is_original: Bools) -> Grid:
    """The counts averaged over the imputations, and each group's imputed subjects."""
    grid, copies = subjects.pooled, len(np.unique(np.asarray(subjects.imputation)))
    missing = None if grid.missing is None else grid.missing / copies
    grid = replace(grid, values=grid.values / copies, missing=missing)
    if not is_original.any():
        return grid
    group = _positions(stacked.group, grid.rows)
    observed = is_original & stacked.kept & (group >= 0)
    counts = None if stacked.counts is None else stacked.counts[observed]
    complete = np.bincount(group[observed], counts, len(grid.rows))
    return replace(grid, imputed=np.maximum(grid.totals(0) - complete, 0))


def _subjects(rows: Rows, remarks: Remarks) -> Subjects:
    data, roles = rows.data, rows.roles
    factors, covariates = _keep_complete(rows, remarks)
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
    cluster = _clusters(
        [factors[name].keep(kept) for name in roles.cluster], pooled, rows, remarks
    )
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
        subgroups={name: _subgroup(rows, name, pooled, remarks) for name in roles.subgroups},
        imputation=None if roles.imputation is None else imputation_of(rows),
    )


def _subgroup(rows: Rows, name: Any, pooled: Grid, remarks: Remarks) -> Coded:
    """Each kept row's subgroup. A row without one has -1, and stays in the main analysis."""
    if len(pooled.rows) > 2:
        raise ValueError(
            f"subgroups applies to two groups, and there are {len(pooled.rows)}. Pick two "
            "with row_order."
        )
    coded = strata_of([encode(rows.data[name])], rows.kept)
    most = _MOST_NUMBERED_SUBGROUPS if coded.labels.dtype.kind in "iufmM" else _MOST_SUBGROUPS
    if not 0 < len(coded.labels) <= most:
        raise ValueError(
            f"The subgroup column {quoted([name])} has {counted(len(coded.labels), 'value')}, "
            f"and needs from 1 to {most}. If it is continuous, divide it first, as in "
            "pd.cut(age, [0, 65, 120]). Otherwise merge some values, or make it a categorical."
        )
    if lacking := np.count_nonzero(coded.codes < 0):
        remarks.note(
            f"{quoted([name])} is missing in {counted(lacking, 'row')}. Those stay in the main "
            "analysis, but are in none of its subgroups."
        )
    return coded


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


def _keep_complete(
    rows: Rows, remarks: Remarks
) -> tuple[dict[Any, Coded], dict[Any, Covariate]]:
    """Read the strata, clusters and covariates, and leave out the rows with a gap in one."""
    factors = _identifying(rows, remarks)
    covariates = {x: read_covariate(rows.data[x], remarks) for x in rows.roles.covariates}
    if rows.counts is not None:
        rows.kept[rows.counts == 0] = False
    gaps = {name: gaps_in(each) for name, each in {**factors, **covariates}.items()}
    before = np.count_nonzero(rows.kept)
    unfilled = [name for name in covariates if (gaps[name] & rows.kept).any()]
    cure = _how_to_fill(unfilled[0], covariates[unfilled[0]]) if unfilled else ""
    if (lost := drop_incomplete(rows, gaps, remarks)) > before / 10:
        remarks.doubt(
            f"{lost / before:.0%} of the rows were dropped for a missing value in "
            f"{quoted(name for name, gap in gaps.items() if gap.any())}, which can bias the "
            f"result. {cure or 'Impute those values, or do not adjust for those columns.'}"
        )
    elif lost and cure:
        remarks.note(cure)
    return factors, covariates


def _how_to_fill(name: Any, covariate: Covariate) -> str:
    """A formula's terms that keep the rows without this covariate (White & Thompson, 2005)."""
    # A formula names a computed column by its code, such as C(site), which needs no Q().
    is_code = re.fullmatch(r"(C|I|np\.\w+)\(.*\)", str(name))
    term = name if is_code or str(name).isidentifier() else f"Q({name!r})"
    filled = f"I({term}.fillna({term}.mean())) + I({term}.isna())"
    if isinstance(covariate, Coded):
        filled = f'C({term}.astype("string").fillna("missing"))'
    return (
        f"In a randomised trial, keep the rows that lack a baseline covariate by filling it in "
        f"the formula, as in {filled}, or impute it."
    )


def _pooled(rows: Rows, by_stratum: Floats, remarks: Remarks) -> Grid:
    grid = Grid(by_stratum.sum(0), rows.group.labels, rows.outcome.labels)
    codes = rows.group.codes, rows.outcome.codes
    pooled = arrange(grid.with_missing(rows.missing), rows.stated, remarks, codes)
    doubt_rows(rows, remarks)
    return pooled


def _clusters(columns: list[Coded], pooled: Grid, rows: Rows, remarks: Remarks) -> Ints | None:
    if not columns:
        return None
    clusters = combine(columns, len(columns[0].codes))
    # If they are too few for any test, a doubt that explains why is the error.
    are_few = len(clusters.labels) <= (len(pooled.rows) - 1) * (len(pooled.columns) - 1) + 1
    if are_few and (cause := restarting_clusters(rows)) in remarks.doubts:
        raise ValueError(f"There are too few clusters for a test. {cause}")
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
