"""Rows that are not one independent subject each, as the columns left out may show."""

from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats, Ints
from ordtest._validation import vocabulary as words
from ordtest._validation.counts import USE_WEIGHTS, are_counts, counted, quoted
from ordtest._validation.doubts.evidence import Aside, Evidence, Findings
from ordtest._validation.factors import determines
from ordtest._validation.frames import READER_NOTES, plain_column
from ordtest._validation.long_format import Rows

# More rows than this are not the cells of a table that was typed or printed.
MOST_CELLS = 1000
_MOST_VISITS = 12


def is_witness(name: Any) -> bool:
    """Whether a check here may look at a column of this name, in a file of many rows."""
    kinds = (words.SUBJECTS, words.SITES, words.COUNTS, words.SURVEY_WEIGHTS, words.WEIGHTS)
    return any(kind.name(name) for kind in kinds)


def repeated_subjects(evidence: Evidence) -> Findings:
    """An identifier that comes several times, as with visits."""
    if (rows := evidence.rows) is None or rows.roles.count is not None:
        return
    for name, column in (_identifiers(rows) or _study_numbers(rows)).items():
        column = plain_column(column)
        if _rises(column):
            continue
        codes, subjects = pd.factorize(column if rows.kept.all() else column[rows.kept])
        known = codes >= 0
        size = np.count_nonzero(known)
        # A few values many times over are a category, such as a subject at school.
        may_be_category = len(subjects) < 10 or words.STUDY_NUMBERS.name(name)
        is_frequent = size > _MOST_VISITS * len(subjects)
        is_category = len(subjects) < 3 or (may_be_category and is_frequent)
        if size == len(subjects) or is_category or _is_accounted_for(codes, rows):
            continue
        yield (
            f"The {counted(size, 'row')} have only {len(subjects):,} different values of "
            f"{quoted([name])}, but the test takes each row for an independent subject. Keep "
            "one row for each, such as one visit (--where COLUMN=VALUE, or where= in "
            f"read_table), or use AdjustedOrderTest with cluster={name!r} (--cluster)."
        )
        return


def forgotten_count(evidence: Evidence) -> Findings:
    """Rows that are the cells of a table, each taken for one subject."""
    if (rows := evidence.rows) is None or rows.roles.count is not None:
        return
    spare = _spare(rows)
    for name in filter(words.COUNTS.name, spare):
        if _holds_counts(rows, name) and not _identifiers(rows):
            yield _forgotten(f"Column {quoted([name])} looks like counts", name)
            return
    # The reader may have said this already, and could name the column.
    is_said = any("(--count)" in note for note in rows.data.attrs.get(READER_NOTES, ()))
    if is_said or not 3 < np.count_nonzero(rows.kept) <= MOST_CELLS:
        return
    keys = rows.data.loc[rows.kept, [*rows.roles.strata, rows.roles.group, rows.roles.outcome]]
    if keys.duplicated().any():
        return
    filled = len(keys) / keys.nunique().astype(float).prod()
    name = next((x for x in reversed(spare) if _holds_counts(rows, x)), None)
    if filled == 1:
        yield _forgotten("Each combination of group and outcome has exactly one row", name)
    elif filled > 0.7 and name is not None and not _identifiers(rows):
        yield _forgotten("No combination of group and outcome has a second row", name)


def forgotten_weights(evidence: Evidence) -> Findings:
    """A column of survey weights that the analysis does not use."""
    if (rows := evidence.rows) is None or rows.roles.weight is not None:
        return
    for name in _spare(rows):
        is_named = words.SURVEY_WEIGHTS.name(name)
        if not is_named and not words.WEIGHTS.name(name):
            continue
        values = _numbers(rows, name)
        # A plain "weight" is of the body, unless it is scaled to average 1.
        if len(values) and np.ptp(values) > 0 and (is_named or abs(values.mean() - 1) < 0.1):
            sentence = (
                f"Column {quoted([name])} looks like survey weights, but the rows were not "
                f"weighted. {USE_WEIGHTS}"
            )
            yield sentence if is_named else Aside(sentence)
            return


def _forgotten(sign: str, name: Any) -> str:
    option = "count" if name is None else f"count={name!r}"
    return (
        f"{sign}, but each row was taken for one subject. If the rows are cells of a table, "
        f"name the column of counts with {option} (--count)."
    )


def _spare(rows: Rows) -> list[Any]:
    """The columns that the analysis does not use."""
    columns, used = rows.data.columns, rows.roles.names
    return [name for name in columns[~columns.duplicated(keep=False)] if name not in used]


def _identifiers(rows: Rows, kind: words.Words = words.SUBJECTS) -> dict[Any, pd.Series]:
    """The columns and index levels that are named like a subject's identifier."""
    index, roles = rows.data.index, rows.roles
    names = [*_spare(rows), *roles.covariates]
    found = {name: rows.data[name] for name in names if kind.name(name)}
    for level, name in enumerate(index.names):
        if kind.name(name) and name not in rows.data.columns:
            found[name] = index.get_level_values(level).to_series()
    # In CDISC data, only USUBJID is unique across sites.
    if unique := [name for name in rows.data.columns if str(name).casefold() == "usubjid"]:
        return {name: found[name] for name in unique if name in found}
    return found


def _study_numbers(rows: Rows) -> dict[Any, pd.Series]:
    """Columns such as study_id, unless the rows are counts from several studies."""
    has_counts = any(map(words.COUNTS.name, _spare(rows)))
    return {} if has_counts else _identifiers(rows, words.STUDY_NUMBERS)


def _rises(column: pd.Series) -> bool:
    """Identifiers often only rise, and then need no hashing to show that they all differ."""
    if column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return not column.hasnans and bool((column.array[1:] > column.array[:-1]).all())


def _is_accounted_for(codes: Ints, rows: Rows) -> bool:
    """Whether subjects are numbered within sites, or each lies within one cluster."""
    known = codes >= 0

    def combined(names: list[Any], start: Ints) -> Ints:
        for name in names:
            other, labels = pd.factorize(plain_column(rows.data[name])[rows.kept][known])
            start = pd.factorize(start * (len(labels) + 1) + other + 1)[0]
        return start

    roles, nothing = rows.roles, np.zeros(np.count_nonzero(known), int)
    sites = [name for name in [*_spare(rows), *roles.names] if words.SITES.name(name)]
    subject = combined(sites, codes[known])
    if subject.max() + 1 == len(subject):
        return True
    if roles.cluster and determines(subject, combined(roles.cluster, nothing)):
        return True
    # A stratum makes a subject its own control only if it holds nobody else.
    return bool(roles.strata) and determines(combined(roles.strata, nothing), subject)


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
