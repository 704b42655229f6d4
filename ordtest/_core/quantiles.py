"""Quantiles of chi-squared mixtures, with weights by degrees of freedom."""

import numpy as np
from scipy.special import chdtrc, chdtri

from ordtest._common.arrays import Floats
from ordtest._core.paper import mixture_pvalues


def mixture_isf(q: Floats, weights: Floats) -> Floats:
    """The least x with P(mixture > x) <= q, for 0 < q <= 1 and a row of weights for each."""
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
    """`mixture_isf` for one row of weights, without the cost of its set-up."""
    from scipy.optimize import brentq

    df = np.flatnonzero(weights[1:]) + 1
    if q >= weights[df].sum():
        return 0.0
    above = chdtri(df[-1], q) + 1
    return float(brentq(lambda x: chdtrc(df, x) @ weights[df] / q - 1, 0, above))
