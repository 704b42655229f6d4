"""The test that the second group is ahead at every cut: an intersection-union test."""

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._effects.shares import Shares, quantile

_BISECTIONS = 60
# The corrections for rare events come in gradually between these values.
_SKEWNESS = (0.1, 0.25)
_SMOOTHING = (0.4, 0.7)


def cut_scores(shares: Shares, sign: int, margin: float) -> Floats:
    """Miettinen and Nurminen's z at each cut, against being behind by exactly `margin`."""
    ahead, sizes = shares.above if sign > 0 else 1 - shares.above, shares.sizes
    fitted = _restricted(ahead, sizes, margin)
    variances = fitted * (1 - fitted) / sizes
    total = sizes.sum(0)
    sd = np.sqrt(variances.sum(0) * total / np.maximum(total - 1, 1)) + 1e-150
    z = (ahead[1] - ahead[0] + margin) / sd
    return np.minimum(z, np.maximum(_corrected(z, sd, fitted, variances, sizes), 0))


def least_margin(shares: Shares, sign: int, tail: float) -> float:
    """The margin at which the weakest cut's one-sided p-value is `tail`."""
    from scipy.optimize import brentq

    def surplus(margin: float) -> float:
        return float(cut_scores(shares, sign, margin).min()) - quantile(tail, shares.df)

    edge = 1 - 1e-12
    if surplus(edge) <= 0:
        return 1.0
    if surplus(-edge) >= 0:
        return -1.0
    # Starting from 0 makes the sign of the bound agree with the test at a margin of 0.
    bracket = (0, edge) if surplus(0) < 0 else (-edge, 0)
    return float(brentq(surplus, *bracket, xtol=1e-13))


def _restricted(ahead: Floats, sizes: Floats, margin: float) -> Floats:
    """The most likely shares with the second `margin` below the first.

    The likelihood is concave, so its slope is bisected. Farrington and Manning's cubic
    gives the same root, but loses half its digits beside an empty cell.
    """
    low = np.full(ahead.shape[1], max(margin, 0.0))
    high = np.full(ahead.shape[1], min(1 + margin, 1.0))
    offsets = np.array([[0], [margin]])
    for _ in range(_BISECTIONS):
        fitted = ((low + high) / 2 - offsets).clip(1e-100, 1 - 1e-16)
        rising = (sizes * (ahead - fitted) / (fitted * (1 - fitted))).sum(0) > 0
        low, high = np.where(rising, fitted[0], low), np.where(rising, high, fitted[0])
    return fitted


def _corrected(
    z: Floats, sd: Floats, fitted: Floats, variances: Floats, sizes: Floats
) -> Floats:
    """z, less what skewness and whole subjects add to it where events are few.

    Without this, a 5% test has a size of up to 25% for a rare level in unequal groups.
    """
    third_moments = variances * (1 - 2 * fitted) / sizes
    skewness = (third_moments[1] - third_moments[0]) / sd / sd / sd
    skewed = np.interp(skewness, _SKEWNESS, (0, 1))
    # One group's steps of a subject matter unless the other's spread smooths them over.
    lumpy = np.interp(np.sqrt(variances[::-1]) * sizes, _SMOOTHING, (1, 0))
    z = z - (np.maximum(lumpy, skewed) / (2 * sizes)).max(0) / sd
    # Invert the Cornish-Fisher expansion z = u + skewness (u**2 - 1) / 6.
    g = skewed * skewness / 6
    return np.minimum(z, 2 * (z + g) / (1 + np.sqrt(np.maximum(1 + 4 * g * (z + g), 0))))
