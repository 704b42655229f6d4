"""The fit under the likelihood ratio order, to machine precision and with a certificate.

Two rows have a closed form. Any shape has Newton's method, which also refines the cone
solver's answer. A log fitted count is a column effect plus the parameters above and left
of it: parameter (i, j) raises the cells below row i, from column j on. Those with j = 0
are the row effects. The others, the slopes, are the local log odds ratios, and the order
only asks that they be non-negative. The column effects follow from the column totals,
and few slopes are positive, so a step solves a small system however long the scale is.

The certificate is a check of the Karush-Kuhn-Tucker conditions, which prove a fit to be the
maximum. Numbers in brackets are the paper's equations. A stack of tables has shape (tables,
rows, columns), and its parameters have shape (tables, rows - 1, columns).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ordtest._common.arrays import (
    Bools,
    Floats,
    Ints,
    as_stack,
    batch_length,
    running_sum,
    slices,
)
from ordtest._common.errors import SolverError
from ordtest._core import tuning
from ordtest._core.paper import (
    corner_sums,
    cross_products,
    independence,
    live_constraints,
    local_contrasts,
    support,
)
from ordtest._core.tuning import LEAST_CURVATURE, RATIO_TOLERANCE, SHARE_TOLERANCE


def restricted_fit(tables: Floats, start: Floats | None = None) -> Floats:
    """The certified fits of a stack: direct, or refined from log counts `start`."""
    is_null = all_constraints_bind(tables)
    if is_null.all():
        # Usual against a clear trend. That check is this fit's certificate, in whole numbers.
        return independence(tables)
    if start is not None or min(tables.shape[1:]) > 2:
        fitted = newton_fit(tables, start)
    elif tables.shape[1] == 2:
        fitted = isotonic_fit(tables)
    else:
        fitted = isotonic_fit(tables.swapaxes(1, 2)).swapaxes(1, 2)
    fitted = snapped(fitted, tables, already_ordered(tables), is_null)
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
    if is_null.any():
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


def isotonic_fit(tables: Floats) -> Floats:
    """Fit two rows by isotonic regression (Dykstra, Kochar & Robertson, 1995)."""
    if tables.shape[2] <= tuning.MAX_MIN_LEVELS:
        odds = max_min_odds(tables)
    else:
        odds = np.array([_pooled_odds(table) for table in tables])
    return split_by_odds(odds, tables.sum(1))


def split_by_odds(odds: Floats, totals: Floats | float) -> Floats:
    """Two rows with these column totals, and these odds of the second against the first."""
    fitted = np.empty((len(odds), 2, odds.shape[1]), order="F")
    with np.errstate(divide="ignore"):
        fitted[:, 0] = totals / (1 + odds)
        fitted[:, 1] = totals / (1 + 1 / odds)
    return fitted


def max_min_odds(tables: Floats) -> Floats:
    """Shape (tables, columns): the fitted odds of the second row, by the max-min formula.

    A column's odds are the greatest, over starts at or before it, of the least pooled odds
    over ends at or after it. An empty column takes a neighbour's. Odds order the blocks as
    rates do, and stay accurate when a rate is near 1.
    """
    through = running_sum(tables, 2)
    before = through - tables
    lowest = np.full_like(tables[:, 0], np.nan)
    odds = np.empty_like(lowest)
    with np.errstate(divide="ignore", invalid="ignore"):
        for last in reversed(range(tables.shape[2])):
            blocks = through[:, :, last, None] - before[:, :, : last + 1]
            lowest = np.fmin(lowest[:, : last + 1], blocks[:, 1] / blocks[:, 0])
            odds[:, last] = np.fmax.reduce(lowest, axis=1)
    return odds


def _pooled_odds(table: Floats) -> Floats:
    """The same odds for one table, by pooling adjacent violators."""
    from scipy.optimize import isotonic_regression

    totals = table.sum(0)
    edges = isotonic_regression(table[1] / totals, weights=totals).blocks
    first, second = np.add.reduceat(table, edges[:-1], axis=1)
    with np.errstate(divide="ignore"):
        return np.repeat(second / first, np.diff(edges))


def newton_fit(tables: Floats, start: Floats | None = None) -> Floats:
    """Fit a stack with no empty row or column, from log counts `start` or independence."""
    logs = np.log(independence(tables)) if start is None else start
    if tables.shape[1] > tables.shape[2]:
        # The column effects cost nothing, so the longer side should be the columns.
        return newton_fit(tables.swapaxes(1, 2), logs.swapaxes(1, 2)).swapaxes(1, 2)
    fitted = np.empty_like(tables)
    for part in slices(len(tables), batch_length(tables[0].size)):
        fitted[part] = _maximise(as_stack(tables[part]), as_stack(logs[part]))
    return fitted


def _maximise(tables: Floats, start: Floats) -> Floats:
    """The fitted counts of a stack, by Newton's method from the log counts `start`."""
    inside = support(tables)
    live, given = np.zeros_like(inside[:, 1:]), np.zeros_like(start[:, 1:])
    live[:, :, 1:] = live_constraints(inside)
    given[:, :, 1:] = local_contrasts(start) * live[:, :, 1:]
    slopes = np.where(given > tuning.BINDING, given, 0.0)
    # Steps multiply the fit, so even a wild start must not underflow to 0.
    fitted = np.exp((start + _raised(slopes - given)).clip(-300, 300)) * inside
    found, todo = np.empty_like(tables), np.arange(len(tables))
    for _ in range(tuning.NEWTON_STEPS):
        shares = fitted / fitted.sum(1, keepdims=True)
        fitted = shares * tables.sum(1, keepdims=True)
        score = _score(tables - fitted, shares)
        step = _newton_step(fitted, score, slopes, live)
        change = _raised(step)
        change = (change - (shares * change).sum(1, keepdims=True)) * (fitted > 0)
        length = _step_length(fitted, change, (score * step).sum((1, 2)))
        found[todo] = fitted = fitted * np.exp(length * change)
        slopes = np.maximum(slopes + length * step, 0) * live
        going = (np.abs(change) * np.minimum(fitted, 1)).max((1, 2)) > tuning.LAST_CHANGE
        if not going.any():
            break
        todo, tables, fitted, slopes, live = (
            each.T.compress(going, -1).T for each in (todo, tables, fitted, slopes, live)
        )
    # The certificate, not the count of steps, decides whether this is the maximum.
    return found


