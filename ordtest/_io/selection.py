"""Which columns and rows of a file are wanted, whatever its format."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ordtest._io.labels import check_distinct
from ordtest._validation.counts import Remarks, counted, quoted
from ordtest._validation.doubts.checks import doubt_rows
from ordtest._validation.doubts.units import is_witness
from ordtest._validation.factors import Roles, check_columns, encode, listed
from ordtest._validation.frames import READER_CODES
from ordtest._validation.long_format import Rows
from ordtest._validation.numbers import MISSING
from ordtest._validation.ordering import Stated, among, as_list, by_label


class Kind(Enum):
    """What a column is read as."""

    LABELS = "a categorical of text"
    IDENTIFIERS = "text that need not be sorted"
    COUNTS = "whole numbers"
    MEASURES = "numbers, or else text; an ambiguous number is an error"
    ANY = "numbers, or else text"
    WITNESS = "whatever is quickest, since only the doubts look at it"


class Source(Protocol):
    """The rows of a file, not yet loaded."""

    heading: list[str]
    is_short: bool
    codes: dict[str, dict[str, Any]]

    def load(self, kinds: dict[int, Kind]) -> dict[int, Any]:
        """The columns at these positions."""


@dataclass(frozen=True)
class Selection:
    """The named columns, or None for all, and the values that rows must have."""

    roles: Roles | None
    where: Mapping[str, Any]
    case_sensitive: bool

    @property
    def names(self) -> list[Any]:
        return list(dict.fromkeys([*(self.roles.names if self.roles else ()), *self.where]))


def select(source: Source, selection: Selection, remarks: Remarks) -> pd.DataFrame:
    """Load what is wanted, and doubt it by the columns that are then left out."""
    # A column's name may differ in case from the one asked for, if that is absent.
    absent = {str(x).casefold(): x for x in selection.names if x not in source.heading}
    heading = [absent.get(name.casefold(), name) for name in source.heading]
    check_columns(selection.names, heading)
    kinds = {j: _kind(name, selection, source.is_short) for j, name in enumerate(heading)}
    columns = source.load({j: kind for j, kind in kinds.items() if kind})
    data = pd.DataFrame(columns, copy=False)
    data.index = pd.RangeIndex(1, len(data) + 1)
    data.columns = [heading[j] for j in columns]
    codes = {
        name: source.codes[own]
        for name, own in zip(heading, source.heading, strict=True)
        if own in source.codes
    }
    if selection.where:
        data = _matching(data, selection.where, codes, remarks)
    if (roles := selection.roles) is None:
        data = data.loc[
            :, [bool(name) or column.notna().any() for name, column in data.items()]
        ]
    else:
        for name in (*roles.strata, roles.group, roles.outcome):
            check_distinct(data[name].cat.categories, selection.case_sensitive)
        if data.shape[1] > len(roles.names):
            group, outcome = encode(data[roles.group]), encode(data[roles.outcome])
            kept = (group.codes >= 0) & (outcome.codes >= 0)
            doubt_rows(Rows(data, roles, Stated(), group, outcome, None, kept), remarks)
        data = data[roles.names]
    if codes := {name: each for name, each in codes.items() if name in data.columns}:
        data.attrs[READER_CODES] = codes
    return data


def _kind(name: Any, selection: Selection, is_short: bool) -> Kind | None:
    roles = selection.roles
    if roles is None:
        return Kind.ANY
    if name in (*roles.strata, roles.group, roles.outcome):
        return Kind.LABELS
    if name == roles.count:
        return Kind.COUNTS
    if name in (*roles.covariates, *listed(roles.weight)):
        return Kind.MEASURES
    if name in roles.cluster or name in selection.where:
        return Kind.IDENTIFIERS
    if is_short or is_witness(name):
        return Kind.WITNESS
    return None


def _matching(
    data: pd.DataFrame, where: Mapping[str, Any], codes: dict[str, Any], remarks: Remarks
) -> pd.DataFrame:
    """The rows that have, in each column of `where`, one of its values."""
    kept = np.ones(len(data), bool)
    conditions = []
    for name, given in where.items():
        column, values = encode(data[name]), by_label(as_list(given), codes.get(name, {}))
        blanks = [x for x in values if x is None or x in MISSING]
        if unknown := [
            x for x in values if x not in blanks and not among(column.labels, [x]).any()
        ]:
            raise ValueError(
                f"No row has {quoted(unknown)} in column {quoted([name])} (where). Its values "
                f"are {quoted(column.labels, 20)}."
            )
        kept &= np.append(among(column.labels, values), bool(blanks))[column.codes]
        conditions.append(f"{quoted([name])} is {' or '.join(quoted([x]) for x in values)}")
    if not kept.any():
        raise ValueError(f"There is no row where {' and '.join(conditions)}.")
    remarks.note(
        f"Kept {kept.sum():,} of {counted(len(data), 'row')}, where "
        f"{' and '.join(conditions)}, and left out {(~kept).sum():,}."
    )
    data = data[kept].copy()
    for j, dtype in enumerate(data.dtypes):
        if isinstance(dtype, pd.CategoricalDtype):
            data.isetitem(j, data.iloc[:, j].cat.remove_unused_categories())
    return data
