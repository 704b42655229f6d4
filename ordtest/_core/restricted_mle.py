"""The fit under the likelihood ratio order, to machine precision and with a certificate.

Two rows have a closed form. Any shape has Newton's method, which also refines the cone
solver's answer. A log fitted count is a row effect, plus a column effect, plus the local
log odds ratios above and left of the cell. The order then only asks that those last
parameters, the slopes, be non-negative, and each step is a non-negative least-squares
problem.
"""

from typing import Any

import numpy as np

from ordtest._common.arrays import Bools, Floats, slices
from ordtest._common.errors import SolverError
from ordtest._core.isotonic import isotonic_fit
from ordtest._core.paper import (
    corner_sums,
    cross_products,
    independence,
    live_constraints,
    local_contrasts,
    support,
)

SHARE_TOLERANCE = 1e-12
RATIO_TOLERANCE = 1e-9
_MAX_STEPS = 500
_CONVERGED = 1e-11
# An interior-point solver leaves its binding constraints about this far from 0.
_BINDING = 1e-4
# Curvature below this many subjects would turn rounding noise into long steps.
_LEAST_CURVATURE = 1e-11
_LONGEST_RISE = 4.0
_CHUNK_ENTRIES = 2**19


def restricted_fit(tables: Floats, start: Floats | None = None) -> Floats:
    """The certified fits of a stack: direct, or refined from log counts `start`."""
    if start is not None or min(tables.shape[1:]) > 2:
        fitted = newton_fit(tables, start)
    elif tables.shape[1] == 2:
        fitted = isotonic_fit(tables)
    else:
        fitted = isotonic_fit(tables.swapaxes(1, 2)).swapaxes(1, 2)
    fitted = snapped(fitted, tables, already_ordered(tables), all_constraints_bind(tables))
    certify(tables, fitted)
    return fitted


def certify(tables: Floats, fitted: Floats) -> None:
    """Raise `SolverError` unless each fit meets the paper's conditions (65) for the maximum."""
    # These sums are the Lagrange multipliers of the local odds ratios.
    multipliers = corner_sums(fitted - tables) / tables.sum((1, 2), keepdims=True)
    vanish = np.abs(multipliers) <= SHARE_TOLERANCE
    concordant, discordant = cross_products(fitted)
    binds = concordant <= discordant * (1 + RATIO_TOLERANCE)
    require(
        margins=vanish[:, -1].all() and vanish[:, :, -1].all(),
        order=(concordant >= discordant * (1 - RATIO_TOLERANCE)).all(),
        maximum=(multipliers >= -SHARE_TOLERANCE).all() and (binds | vanish[:, :-1, :-1]).all(),
    )


def require(*, margins: Any, order: Any, maximum: Any) -> None:
    """Raise `SolverError` unless all three conditions hold."""
    conditions = {
        "keep the margins": margins,
        "obey the order": order,
        "maximise the likelihood": maximum,
    }
    for condition, holds in conditions.items():
        if not holds:
            raise SolverError(
                f"The restricted fit does not {condition}, so no result is given. "
                "Try the other solver, or merge levels that are nearly empty."
            )


def snapped(fitted: Floats, tables: Floats, is_data: Bools, is_null: Bools) -> Floats:
    """Overwrite the fits that equal the data, or independence, with exact copies."""
    np.copyto(fitted, tables, where=is_data[:, None, None])
    np.copyto(fitted, independence(tables), where=is_null[:, None, None])
    return fitted


def all_constraints_bind(tables: Floats) -> Bools:
    """Whether the fit is the fit under independence.

    Equal products of whole numbers round alike, so this needs no tolerance.
    """
    sums = corner_sums(tables)
    expected = sums[:, :-1, -1:] * sums[:, -1:, :-1]
    return np.all(sums[:, :-1, :-1] * sums[:, -1:, -1:] <= expected, axis=(1, 2))


def already_ordered(tables: Floats) -> Bools:
    """Whether the fit is the table itself."""
    concordant, discordant = cross_products(tables)
    ordered = np.all(concordant >= discordant, axis=(1, 2))
    if min(tables.shape[1:]) > 2:
        # Empty cells can hide a reversal between rows that are not neighbours.
        ordered &= np.all(support(tables) == (tables > 0), axis=(1, 2))
    return ordered


