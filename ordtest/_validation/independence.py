"""Warnings that the rows may not be independent subjects, as the other columns can show.

The rules and their thresholds are our own. Each check returns its warning, or "" if it has
none, and never changes the data. Codes number a column's values from 0, one for each kept row.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations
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
from ordtest._validation.factors import determines, encode
from ordtest._validation.frames import plain_column
from ordtest._validation.long_format import Rows

# A table that was typed or printed has at most so many cells.
MOST_CELLS = 1000
# A value that recurs more often than this is taken for a category, and not for a subject.
_MOST_VISITS = 12
_TIMES = words.Words(r"periods?|a?visits?|time|steps?|waves?|days?|weeks?|months?|years?")
# A column is taken for the unit of randomisation if finer units would so seldom have left one
# group in each of its values. One that is not named like a site must meet the stricter bound,
# and have several values in every group, which a dose or a recoding of the group has not.
_CHANCE_IF_NAMED, _CHANCE_IF_UNNAMED = 0.05, 0.001
_FEWEST_UNNAMED_UNITS = 3
_SCREENED_ROWS = 5000
_TELLING_NAMES = (
    *(words.SUBJECTS, words.STUDY_NUMBERS, words.SITES, words.STRATA, words.IMPUTATIONS),
    *(words.COUNTS, words.SURVEY_WEIGHTS, words.WEIGHTS),
)


class _ForgottenCount(str):
    """The doubt that rows are cells of a table, known by its class among a reader's notes."""


def is_witness(name: Any) -> bool:
    """Whether a column of this name is worth loading from a large file, for these checks."""
    return any(kind.name(name) for kind in _TELLING_NAMES)


def doubt_rows(rows: Rows, remarks: Remarks) -> None:
    """Run every check. Of the warnings about the independent unit, give only the first."""
    if not rows.kept.any():
        return
    if rows.roles.imputation is not None:
        # Each subject is meant to recur in every imputation, so look within one of them.
        copies = encode(rows.data[rows.roles.imputation]).codes
        rows = replace(rows, kept=rows.kept & (copies == copies[rows.kept][-1]))
    units = (
        _stacked_imputations(rows)
        or _coarser_unit(rows)
        or _repeated_subjects(rows)
        or restarting_clusters(rows)
    )
    for doubt in filter(None, [units, _forgotten_count(rows)]):
        remarks.doubt(doubt)
    if rows.roles.weight is None:
        _doubt_weights(rows, remarks)


def _spare(rows: Rows) -> list[Any]:
    """The columns that the analysis does not use."""
    columns, used = rows.data.columns, rows.roles.names
    return [name for name in columns[~columns.duplicated(keep=False)] if name not in used]


def _descriptive(rows: Rows) -> list[Any]:
    """The columns that describe subjects, and are no part of the design."""
    return list(dict.fromkeys([*_spare(rows), *rows.roles.covariates, *rows.roles.subgroups]))


def _codes(rows: Rows, names: list[Any], start: Ints | None = None) -> Ints:
    """A code for each kept row's combination of these columns, and of `start`."""
    codes = np.zeros(np.count_nonzero(rows.kept), int) if start is None else start
    for name in names:
        other, labels = pd.factorize(plain_column(rows.data[name])[rows.kept])
        codes = pd.factorize(codes * (len(labels) + 1) + other + 1)[0]
    return codes


def _as_clusters(names: list[Any]) -> str:
    """The argument, and the command's flags, that give these columns as the clusters."""
    flags = " ".join(f"--cluster {name}" for name in names)
    return f"cluster={names if names[1:] else names[0]!r} ({flags})"


