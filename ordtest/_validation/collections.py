"""Take apart the containers in which users keep several tables."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.errors import SolverError
from ordtest._validation.frames import as_pandas
from ordtest._validation.grid import quoted


def split_tables(tables: Any) -> tuple[pd.Index, Any]:
    """The names and the tables of a mapping, a list, a 3-D array or a stacked crosstab."""
    tables = as_pandas(tables)
    if isinstance(tables, Mapping):
        return pd.Index(list(tables)), list(tables.values())
    if isinstance(tables, pd.DataFrame) and tables.index.nlevels > 1:
        outer = list(range(tables.index.nlevels - 1))
        names = tables.index.droplevel(-1)
        codes, _ = pd.factorize(names.to_flat_index(), use_na_sentinel=False)
        flat = tables.droplevel(outer)
        parts = [flat.take(rows) for _, rows in sorted(flat.groupby(codes).indices.items())]
        return names[np.unique(codes, return_index=True)[1]], parts
    if isinstance(tables, pd.DataFrame | str) or not np.iterable(tables):
        raise TypeError(
            "tables must be a mapping, a list, a 3-D array or crosstab([stratum, group], "
            f"outcome); got {type(tables).__name__}. For one table, use fit."
        )
    tables = tables if isinstance(tables, np.ndarray) else list(tables)
    if len(tables) and np.iterable(first := tables[0]) and _is_one_row(first):
        raise ValueError("tables holds the rows of a single table. For one table, use fit.")
    return pd.RangeIndex(len(tables)), tables


def _is_one_row(item: Any) -> bool:
    if hasattr(item, "ndim"):
        return bool(item.ndim == 1)
    return isinstance(item, list | tuple) and bool(item) and not np.iterable(item[0])


def is_numeric(item: Any, ndim: int) -> bool:
    """Whether `item` is a plain, non-empty array of numbers with `ndim` dimensions."""
    return (
        type(item) is np.ndarray
        and item.ndim == ndim
        and item.dtype.kind in "iuf"
        and item.size > 0
    )


def plain_array(item: Any) -> Any:
    """An unlabelled table of numbers as an array; None for anything else."""
    try:
        array = np.asarray(item) if isinstance(item, list | tuple) else item
    except ValueError:
        return None
    return array if is_numeric(array, 2) else None


@contextmanager
def naming(kind: str, name: Any) -> Iterator[None]:
    """Start the message of any error with the name of the table that caused it."""
    try:
        yield
    except (ValueError, TypeError, SolverError) as error:
        base = next(c for c in (ValueError, TypeError, SolverError) if isinstance(error, c))
        raise base(f"{kind} {quoted([name])}: {error}") from None
