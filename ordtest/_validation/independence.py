"""Doubts that each row is one independent subject, as the other columns may show."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats, Ints
from ordtest._validation import vocabulary as words
from ordtest._validation.counts import (
    READER_NOTES,
    USE_WEIGHTS,
    Remarks,
    are_counts,
    counted,
    quoted,
)
from ordtest._validation.factors import determines
from ordtest._validation.frames import plain_column
from ordtest._validation.long_format import Rows

# More rows than this are not the cells of a table that was typed or printed.
MOST_CELLS = 1000
_MOST_VISITS = 12
_TIMES = words.Words(r"periods?|a?visits?|time|steps?|waves?|days?|weeks?|months?|years?")
RESTARTS = "start again in each"
_WITNESSES = (
    *(words.SUBJECTS, words.STUDY_NUMBERS, words.SITES, words.STRATA, words.IMPUTATIONS),
    *(words.COUNTS, words.SURVEY_WEIGHTS, words.WEIGHTS),
)


def is_witness(name: Any) -> bool:
    """Whether a check here may look at a column of this name, in a file of many rows."""
    return any(kind.name(name) for kind in _WITNESSES)


def doubt_rows(rows: Rows, remarks: Remarks) -> None:
    """Run every check."""
    if not rows.kept.any():
        return
    units = _stacked_imputations(rows) or _repeated_subjects(rows) or _restarting_clusters(rows)
    for doubt in filter(None, [units, _forgotten_count(rows)]):
        remarks.doubt(doubt)
    if rows.roles.weight is None:
        _doubt_weights(rows, remarks)


def _spare(rows: Rows) -> list[Any]:
    """The columns that the analysis does not use."""
    columns, used = rows.data.columns, rows.roles.names
    return [name for name in columns[~columns.duplicated(keep=False)] if name not in used]


def _codes(rows: Rows, names: list[Any], start: Ints | None = None) -> Ints:
    """A code for each kept row's combination of these columns, and of `start`."""
    codes = np.zeros(np.count_nonzero(rows.kept), int) if start is None else start
    for name in names:
        other, labels = pd.factorize(plain_column(rows.data[name])[rows.kept])
        codes = pd.factorize(codes * (len(labels) + 1) + other + 1)[0]
    return codes


def _as_clusters(names: list[Any]) -> str:
    flags = " ".join(f"--cluster {name}" for name in names)
    return f"cluster={names if names[1:] else names[0]!r} ({flags})"


def _stacked_imputations(rows: Rows) -> str:
    """Copies of the data, one under another, as multiple imputation leaves them."""
    for name in filter(words.IMPUTATIONS.name, [*_spare(rows), *rows.roles.names]):
        if name in (rows.roles.group, rows.roles.outcome):
            continue
        sizes = plain_column(rows.data[name]).value_counts()
        sizes = sizes[sizes > 0]
        # The original rows may be more than the others; a flag has just two unequal parts.
        are_copies = len(sizes) > 1 and sizes.iloc[min(1, len(sizes) - 2) :].nunique() == 1
        if are_copies and sizes.iloc[-1] > 1:
            first = min(map(str, sizes.index)).removesuffix(".0")
            return (
                f"Column {quoted([name])} numbers {len(sizes):,} stacked copies of the data, "
                "as from multiple imputation, so each subject was counted several times. Keep "
                f"one (--where {name}={first}, or where= in read_table), or "
                "analyse each and pool the estimates by Rubin's rules."
            )
    return ""


def _restarting_clusters(rows: Rows) -> str:
    """Clusters that are numbered within each site or stratum, and so were run together."""
    roles = rows.roles
    if not roles.cluster:
        return ""
    others = [*_spare(rows), *roles.covariates]
    named = [x for x in others if words.SITES.name(x) or words.STRATA.name(x)]
    outer = [name for name in [*roles.strata, *named] if name not in roles.cluster]
    cluster = _codes(rows, roles.cluster) if outer else np.empty(0, int)
    for name in outer:
        both = _codes(rows, [name], cluster)
        if both.max() + 1 > 1.25 * (cluster.max() + 1) and _nests(rows, name, cluster, both):
            return (
                f"The values of {quoted(roles.cluster)} seem to {RESTARTS} {quoted([name])}: "
                f"they make {counted(cluster.max() + 1, 'cluster')}, and {both.max() + 1:,} "
                f"together with it. If so, use {_as_clusters([name, *roles.cluster])}."
            )
    return ""


