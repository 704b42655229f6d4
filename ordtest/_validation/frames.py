"""Convert the frames and columns of polars and Arrow to plain pandas."""

from typing import Any

import pandas as pd

# Integers with a null among them would become floats, which round long identifiers.
_EXACT = {"int64": pd.Int64Dtype(), "uint64": pd.UInt64Dtype()}


def as_pandas(data: Any) -> Any:
    """Another library's frame as a DataFrame; anything else as it is."""
    is_frame = hasattr(type(data), "columns") or hasattr(type(data), "column_names")
    if isinstance(data, pd.DataFrame) or not is_frame:
        return data
    import narwhals as nw

    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return data
    if frame.implementation.is_polars():
        # polars' own conversion would need pyarrow, and fails on some categoricals.
        table = pd.DataFrame({name: _from_polars(frame[name], nw) for name in frame.columns})
    else:
        table = frame.to_pandas()
    for name, dtype in frame.schema.items():
        exact = _EXACT.get(str(dtype).casefold())
        if exact and name in table and table[name].abs().max() >= 2**53:
            table[name] = pd.array(frame[name].to_list(), exact)
    return table


def _from_polars(column: Any, nw: Any) -> Any:
    values = column.to_numpy()
    if isinstance(column.dtype, nw.Enum):
        return pd.Categorical(values, list(column.dtype.categories), ordered=True)
    return list(values) if values.ndim > 1 else values


def from_arrow(values: Any) -> pd.Series:
    """An Arrow array as a Series. A dictionary array becomes a categorical, in its order."""
    exact = _EXACT.get(str(values.type)) if values.null_count else None
    return values.to_pandas(types_mapper=lambda _: exact)


def plain_column(column: pd.Series) -> pd.Series:
    """The column in pandas' own types, if Arrow backs it; otherwise as it is."""
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    values = from_arrow(column.array.__arrow_array__())
    return values.set_axis(column.index).rename(column.name)