def _stacked_imputations(rows: Rows) -> str:
    """Warn of copies of the data, one under another, as multiple imputation leaves them."""
    if rows.roles.imputation is not None:
        return ""
    for name in filter(words.IMPUTATIONS.name, [*_spare(rows), *rows.roles.names]):
        if name in (rows.roles.group, rows.roles.outcome):
            continue
        sizes = plain_column(rows.data[name]).value_counts()
        sizes = sizes[sizes > 0]
        # Copies are equally long, though the original data may be longer. Two parts of
        # unequal length are rather a flag for the imputed rows.
        are_copies = len(sizes) > 1 and sizes.iloc[min(1, len(sizes) - 2) :].nunique() == 1
        if are_copies and sizes.iloc[-1] > 1:
            return (
                f"Column {quoted([name])} numbers {len(sizes):,} stacked copies of the data, "
                "as from multiple imputation, so each subject was counted several times. To "
                f"pool them, use AdjustedOrderTest with imputation={name!r} "
                f"(--imputation {name})."
            )
    return ""


def _coarser_unit(rows: Rows) -> str:
    """Warn of units, such as schools, that lie in one group each and span several clusters."""
    given = [name for name in rows.roles.cluster if name != rows.roles.group]
    # Part of the columns in `cluster`: each alone, and all but one.
    sizes = sorted({1, len(given) - 1}) if len(given) > 1 else []
    candidates = [list(names) for size in sizes for names in combinations(given, size)]
    candidates += [[name] for name in _screened(rows) if name not in rows.roles.cluster]
    found = [
        (count, names)
        for names in candidates
        # Strata are fixed by the design, and never assigned to a group.
        if not all(words.STRATA.name(x) or x in rows.roles.strata for x in names)
        and (count := _assigned_units(rows, names))
    ]
    if not found:
        return ""
    count, names = min(found, key=lambda each: each[0])
    members = "clusters" if given else "subjects"
    return (
        f"Each of the {count:,} values of {quoted(names)} has only one value of "
        f"{quoted([rows.roles.group])}, but the test takes the {members} that share one to be "
        "independent. If whole units were assigned to the groups, the p-value may be far too "
        f"small: use AdjustedOrderTest with {_as_clusters(names)}."
    )


def _screened(rows: Rows) -> list[Any]:
    """The descriptive columns that may be units, as judged from a sample of the rows.

    Such a column has more values than there are groups, and some values recur, but none in
    two groups. The sample spares a full pass over every column of a large frame.
    """
    names = [x for x in _descriptive(rows) if not _TIMES.occur_in(x)]
    if not names:
        return []
    sample = np.flatnonzero(rows.kept)
    if len(sample) > _SCREENED_ROWS:
        sample = np.random.default_rng(0).choice(sample, _SCREENED_ROWS, replace=False)
    group, passed = rows.group.codes[sample], []
    for name in names:
        # A column of lists has no ties to count.
        with suppress(TypeError, NotImplementedError):
            codes = encode(rows.data[name].iloc[sample]).codes
            codes, groups = codes[codes >= 0], group[codes >= 0]
            is_between = len(np.unique(groups)) < len(np.unique(codes)) < len(codes)
            if is_between and determines(codes, groups):
                passed.append(name)
    return passed


def _assigned_units(rows: Rows, names: list[Any]) -> int:
    """The number of these columns' combinations, if each seems assigned whole; otherwise 0."""
    is_known = np.all([encode(rows.data[name]).codes >= 0 for name in names], axis=0)
    groups = np.count_nonzero(np.bincount(rows.group.codes[rows.kept]))
    rows = replace(rows, kept=rows.kept & is_known)
    unit, group = _codes(rows, names), rows.group.codes[rows.kept]
    if not len(unit) or not determines(unit, group):
        return 0
    if rows.roles.strata and determines(_codes(rows, rows.roles.strata), unit):
        # Then no stratum has two groups, which has its own error.
        return 0
    group_of = np.zeros(unit.max() + 1, int)
    group_of[unit] = group
    units_by_group = np.bincount(group_of)
    units_by_group = units_by_group[units_by_group > 0]
    if not 1 < groups == len(units_by_group) < len(group_of):
        return 0

    # Had each member of a unit been assigned alone, with the groups' shares p as its
    # probabilities, a unit of m members would lie in one group with probability sum(p ** m).
    members = _members(rows, unit)
    shares = np.bincount(group_of, members) / members.sum()
    sizes, times = np.unique(members, return_counts=True)
    chance = np.prod((shares ** sizes[:, None]).sum(axis=1) ** times)
    is_site = words.SITES.occur_in(names[0]) and not words.GROUPS.occur_in(names[0])
    if is_site or names[0] in rows.roles.cluster:
        return len(group_of) if chance < _CHANCE_IF_NAMED else 0
    is_clear = chance < _CHANCE_IF_UNNAMED and members.mean() >= 2
    are_many = units_by_group.min() >= _FEWEST_UNNAMED_UNITS
    return len(group_of) if is_clear and are_many and not _is_measured(rows, names[0]) else 0


