"""Rows of subjects, or rows with a count: which are kept, and how they are coded."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools, Floats
from ordtest._validation.counts import (
    FORMULA_REMARKS,
    READER_NOTES,
    Remarks,
    as_counts,
    check_cells,
    counted,
    quoted,
)
from ordtest._validation.factors import Coded, Roles, check_columns, combine, encode
from ordtest._validation.frames import plain_column
from ordtest._validation.ordering import Stated, among, by_group, lost_levels, note_missing


@dataclass(frozen=True)
class Rows:
    """A user's rows, of which `kept` marks those that are analysed."""

    data: pd.DataFrame
    roles: Roles
    stated: Stated
    group: Coded
    outcome: Coded
    counts: Floats | None
    kept: Bools
    missing: Floats
    """For each of the group's labels, the subjects who are left out for a missing value."""

    def tabulate(self, stratum: Coded) -> Floats:
        """Counts of the kept rows by stratum, group and level; `stratum` codes those rows."""
        shape = (len(stratum.labels), len(self.group.labels), len(self.outcome.labels))
        check_cells(shape)
        cells = stratum.codes.astype(np.int32)
        for column in (self.group, self.outcome):
            cells *= len(column.labels)
            cells += column.codes[self.kept]
        counts = None if self.counts is None else self.counts[self.kept]
        return np.bincount(cells, counts, np.prod(shape)).reshape(shape).astype(float)

    def drop(self, rows: Bools, cause: str, remarks: Remarks) -> None:
        """Stop keeping some rows, and count them by group."""
        if (rows := rows & self.kept).any():
            remarks.note(f"Dropped {self.size(rows)} {cause}{self.by_group(rows)}.")
            self.kept[rows] = False

    def size(self, rows: Bools) -> str:
        """Such as "3 rows (14 subjects)"."""
        text = counted(np.count_nonzero(rows), "row")
        if self.counts is None:
            return text
        return f"{text} ({counted(self.counts[rows].sum(), 'subject')})"

    def by_group(self, rows: Bools) -> str:
        """Such as " (1 in 'Control', 2 in 'Treated')", for rows that have a group."""
        codes = self.group.codes[rows & (self.group.codes >= 0)]
        sizes = np.bincount(codes, minlength=len(self.group.labels))
        return f" ({by_group(sizes, self.group.labels)})" if len(codes) else ""


def read_rows(data: Any, roles: Roles, stated: Stated, remarks: Remarks) -> Rows:
    """Code the group and the outcome, and leave out the rows that lack either."""
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"data must be a pandas, polars or Arrow table; got {type(data).__name__}."
        )
    check_columns(roles.names, list(data.columns))
    for note in data.attrs.get(READER_NOTES, ()):
        remarks.note(note)
    remarks.extend(data.attrs.get(FORMULA_REMARKS, Remarks()))
    stated = stated.with_file(data.attrs, (roles.group, roles.outcome))
    group = encode(data[roles.group], stated.lists("", 0)).rounded(remarks)
    group = _in_order(group, stated.orders[0])
    outcome = encode(data[roles.outcome], stated.lists("", 1)).rounded(remarks)
    counts = None if roles.count is None else _counts(data[roles.count])
    kept, missing = np.ones(len(data), bool), np.zeros(len(group.labels))
    rows = Rows(data, roles, stated, group, outcome, counts, kept, missing)
    _doubt_lost_levels(rows, remarks)
    lacking = [each.labels.name for each in (group, outcome) if (each.codes < 0).any()]
    cause = f"with a missing value in {quoted(lacking)}"
    rows.drop((group.codes < 0) | (outcome.codes < 0), cause, remarks)
    if stated.missing:
        outcome = _without_missing(rows, remarks)
    outcome = _in_order(outcome, stated.orders[1])
    missing += _subjects_by_group(group, counts, (group.codes >= 0) & (outcome.codes < 0))
    return replace(rows, outcome=outcome)


def _subjects_by_group(group: Coded, counts: Floats | None, rows: Bools) -> Floats:
    sizes = None if counts is None else counts[rows]
    return np.bincount(group.codes[rows], sizes, len(group.labels)).astype(float)


def drop_incomplete(rows: Rows, gaps: dict[Any, Bools], remarks: Remarks) -> int:
    """Leave out the rows with a gap in any of these columns, and say how many there were."""
    lost = np.zeros(len(rows.kept), bool)
    details = []
    for name, gap in gaps.items():
        if (gap := gap & rows.kept).any():
            lost |= gap
            details.append(f"{quoted([name])}{rows.by_group(gap)}")
    if details:
        remarks.note(f"Dropped {rows.size(lost)} with a missing value in {', '.join(details)}.")
        rows.kept[lost] = False
        rows.missing[:] += _subjects_by_group(rows.group, rows.counts, lost)
    return int(np.count_nonzero(lost))


def strata_of(columns: list[Coded], kept: Bools) -> Coded:
    """The stratum of each kept row."""
    parts = []
    for column in columns:
        column = column.keep(kept)
        # The order of strata is only for show.
        with suppress(TypeError):
            column = column.sorted()
        parts.append(column)
    return combine(parts, int(np.count_nonzero(kept)))


def _counts(column: pd.Series) -> Floats:
    def place(i: int) -> str:
        return f"The count in row {quoted([column.index[i]])} of column {quoted([column.name])}"

    return as_counts(plain_column(column).to_numpy(), place)


def _in_order(column: Coded, order: list[Any] | None) -> Coded:
    try:
        return column.sorted()
    except TypeError:
        if order is not None:
            return column
        raise ValueError(
            f"Column {quoted([column.labels.name])} mixes values that have no order, such "
            f"as {quoted(column.labels)}. Give row_order or col_order, or make it an "
            'ordered categorical. Outcomes that mean "no answer" go in missing.'
        ) from None


def _without_missing(rows: Rows, remarks: Remarks) -> Coded:
    """The outcome without the labels that `missing` lists, whose rows are dropped."""
    listed = among(rows.outcome.labels, rows.stated.missing)
    outcome = rows.outcome.take_labels(np.flatnonzero(~listed))
    lost = rows.kept & (outcome.codes < 0)
    sizes = _subjects_by_group(rows.group, rows.counts, lost)
    note_missing(rows.outcome.labels[listed], sizes, rows.group.labels, remarks)
    rows.kept[lost] = False
    return outcome


def _doubt_lost_levels(rows: Rows, remarks: Remarks) -> None:
    """An unused level is allowed, but None or NA is more likely lost than unused."""
    is_from_file = READER_NOTES in rows.data.attrs
    lost = lost_levels(rows.stated, rows.outcome.labels, is_from_file)
    if lost and (rows.outcome.codes < 0).any():
        if not is_from_file:
            raise ValueError(lost)
        remarks.doubt(lost)
