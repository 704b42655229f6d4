"""read_table: a crosstab or a table of subjects from a file."""

import unicodedata
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.checks import check_choice
from ordtest._common.errors import warn
from ordtest._input.columns import Roles, check_columns, listed
from ordtest._input.files.layout import (
    Layout,
    find_crosstab,
    usual_width,
    without_blank_columns,
)
from ordtest._input.files.sheets import Row, filled, read_rows
from ordtest._input.frames import READER_NOTES
from ordtest._input.grid import quoted
from ordtest._input.numbers import MISSING, parse_counts, plain_number
from ordtest._input.totals import is_total_name

_NO_ROW_LABELS = (
    "The file's first column was read as counts. If it labels the groups, set row_labels "
    "(--row-labels)."
)


def read_table(
    path: str | PathLike[str],
    *,
    group: str | None = None,
    outcome: str | None = None,
    strata: str | list[str] | None = None,
    count: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    thousands: str | None = None,
    header: bool | None = None,
    row_labels: bool | None = None,
    case_sensitive: bool = False,
) -> pd.DataFrame:
    """Read a CSV, TSV or .xlsx file of at most 50 MB.

    Titles, empty rows and stray spaces are passed over. Labels stay text, and ``None``
    is a label like any other. What is ambiguous gives a warning or an error that names
    the option that settles it.

    Parameters
    ----------
    path : str or path
        A crosstab with groups in rows, or one row per subject (or per cell).
    group, outcome, strata, count : str, optional
        For rows of subjects: the columns to read, as in `LROrderTest.fit_data`.
    sheet : str or int, optional
        The worksheet's name or position from 0, if several hold tables.
    encoding, sep : str, optional
        The text encoding and the separator. Both are detected by default.
    thousands : {",", "."}, optional
        The thousands separator in counts, where the file leaves it open.
    header, row_labels : bool, optional
        Whether a crosstab's first line and first column are labels, if they are numbers.
    case_sensitive : bool, default False
        Accept labels that differ only in letter case, such as the genotypes Aa and AA.

    Returns
    -------
    pandas.DataFrame
        A crosstab for `LROrderTest.fit`, with any totals still in it for `fit` to drop
        and report. Rows of subjects come back as rows, for `LROrderTest.fit_data`: only
        the named columns if `group` and `outcome` are given, and otherwise all.
    """
    if not isinstance(path, str | PathLike):
        raise TypeError(f"path must be a file name; got {type(path).__name__}.")
    if (group is None) != (outcome is None) or (group is None and (strata or count)):
        raise ValueError("For one row per subject, give both group and outcome.")
    if thousands is not None:
        check_choice("thousands", thousands, (",", "."))
    rows, sep = read_rows(Path(path).expanduser(), sheet, encoding, sep)
    if not rows or max(map(filled, rows)) < 2:
        problem = "no line has two cells; check its separator (sep)" if rows else "it is empty"
        raise ValueError(f"The file holds no table: {problem}.")
    if group is not None:
        names = Roles(group, outcome, listed(strata), count).names
        data = _records(rows, names)
        for name in names:
            if name == count:
                data[name] = _counts(data[name], sep, thousands)
            else:
                data[name] = _labels(data[name], case_sensitive)
        return data
    if layout := find_crosstab(rows, sep, header, row_labels):
        table = _crosstab(layout, sep, thousands, case_sensitive)
        if layout.rows is None and row_labels is None:
            table.attrs[READER_NOTES] = [_NO_ROW_LABELS]
        return table
    return _records(rows, None).apply(_numbers_or_labels)


