"""Rules for pooling M imputations, each of which gives estimates and their variances.

W is the mean of the variances, and B the variance of the estimates between imputations. The
pooled estimate is their mean, and its variance is W + (1 + 1/M) B (Rubin, 1987).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, fdtrc

from ordtest._adjusted.score import Score
from ordtest._adjusted.score_cone import ScoreCone
from ordtest._common.arrays import Floats

# A variance below this share of the largest is rounding error.
_NO_VARIANCE = 1e-14


class Pooled(NamedTuple):
    """Estimates that were pooled one by one. All three have the shape of one imputation's."""

    estimate: Floats
    variance: Floats
    df: Floats


def pool_each(estimates: ArrayLike, variances: ArrayLike, complete_df: float) -> Pooled:
    """Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999).

    The first axis of both arrays runs over the imputations. `complete_df` is the degrees of
    freedom that one data set would have with nothing missing.
    """
    estimates, m = np.asarray(estimates), len(np.asarray(estimates))
    added = (1 + 1 / m) * estimates.var(0, ddof=1)
    total = np.asarray(variances).mean(0) + added
    share_missing = added / np.maximum(total, 1e-300)
    observed_df = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share_missing)
    df = 1 / (share_missing**2 / (m - 1) + 1 / np.maximum(observed_df, 1))
    return Pooled(estimates.mean(0), total, df)


class PooledJointly:
    """A vector of k estimates, pooled for one test (Li, Raghunathan & Rubin, 1991).

    B has too few degrees of freedom to be inverted, so it is taken to be proportional to W.
    The covariance is then (1 + r) W, where r = (1 + 1/M) trace(B W^-1) / k is the mean
    relative increase in variance. `estimates` has the shape (M, k), and `covariances`
    (M, k, k). With M = 1, nothing is added.
    """

    def __init__(self, estimates: Floats, covariances: Floats) -> None:
        m, within = len(estimates), covariances.mean(0)
        self.value = estimates.mean(0)
        varies = np.diag(within) > _NO_VARIANCE * np.diag(within).max(initial=0)
        self.cone = ScoreCone(within, varies)
        self.increase, self.df, self.covariance = 0.0, math.inf, within
        if m == 1 or not (k := self.cone.rank):
            return
        # With a sign of 0, the cone's statistic of a vector d is d' W^-1 d.
        trace = self.cone.statistics(estimates - self.value, 0).sum() / (m - 1)
        if r := float((1 + 1 / m) * trace / k):
            self.increase, self.covariance = r, (1 + r) * within
            self.cone, self.df = ScoreCone(self.covariance, varies), _denominator_df(r, k, m)


def _denominator_df(r: float, k: int, m: int) -> float:
    """Li, Raghunathan and Rubin's degrees of freedom for the F distribution's denominator."""
    t = k * (m - 1)
    if t > 4:
        return 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2
    return t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2


def quadratic_tail(value: float, k: ArrayLike, df: float) -> Floats:
    """P(k F(k, df) > value), which for an infinite `df` is the chi-squared tail."""
    return np.asarray(chdtrc(k, value) if math.isinf(df) else fdtrc(k, df, np.divide(value, k)))


class PooledScore(Score):
    """The mean of the imputations' scores, with a covariance that allows for their spread.

    `design` and `units` are the first imputation's, and serve only to describe the design.
    """

    def __init__(self, parts: Sequence[Score]) -> None:
        self.parts, first = parts, parts[0]
        self.design, self.units, self.by_clusters = first.design, first.units, False
        pooled = PooledJointly(
            np.array([each.value for each in parts]),
            np.array([each.covariance for each in parts]),
        )
        self.value, self.covariance, self.cone = pooled.value, pooled.covariance, pooled.cone
        self.df, self.missing_information = pooled.df, pooled.increase / (1 + pooled.increase)
        self.sums = np.mean([each.sums for each in parts], axis=0)
        self.spread_ratio = float(np.mean([each.spread_ratio for each in parts]))

    @property
    def can_permute(self) -> bool:
        """Imputed values depend on the groups, so permuting the groups would not be valid."""
        return False
