"""From a crosstab to checked counts."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.checks import check_shape, check_subjects
from ordtest._validation.counts import AXIS_NOUNS, Grid, Remarks, as_counts, counted, quoted
from ordtest._validation.doubts.checks import raise_doubts
from ordtest._validation.doubts.evidence import Evidence
from ordtest._validation.frames import READER_NOTES, as_pandas, plain_labels
from ordtest._validation.margins import (
    drop_derived,
    drop_named_totals,
    drop_totals,
    is_total_name,
)
from ordtest._validation.ordering import Stated, apply_order, as_stated, best_end, drop_missing


def prepare_table(table: Any, stated: Stated, remarks: Remarks) -> Grid:
    """Apply every input rule to a crosstab."""
    table = as_pandas(table)
    grid = read_crosstab(table, stated, remarks)
    if stated.missing:
        # Totals may count the subjects who answered, and so add up only now.
        grid = drop_named_totals(drop_missing(grid, stated, remarks), remarks)
    frame = table if isinstance(table, pd.DataFrame) else None
    return settle(Evidence(grid, stated, frame=frame), remarks)


def read_crosstab(table: Any, stated: Stated, remarks: Remarks) -> Grid:
    """The counts of a crosstab, without its totals and missing labels."""
    if isinstance(table, pd.DataFrame):
        for note in table.attrs.get(READER_NOTES, ()):
            remarks.note(note)
        table = drop_derived(table, stated, remarks)
    grid = as_grid(table, remarks, stated_rows=stated.orders[0] is not None)
    grid = drop_totals(grid, stated, remarks)
    _refuse_false_margins(grid, stated)
    before = grid.values.sum()
    for axis in (0, 1):
        labels = grid.labels(axis)
        if isinstance(labels, pd.RangeIndex):
            continue
        if labels.hasnans:
            grid = grid.without_levels(labels.isna()) if axis else grid.keep(labels.notna(), 0)
            labels = grid.labels(axis)
        if len(set(grid.lists[axis])) < len(labels):
            raise ValueError(
                f"The table has duplicate {AXIS_NOUNS[axis]} labels: "
                f"{quoted(labels[labels.duplicated()].unique())}. Add them up or rename "
                f"them. {'' if axis else USE_FIT_DATA}".strip()
            )
    if lost := before - grid.values.sum():
        remarks.note(f"Dropped {counted(lost, 'subject')} with a missing (NaN) label.")
    return grid


def _refuse_false_margins(grid: Grid, stated: Stated) -> None:
    if stated.orders != (None, None) or min(grid.values.shape) < 2:
        return
    named = []
    for labels, values in zip((grid.rows, grid.columns), grid.lists, strict=True):
        if labels.dtype.kind != "O" or getattr(labels, "ordered", False):
            return
        named.append([x for x in values if is_total_name(x) and x.casefold() != "n"])
    if all(named):
        raise ValueError(
            f"The row {quoted(named[0])} and column {quoted(named[1])} are named like totals "
            "but do not hold the sums. Remove them, or if they are data, give col_order."
        )


def settle(evidence: Evidence, remarks: Remarks) -> Grid:
    """Apply the stated orders, doubt the rest, and require something to compare."""
    grid = evidence.grid
    for axis, order in enumerate(evidence.stated.orders):
        if order is not None:
            grid = apply_order(grid, axis, order, remarks)
    kept = drop_empty(grid, remarks)
    if len(kept.rows) < 2:
        found = f"only {quoted(kept.rows)} has" if len(kept.rows) else "none has"
        advice = " ".join(remarks.notes[:3]) or "Put the groups in the rows."
        raise ValueError(
            f"The test needs at least two non-empty groups, but {found} subjects. {advice}"
        )
    if (best := evidence.stated.best) is not None:
        kept = replace(kept, best=best_end(best, evidence.stated.orders[1] or grid.lists[1]))
    raise_doubts(evidence.about(grid), remarks)
    return kept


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
                grid = replace(grid, unreached=tuple(grid.columns[beyond]))
            grid = grid.keep(used, axis)
    check_subjects(grid.values.sum())
    check_shape(*grid.values.shape)
    return grid


USE_FIT_DATA = (
    "For one row per subject or cell, use fit_data(data, group=..., outcome=..., count=...), "
    "or --group, --outcome and --count on the command line."
)
_NAMES_SUBJECTS = re.compile(r"id$|subj|patient|participant|rownames", re.IGNORECASE)
_USE_FIT_STRATA = "Use fit_strata for one combined test, or fit_many for one test each."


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


def from_table(
    table: Any,
    remarks: Remarks,
    *,
    row_order: Any,
    col_order: Any,
    missing: Any = None,
    best: Any = None,
) -> Grid:
    """One crosstab."""
    return prepare_table(table, as_stated(row_order, col_order, missing, best), remarks)
