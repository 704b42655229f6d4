"""read_table: a crosstab or a table of subjects from a file."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ordtest._common.checks import check_choice
from ordtest._common.errors import warn
from ordtest._io.crosstabs import Options, read_crosstab
from ordtest._io.encodings import as_utf8
from ordtest._io.records import TextRows
from ordtest._io.selection import Selection, select
from ordtest._io.sheets import read_bytes, workbook_sheet
from ordtest._io.text import Sheet, filled, text_sheet
from ordtest._io.typed import typed_rows
from ordtest._validation.counts import Remarks
from ordtest._validation.crosstab import look_like_subjects
from ordtest._validation.factors import Roles, listed
from ordtest._validation.frames import READER_NOTES

_TRANSPOSE_ROWS = "transpose applies to a crosstab, but the file holds rows of subjects."


def read_table(
    path: str | PathLike[str],
    *,
    group: str | None = None,
    outcome: str | None = None,
    strata: str | list[str] | None = None,
    count: str | None = None,
    covariates: str | list[str] | None = None,
    cluster: str | None = None,
    sample_weight: str | None = None,
    where: Mapping[str, Any] | None = None,
    transpose: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    thousands: str | None = None,
    header: bool | None = None,
    row_labels: bool | None = None,
    case_sensitive: bool = False,
) -> pd.DataFrame:
    """Read a text, Excel, OpenDocument, SPSS, Stata, SAS or Parquet file of at most 50 MB.

    Titles, empty rows and stray spaces are passed over. Labels stay text, and ``None``
    is a label like any other. What is ambiguous gives a warning or an error that names
    the option that settles it. What was passed over goes on into the results' notes.

    Parameters
    ----------
    path : str or path
        A crosstab with groups in rows, or one row per subject (or per cell).
    group, outcome, strata, count, covariates, cluster, sample_weight : str, optional
        For rows of subjects: the columns to read, as in ``fit_data``. `strata` and
        `covariates` may be lists.
    where : dict, optional
        Keep only the rows with these values, such as ``{"AVISIT": "Week 24"}``. A list
        keeps the rows that have any of its values.
    transpose : bool, default False
        The crosstab has its groups in columns, as papers print them.
    sheet : str or int, optional
        The worksheet's name or position from 0, if several hold tables.
    encoding, sep : str, optional
        The text encoding and the separator. Both are detected by default.
    thousands : {",", "."}, optional
        The thousands separator in numbers, where the file leaves it open.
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
    if where is not None and not isinstance(where, Mapping):
        raise TypeError(f"where must be a dict such as {{'visit': 'Week 24'}}; got {where!r}.")
    if thousands is not None:
        check_choice("thousands", thousands, (",", "."))
    roles = None
    if group is not None and outcome is not None:
        roles = Roles(
            group,
            outcome,
            listed(strata),
            count,
            listed(covariates),
            listed(cluster),
            sample_weight,
        )
    elif any(map(listed, (group, outcome, strata, count, covariates, cluster, sample_weight))):
        raise ValueError("For one row per subject, give both group and outcome.")
    if roles and transpose:
        raise ValueError("transpose applies to a crosstab; for rows, swap group and outcome.")
    selection = Selection(roles, where or {}, case_sensitive)
    options = Options(header, row_labels, thousands, case_sensitive, transpose)
    remarks = Remarks()
    try:
        table = _read(
            Path(path).expanduser(), sheet, encoding, sep, selection, options, remarks
        )
    except MemoryError:
        raise ValueError(
            "The file is too large for the memory at hand. Name the group and the outcome, so "
            "that only they are read, or save only the columns that you need."
        ) from None
    table.attrs[READER_NOTES] = remarks.notes
    for doubt in remarks.doubts:
        warn(doubt)
    return table


def _read(
    path: Path,
    name: str | int | None,
    encoding: str | None,
    sep: str | None,
    selection: Selection,
    options: Options,
    remarks: Remarks,
) -> pd.DataFrame:
    data = read_bytes(path)
    if sheet := workbook_sheet(data, name, remarks):
        return _read_sheet(sheet, selection, options, remarks)
    if name is not None:
        raise ValueError("sheet applies to workbooks only, and this file is none.")
    if source := typed_rows(path, data, encoding, remarks):
        return _as_crosstab(select(source, selection, remarks), selection, options)
    data = as_utf8(data, encoding, remarks)
    return _read_sheet(text_sheet(data, sep, selection.names), selection, options, remarks)


def _read_sheet(
    sheet: Sheet, selection: Selection, options: Options, remarks: Remarks
) -> pd.DataFrame:
    rows = sheet.head(200, remarks)[0].values()
    if not any(filled(row) > 1 for row in rows):
        problem = "no line has two cells; check its separator (sep)" if rows else "it is empty"
        raise ValueError(f"The file holds no table: {problem}.")
    if not selection.names and (table := read_crosstab(sheet, options, remarks)) is not None:
        return table.T if options.transpose else table
    if options.transpose:
        raise ValueError(_TRANSPOSE_ROWS)
    return select(
        TextRows(sheet, selection.names, options.thousands, remarks), selection, remarks
    )


def _as_crosstab(data: pd.DataFrame, selection: Selection, options: Options) -> pd.DataFrame:
    """Typed columns are a crosstab if one holds distinct labels, and the rest numbers."""
    labels = [name for name, dtype in data.dtypes.items() if dtype.kind not in "iuf"]
    has_form = not selection.names and len(labels) == 1 and data.shape[1] > 2
    if (
        has_form
        and data[labels[0]].is_unique
        and not look_like_subjects(len(data), data.nunique().min())
    ):
        table = data.set_index(labels[0])
        return table.T if options.transpose else table
    if options.transpose:
        raise ValueError(_TRANSPOSE_ROWS)
    return data
