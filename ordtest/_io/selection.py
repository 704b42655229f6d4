"""Which columns and rows of a file are wanted, whatever its format."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from math import isclose
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from ordtest._common.arrays import Bools
from ordtest._io.cell_text import check_distinct
from ordtest._io.source import Refusal
from ordtest._validation.counts import READER_CODES, READER_LOST_ORDER, Remarks, counted, quoted
from ordtest._validation.factors import Roles, check_columns, encode
from ordtest._validation.independence import doubt_rows, is_witness
from ordtest._validation.long_format import Rows
from ordtest._validation.ordering import Stated, among, as_list, by_label
from ordtest._validation.vocabulary import MISSING, label_number

# These limits leave room to analyse the kept columns within 3 GB of memory.
MAX_ROWS = 50_000_000
MAX_HELD_BYTES = 600_000_000
_MOST_SPARE_ROWS = 6_000_000


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`. If `roles` is None, all the columns are wanted."""

    roles: Roles | None
    where: Mapping[str, Any]
    transpose: bool
    sheet: str | int | None
    encoding: str | None
    sep: str | None
    thousands: str | None
    header: bool | None
    row_labels: bool | None
    case_sensitive: bool
    keep_na: bool | list[Any]

    @property
    def names(self) -> list[Any]:
        """The names of the columns that the file must have."""
        return list(dict.fromkeys([*(self.roles.names if self.roles else ()), *self.where]))

    def keeps_na(self, name: Any) -> bool | None:
        """Whether NA is a label in this column; None if that depends on its other values."""
        if isinstance(self.keep_na, list):
            return str(name).casefold() in [str(x).casefold() for x in self.keep_na]
        return None if self.keep_na else False


class Kind(Enum):
    """How a column is read, which follows from its part in the analysis."""

    LABELS = "a categorical of text"
    IDENTIFIERS = "text that need not be sorted"
    COUNTS = "whole numbers"
    MEASURES = "numbers, or else text; an ambiguous number is an error"
    ANY = "numbers, or else text"
    SPARE = "not analysed, and read only for checks such as that for repeated subjects"


@dataclass
class FileRows:
    """The rows of a file, not yet loaded. Each format has a subclass.

    `heading` holds the names of the columns. `is_short` says that the file is small enough to
    load every column for the checks. `codes` maps a column's name to its value labels, and each
    label to its code. `lost_order` names the columns whose order of categories the file has not
    kept.
    """

    remarks: Remarks
    heading: list[str] = field(default_factory=list)
    is_short: bool = False
    codes: dict[str, dict[str, Any]] = field(default_factory=dict)
    lost_order: set[str] = field(default_factory=set)

    def load(self, kinds: dict[int, Kind]) -> dict[int, Any]:
        """Load the columns at the positions in `kinds`, and return them by position."""
        raise NotImplementedError


def check_rows(rows: int) -> None:
    """Refuse more rows than the limit."""
    if rows > MAX_ROWS:
        raise Refusal(
            f"The file has more rows than the limit of {MAX_ROWS:,}. Save one row for each "
            "combination of values, with its number of subjects, and use count."
        )


def gather(pieces: Iterable[Any], kinds: dict[int, Kind]) -> dict[int, pd.Series]:
    """Join the pieces of each column, within the limits on rows and memory.

    Each piece maps the positions of columns to their next rows. A spare column is cut short in
    a long file, so that it cannot use up the memory.
    """
    parts, rows, held = defaultdict(list), 0, 0
    for piece in pieces:
        has_room = rows < _MOST_SPARE_ROWS and held < MAX_HELD_BYTES / 2
        for j, column in piece.items():
            if has_room or kinds[j] is not Kind.SPARE:
                parts[j].append(column)
                held += column.memory_usage(index=False, deep=True)
        rows += len(column)
        check_rows(rows)
        if held > MAX_HELD_BYTES:
            raise Refusal(
                f"The columns need more than the limit of {MAX_HELD_BYTES / 1e6:g} MB "
                "of memory. Name the group and the outcome, and as few others as you can."
            )
    return {j: _joined(parts.pop(j)) for j in list(parts)}


def _joined(parts: list[pd.Series]) -> pd.Series:
    if len(parts) == 1 or not isinstance(parts[0].dtype, pd.CategoricalDtype):
        return pd.concat(parts, ignore_index=True)
    if len({part.cat.categories.dtype for part in parts}) > 1:
        parts = [x.cat.rename_categories(x.cat.categories.astype(object)) for x in parts]
    return pd.Series(union_categoricals(parts, ignore_order=True))


def select(file: FileRows, options: Options) -> pd.DataFrame:
    """Load the wanted columns and rows, and check them against the spare columns."""
    heading = _as_asked(file.heading, options.names)
    kinds = {
        j: kind for j, x in enumerate(heading) if (kind := _kind(x, options, file.is_short))
    }
    columns = {j: pd.Series(x, copy=False) for j, x in file.load(kinds).items()}
    data = _frame({j: x for j, x in columns.items() if kinds[j] is not Kind.SPARE}, heading)
    names = dict(zip(file.heading, heading, strict=True))
    codes = {names[name]: each for name, each in file.codes.items()}
    kept = _matching(data, options.where, codes, file.remarks)
    if options.roles and len(columns) > len(options.roles.names):
        _doubt(columns, heading, kept, options.roles, file.remarks)
    if options.roles and kept[-1:].any():
        _doubt_totals(data, options.roles, file.remarks)
    if options.where:
        data = _without_unused_labels(data[kept].copy(), codes)
    data = _wanted_columns(data, options)
    if codes:
        data.attrs[READER_CODES] = codes
    if file.lost_order:
        data.attrs[READER_LOST_ORDER] = sorted(map(names.__getitem__, file.lost_order))
    return data


