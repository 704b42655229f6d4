"""Frames of polars, Arrow and Arrow-backed pandas, as plain pandas."""

from typing import Any

import pandas as pd

# What `read_table` leaves in a frame's `attrs`: its notes, and each column's {label: code}.
READER_NOTES = "ordtest_notes"
READER_CODES = "ordtest_codes"


def as_pandas(data: Any) -> Any:
    """Another library's frame as a DataFrame; anything else as it is."""
    if isinstance(data, pd.DataFrame) or not _is_frame(data):
        return data
    import narwhals as nw

    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return data
    if not frame.implementation.is_polars():
        return frame.to_pandas()
    # polars' own conversion would need pyarrow, and fails on some categoricals.
    columns: dict[str, Any] = {}
    for name, dtype in frame.schema.items():
        columns[name] = frame[name].to_numpy()
        if isinstance(dtype, nw.Enum):
            columns[name] = pd.Categorical(columns[name], list(dtype.categories), ordered=True)
        elif columns[name].ndim > 1:
            columns[name] = list(columns[name])
    return pd.DataFrame(columns)


def _is_frame(data: Any) -> bool:
    return hasattr(type(data), "columns") or hasattr(type(data), "column_names")


def plain_column(column: pd.Series) -> pd.Series:
    """An Arrow-backed column as pandas' own kind, in which a dictionary keeps its order."""
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    values = column.array.__arrow_array__().to_pandas()
    return values.set_axis(column.index).rename(column.name)


def plain_labels(labels: pd.Index) -> pd.Index:
    """Labels without Arrow's types, and with bytes decoded, as SAS files need."""
    if isinstance(labels.dtype, pd.ArrowDtype):
        labels = pd.Index(plain_column(labels.to_series()), name=labels.name)
    may_be_bytes = labels.dtype.kind in "OS" and not isinstance(labels.dtype, pd.StringDtype)
    if may_be_bytes and any(isinstance(label, bytes) for label in labels[:20]):
        return labels.map(_decoded)
    return labels


def _decoded(label: Any) -> Any:
    if not isinstance(label, bytes):
        return label
    try:
        return label.decode()
    except UnicodeError:
        return label.decode("latin-1")
