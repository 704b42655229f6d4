"""Tails and quantiles of chi-squared mixtures, with weights by degrees of freedom."""

import numpy as np
from scipy.special import chdtrc, chdtri, erfc, gammaln

from ordtest._common.arrays import Floats, running_sum


def component_tails(x: Floats, k: int) -> Floats:
    """P(chi-squared >= x) for 0 to `k` degrees of freedom, one line per value of x."""
    half = np.clip(x, 1e-300, 1e300)[:, None] / 2
    # Two more degrees of freedom add one positive term, so far tails stay accurate;
    # this is many times faster than an incomplete gamma function for each.
    shapes = np.arange(k - 1)[:, None] / 2
    terms = np.exp(shapes * np.log(half.T) - half.T - gammaln(shapes + 1)).T
    tails = np.zeros((len(x), k + 1), order="F")
    tails[:, 1:2] = erfc(np.sqrt(half))
    tails[:, 2:] = terms
    for parity in (0, 1):
        tails[:, parity::2] = running_sum(tails[:, parity::2], 1)
    tails[x <= 0] = 1
    return tails


def mixture_pvalues(x: Floats, weights: Floats) -> Floats:
    """P(mixture >= x), for one line of weights or one per value of x."""
    pvalues = (component_tails(x, weights.shape[-1] - 1) * weights).sum(1)
    return np.where(np.isnan(x), np.nan, np.where(x <= 0, 1.0, np.minimum(pvalues, 1)))


def mixture_isf(q: Floats, weights: Floats) -> Floats:
    """The least x with P(mixture > x) <= q, for 0 < q <= 1 and a line of weights each."""
    from scipy.optimize.elementwise import find_root

    roots = np.zeros(len(q))
    where = np.flatnonzero(q < weights[:, 1:].sum(1))
    if where.size:
        above = chdtri(weights.shape[1] - 1, q[where]) + 1
        roots[where] = find_root(
            lambda x, i: mixture_pvalues(x, weights[i.astype(int)]) / q[i.astype(int)] - 1,
            (np.zeros_like(above), above),
            args=(where,),
            tolerances={"xatol": 1e-40, "xrtol": 1e-14},
        ).x
    return roots


def critical_value(q: float, weights: Floats) -> float:
    """`mixture_isf` for one line of weights, without the cost of its set-up."""
    from scipy.optimize import brentq

    df = np.flatnonzero(weights[1:]) + 1
    if q >= weights[df].sum():
        return 0.0
    above = chdtri(df[-1], q) + 1
    return float(brentq(lambda x: chdtrc(df, x) @ weights[df] / q - 1, 0, above))