def _raised(parameters: Floats) -> Floats:
    """What the parameters add to the logarithm of each cell."""
    size, cuts, columns = parameters.shape
    cells = np.zeros((size, cuts + 1, columns), order="F")
    cells[:, 1:] = corner_sums(parameters)
    return cells


def _score(residuals: Floats, shares: Floats) -> Floats:
    """The gradient in each parameter, with the column effects profiled out."""
    # Whole numbers add exactly, so huge residuals cancel without a trace.
    whole = np.rint(residuals)
    rest = residuals - whole
    rest -= shares * (whole.sum(1, keepdims=True) + rest.sum(1, keepdims=True))
    score = corner_sums(whole[:, :0:-1, ::-1]) + corner_sums(rest[:, :0:-1, ::-1])
    return score[:, ::-1, ::-1]


def _newton_step(fitted: Floats, score: Floats, slopes: Floats, live: Bools) -> Floats:
    """The Newton step for each table's parameters, which keeps every slope non-negative.

    It moves the row effects, the positive slopes, and in each row the zero slope with the
    largest positive z statistic. `live` marks the slopes whose four cells have a positive fit.
    """
    above = running_sum(fitted, 1)
    below = running_sum(fitted[:, :0:-1], 1)[:, ::-1] / above[:, -1:]
    # For i <= k, the Hessian of parameters (i, j) and (k, l) is at [i, k, max(j, l)].
    covariances = above[:, :-1, None] * below[:, None]
    curvature = running_sum(covariances[..., ::-1], 3)[..., ::-1]
    # A slope's variance given its row effect turns its score into a z statistic.
    own = np.einsum("biij->bij", curvature)
    variance = own * (1 - own / (own[:, :, :1] + LEAST_CURVATURE)) + LEAST_CURVATURE
    z = score / np.sqrt(variance) * (live & (slopes == 0))
    moving = (slopes > 0) | ((z > 0) & (z == z.max(2, keepdims=True)))
    moving[:, :, 0] = True

    # Gather each table's moving parameters into a row, padded to the longest.
    counts = moving.sum((1, 2))
    used = np.arange(counts.max()) < counts[:, None]
    table, (i, j) = np.arange(len(used))[:, None], np.zeros((2, *used.shape), int)
    _, i[used], j[used] = np.nonzero(moving)
    n = fitted.sum((1, 2), keepdims=True)
    # A cell fitted below 1e-9 matters only in absolute terms.
    if np.any(n > tuning.STIFF * (fitted + 1e-9), where=fitted > 0):
        solve, matrix = _solve_by_root, _hessian_root(fitted, i, j)
    else:
        later = np.maximum(j[:, :, None], j[:, None])
        upper = curvature[table[:, None], i[:, :, None], i[:, None], later]
        # The parameters are in order of i, so only the upper triangle is right.
        is_lower = np.tri(j.shape[1], dtype=bool)
        solve, matrix = _solve, np.where(is_lower, upper.swapaxes(1, 2), upper)
    to_bound = np.where(j > 0, slopes[table, i, j], np.inf)
    step = np.zeros_like(slopes)
    step[moving] = _bounded_step(solve, matrix, score[table, i, j], to_bound, used)[used]
    return step


