"""From a crosstab to checked counts."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Ints
from ordtest._common.checks import check_shape, check_subjects
from ordtest._validation import margins
from ordtest._validation import vocabulary as words
from ordtest._validation.control_and_worst import with_roles
from ordtest._validation.counts import (
    AXIS_NOUNS,
    READER_NOTES,
    USE_FIT_DATA,
    Grid,
    Remarks,
    as_counts,
    counted,
    quoted,
)
from ordtest._validation.frames import as_pandas
from ordtest._validation.label_doubts import doubt_labels
from ordtest._validation.ordering import (
    Stated,
    apply_order,
    as_stated,
    drop_missing,
    lost_levels,
    plain_labels,
    without_rounding_error,
)

_NAMES_SUBJECTS = re.compile(r"id$|subj|patient|participant|rownames", re.IGNORECASE)
_USE_FIT_STRATA = "Use fit_strata for one combined test, or fit_many for one test each."


def from_table(table: Any, remarks: Remarks, **labels: Any) -> Grid:
    """Apply every input rule to one crosstab. `labels` are the arguments of `as_stated`."""
    stated = as_stated(**labels)
    if not isinstance(table, pd.DataFrame | np.ndarray | list):
        table = as_pandas(table)
    grid = read_crosstab(table, stated, remarks)
    if stated.missing:
        # Totals may count the subjects who answered, and so add up only now.
        grid = margins.drop_named_totals(drop_missing(grid, stated, remarks), stated, remarks)
    arranged = arrange(grid, stated, remarks)
    if isinstance(table, pd.DataFrame):
        _doubt_columns(grid, stated, remarks)
        margins.doubt_percentages(grid, remarks)
        is_from_file = READER_NOTES in table.attrs
        may_have_lost = grid.missing is not None if is_from_file else table.columns.name
        if may_have_lost and (lost := lost_levels(stated, grid.columns, is_from_file)):
            remarks.doubt(lost)
    return arranged


def read_crosstab(table: Any, stated: Stated, remarks: Remarks) -> Grid:
    """The counts of a crosstab, without its totals and missing labels."""
    if isinstance(table, pd.DataFrame):
        for note in table.attrs.get(READER_NOTES, ()):
            remarks.note(note)
        table = margins.drop_derived(table, stated, remarks)
    grid = as_grid(
        table, remarks, stated_rows=stated.orders[0] is not None or stated.control is not None
    )
    grid = margins.drop_totals(grid, stated, remarks)
    before = grid.values.sum()
    if grid.rows.hasnans:
        grid = grid.keep(grid.rows.notna(), 0)
    if grid.columns.hasnans:
        grid = grid.without_levels(grid.columns.isna())
    if lost := before - grid.values.sum():
        remarks.note(f"Dropped {counted(lost, 'subject')} with a missing (NaN) label.")
    for axis, labels in enumerate((grid.rows, grid.columns)):
        if len(set(grid.lists[axis])) < len(labels):
            raise ValueError(
                f"The table has duplicate {AXIS_NOUNS[axis]} labels: "
                f"{quoted(labels[labels.duplicated()].unique())}. Add them up or rename "
                f"them. {'' if axis else USE_FIT_DATA}".strip()
            )
    if levels := without_rounding_error(grid.lists[1], remarks):
        merged = grid.frame().T.groupby(np.array(levels, object), sort=False).sum().T
        columns = merged.columns.rename(grid.columns.name)
        grid = replace(grid, values=merged.to_numpy(float), columns=columns)
    return grid


def arrange(
    grid: Grid, stated: Stated, remarks: Remarks, row_codes: tuple[Ints, Ints] | None = None
) -> Grid:
    """Apply the stated orders and roles, doubt the rest, and require something to compare.

    For rows of subjects, `row_codes` holds each row's group and level.
    """
    for axis, order in enumerate(stated.orders):
        if order is not None:
            grid = apply_order(grid, axis, order, remarks)
    kept = drop_empty(grid, remarks)
    if len(kept.rows) < 2:
        found = f"only {quoted(kept.rows)} has" if len(kept.rows) else "none has"
        advice = " ".join(remarks.notes[:3]) or "Put the groups in the rows."
        raise ValueError(
            f"The test needs at least two non-empty groups, but {found} subjects. {advice}"
        )
    doubt_labels(grid, stated, remarks, row_codes)
    margins.doubt_sums(grid, stated, remarks, is_crosstab=row_codes is None)
    return with_roles(kept, stated, grid.lists[1], remarks)


def drop_empty(grid: Grid, remarks: Remarks) -> Grid:
    """Drop rows and columns without subjects, and enforce the limits on the rest."""
    for axis in (0, 1):
        if not (used := grid.totals(axis) > 0).all():
            empty = grid.labels(axis)[~used]
            remarks.note(
                f"Dropped {counted(len(empty), 'empty ' + AXIS_NOUNS[axis])}: {quoted(empty)}."
            )
            if axis == 1:
                beyond = (used.cumsum() == 0) | (used[::-1].cumsum()[::-1] == 0)
                grid = replace(grid, unreached=(*grid.unreached, *grid.columns[beyond]))
            grid = grid.keep(used, axis)
    check_subjects(grid.values.sum())
    check_shape(*grid.values.shape)
    return grid


def _doubt_columns(grid: Grid, stated: Stated, remarks: Remarks) -> None:
    """Columns of numbers, under numbered rows, that may be no outcome levels."""
    rows, columns = grid.lists
    if not all(str(x).isdigit() for x in rows) or not all(isinstance(x, str) for x in columns):
        return
    if stated.orders[1] is None and _are_cells_in_rows(grid):
        remarks.doubt(
            f"The columns {quoted(columns)} were taken as outcome levels, but look like "
            "a group, an outcome and a count. If so, name them with --group, --outcome and "
            "--count, or use fit_data; if not, list them in col_order."
        )
    if grid.rows.name is None and list(map(int, rows)) == list(range(len(rows))):
        for label in filter(words.GROUPS.occur_in, columns[:2]):
            remarks.doubt(
                f"Column {quoted([label])} was counted as an outcome level. If it holds "
                "the codes of the groups, make it the row labels (set_index)."
            )


def _are_cells_in_rows(grid: Grid) -> bool:
    """Whether all columns but one combine a few codes, in each way at most once."""
    size, width = grid.values.shape
    if size < 4 or not 3 <= width <= 6:
        return False
    # A first column N is more likely No than a count, which tends to come last.
    named = [j for j, label in enumerate(grid.columns) if j and words.COUNTS.name(label)]
    keys = np.delete(grid.values, named[-1] if named else -1, 1)
    kinds = np.array([len(set(column)) for column in keys.T])
    repeats = (kinds < size).sum() > 1 and kinds.min() <= size / 2
    is_full = size >= 6 and kinds.min() > 1 and kinds.prod() == size
    return bool(is_full or (named and repeats)) and len(np.unique(keys, axis=0)) == size


def as_grid(table: Any, remarks: Remarks, stated_rows: bool = False) -> Grid:
    """Check a table's form and cells. `stated_rows` says that its rows are groups."""
    if hasattr(table, "table_orig"):
        table = _statsmodels_counts(table.table_orig, remarks)
    if isinstance(table, pd.DataFrame):
        _check_frame(table, stated_rows)
        values, rows, columns = (table.to_numpy(), table.index, _single_level(table.columns))
    else:
        values = _as_array(table)
        rows, columns = map(pd.RangeIndex, values.shape)

    def place(i: int, j: int) -> str:
        return f"The cell in row {quoted([rows[i]])}, column {quoted([columns[j]])}"

    rows, columns = plain_labels(_single_level(rows)), plain_labels(columns)
    return Grid(as_counts(values, place), rows.copy(), columns.copy())


