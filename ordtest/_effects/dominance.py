"""The test that one group is ahead at every cut between levels, or behind by under a margin.

It is an intersection-union test (Berger, 1982): the p-value is the largest of the cuts'
one-sided p-values. With `sign` 1, being ahead means that the second group has the larger share
above a cut; with -1, the larger share below it. `ahead` and `sizes` have the shape (2, cuts).
"""

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._effects.shares import Shares, quantile

_BISECTIONS = 60
# Both corrections are phased in, so that z is continuous in the margin. That for skewness goes
# from none to full between these values of z's skewness.
_SKEWNESS_RAMP = (0.1, 0.25)
# That for continuity goes from full to none as the other group's standard error, measured in
# steps of one subject of this group, goes between these values. Both ranges are our own.
_SMOOTHING_RAMP = (0.4, 0.7)


def cut_scores(shares: Shares, sign: int, margin: float) -> Floats:
    """Return each cut's z for the null hypothesis that the second group trails by `margin`.

    This is the score test of Miettinen and Nurminen (1985), with corrections for rare events.
    """
    ahead, sizes = shares.above if sign > 0 else 1 - shares.above, shares.sizes
    fitted = _null_shares(ahead, sizes, margin)
    variances = fitted * (1 - fitted) / sizes
    total = sizes.sum(0)
    sd = np.sqrt(variances.sum(0) * total / np.maximum(total - 1, 1)) + 1e-150
    z = (ahead[1] - ahead[0] + margin) / sd
    # The corrections may lower a positive z as far as 0, and never raise one.
    return np.minimum(z, np.maximum(_corrected_z(z, sd, fitted, variances, sizes), 0))


def least_margin(shares: Shares, sign: int, tail: float) -> float:
    """Return the margin at which the largest of the cuts' one-sided p-values is `tail`.

    That is an upper confidence bound on how far the second group trails at its worst cut.
    """
    from scipy.optimize import brentq

    def excess(margin: float) -> float:
        return float(cut_scores(shares, sign, margin).min()) - quantile(tail, shares.df)

    edge = 1 - 1e-12
    if excess(edge) <= 0:
        return 1.0
    if excess(-edge) >= 0:
        return -1.0
    # Starting from 0 makes the sign of the bound agree with the test at a margin of 0.
    bracket = (0, edge) if excess(0) < 0 else (-edge, 0)
    return float(brentq(excess, *bracket, xtol=1e-13))


def _null_shares(ahead: Floats, sizes: Floats, margin: float) -> Floats:
    """Return the maximum likelihood shares, given that the second trails by `margin`.

    The log likelihood is concave, so the root of its derivative is found by bisection. The
    cubic of Farrington and Manning (1990) has the same root, but loses half its digits if a
    cell is empty.
    """
    low = np.full(ahead.shape[1], max(margin, 0.0))
    high = np.full(ahead.shape[1], min(1 + margin, 1.0))
    offsets = np.array([[0], [margin]])
    for _ in range(_BISECTIONS):
        fitted = ((low + high) / 2 - offsets).clip(1e-100, 1 - 1e-16)
        rising = (sizes * (ahead - fitted) / (fitted * (1 - fitted))).sum(0) > 0
        low, high = np.where(rising, fitted[0], low), np.where(rising, high, fitted[0])
    return fitted


def _corrected_z(
    z: Floats, sd: Floats, fitted: Floats, variances: Floats, sizes: Floats
) -> Floats:
    """Return z corrected for continuity and skewness, where events are few.

    `sd` is the difference's standard error, and `variances` are those of the `fitted` null
    shares. Without this, a 5% test has a type I error of up to 25% for a rare level in unequal
    groups.
    """
    third_moments = variances * (1 - 2 * fitted) / sizes
    skewness = (third_moments[1] - third_moments[0]) / sd / sd / sd
    skewed = np.interp(skewness, _SKEWNESS_RAMP, (0, 1))
    # A group's share moves in steps of 1 / size, unless the other group's noise blurs them.
    discrete = np.interp(np.sqrt(variances[::-1]) * sizes, _SMOOTHING_RAMP, (1, 0))
    z = z - (np.maximum(discrete, skewed) / (2 * sizes)).max(0) / sd
    # Invert the Cornish-Fisher expansion z = u + skewness (u**2 - 1) / 6.
    g = skewed * skewness / 6
    return np.minimum(z, 2 * (z + g) / (1 + np.sqrt(np.maximum(1 + 4 * g * (z + g), 0))))
