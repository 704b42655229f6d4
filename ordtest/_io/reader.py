"""read_table: a crosstab or a table of subjects from a file."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any, Literal
from zipfile import ZipFile

import pandas as pd

from ordtest._common.checks import check_choice
from ordtest._common.errors import warn
from ordtest._io import workbook_ods, workbook_xls, workbook_xlsx
from ordtest._io.encodings import checked_encoding, line_blocks
from ordtest._io.file_crosstab import crosstab_in
from ordtest._io.other_formats import refuse_other_formats
from ordtest._io.parquet import ParquetRows
from ordtest._io.records import TextRows
from ordtest._io.selection import Options, select
from ordtest._io.source import ZIP_MARK, Refusal, Source, check_size, explaining, open_source
from ordtest._io.stat_files import StatRows, stat_format
from ordtest._io.text import Sheet, filled, text_sheet
from ordtest._io.worksheet import MAX_WORKBOOK_BYTES, choose_sheet
from ordtest._validation.counts import READER_NOTES, Remarks
from ordtest._validation.crosstab import look_like_subjects
from ordtest._validation.factors import Roles, listed

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_TRANSPOSE_ROWS = "transpose applies to a crosstab, but the file holds rows of subjects."


def read_table(
    path: str | PathLike[str],
    *,
    group: str | None = None,
    outcome: str | None = None,
    strata: str | Sequence[str] | None = None,
    count: str | None = None,
    covariates: str | Sequence[str] | None = None,
    cluster: str | Sequence[str] | None = None,
    sample_weight: str | None = None,
    subgroups: str | Sequence[str] | None = None,
    imputation: str | None = None,
    where: Mapping[str, Any] | None = None,
    transpose: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    thousands: Literal[",", "."] | None = None,
    header: bool | None = None,
    row_labels: bool | None = None,
    case_sensitive: bool = False,
    keep_na: bool | str | Sequence[str] = False,
) -> pd.DataFrame:
    """Read a text, Excel, OpenDocument, SPSS, Stata, SAS or Parquet file.

    Titles, empty rows and stray spaces are passed over. If anything else is left out, the
    results' notes say so. Labels stay text, and ``None`` is a label like any other.

    Parameters
    ----------
    path : str or path
        A crosstab with groups in rows, or one row per subject (or per cell). It may be
        packed with gzip, bz2 or xz, or be alone in a zip. ``"-"`` is standard input.
    group, outcome, count, sample_weight, imputation : str, optional
        For rows of subjects: the columns to read, as in ``fit_data``. The others are not
        kept, so the file may be far larger than memory.
    strata, covariates, cluster, subgroups : str or sequence of str, optional
        More columns to read.
    where : dict, optional
        Keep only the rows with these values, such as ``{"AVISIT": "Week 24"}``. A list
        keeps the rows that have any of its values.
    transpose : bool, default False
        The crosstab has its groups in columns, as papers print them.
    sheet : str or int, optional
        The worksheet's name or position from 0, if several hold tables.
    encoding, sep : str, optional
        Python's name for the text encoding, and the separator. Both are detected by default.
    thousands : {",", "."}, optional
        The thousands separator in numbers, where the file leaves it open.
    header, row_labels : bool, optional
        Whether a crosstab's first line and first column are labels, if they are numbers.
    case_sensitive : bool, default False
        Accept labels that differ only in letter case, such as the genotypes Aa and AA.
    keep_na : bool, str or sequence of str, default False
        In text files and workbooks, read NA, N/A, null and the like as labels: in these
        columns, or if True, wherever they stand among other words.

    Returns
    -------
    pandas.DataFrame
        A crosstab for `LROrderTest.fit`, with any totals still in it for `fit` to drop
        and report. Rows of subjects come back as rows, for `LROrderTest.fit_data`: only
        the named columns if `group` and `outcome` are given, and otherwise all.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or beyond a limit: 10 GB, or 4 GB once unpacked,
        or 250 MB for a workbook. The message names the option or the step that helps.

    Warns
    -----
    OrdtestWarning
        If something could be read in two ways. It says which was taken, and how to choose.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from ordtest import read_table
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "trial.csv")
    ...     _ = path.write_text("Week 12\\n;None;Some;Marked\\nPlacebo;29;7;7\\nDrug;13;7;21")
    ...     read_table(path)
             None  Some  Marked
    Placebo    29     7       7
    Drug       13     7      21
    """
    if not isinstance(path, str | PathLike):
        raise TypeError(f"path must be a file name; got {type(path).__name__}.")
    if where is not None and not isinstance(where, Mapping):
        raise TypeError(f"where must be a dict such as {{'visit': 'Week 24'}}; got {where!r}.")
    design = listed(strata), count, listed(covariates), listed(cluster), sample_weight
    roles = _roles(group, outcome, *design, listed(subgroups), imputation)
    if roles and transpose:
        raise ValueError("transpose applies to a crosstab; for rows, swap group and outcome.")
    options = Options(
        roles=roles,
        where=where or {},
        transpose=transpose,
        sheet=sheet,
        encoding=encoding and checked_encoding(encoding),
        sep=sep,
        thousands=None
        if thousands is None
        else check_choice("thousands", thousands, (",", ".")),
        header=header,
        row_labels=row_labels,
        case_sensitive=case_sensitive,
        keep_na=keep_na if isinstance(keep_na, bool) else listed(keep_na),
    )
    remarks = Remarks()
    try:
        with ExitStack() as cleanup:
            source = open_source(None if path == "-" else Path(path).expanduser(), cleanup)
            table = _read(source, options, remarks)
    except Refusal as refusal:
        raise ValueError(str(refusal)) from refusal.__cause__
    except MemoryError:
        raise ValueError(
            "The file is too large for the memory at hand. Name the group and the outcome, so "
            "that only they are read, or save only the columns that you need."
        ) from None
    table.attrs[READER_NOTES] = remarks.notes
    for doubt in remarks.doubts:
        warn(doubt)
    return table


def _roles(group: Any, outcome: Any, *others: Any) -> Roles | None:
    """The part that each named column plays, or None if no column is named."""
    if group is not None and outcome is not None:
        return Roles(group, outcome, *others)
    if any(map(listed, (group, outcome, *others))):
        raise ValueError("For one row per subject, give both group and outcome.")
    return None


def _read(source: Source, options: Options, remarks: Remarks) -> pd.DataFrame:
    """Tell the format by the file's first bytes, and read it."""
    start = source.start()
    if start.startswith((ZIP_MARK, _XLS_MARK)):
        return _read_sheet(
            _worksheet(source.on_disk(), start, options, remarks), options, remarks
        )
    if options.sheet is not None:
        raise ValueError("sheet applies to workbooks only, and this file is none.")
    if start.startswith(b"PAR1"):
        return _as_crosstab(select(ParquetRows(source.on_disk(), remarks), options), options)
    if form := stat_format(start, source.name):
        rows = StatRows(source, form, options.encoding, remarks)
        return _as_crosstab(select(rows, options), options)
    refuse_other_formats(start)
    sheet = text_sheet(
        lambda: line_blocks(source.chunks(), options.encoding, remarks),
        options.sep,
        options.names,
    )
    return _read_sheet(sheet, options, remarks)