def _bounded_step(
    solve: Callable[..., Floats],
    matrix: Floats,
    gradient: Floats,
    to_bound: Floats,
    free: Bools,
) -> Floats:
    """Solve the bounded Newton step by active sets.

    Move towards the quadratic model's maximum until a slope reaches 0, fix it there, and
    repeat. `to_bound` is how far each parameter may fall, and `free` is false for padding. They
    and `gradient` have shape (tables, parameters). `solve` applies the inverse of the Hessian,
    which `matrix` holds either whole or as a square root.
    """
    step, todo = np.zeros_like(gradient), np.arange(len(gradient))
    while todo.size:
        gradient = gradient * free
        # With a unit column, a fixed or padding parameter has no effect on the others.
        ridge = np.where(free, LEAST_CURVATURE, 1)[:, None] * np.eye(free.shape[1])
        try:
            move = solve(matrix[todo] * free[:, None], ridge, gradient[..., None])[..., 0]
        except np.linalg.LinAlgError as error:
            raise SolverError(f"A Newton step of the restricted fit failed: {error}") from error
        move = move * free
        left = np.maximum(to_bound[todo] + step[todo], 0)
        reach = np.divide(left, -move, out=np.ones_like(move), where=-move > left)
        length = reach.min(1, keepdims=True)
        fixed = (reach == length) & (length < 1)
        step[todo] = np.where(fixed, -to_bound[todo], step[todo] + length * move)
        going = fixed.any(1)
        todo, free = todo[going], (free & ~fixed)[going]
        gradient = ((1 - length) * gradient)[going]
    return step


def _solve(hessian: Floats, ridge: Floats, gradient: Floats, /) -> Floats:
    return np.linalg.solve(hessian + ridge, gradient)


def _solve_by_root(root: Floats, ridge: Floats, gradient: Floats, /) -> Floats:
    """`_solve` for the Hessian `root.T @ root`, where huge cells would drown tiny ones."""
    upper = np.asarray(np.linalg.qr(np.hstack([root, np.sqrt(ridge)]), mode="r"))
    # Reversed, the transpose is upper triangular too, which spares it any pivoting.
    halfway = np.linalg.solve(upper.swapaxes(1, 2)[:, ::-1, ::-1], gradient[:, ::-1])[:, ::-1]
    return np.linalg.solve(upper, halfway)


def _hessian_root(fitted: Floats, i: Ints, j: Ints) -> Floats:
    """Shape (tables, cells, parameters): the design, centred in each column and weighted."""
    rows, columns = np.indices(fitted.shape[1:])[..., None]
    design = (rows > i[:, None, None]) & (columns >= j[:, None, None])
    weights = fitted[..., None]
    means = (weights * design).sum(1, keepdims=True) / weights.sum(1, keepdims=True)
    return (np.sqrt(weights) * (design - means)).reshape(len(i), rows.size, -1)


def _step_length(fitted: Floats, change: Floats, gain: Floats) -> Floats:
    """Shape (tables, 1, 1): the share of each step to take, by a backtracking line search.

    `change` is the step in the log counts, and `gain` the rise in log-likelihood that the
    gradient predicts. A step is halved until it achieves a tenth of its predicted rise.
    """
    largest = np.abs(change).max((1, 2))
    length = tuning.LONGEST_LOG_STEP / np.maximum(largest, tuning.LONGEST_LOG_STEP)
    for _ in range(60):
        move = length[:, None, None] * change
        loss = (fitted * (np.expm1(move) - move)).sum((1, 2))
        # The likelihood cannot resolve the last tiny steps, which are safe anyway.
        too_long = (loss > 0.9 * length * gain) & (length * largest > 1e-6)
        if not too_long.any():
            break
        length[too_long] /= 2
    return length[:, None, None]
