"""The critical value of the largest absolute z along a Markov chain of normals."""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ordtest._common.arrays import Floats

# Nodes on (-1, 1), crowded at the ends, where the chance of having strayed changes fastest.
_NODES = -np.cos(np.linspace(0, np.pi, 65))
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_REACH = 8.0


def critical_z(correlations: Floats, alpha: float) -> float:
    """The c that some |z| exceeds with probability `alpha`, to about three decimals."""
    from scipy.optimize import brentq

    single = -float(ndtri(alpha / 2))
    steps = correlations[correlations < 1 - 1e-14]
    if not steps.size:
        return single
    bonferroni = -float(ndtri(alpha / 2 / (len(steps) + 1)))

    def excess(c: float) -> float:
        return float(np.log(_strays(steps, c) / alpha))

    return max(single, float(brentq(excess, single * 0.999, bonferroni + 0.1, xtol=1e-5)))


def _strays(correlations: Floats, c: float) -> float:
    """P(some |z| > c). `strayed` is the chance that an earlier one did, given the latest."""
    x = c * _NODES
    strayed: Floats = np.zeros(len(x))
    for rho in correlations:
        strayed = _expectation(strayed, x, rho * x, np.sqrt(1 - rho**2))
    return float(_expectation(strayed, x, np.zeros(1), 1.0)[0])


def _expectation(values: Floats, x: Floats, means: Floats, sd: float) -> Floats:
    """E f(X) for normal X, where f is a spline through `values` at `x`, and 1 outside.

    The quadrature follows each density, so one far narrower than the grid does no harm.
    """
    low, high = (x[0] - means) / sd, (x[-1] - means) / sd
    start, stop = np.maximum(low, -_REACH)[:, None], np.minimum(high, _REACH)[:, None]
    z = (start + stop) / 2 + (stop - start) / 2 * _POINTS
    masses = (stop - start) / 2 * _WEIGHTS * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    inside = (masses * _spline(values)((means[:, None] + sd * z) / x[-1])).sum(1)
    return inside + ndtr(low) + ndtr(-high)


def _spline(values: Floats) -> Any:
    from scipy.interpolate import PPoly

    return PPoly.construct_fast(_spline_basis() @ values, _NODES)


@cache
def _spline_basis() -> Floats:
    """The linear map from values at the nodes to their cubic spline's coefficients."""
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(_NODES, np.eye(len(_NODES))).c)
