"""Array types, and helpers for stacks of tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

# Cells in one chunk of tables: enough to hide Python's overhead, few enough for cache.
_CHUNK_CELLS = 2**16


def chunk_length(cells: int) -> int:
    """How many items of `cells` numbers each to handle at once."""
    return max(1, _CHUNK_CELLS // cells)


def batch_length(cells: int) -> int:
    """How many tables to permute or fit at once, in loops that make many calls to NumPy."""
    return max(256, chunk_length(cells))


def slices(total: int, length: int) -> Iterator[slice]:
    """Cut `range(total)` into pieces of at most `length`."""
    for start in range(0, total, length):
        yield slice(start, min(start + length, total))


def as_stack(tables: NDArray[Any]) -> Floats:
    """Store a stack with its first axis innermost, where NumPy's loops run long."""
    return np.asfortranarray(tables, dtype=float)


def running_sum(stack: Floats, axis: int) -> Floats:
    """`np.cumsum`, several times faster along a short axis of a long stack."""
    if len(stack) < 128:
        return stack.cumsum(axis)
    result = stack.copy(order="K")
    lines = np.moveaxis(result, axis, 0)
    for i in range(1, len(lines)):
        lines[i] += lines[i - 1]
    return result


def two_rows(tables: Floats) -> Floats | None:
    """The table or stack with two rows, transposed if need be; None if it has more."""
    if tables.shape[-2] == 2:
        return tables
    return tables.swapaxes(-1, -2) if tables.shape[-1] == 2 else None


def without_empty_lines(tables: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Split a stack into (positions, stack) by the shape left without empty lines."""
    rows, columns = tables.sum(2) > 0, tables.sum(1) > 0
    if rows.all() and columns.all():
        yield np.arange(len(tables)), tables
        return
    shapes = rows.sum(1) * (columns.shape[1] + 1) + columns.sum(1)
    for shape in np.unique(shapes):
        where = np.flatnonzero(shapes == shape)
        kept = rows[where, :, None] & columns[where, None, :]
        size = divmod(shape, columns.shape[1] + 1)
        yield where, as_stack(tables[where][kept].reshape(len(where), *size))