def _as_asked(heading: list[str], names: list[Any]) -> list[Any]:
    """The heading, with the user's spelling for a name that differs only in letter case."""
    absent = {str(name).casefold(): name for name in names if name not in heading}
    asked = [absent.get(name.casefold(), name) for name in heading]
    check_columns(names, asked)
    return asked


def _kind(name: Any, options: Options, is_short: bool) -> Kind | None:
    """How to read the column of this name, or None if it is not needed."""
    roles = options.roles
    if roles is None:
        return Kind.ANY
    if name in (*roles.strata, roles.group, roles.outcome):
        return Kind.LABELS
    if name == roles.count:
        return Kind.COUNTS
    if name in (*roles.covariates, roles.weight):
        return Kind.MEASURES
    if name in roles.cluster:
        return Kind.IDENTIFIERS
    # This comes last, so that naming a subgroup never changes how a covariate is read.
    if name in (*roles.subgroups, roles.imputation):
        return Kind.LABELS
    if name in options.where:
        return Kind.IDENTIFIERS
    return Kind.SPARE if is_short or is_witness(name) else None


def _frame(columns: dict[int, pd.Series], heading: list[Any]) -> pd.DataFrame:
    data = pd.DataFrame(columns, copy=False)
    data.index = pd.RangeIndex(1, len(data) + 1)
    data.columns = [heading[j] for j in columns]
    return data


def _doubt(
    columns: dict[int, pd.Series],
    heading: list[Any],
    kept: Bools,
    roles: Roles,
    remarks: Remarks,
) -> None:
    """Look for repeated subjects, forgotten counts and the like in the `kept` rows.

    The fit makes the same checks, but will not see the spare columns.
    """
    size = min(map(len, columns.values()))
    data = _frame({j: column.iloc[:size] for j, column in columns.items()}, heading)
    data = data if kept.all() else data[kept[:size]]
    if roles.imputation is not None:
        # Each subject is meant to recur in every imputation, so look within one of them.
        copies = data[roles.imputation].cat.codes.to_numpy()
        data = data[copies == copies.max(initial=-1)]
    group, outcome = encode(data[roles.group]), encode(data[roles.outcome])
    is_complete = (group.codes >= 0) & (outcome.codes >= 0)
    doubt_rows(
        Rows(data, roles, Stated(), group, outcome, None, is_complete, np.zeros(0)), remarks
    )
    if size < len(kept):
        remarks.note(f"Repeated subjects were looked for in the first {size:,} rows.")


def _doubt_totals(data: pd.DataFrame, roles: Roles, remarks: Remarks) -> None:
    """Doubt a last row whose outcome is the sum of all those above it, as in a spreadsheet."""
    outcome, last = data[roles.outcome], data.iloc[-1]
    if last[[roles.group, roles.outcome]].isna().any() or roles.count is not None:
        return
    total = label_number(last[roles.outcome]) or 0
    sizes = outcome.iloc[:-1].value_counts()
    above = [(x, size) for label, size in sizes.items() if size and (x := label_number(label))]
    # In a handful of rows, an ordinary outcome can equal the sum by chance.
    stands_out = total > 3 * max((abs(x) for x, _ in above), default=np.inf)
    if stands_out and isclose(total, sum(x * size for x, size in above)):
        remarks.doubt(
            f"The last row's outcome, {last[roles.outcome]}, is the sum of those above it, but "
            "the row was read as a subject. If it holds totals, delete it."
        )


def _wanted_columns(data: pd.DataFrame, options: Options) -> pd.DataFrame:
    """The named columns, or if none is named, all that have a name or a value."""
    if (roles := options.roles) is None:
        return data.loc[
            :, [bool(name) or column.notna().any() for name, column in data.items()]
        ]
    if not options.case_sensitive:
        for name in roles.names:
            if _kind(name, options, is_short=False) is Kind.LABELS:
                check_distinct(data[name].cat.categories)
    return data[roles.names]


def _matching(
    data: pd.DataFrame, where: Mapping[str, Any], codes: dict[str, Any], remarks: Remarks
) -> Bools:
    """Which rows have, in each column of `where`, one of its values."""
    kept = np.ones(len(data), bool)
    if not where:
        return kept
    conditions = []
    for name, given in where.items():
        column, values = encode(data[name]), by_label(as_list(given), codes.get(name, {}))
        absent = [x for x in values if not among(column.labels, [x]).any()]
        if unknown := [x for x in absent if x is not None and x not in MISSING]:
            raise ValueError(
                f"No row has {quoted(unknown)} in column {quoted([name])} (where). Its values "
                f"are {quoted(column.labels, 20)}."
            )
        kept &= np.append(among(column.labels, values), bool(absent))[column.codes]
        conditions.append(f"{quoted([name])} is {' or '.join(quoted([x]) for x in values)}")
    if not kept.any():
        raise ValueError(f"There is no row where {' and '.join(conditions)}.")
    remarks.note(
        f"Kept {kept.sum():,} of {counted(len(data), 'row')}, where "
        f"{' and '.join(conditions)}, and left out {(~kept).sum():,}."
    )
    return kept


def _without_unused_labels(data: pd.DataFrame, codes: dict[str, Any]) -> pd.DataFrame:
    """Drop the categories that no remaining row has.

    An ordered categorical keeps them as levels of its scale, unless they are value labels.
    """
    for j, (name, dtype) in enumerate(data.dtypes.items()):
        if isinstance(dtype, pd.CategoricalDtype) and (name in codes or not dtype.ordered):
            data.isetitem(j, data.iloc[:, j].cat.remove_unused_categories())
    return data
