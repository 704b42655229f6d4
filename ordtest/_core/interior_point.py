"""Maximise a multinomial likelihood while every cumulative share falls with the row.

This is a primal-dual interior-point method. Its unknowns, the cumulative shares F, sit on
a grid. Every quantity that must stay positive is the difference of two neighbours: a
cell's share along a row, or the order's slack down a column. So each Newton step solves
a weighted Laplacian, which `_solve_grid` does without subtracting, at any size of count.

Inside, arrays have the shape (rows, columns, tables), so that NumPy's loops run long.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ordtest._common.arrays import Bools, Floats, batch_length, slices
from ordtest._core.paper import solve_cone
from ordtest._core.tuning import BALANCED, LAST_BARRIER, PATH_STEPS, WARM_BARRIER


def cumulative_fit(tables: Floats, start: Floats | None = None) -> tuple[Floats, Floats]:
    """Each row's fitted shares, and the Lagrange multipliers of the cells.

    Rows and cells may be empty. `start` holds rough shares from the cone solver.
    """
    shares, multipliers = np.empty_like(tables), np.empty_like(tables)
    for part in slices(len(tables), batch_length(tables[0].size)):
        counts = np.ascontiguousarray(tables[part].transpose(1, 2, 0))
        rough = None if start is None else start[part].transpose(1, 2, 0)
        found = _follow_path(counts, rough)
        shares[part], multipliers[part] = (each.transpose(2, 0, 1) for each in found)
    # The barrier leaves a trace in each empty cell that the fit would keep empty.
    shares[(tables == 0) & (shares < 10 * LAST_BARRIER / multipliers.clip(0.1))] = 0
    return shares / shares.sum(2, keepdims=True), multipliers


def cumulative_start(tables: Floats) -> Floats:
    """Rough shares for a stack, from one exponential-cone problem."""
    occupied, weights = tables > 0, tables / tables.sum((1, 2), keepdims=True)
    return solve_cone(_problem, occupied, weights[occupied]).reshape(tables.shape)


def _problem(occupied: Bools) -> tuple[Any, Any, Any, Any]:
    """The problem for a stack whose non-empty cells are `occupied`."""
    import cvxpy as cp
    from scipy import sparse

    size, rows, columns = occupied.shape
    shares, weights = (
        cp.Variable(occupied.size, nonneg=True),
        cp.Parameter(occupied.sum(), nonneg=True),
    )
    # As unknowns of their own, the cumulative shares keep the constraints sparse.
    below = cp.Variable(size * rows * (columns - 1))
    along = sparse.eye(columns, columns - 1) - sparse.eye(columns, columns - 1, -1)
    down = sparse.eye(rows - 1, rows) - sparse.eye(rows - 1, rows, 1)
    is_last = np.tile(np.arange(columns) == columns - 1, size * rows).astype(float)
    constraints = [
        shares == sparse.kron(sparse.eye(size * rows), along) @ below + is_last,
        sparse.kron(sparse.kron(sparse.eye(size), down), sparse.eye(columns - 1)) @ below >= 0,
    ]
    objective = cp.Maximize(weights @ cp.log(shares[np.flatnonzero(occupied)]))
    return objective, constraints, weights, shares


def _interior(counts: Floats, rough: Floats | None) -> tuple[Floats, Floats]:
    """Shares and slacks that are all positive, near `rough` if it is given."""
    rows, columns, _ = counts.shape
    pooled = counts.sum(0) + 0.01 / columns
    tilt = np.exp(2 * np.outer(np.linspace(-1, 1, rows), np.linspace(-1, 1, columns)))
    shares = pooled * tilt[:, :, None]
    below = (shares / shares.sum(1, keepdims=True)).cumsum(1)[:, :-1]
    if rough is not None:
        ordered = np.minimum.accumulate(np.maximum(rough, 0).cumsum(1)[:, :-1].clip(0, 1), 0)
        below = ordered + 1e-5 * (below - ordered)
    return np.diff(below, axis=1, prepend=0, append=1), -np.diff(below, axis=0)


def _follow_path(counts: Floats, rough: Floats | None) -> tuple[Floats, Floats]:
    """The fitted shares and the cells' Lagrange multipliers, by following the central path.

    On that path, share x multiplier = count / n + barrier in each cell, and slack x multiplier
    = barrier in each constraint of the order. The barrier falls towards 0 as the steps go.
    """
    cells = counts.shape[0] * counts.shape[1]
    counts = counts / counts.sum((0, 1))
    shares, slacks = _interior(counts, rough)
    barrier = np.full(counts.shape[2], (0.1 if rough is None else WARM_BARRIER) / cells)
    # The cells come first, then the slacks.
    values = np.vstack([shares.reshape(cells, -1), slacks.reshape(-1, len(barrier))])
    weights = np.zeros_like(values)
    weights[:cells] = counts.reshape(cells, -1)
    multipliers = (weights + barrier) / values
    todo, shape = np.arange(len(barrier)), counts.shape[:2]
    found = np.empty((2, cells, len(todo)))
    for _ in range(PATH_STEPS):
        gradient = (weights + barrier) / values
        growth = _newton_step(gradient, multipliers / values, shape) / values
        multiplier_growth = gradient / multipliers - 1 - growth
        length = 0.999 / np.maximum(-np.minimum(growth, multiplier_growth).min(0), 0.999)
        values *= 1 + length * growth
        multipliers *= 1 + length * multiplier_growth
        found[:, :, todo] = values[:cells], multipliers[:cells]

        gap = np.abs(values * multipliers - weights).max(0)
        imbalance = np.abs(_cumulative_gradient(multipliers, shape)).max((0, 1))
        live = (gap > 4 * LAST_BARRIER) | (imbalance > BALANCED)
        # A short step means that the point has strayed from the path: let it catch up.
        shrink = np.select([length > 0.9, length > 0.5], [0.01, 0.1], 1)
        barrier = np.maximum(barrier * shrink, LAST_BARRIER)
        if not live.all():
            todo, barrier, values, multipliers, weights = (
                each.compress(live, -1)
                for each in (todo, barrier, values, multipliers, weights)
            )
        if not todo.size:
            break
    # The certificate, not the count of steps, decides whether this is the maximum.
    return found[0].reshape(counts.shape), found[1].reshape(counts.shape)


def _split(both: Floats, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The entries of the cells, and those of the slacks."""
    rows, columns = shape
    cells, slacks = both[: rows * columns], both[rows * columns :]
    return cells.reshape(rows, columns, -1), slacks.reshape(rows - 1, columns - 1, -1)