def _members(rows: Rows, unit: Ints) -> Ints:
    """The number of clusters in each unit; without clusters, of subjects or else of rows."""
    if rows.roles.cluster:
        member = _codes(rows, rows.roles.cluster, unit)
    elif identifiers := list(_identifiers(rows).values()):
        subject = pd.factorize(plain_column(identifiers[0])[rows.kept])[0]
        member = pd.factorize(unit * (subject.max() + 2) + subject + 1)[0]
    else:
        return np.bincount(unit)
    unit_of = np.zeros(member.max() + 1, int)
    unit_of[member] = unit
    return np.bincount(unit_of)


def _is_measured(rows: Rows, name: Any) -> bool:
    """Whether a column is a time or a measurement, such as an age that was cut into groups."""
    column = encode(rows.data[name]).keep(rows.kept).compact()
    numbers = np.array([words.label_number(label) for label in column.labels], float)
    if np.isnan(numbers).any():
        return pd.api.types.infer_dtype(column.labels).startswith(("date", "time", "period"))
    if (numbers % 1).any():
        return True
    ranges = pd.Series(numbers[column.codes]).groupby(rows.group.codes[rows.kept])
    is_cut = (np.sort(ranges.max())[:-1] < np.sort(ranges.min())[1:]).all()
    # Units too may be numbered group by group, but then each one's rows mostly stand together.
    return bool(is_cut and np.count_nonzero(np.diff(column.codes)) >= 2 * len(numbers))


def restarting_clusters(rows: Rows) -> str:
    """Warn of clusters that are numbered anew in each site or stratum, and so were merged."""
    roles = rows.roles
    if not roles.cluster:
        return ""
    named = [x for x in _descriptive(rows) if words.SITES.name(x) or words.STRATA.name(x)]
    outer = [name for name in [*roles.strata, *named] if name not in roles.cluster]
    cluster = _codes(rows, roles.cluster) if outer else np.empty(0, int)
    for name in outer:
        both = _codes(rows, [name], cluster)
        if both.max() + 1 > 1.25 * (cluster.max() + 1) and _nests(rows, name, cluster, both):
            return (
                f"The values of {quoted(roles.cluster)} seem to start again in each "
                f"{quoted([name])}: they make {counted(cluster.max() + 1, 'cluster')}, and "
                f"{both.max() + 1:,} together with it. If so, use "
                f"{_as_clusters([name, *roles.cluster])}."
            )
    return ""


def _nests(rows: Rows, name: Any, cluster: Ints, both: Ints) -> bool:
    """Whether clusters are nested in this column, and not crossed with it as with visits.

    `cluster` codes the clusters as given, and `both` their combinations with the column.
    """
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
    # A crossover has as many periods as groups, and mostly one row per cluster and period.
    is_no_crossover = both.max() + 1 < 0.75 * len(both) and parts > len(rows.group.labels)
    return parts > 2 * (cluster.max() + 1) or (is_no_crossover and has_one_group)


def _is_stepped(cluster: Ints, period: Ints, group: Ints) -> bool:
    """Whether this is a stepped wedge: with the periods in order, no cluster's group falls."""
    plan = pd.Series(group).groupby([period, cluster]).first().unstack()
    steps = plan.loc[plan.mean(axis=1).sort_values().index].ffill().diff()
    return not (steps < 0).any(axis=None)