def _statsmodels_counts(table: Any, remarks: Remarks) -> Any:
    """statsmodels writes 0.5 over the zeros of a float table, even in `table_orig`."""
    table = table if isinstance(table, pd.DataFrame) else np.asarray(table)
    shifted = table == 0.5
    if not np.any(np.asarray(shifted)):
        return table
    remarks.note("Cells that statsmodels had shifted to 0.5 were read as 0.")
    return (
        table.mask(shifted, 0)
        if isinstance(table, pd.DataFrame)
        else np.where(shifted, 0, table)
    )


def _as_array(table: Any) -> np.ndarray:
    if isinstance(table, Mapping):
        raise TypeError(
            f"Expected one table, not a mapping. {_USE_FIT_STRATA} For a mapping of "
            "groups to counts, pass pandas.DataFrame(table).T."
        )
    if isinstance(table, np.ma.MaskedArray):
        table = np.ma.filled(table.astype(float), np.nan)
    try:
        values = np.asarray(table)
    except ValueError:
        raise ValueError(
            "The rows differ in length. Give every group a count, 0 if need be, for "
            "every level."
        ) from None
    if values.ndim == 0:
        raise TypeError(
            "table must be a DataFrame, an array or nested lists of counts; got "
            f"{type(table).__name__}. To read a file, use read_table."
        )
    if values.ndim != 2:
        advice = "Pass a crosstab, or unstack() a Series of counts."
        raise ValueError(
            "table must have two dimensions, groups by outcome levels; its shape is "
            f"{values.shape}. {_USE_FIT_STRATA if values.ndim == 3 else advice}"
        )
    if values.dtype.kind in "US":
        # One text cell turns a whole list into text, which would hide the culprit.
        values = np.array(table, dtype=object)
    return values


