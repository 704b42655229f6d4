"""The common odds ratio of the proportional odds model, for a two-row table.

The model is logit P(level <= j) = threshold_j - slope * (the row is the second).
statsmodels' OrderedModel needs a line for every subject, so it cannot take counts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, xlogy

from ordtest._common.arrays import Floats
from ordtest._effects.shares import quantile

_LARGEST_SLOPE = 100.0
_MAX_STEPS = 300
_FEW = 5


class _Point(NamedTuple):
    """The likelihood at one slope, with the thresholds at their best."""

    loglik: float
    score: float
    information: float


def common_odds_ratio(table: Floats, alpha: float) -> tuple[float, float, float]:
    """The estimate with Wald limits; in thin data, the wider of those and the profile's."""
    table = table[:, table.any(0)]
    if table.shape[1] < 2:
        return math.nan, 0.0, math.inf
    first, second = (np.flatnonzero(row) for row in table)
    if second[-1] <= first[0]:
        _, lower, _ = common_odds_ratio(table[::-1], alpha)
        return 0.0, 0.0, 1 / lower if lower else math.inf
    profile = _Profile(table)
    if first[-1] <= second[0]:
        # The groups do not overlap. This drop gives the exact limit for a count of 0.
        best = xlogy(table, table / table.sum(1, keepdims=True)).sum() + math.log(alpha / 2)
        return math.inf, math.exp(_root(lambda b: best - profile.at(b).loglik, 0)), math.inf
    slope = _root(lambda b: profile.at(b).score, 0)
    top, z = profile.at(slope), quantile(alpha / 2, math.inf)
    margin = z / math.sqrt(max(top.information, 1e-4))
    lower, upper = slope - margin, slope + margin
    below = table.cumsum(1)[:, :-1]
    if np.minimum(below, table.sum(1, keepdims=True) - below).min(0).max() < _FEW:
        floor = top.loglik - z**2 / 2
        lower = min(lower, -_root(lambda b: profile.at(-b).loglik - floor, -slope))
        upper = max(upper, _root(lambda b: profile.at(b).loglik - floor, slope))
    with np.errstate(over="ignore"):
        estimate, lower, upper = np.exp([slope, lower, upper]).tolist()
    return estimate, lower, upper


def _root(falling: Callable[[float], float], start: float) -> float:
    """Where a falling function is 0, searching outwards from `start`."""
    from scipy.optimize import brentq

    step = 1.0 if falling(start) > 0 else -1.0
    while step * falling(start + step) > 0:
        start, step = start + step, 1.5 * step
        if abs(start) > _LARGEST_SLOPE:
            return math.copysign(math.inf, step)
    try:
        return float(brentq(falling, start, start + step, xtol=1e-11))
    except ValueError:
        # Rounding changed the sign at the start, which is therefore the root.
        return start


class _Profile:
    """Newton's method over the thresholds, whose Hessian is tridiagonal."""

    def __init__(self, table: Floats) -> None:
        self._table = table
        totals = table.sum(0)
        self._pooled = np.log(totals.cumsum()[:-1] / totals[:0:-1].cumsum()[::-1])
        self._share = table[1].sum() / table.sum()

    def at(self, slope: float) -> _Point:
        from scipy.linalg import solve_banded

        thresholds = self._pooled + self._share * slope
        loglik, gradient, bands = self._terms(thresholds, slope)
        for _ in range(_MAX_STEPS):
            curvature = bands.sum(0)
            curvature[1] = curvature[1] * (1 + 1e-13) + 1e-12
            step = solve_banded((1, 1), curvature, gradient.sum(0))
            if (longest := np.abs(step).max()) < 1e-10:
                break
            # Stop short of where two thresholds would cross.
            closing = (-np.diff(step) / np.diff(thresholds)).max(initial=0)
            step /= max(1, longest / 3, closing / 0.9)
            trial = self._terms(thresholds + step, slope)
            while trial[0] < loglik - 1e-13 * abs(loglik) and np.abs(step).max() > 1e-10:
                step /= 2
                trial = self._terms(thresholds + step, slope)
            thresholds, (loglik, gradient, bands) = thresholds + step, trial
        # Raising the slope lowers all of the second row's thresholds, or raises the first's.
        first, second = bands.sum(1)
        information = first @ solve_banded((1, 1), curvature, second)
        smaller = self._share < 0.5
        score = -gradient[1].sum() if smaller else gradient[0].sum()
        return _Point(loglik, float(score), float(information))

    def _terms(self, thresholds: Floats, slope: float) -> tuple[float, Floats, Floats]:
        """The log-likelihood, and each row's gradient and banded negative Hessian."""
        counts, eta = self._table, thresholds - np.array([[0], [slope]])
        # A middle level's log-probability is log F(upper) + log (1 - F(lower)) +
        # log (1 - exp(-gap)), which subtracts no probabilities.
        under, over, middle = counts[:, :-1], counts[:, 1:], counts[:, 1:-1]
        gaps = np.diff(thresholds)
        loglik = (under * log_expit(eta) + over * log_expit(-eta)).sum()
        loglik += (middle * np.log(-np.expm1(-gaps))).sum()
        spread = middle / np.expm1(gaps)
        gradient = under * expit(-eta) - over * expit(eta)
        gradient[:, 1:] += spread
        gradient[:, :-1] -= spread
        link = spread / -np.expm1(-gaps)
        bands = np.zeros((2, 3, eta.shape[1]))
        bands[:, 1] = (under + over) * expit(eta) * expit(-eta)
        bands[:, 1, 1:] += link
        bands[:, 1, :-1] += link
        bands[:, 0, 1:] = bands[:, 2, :-1] = -link
        return float(loglik), gradient, bands