def _repeated_subjects(rows: Rows) -> str:
    """Warn of a subject's identifier that recurs, as it does with several visits."""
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
        # A few values that recur often are a category: "subject" may mean history or maths.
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
    index, names = rows.data.index, _descriptive(rows)
    found = {name: rows.data[name] for name in names if kind.name(name)}
    for level, name in enumerate(index.names):
        if kind.name(name) and name not in rows.data.columns:
            found[name] = index.get_level_values(level).to_series()
    # In CDISC data, only USUBJID is unique across sites.
    if unique := [name for name in rows.data.columns if str(name).casefold() == "usubjid"]:
        return {name: found[name] for name in unique if name in found}
    return found


def _rises(column: pd.Series) -> bool:
    """Whether the values strictly increase, which is a quick proof that they all differ."""
    if column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return not column.hasnans and bool((column.array[1:] > column.array[:-1]).all())


def _within_sites(rows: Rows, name: Any, subject: Ints) -> tuple[list[Any], Ints]:
    """The site columns within which an identifier is numbered anew, and the subjects' codes."""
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
    """Warn of rows that are the cells of a table, but were each taken for one subject."""
    spare, roles = _spare(rows), rows.roles
    if roles.count is not None:
        return ""
    for name in filter(words.COUNTS.name, spare):
        if _holds_counts(rows, name) and not _identifiers(rows) and not _is_a_stage(rows, name):
            return _forgotten(f"Column {quoted([name])} looks like counts", name)
    # The reader may have said this already, and could name the column.
    notes = rows.data.attrs.get(READER_NOTES, ())
    is_said = any(isinstance(note, _ForgottenCount) for note in notes)
    filled = (
        0 if is_said else _share_of_cells(rows, [*roles.strata, roles.group, roles.outcome])
    )
    if filled <= 0.7:
        return ""
    name = next((x for x in reversed(spare) if _holds_counts(rows, x)), None)
    if filled == 1:
        return _forgotten("Each combination of group and outcome has exactly one row", name)
    if name is None or _identifiers(rows):
        return ""
    return _forgotten("No combination of group and outcome has a second row", name)


def _share_of_cells(rows: Rows, names: list[Any]) -> float:
    """The share of these columns' combinations that have a row; 0 if any has two."""
    size = np.count_nonzero(rows.kept)
    if not 3 < size <= MOST_CELLS or _codes(rows, names).max() + 1 < size:
        return 0
    return float(size / np.prod([_codes(rows, [name]).max() + 1.0 for name in names]))


def _is_a_stage(rows: Rows, name: Any) -> bool:
    """Whether a column N is a tumour's nodal stage: at most 4, in rows that fill no table."""
    if len(name) > 1 or _numbers(rows, name).max() > 4:
        return False
    # A column of lists has no combinations to count.
    with suppress(TypeError):
        return (
            _share_of_cells(rows, [x for x in [*_spare(rows), *rows.roles.names] if x != name])
            < 0.5
        )
    return True


def _forgotten(sign: str, name: Any) -> str:
    option = "count" if name is None else f"count={name!r}"
    return _ForgottenCount(
        f"{sign}, but each row was taken for one subject. If the rows are cells of a table, "
        f"name the column of counts with {option} (--count)."
    )


def _doubt_weights(rows: Rows, remarks: Remarks) -> None:
    """Warn of a column of survey weights that the analysis does not use."""
    for name in _spare(rows):
        is_named = words.SURVEY_WEIGHTS.name(name)
        if not is_named and not words.WEIGHTS.name(name):
            continue
        values = _numbers(rows, name)
        # A column called just "weight" is taken for body weight, unless its mean is near 1.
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
    """Whether a column could be counts: whole numbers, and not the rows' serial numbers."""
    values = _numbers(rows, name)
    if not len(values) or not are_counts(values).all() or values.max() <= 1:
        return False
    if len(values) > 3 and (np.diff(values) == 1).all():
        return False
    # If a table was expanded to a row per subject, each count n recurs a multiple of n times.
    kinds, times = np.unique(values[values > 0], return_counts=True)
    return bool((times % kinds).any())
