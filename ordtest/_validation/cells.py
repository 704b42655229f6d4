"""From a DataFrame, array or nested list to a grid of checked counts."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools, Floats
from ordtest._validation.frames import plain_labels
from ordtest._validation.grid import Grid, Remarks, quoted

USE_FIT_DATA = (
    "For one row per subject or cell, use fit_data(data, group=..., outcome=..., count=...), "
    "or --group, --outcome and --count on the command line."
)
USE_WEIGHTS = (
    "For survey weights, use AdjustedOrderTest with sample_weight= (--sample-weight) on one "
    "row per subject."
)
_NAMES_SUBJECTS = re.compile(r"id$|subj|patient|participant|rownames", re.IGNORECASE)
_USE_FIT_STRATA = "Use fit_strata for one combined test, or fit_many for one test each."


def are_counts(values: Floats) -> Bools:
    """Which cells are finite, whole and non-negative."""
    return (values >= 0) & (values < np.inf) & (values == np.floor(values))


def as_counts(values: np.ndarray, place: Callable[..., str]) -> Floats:
    """Copy `values` as floats; `place(*position)` names a cell that is no count."""
    if values.dtype.kind not in "iuf":
        values = values.astype(object)
        for position, value in np.ndenumerate(values):
            if value is None or value is pd.NA:
                values[position] = np.nan
            elif isinstance(value, bool | np.bool_) or not isinstance(value, Real | Decimal):
                raise ValueError(
                    f"{place(*position)} holds {value!r}, which is not a number. Counts "
                    "must be numbers: correct it, or convert with pandas.to_numeric."
                )
    try:
        counts = np.array(values, dtype=float, order="C")
    except OverflowError:
        raise ValueError("A count is far beyond the limit of 1e12 subjects.") from None
    if not (valid := are_counts(counts)).all():
        broken = ~np.isfinite(counts) | (counts < 0)
        position = tuple(np.argwhere(broken if broken.any() else ~valid)[0])
        raise ValueError(f"{place(*position)} {_fault(float(counts[position]), counts)}")
    return counts


def _fault(value: float, counts: Floats) -> str:
    if np.isnan(value):
        return "is missing (NaN). If no subject falls there, write 0 or use fillna(0)."
    if value < 0 or np.isinf(value):
        kind = "negative" if value < 0 else "infinite"
        return f"is {kind} ({value:g}). Counts must be finite and 0 or more."
    sums = [counts.sum(), counts.sum(0), counts.sum(-1)]
    # A column of weights may well sum to 1 or to 100.
    advice = f" {USE_WEIGHTS}" if counts.ndim == 1 else ""
    if counts.max() <= 1:
        cause = "These look like proportions, as from crosstab(normalize=...)"
    elif any(np.allclose(each, 100, atol=1) for each in sums):
        cause = "These look like percentages"
    else:
        cause = "Survey weights, percentages and averages are not counts"
        advice = f" {USE_WEIGHTS}"
    return (
        f"is {value:.15g}, but counts must be whole numbers. {cause}; pass the numbers "
        f"of subjects.{advice}"
    )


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
