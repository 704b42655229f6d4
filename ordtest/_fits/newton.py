"""Newton's method for the fit under the increasing order, for any shape.

A log fitted count is a row effect, plus a column effect, plus the local log odds ratios
above and left of the cell. The order then only asks that those last parameters, the
slopes, be non-negative, and each step is a non-negative least-squares problem.
"""

import numpy as np

from ordtest._common.arrays import Bools, Floats, slices
from ordtest._common.errors import SolverError
from ordtest._fits.structure import independence, live_constraints, local_contrasts, support

_MAX_STEPS = 500
_CONVERGED = 1e-11
# An interior-point solver leaves its binding constraints about this far from 0.
_BINDING = 1e-4
# Curvature below this many subjects would turn rounding noise into long steps.
_LEAST_CURVATURE = 1e-11
_LONGEST_RISE = 4.0
_CHUNK_ENTRIES = 2**19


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
    """Maximise the quadratic model, keeping the slopes non-negative."""
    from scipy.optimize import nnls

    used = np.asarray(moving.any(0))
    bounded = slopes[:, used[-slopes.shape[1] :]]
    free = int(used.sum()) - bounded.shape[1]
    mask = moving[:, None, used]
    blocks = [np.sqrt(curvature)[:, :, None] * design[:, used] * mask]
    if not mask.all():
        # A unit row pins a parameter that moves in other tables of the stack only.
        blocks.append(np.eye(mask.shape[2]) * ~mask)
    root = np.asarray(np.linalg.qr(np.concatenate(blocks, axis=1), mode="r"))
    try:
        target = np.linalg.solve(root.swapaxes(1, 2), (score * moving)[:, used, None])
        step = np.linalg.solve(root, target)[:, :, 0]
        blocked = np.flatnonzero((bounded + step[:, free:] < 0).any(1))
        if blocked.size:
            root, target, now = root[blocked], target[blocked], bounded[blocked]
            corner = root[:, free:, free:]
            goal = (corner @ now[:, :, None] + target[:, free:])[:, :, 0]
            limit = 50 * now.shape[1]
            new = [nnls(*pair, maxiter=limit)[0] for pair in zip(corner, goal, strict=True)]
            move = np.array(new) - now
            rest = target[:, :free] - root[:, :free, free:] @ move[:, :, None]
            effects = np.linalg.solve(root[:, :free, :free], rest)[:, :, 0]
            step[blocked] = np.hstack([effects, move])
    except (RuntimeError, ValueError) as error:
        raise SolverError(f"A Newton step of the restricted fit failed: {error}") from error
    full = np.zeros(moving.shape)
    full[:, used] = step
    return full * moving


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
