"""The intraclass correlation (ICC) on the latent scale and on the observed one.

The outcome is a standard normal variable Z cut into levels. The latent ICC is the correlation
of Z between two subjects of one cluster. The observed ICC is the correlation of their
mid-ranks, which for two levels is the usual ICC of a 0/1 outcome. Cutting Z into levels loses
information, so the observed ICC is the smaller.

One latent ICC gives each group a slightly different observed one. Our own rule is to pool the
groups' covariances and variances with equal weights, as an analysis of variance with a term
for the group would in a balanced trial. So the treatment's effect is no part of the ICC.

`probs` has shape (groups, levels) throughout.
"""

import math

import numpy as np
from scipy.special import ndtri

from ordtest._common.arrays import Floats

# Stands for the infinite threshold of an empty end level: the normal density is 0 there.
_FAR_THRESHOLD = 40.0


def latent_thresholds(probs: Floats) -> Floats:
    """Shape (groups, levels - 1): the values of Z that divide each group into its levels."""
    return ndtri(probs.cumsum(1)[:, :-1].clip(0, 1))


def observed_icc(probs: Floats, latent: float) -> float:
    """The ICC of the mid-ranks, given the latent ICC."""
    if not latent:
        return 0.0
    # Two subjects whose Z have a correlation of 1 are alike, so this is the variance.
    variance = _rank_covariance(probs, 1.0)
    # If no group's outcome varies, neither ICC has any effect, and we call them equal.
    return _rank_covariance(probs, latent) / variance if variance else latent


def latent_icc(probs: Floats, observed: float) -> float:
    """The latent ICC at which the mid-ranks have the ICC `observed`."""
    from scipy.optimize import brentq

    return float(brentq(lambda latent: observed_icc(probs, latent) - observed, 0, 1))


def _rank_covariance(probs: Floats, correlation: float) -> float:
    """The covariance of two subjects' mid-ranks, given that of their Z, averaged over groups.

    A mid-rank is a constant plus a step for each threshold that Z exceeds. The indicators of
    exceeding thresholds h and k have as their covariance the integral of the bivariate normal
    density at (h, k) over correlations from 0 to `correlation` (Plackett, 1954, Biometrika
    41). Writing the correlation as sin(angle) removes the density's pole at 1.
    """
    from scipy.integrate import quad

    pooled = probs.mean(0)
    steps = (pooled[:-1] + pooled[1:]) / 2
    thresholds = latent_thresholds(probs).clip(-_FAR_THRESHOLD, _FAR_THRESHOLD)
    h, k = thresholds[:, :, None], thresholds[:, None, :]  # (groups, cuts, cuts) together

    def integrand(angle: float) -> float:
        exponent = (h - k) ** 2 / (2 * math.cos(angle) ** 2) + h * k / (1 + math.sin(angle))
        return float(steps @ np.exp(-exponent).mean(0) @ steps) / (2 * math.pi)

    return float(quad(integrand, 0, math.asin(correlation), epsabs=0, epsrel=1e-7)[0])