def _records(rows: list[Row], names: list[str] | None) -> pd.DataFrame:
    """The text of the named columns, or of all, numbered from 1 below the header."""
    width = usual_width(rows)
    wanted = {str(name).casefold(): name for name in names or []}
    top = [
        i
        for i, row in enumerate(rows[:100])
        if names and wanted.keys() <= set(map(str.casefold, row))
    ]
    start = (
        top[0]
        if top
        else next(i for i, row in enumerate(rows) if filled(row) >= width - (width > 2))
    )
    heading, *body = without_blank_columns(rows[start:])
    body = [row for row in body if row != heading]
    if (
        body
        and all(len(row) > len(heading) for row in body)
        and len({r[0] for r in body}) == len(body)
    ):
        # R's write.table gives the row names no heading.
        heading = ("", *heading)
    # A column's name may differ in case from the one asked for, if that is absent.
    absent = {key: name for key, name in wanted.items() if name not in heading}
    heading = tuple(absent.get(cell.casefold(), cell) for cell in heading)
    check_columns(names or [], list(heading))
    if long := next((row for row in body if len(row) > len(heading)), None):
        raise ValueError(
            f"The header has {len(heading)} cells, but the line {', '.join(long)!r} has "
            f"{len(long)}. Put values that hold the separator in quotes."
        )
    places = [heading.index(name) for name in names] if names else range(len(heading))
    columns = {j: [row[j] if j < len(row) else "" for row in body] for j in places}
    data = pd.DataFrame(columns, index=pd.RangeIndex(1, len(body) + 1), dtype=object)
    return data.set_axis([heading[j] for j in places], axis=1)


def _labels(column: pd.Series, case_sensitive: bool) -> pd.Categorical:
    """Text labels, sorted by value if all are numbers and otherwise as text."""
    labels = sorted(set(column) - MISSING)
    _check_distinct(labels, case_sensitive)
    if None not in (numbers := [plain_number(label) for label in labels]):
        labels = [label for _, label in sorted(zip(numbers, labels, strict=True))]
    return pd.Categorical(column.where(column.isin(labels)), labels)


def _counts(column: pd.Series, sep: str, thousands: str | None) -> pd.Series:
    return column.map(parse_counts(column, sep, thousands))


def _numbers_or_labels(column: pd.Series) -> pd.Series:
    column = column.where(~column.isin(MISSING))
    try:
        return pd.to_numeric(column)
    except ValueError:
        return column


def _check_distinct(labels: Iterable[str], case_sensitive: bool) -> None:
    """Refuse labels that are probably one label, written in two ways."""
    seen: dict[Any, str] = {}
    for label in labels:
        number = plain_number(label)
        folded = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        key = label if case_sensitive else folded if number is None else number
        if seen.setdefault(key, label) != label:
            how = (
                "in letter case or typography"
                if number is None
                else "in how the number is written"
            )
            raise ValueError(
                f"The labels {quoted([seen[key], label])} differ only {how}. Write them "
                "alike, or set case_sensitive (--case-sensitive) if they do differ."
            )


def _crosstab(
    layout: Layout, sep: str, thousands: str | None, case_sensitive: bool
) -> pd.DataFrame:
    values = parse_counts((cell for row in layout.cells for cell in row), sep, thousands)
    axes = []
    for labels, name in ((layout.rows, layout.corner or None), (layout.columns, None)):
        _check_distinct(sorted(set(labels or ()) - MISSING), case_sensitive)
        axes.append(
            labels and pd.Index([None if x in MISSING else x for x in labels], name=name)
        )
    table = pd.DataFrame([[values[cell] for cell in row] for row in layout.cells], *axes)
    if not all(dtype.kind == "f" for dtype in table.dtypes):
        return table
    counts = table.to_numpy(copy=True)
    if (
        np.isnan(counts[-1, -1])
        and is_total_name(table.index[-1])
        and is_total_name(table.columns[-1])
    ):
        table.iloc[-1, -1] = counts[-1, -1] = counts[-1, :-1].sum()
    for lines, labels, noun in (
        (counts, layout.rows, "row"),
        (counts.T, layout.columns, "column"),
    ):
        if labels is None and len(lines) > 2 and (lines.sum(0) == 2 * lines[-1]).all():
            warn(
                f"The last {noun} has no label and holds the sums. If it is totals, "
                "label it Total."
            )
    whole = (counts == np.floor(counts)) & (np.abs(counts) < 2**53)
    return table.astype(np.int64) if whole.all() else table