def _cumulative_gradient(gradient: Floats, shape: tuple[int, ...]) -> Floats:
    """The gradient in each cumulative share, from those in the cells and slacks."""
    cells, slacks = _split(gradient, shape)
    total = cells[:, :-1] - cells[:, 1:]
    total[:-1] += slacks
    total[1:] -= slacks
    return total


def _newton_step(gradient: Floats, curvature: Floats, shape: tuple[int, ...]) -> Floats:
    """The change in each cell and slack that maximises the quadratic model."""
    (rows, columns), size = shape, gradient.shape[1]
    right_side, (along, down) = _cumulative_gradient(gradient, shape), _split(curvature, shape)
    # The first and last cell of a row tie it to the constants 0 and 1.
    ground = np.zeros_like(right_side)
    ground[:, 0] += along[:, 0]
    ground[:, -1] += along[:, -1]
    if rows < columns - 1:
        # Numbering the nodes along the shorter side keeps the band narrow.
        turned = (each.swapaxes(0, 1) for each in (down, along[:, 1:-1], ground, right_side))
        move = _solve_grid(*turned).swapaxes(0, 1)
    else:
        move = _solve_grid(along[:, 1:-1], down, ground, right_side)
    cells = np.zeros_like(along)
    cells[:, :-1] = move
    cells[:, 1:] -= move
    return np.vstack([cells.reshape(-1, size), (move[:-1] - move[1:]).reshape(-1, size)])


def _solve_grid(along: Floats, down: Floats, ground: Floats, right_side: Floats) -> Floats:
    """Solve a linear system whose matrix is the weighted Laplacian of a grid.

    `along` and `down` weigh the edges between neighbours in a row and in a column. `ground`
    weighs each node's edge to a value fixed at 0. A node's pivot is the sum of its remaining
    weights, as in Grassmann, Taksar and Heyman's elimination, so weights of very different
    sizes never cancel.
    """
    rows, width, size = right_side.shape
    nodes = np.arange(rows * width).reshape(rows, width)
    # A square matrix whose rows overlap in memory, except within the band that is used.
    memory = np.zeros((nodes.size * (3 * width + 1), size))
    stride = memory.strides[0]
    strides = (3 * width * stride, stride, memory.itemsize)
    edges = as_strided(memory, (nodes.size, nodes.size, size), strides)
    edges[nodes[:, :-1], nodes[:, 1:]] = along
    edges[nodes[:-1], nodes[1:]] = down
    carried = np.stack([ground, right_side], axis=2).reshape(nodes.size, 2, size)
    move = np.empty((nodes.size, size))
    # Above the diagonal are the weights, and below it their shares of the pivots.
    for node in range(nodes.size):
        past, band = slice(max(node - width, 0), node), slice(node + 1, node + 1 + width)
        shares, weights, own = edges[node, past], edges[node, band], carried[node]
        weights += np.einsum("pt,pbt->bt", shares, edges[past, band])
        own += np.einsum("pt,pct->ct", shares, carried[past])
        pivot = own[0] + weights.sum(0)
        np.divide(weights, pivot, out=edges[band, node])
        np.divide(own[1], pivot, out=move[node])
    for node in reversed(range(nodes.size)):
        band = slice(node + 1, node + 1 + width)
        move[node] += np.einsum("bt,bt->t", edges[band, node], move[band])
    return move.reshape(right_side.shape)
