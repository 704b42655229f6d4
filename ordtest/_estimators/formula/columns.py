"""The values that a formula reads and computes, as columns that match the data's rows."""

from collections.abc import Sized
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools
from ordtest._validation.covariates import as_numbers
from ordtest._validation.frames import plain_column

# One value for each row of the data, or several, as from a spline.
Column: TypeAlias = pd.Series | pd.DataFrame

_ADD_IT = (
    "Make it a column of the data, or if its values are in the rows' order, add .to_numpy()."
)


class Unusable(ValueError):
    """A fault in a term's values. The message has the cure, but does not yet name the term."""


def has_length(value: Any, length: int) -> bool:
    """Whether a value is a list or any library's array, with so many rows."""
    is_array = isinstance(value, list | range) or bool(getattr(value, "shape", ()))
    return is_array and isinstance(value, Sized) and len(value) == length


def by_position(values: Any, index: pd.Index) -> Column:
    """An array of one or two dimensions as a column, in the order in which it stands."""
    if isinstance(values, np.ma.MaskedArray) and values.ndim == 1:
        values = pd.Series(values.tolist())
    if isinstance(values, pd.Series):
        return plain_column(values).set_axis(index)
    if isinstance(values, pd.DataFrame):
        return values.set_axis(index)
    if not isinstance(values, pd.api.extensions.ExtensionArray | list):
        values = np.asarray(values)
    return (pd.DataFrame if np.ndim(values) > 1 else pd.Series)(values, index=index)


def by_label(values: Column, index: pd.Index, is_labelled: bool) -> Column | None:
    """A pandas object from outside the data, with its rows matched to `index`.

    None if it has another length and lacks some rows: it is then no column, but perhaps a
    list of knots. `is_labelled` is False for polars and Arrow data, which have no index.
    """
    own, is_as_long = values.index, len(values) == len(index)
    if own.equals(index):
        return by_position(values, index)
    if not is_labelled:
        if is_as_long and not own.is_monotonic_increasing:
            raise Unusable(
                "it has an index in an order of its own, and the data have no index to match "
                f"that with. {_ADD_IT}"
            )
        return by_position(values, index) if is_as_long else None
    can_match = own.is_unique and own.nlevels == index.nlevels and index.isin(own).all()
    # One value for each row, under labels that the data repeat, is not meant by label.
    if can_match and (index.is_unique or not is_as_long):
        return by_position(values.reindex(index), index)
    if is_as_long:
        raise Unusable(
            "its index differs from the data's, in a way that does not tell which value "
            f"belongs to which row. {_ADD_IT}"
        )
    return None


def gaps(column: Column) -> Bools:
    """Which rows lack a value. Blank text is missing, as everywhere in the package."""
    if isinstance(column, pd.DataFrame):
        return column.isna().any(axis=1).to_numpy()
    missing = column.isna().to_numpy()
    return missing | column.isin([""]).to_numpy(bool) if column.dtype.kind == "O" else missing


def holds_truths(value: Any) -> bool:
    """Whether a value is a column of True and False, perhaps with gaps."""
    return isinstance(value, pd.Series) and pd.api.types.infer_dtype(value) == "boolean"


def on_rows(column: Column, rows: Bools) -> Column:
    """Some rows of a column, in NumPy's own types, which every function accepts.

    Any gap that is left is NaN, or NA among truth values. Whole numbers with a gap become
    floats, so that a mean can fill it.
    """
    part = column[rows].infer_objects()
    if isinstance(part, pd.DataFrame):
        return part
    if not (missing := gaps(part)).any():
        return part.astype(getattr(part.dtype, "numpy_dtype", part.dtype))
    if holds_truths(part):
        return part.astype("boolean")
    if (numbers := as_numbers(part)) is not None:
        return pd.Series(numbers, part.index, name=part.name)
    return part.mask(missing)


def spread(values: Any, rows: Bools, index: pd.Index) -> Column:
    """Values computed for some rows, as a column that is missing in the others."""
    own, expected = getattr(values, "index", None), index[rows]
    if isinstance(own, pd.Index) and not own.equals(expected) and own.isin(expected).all():
        raise Unusable(
            "it gives the rows' labels in another order, so its values could be matched by "
            "label or by position. Make it a column of the data."
        )
    column = by_position(values, pd.Index(np.flatnonzero(rows)))
    if not rows.all():
        if isinstance(column, pd.Series) and column.dtype.kind in "biu":
            column = column.convert_dtypes()
        column = column.reindex(range(len(index)))
    return column.set_axis(index)