def _check_frame(table: pd.DataFrame, stated_rows: bool) -> None:
    if table.index.nlevels > 1:
        raise ValueError(
            "The rows have more than one index level, as in crosstab([centre, arm], "
            "outcome). Use fit_strata for a stratified table."
        )
    if table.to_numpy().dtype.kind not in "iuf" and len(table):
        for label, column in reversed(list(table.items())):
            if _holds_labels(column):
                raise ValueError(
                    f"Column {quoted([label])} holds values such as "
                    f"{column.dropna().iloc[0]!r}, not counts. {USE_FIT_DATA} A "
                    "crosstab must hold bare numbers, with its groups as the row labels "
                    "(pandas' set_index, after to_pandas for other frames); strata need "
                    "fit_strata."
                )
    if table.columns.name is None and not stated_rows and _is_a_sample(table):
        raise ValueError(
            f"These {len(table):,} rows look like subjects, not groups. "
            f"{USE_FIT_DATA} If they are groups, give row_order or name the index."
        )


def _holds_labels(column: pd.Series) -> bool:
    present = column.dropna()
    if column.dtype.kind in "iuf" or present.empty:
        return False
    is_label = present.head(100).map(lambda value: isinstance(value, str | bytes | bool))
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    # A lone text cell, or numbers kept as text, is better named as a cell.
    return bool(is_label.all()) and not present.head(100).astype(str).str.isdigit().all()


def _is_a_sample(table: pd.DataFrame) -> bool:
    """Numbered rows or identifiers under text headings, with a column of codes."""
    name = table.index.name
    return (
        (
            table.index.dtype.kind in "iu"
            if name is None
            else bool(_NAMES_SUBJECTS.search(str(name)))
        )
        and all(isinstance(label, str) for label in table.columns)
        and look_like_subjects(len(table), table.nunique().min())
    )


def look_like_subjects(rows: int, fewest_values: int) -> bool:
    """Whether there are many rows, and a column with only a few different values."""
    return rows >= 12 and fewest_values <= rows / 4


def _single_level(labels: pd.Index) -> pd.Index:
    """Drop the constant outer levels that pivot_table adds."""
    while isinstance(labels, pd.MultiIndex):
        if labels.nlevels == 1:
            return labels.get_level_values(0)
        if labels.get_level_values(0).nunique() > 1:
            raise ValueError(
                "The columns have more than one index level. Tabulate one outcome; "
                "for strata, put them in the rows and use fit_strata."
            )
        labels = labels.droplevel(0)
    return labels