def newton_fit(tables: Floats, start: Floats | None = None) -> Floats:
    """Fit a stack without empty lines, from log counts `start` or independence."""
    logs = np.log(independence(tables)) if start is None else start
    design = _design(*tables.shape[1:])
    fitted = np.empty_like(tables)
    for part in slices(len(tables), max(1, _CHUNK_ENTRIES // design.size)):
        fitted[part] = _maximise(tables[part], logs[part], design)
    return fitted


def _design(rows: int, columns: int) -> Floats:
    i, j = np.divmod(np.arange(rows * columns)[:, None], columns)
    above, left = np.divmod(np.arange((rows - 1) * (columns - 1)), columns - 1)
    parts = [i == np.arange(rows), j == np.arange(columns), (i > above) & (j > left)]
    return np.hstack(parts).astype(float)


def _identified(positive: Bools) -> Bools:
    """Which parameters are distinct on the support, which may be in several pieces."""
    size, rows, _ = positive.shape
    joined = (positive[:, :, 1:] & positive[:, :, :-1]).any(1)
    slopes = live_constraints(positive).reshape(size, -1)
    first_column = np.zeros((size, 1), bool)
    return np.hstack([np.ones((size, rows), bool), first_column, joined, slopes])


def _maximise(tables: Floats, start: Floats, design: Floats) -> Floats:
    size, effects = len(tables), sum(tables.shape[1:])
    positive = support(tables)
    identified = _identified(positive)
    counts, inside = tables.reshape(size, -1), positive.reshape(size, -1)
    given = local_contrasts(start).reshape(size, -1) * identified[:, effects:]
    slopes = np.where(given > _BINDING, given, 0.0)
    logs = start.reshape(size, -1) + (slopes - given) @ design[:, effects:].T
    logs[~inside] = -np.inf

    todo = np.arange(size)
    for _ in range(_MAX_STEPS):
        fitted = np.exp(logs[todo])
        score = _score(counts[todo] - fitted, design)
        # Leaving out the slopes that rest on their bound keeps their large
        # multipliers from drowning the small cells in rounding error.
        moving = identified[todo]
        moving[:, effects:] &= (slopes[todo] > 0) | (score[:, effects:] > 0)
        curvature = np.maximum(fitted, _LEAST_CURVATURE) * inside[todo]
        step = _step(design, curvature, score, moving, slopes[todo])
        change = (step @ design.T) * inside[todo]
        length = _step_length(fitted, change, (score * step).sum(1))[:, None]
        logs[todo] += length * change
        slopes[todo] = np.maximum(slopes[todo] + length * step[:, effects:], 0)
        todo = todo[(np.abs(change) * np.minimum(fitted, 1)).max(1) > _CONVERGED]
        if not todo.size:
            break
    # The certificate, not the count of steps, decides whether this is the maximum.
    return np.exp(logs).reshape(tables.shape)


def _score(residuals: Floats, design: Floats) -> Floats:
    # Whole numbers add exactly, so huge residuals cancel without a trace.
    whole = np.rint(residuals)
    return whole @ design + (residuals - whole) @ design


def _step(
    design: Floats, curvature: Floats, score: Floats, moving: Bools, slopes: Floats
) -> Floats:
    """Maximise the quadratic model in the moving parameters, keeping slopes >= 0."""
    effects = design.shape[1] - slopes.shape[1]
    # Few slopes move at once, so gather each table's own and leave out the rest.
    widest = max(moving[:, effects:].sum(1).max(), 1)
    chosen = np.argsort(~moving[:, effects:], axis=1, kind="stable")[:, :widest]
    columns = np.hstack([np.tile(np.arange(effects), (len(chosen), 1)), chosen + effects])
    mask = np.take_along_axis(moving, columns, 1)
    weighted = design.T[columns] * np.sqrt(curvature)[:, None] * mask[:, :, None]
    # Unit rows pin the parameters that only fill up the stack.
    pins = np.argsort(mask, axis=1, kind="stable")[:, None, : (~mask).sum(1).max()]
    pinned = (np.arange(mask.shape[1])[:, None] == pins) & ~mask[:, :, None]
    root = np.linalg.qr(np.concatenate([weighted, pinned], axis=2).swapaxes(1, 2), mode="r")
    gradient = np.take_along_axis(score, columns, 1) * mask
    try:
        step = _bounded_step(np.asarray(root), gradient, np.take_along_axis(slopes, chosen, 1))
    except (RuntimeError, ValueError) as error:
        raise SolverError(f"A Newton step of the restricted fit failed: {error}") from error
    full = np.zeros(moving.shape)
    np.put_along_axis(full, columns, step * mask, 1)
    return full


def _bounded_step(root: Floats, gradient: Floats, slopes: Floats) -> Floats:
    """The step for the Hessian `root.T @ root`, whose last parameters are `slopes`."""
    from scipy.optimize import nnls

    free = gradient.shape[1] - slopes.shape[1]
    target = _forward_solve(root.swapaxes(1, 2), gradient)
    corner = root[:, free:, free:]
    move = _back_solve(corner, target[:, free:])
    for i in np.flatnonzero((slopes + move < 0).any(1)):
        goal = corner[i] @ slopes[i] + target[i, free:]
        move[i] = nnls(corner[i], goal, maxiter=50 * len(goal))[0] - slopes[i]
    rest = target[:, :free] - np.einsum("bij,bj->bi", root[:, :free, free:], move)
    return np.hstack([_back_solve(root[:, :free, :free], rest), move])


def _forward_solve(lower: Floats, right: Floats) -> Floats:
    """Substitution across a whole stack; LAPACK's would take one table at a time."""
    solution = np.empty_like(right)
    for i in range(right.shape[1]):
        known = np.einsum("bj,bj->b", lower[:, i, :i], solution[:, :i])
        solution[:, i] = (right[:, i] - known) / lower[:, i, i]
    return solution


def _back_solve(upper: Floats, right: Floats) -> Floats:
    return _forward_solve(upper[:, ::-1, ::-1], right[:, ::-1])[:, ::-1]


def _step_length(fitted: Floats, change: Floats, gain: Floats) -> Floats:
    """Halve each step until the likelihood rises by a share of the linear `gain`."""
    rise = change - np.maximum(-np.log(np.maximum(fitted, 1e-200)), 0)
    length = np.where(
        rise.max(1) > _LONGEST_RISE, _LONGEST_RISE / np.maximum(change.max(1), 1), 1.0
    )
    for _ in range(60):
        move = length[:, None] * change
        loss = (fitted * (np.expm1(move) - move)).sum(1)
        # The likelihood cannot resolve the last tiny steps, which are safe anyway.
        too_long = (loss > 0.9 * length * gain) & (np.abs(move).max(1) > 1e-6)
        if not too_long.any():
            break
        length[too_long] /= 2
    return length
