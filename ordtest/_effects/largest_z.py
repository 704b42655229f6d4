"""The critical value of the largest |z| over the cuts, for simultaneous intervals.

The cuts' z statistics are standard normals that form a Markov chain: given one of them, the
earlier and the later ones are independent. So their joint probability needs only a sequence of
one-dimensional integrals. `correlations` holds those between neighbours in the chain.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ordtest._common.arrays import Floats

# Chebyshev nodes on [-1, 1]. They crowd at the ends, where the function changes fastest.
_SPLINE_NODES = -np.cos(np.linspace(0, np.pi, 65))
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(40)
# The normal density is negligible beyond this.
_LARGEST_Z = 8.0


def critical_z(correlations: Floats, alpha: float) -> float:
    """Return the c that some |z| exceeds with probability `alpha`, to about three decimals."""
    from scipy.optimize import brentq

    single = -float(ndtri(alpha / 2))
    steps = correlations[correlations < 1 - 1e-14]
    if not steps.size:
        return single
    bonferroni = -float(ndtri(alpha / 2 / (len(steps) + 1)))

    def excess(c: float) -> float:
        return float(np.log(_exceedance(steps, c) / alpha))

    return max(single, float(brentq(excess, single * 0.999, bonferroni + 0.1, xtol=1e-5)))


def _exceedance(correlations: Floats, c: float) -> float:
    """Return P(some |z| > c).

    `exceeded` is the probability that an earlier |z| exceeded c, given that the current z
    equals each point of `x`. Given the next z, the current one is normal with mean rho z and
    variance 1 - rho**2.
    """
    x = c * _SPLINE_NODES
    exceeded: Floats = np.zeros(len(x))
    for rho in correlations:
        exceeded = _expectation(exceeded, x, rho * x, np.sqrt(1 - rho**2))
    return float(_expectation(exceeded, x, np.zeros(1), 1.0)[0])


def _expectation(values: Floats, x: Floats, means: Floats, sd: float) -> Floats:
    """Return E f(X), for X normal with each of the `means` and the standard deviation `sd`.

    f is the cubic spline through `values` at `x`, and is 1 beyond their range. The
    Gauss-Legendre points are placed for each density, so one that is far narrower than the grid
    is still integrated well.
    """
    low, high = (x[0] - means) / sd, (x[-1] - means) / sd
    start, stop = np.maximum(low, -_LARGEST_Z)[:, None], np.minimum(high, _LARGEST_Z)[:, None]
    z = (start + stop) / 2 + (stop - start) / 2 * _GAUSS_POINTS
    masses = (stop - start) / 2 * _GAUSS_WEIGHTS * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    inside = (masses * _spline(values)((means[:, None] + sd * z) / x[-1])).sum(1)
    return inside + ndtr(low) + ndtr(-high)


def _spline(values: Floats) -> Any:
    """Return the cubic spline through `values` at the nodes, as a function on [-1, 1]."""
    from scipy.interpolate import PPoly

    return PPoly.construct_fast(_spline_basis() @ values, _SPLINE_NODES)


@cache
def _spline_basis() -> Floats:
    """The linear map from values at the nodes to their cubic spline's coefficients."""
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(_SPLINE_NODES, np.eye(len(_SPLINE_NODES))).c)