def _nests(rows: Rows, name: Any, cluster: Ints, both: Ints) -> bool:
    """Whether clusters lie within this column. They may instead cross it, as with visits."""
    part = _codes(rows, [name])
    if _TIMES.occur_in(name) or determines(part, cluster):
        return False
    are_sites = any(map(words.SITES.name, rows.roles.cluster))
    if words.SITES.name(name) or (words.STRATA.name(name) and not are_sites):
        return True
    group, parts = rows.group.codes[rows.kept], part.max() + 1
    has_one_group = determines(both, group) and not determines(cluster, group)
    if has_one_group and _is_stepped(cluster, part, group):
        return False
    # A cross-over has as many periods as groups, and mostly one row in each.
    has_copies = both.max() + 1 < 0.75 * len(both) and parts > len(rows.group.labels)
    return parts > 2 * (cluster.max() + 1) or (has_copies and has_one_group)


def _is_stepped(cluster: Ints, period: Ints, group: Ints) -> bool:
    """Whether the periods have an order in which no cluster goes back: a stepped wedge."""
    plan = pd.Series(group).groupby([period, cluster]).first().unstack()
    steps = plan.loc[plan.mean(axis=1).sort_values().index].ffill().diff()
    return not (steps < 0).any(axis=None)


def _repeated_subjects(rows: Rows) -> str:
    """An identifier that comes several times, as with visits."""
    if rows.roles.count is not None:
        return ""
    has_counts = any(map(words.COUNTS.name, _spare(rows)))
    # A column such as study_id numbers the subjects, unless the rows are counts of studies.
    columns = _identifiers(rows) or (
        {} if has_counts else _identifiers(rows, words.STUDY_NUMBERS)
    )
    for name, column in columns.items():
        if _rises(column := plain_column(column)):
            continue
        codes, values = pd.factorize(column if rows.kept.all() else column[rows.kept])
        size = np.count_nonzero(codes >= 0)
        # A few values many times over are a category, such as a subject at school.
        may_be_category = len(values) < 10 or words.STUDY_NUMBERS.name(name)
        is_category = len(values) < 3 or (may_be_category and size > _MOST_VISITS * len(values))
        if size == len(values) or is_category:
            continue
        # Each row without an identifier is taken for a subject of its own.
        codes[codes < 0] = np.arange(len(values), len(values) + len(codes) - size)
        sites, subject = _within_sites(rows, name, codes)
        if not _is_accounted_for(rows, subject):
            subjects = subject.max() + 1 - (len(codes) - size)
            return (
                f"The {counted(size, 'row')} have only {subjects:,} "
                f"different values of {quoted([*sites, name])}, but the test takes each row "
                "for an independent subject. Keep one row for each, such as one visit (--where "
                "COLUMN=VALUE, or where= in read_table), or use AdjustedOrderTest with "
                f"{_as_clusters([*sites, name])}."
            )
    return ""


def _identifiers(rows: Rows, kind: words.Words = words.SUBJECTS) -> dict[Any, pd.Series]:
    """The columns and index levels that are named like a subject's identifier."""
    index, names = rows.data.index, [*_spare(rows), *rows.roles.covariates]
    found = {name: rows.data[name] for name in names if kind.name(name)}
    for level, name in enumerate(index.names):
        if kind.name(name) and name not in rows.data.columns:
            found[name] = index.get_level_values(level).to_series()
    # In CDISC data, only USUBJID is unique across sites.
    if unique := [name for name in rows.data.columns if str(name).casefold() == "usubjid"]:
        return {name: found[name] for name in unique if name in found}
    return found


def _rises(column: pd.Series) -> bool:
    """Identifiers often only rise, and then need no hashing to show that they all differ."""
    if column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return not column.hasnans and bool((column.array[1:] > column.array[:-1]).all())


def _within_sites(rows: Rows, name: Any, subject: Ints) -> tuple[list[Any], Ints]:
    """The columns of sites in which an identifier starts again, and the subjects they make."""
    sites: list[Any] = []
    for site in filter(words.SITES.name, [*_spare(rows), *rows.roles.names]):
        finer = _codes(rows, [site], subject)
        if site != name and finer.max() > subject.max():
            sites, subject = [*sites, site], finer
    return sites, subject