def _worksheet(path: Path, start: bytes, options: Options, remarks: Remarks) -> Sheet:
    """The chosen sheet of an .xls, .xlsx or .ods workbook."""
    check_size(path.stat().st_size, MAX_WORKBOOK_BYTES, " for a workbook")
    if start.startswith(_XLS_MARK):
        with explaining("This old or encrypted Excel file cannot be read"):
            return choose_sheet(
                workbook_xls.open_book(path.read_bytes()), options.sheet, remarks
            )
    with (
        explaining("The file is not a readable .xlsx or .ods workbook"),
        ZipFile(path) as archive,
    ):
        size = sum(part.file_size for part in archive.infolist())
        check_size(size, MAX_WORKBOOK_BYTES, " for a workbook when unpacked")
        form = workbook_ods if "content.xml" in archive.namelist() else workbook_xlsx
        return choose_sheet(form.open_book(archive), options.sheet, remarks)


def _read_sheet(sheet: Sheet, options: Options, remarks: Remarks) -> pd.DataFrame:
    """The sheet's crosstab, if it holds one and no column is named; or else its rows."""
    rows = sheet.head(200, remarks)[0].values()
    if not any(filled(row) > 1 for row in rows):
        problem = "no line has two cells; check its separator (sep)" if rows else "it is empty"
        raise ValueError(f"The file holds no table: {problem}.")
    if not options.names and (table := crosstab_in(sheet, options, remarks)) is not None:
        return table.T if options.transpose else table
    if options.transpose:
        raise ValueError(_TRANSPOSE_ROWS)
    return select(TextRows(sheet, options, remarks), options)


def _as_crosstab(data: pd.DataFrame, options: Options) -> pd.DataFrame:
    """A typed file's rows as a crosstab, if they have that form; or else unchanged.

    The form is one column of distinct labels, beside two or more columns of numbers.
    """
    labels = [name for name, dtype in data.dtypes.items() if dtype.kind not in "iuf"]
    has_form = not options.names and len(labels) == 1 and data.shape[1] > 2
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