def _is_accounted_for(rows: Rows, subject: Ints) -> bool:
    """Whether each subject has one row, lies within one cluster, or is a stratum."""
    roles = rows.roles
    if subject.max() + 1 == len(subject):
        return True
    if roles.cluster and determines(subject, _codes(rows, roles.cluster)):
        return True
    # A stratum makes a subject its own control only if it holds nobody else.
    return bool(roles.strata) and determines(_codes(rows, roles.strata), subject)


def _forgotten_count(rows: Rows) -> str:
    """Rows that are the cells of a table, each taken for one subject."""
    spare, roles = _spare(rows), rows.roles
    if roles.count is not None:
        return ""
    for name in filter(words.COUNTS.name, spare):
        if _holds_counts(rows, name) and not _identifiers(rows) and not _is_a_stage(rows, name):
            return _forgotten(f"Column {quoted([name])} looks like counts", name)
    # The reader may have said this already, and could name the column.
    is_said = any("(--count)" in note for note in rows.data.attrs.get(READER_NOTES, ()))
    filled = 0 if is_said else _filled(rows, [*roles.strata, roles.group, roles.outcome])
    if filled <= 0.7:
        return ""
    name = next((x for x in reversed(spare) if _holds_counts(rows, x)), None)
    if filled == 1:
        return _forgotten("Each combination of group and outcome has exactly one row", name)
    if name is None or _identifiers(rows):
        return ""
    return _forgotten("No combination of group and outcome has a second row", name)


def _filled(rows: Rows, names: list[Any]) -> float:
    """The share of these columns' combinations that have a row; 0 if any has two."""
    size = np.count_nonzero(rows.kept)
    if not 3 < size <= MOST_CELLS or _codes(rows, names).max() + 1 < size:
        return 0
    return float(size / np.prod([_codes(rows, [name]).max() + 1.0 for name in names]))


def _is_a_stage(rows: Rows, name: Any) -> bool:
    """N is also a tumour's nodal stage: a few small numbers, in rows that are no table."""
    if len(name) > 1 or _numbers(rows, name).max() > 4:
        return False
    # A column of lists has no combinations to count.
    with suppress(TypeError):
        return _filled(rows, [x for x in [*_spare(rows), *rows.roles.names] if x != name]) < 0.5
    return True


def _forgotten(sign: str, name: Any) -> str:
    option = "count" if name is None else f"count={name!r}"
    return (
        f"{sign}, but each row was taken for one subject. If the rows are cells of a table, "
        f"name the column of counts with {option} (--count)."
    )


def _doubt_weights(rows: Rows, remarks: Remarks) -> None:
    """A column of survey weights that the analysis does not use."""
    for name in _spare(rows):
        is_named = words.SURVEY_WEIGHTS.name(name)
        if not is_named and not words.WEIGHTS.name(name):
            continue
        values = _numbers(rows, name)
        # A plain "weight" is of the body, unless it is scaled to average 1.
        if len(values) and np.ptp(values) > 0 and (is_named or abs(values.mean() - 1) < 0.1):
            add = remarks.doubt if is_named else remarks.note
            add(
                f"Column {quoted([name])} looks like survey weights, but the rows were not "
                f"weighted. {USE_WEIGHTS}"
            )
            return


def _numbers(rows: Rows, name: Any) -> Floats:
    """The finite numbers in a column's kept rows; none if it holds something else."""
    column = plain_column(rows.data[name])
    if column.dtype.kind not in "iuf":
        return np.empty(0)
    values = column.to_numpy(float, na_value=np.nan)[rows.kept]
    return values[np.isfinite(values)]


def _holds_counts(rows: Rows, name: Any) -> bool:
    values = _numbers(rows, name)
    if not len(values) or not are_counts(values).all() or values.max() <= 1:
        return False
    if len(values) > 3 and (np.diff(values) == 1).all():
        return False
    # Rows that were expanded from a table keep its counts: each comes as often as it says.
    kinds, times = np.unique(values[values > 0], return_counts=True)
    return bool((times % kinds).any())
