"""The probability of superiority: p = P(the second group is higher) + P(tie) / 2.

Its variance is Brunner and Munzel's (2000), and its interval is on the logit scale. That
variance is far too small if a group lies almost wholly at one level, so we then pad the table,
by a rule of our own. The true variance is never above p(1 - p) / min(n1, n2), for groups of n1
and n2 subjects (Birnbaum & Klose, 1957), and the interval never reaches beyond the one which
that bound gives.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ordtest._common.arrays import Floats
from ordtest._effects.cutpoints import wilson_lower
from ordtest._effects.shares import quantile

# The interval is padded if adding half a subject at each end of each group moves the estimate
# by this share of its standard error, or raises its variance by this share.
_THIN = 0.125
# From this many degrees of freedom, the normal quantile replaces t's.
_DF_FOR_NORMAL = 25


@dataclass(frozen=True)
class Superiority:
    """An estimate of the probability of superiority, and what its interval needs."""

    estimate: float
    se: float
    table: Floats
    """Shape (2, levels): the counts, or under a design the effective counts."""
    df: float = np.inf
    least_se: float = 0.0
    """A floor on the standard error that the interval uses."""
    bounding_size: float = 0.0
    """An n for which the variance is at most p(1 - p) / n at any true value p; 0 if unknown."""

    def limits(self, alpha: float) -> tuple[float, float]:
        """Return the 1 - alpha confidence interval."""
        z, se = quantile(alpha / 2, self.df), max(self.se, self.least_se)
        if se > 0 and 0 < self.estimate < 1:
            limits = [*_logit_limits(self.estimate, se, z), *self._padded_limits(se, z)]
        else:
            # With no spread to estimate, invert the largest possible variance,
            # p(1 - p) / min(n1, n2), which gives Wilson's interval.
            limits = [*self._wilson_limits(self.table.sum(1).min(), z)]
        lower, upper = min(limits), max(limits)
        if self.bounding_size:
            # No variance is estimated here, so the quantile is the normal one.
            widest = self._wilson_limits(self.bounding_size, quantile(alpha / 2, np.inf))
            lower, upper = max(lower, widest[0]), min(upper, widest[1])
        return min(lower, self.estimate), max(upper, self.estimate)

    def _wilson_limits(self, size: float, z: float) -> tuple[float, float]:
        """Return the range of p within z errors of the estimate, at variance p(1 - p)/size."""
        lower, upper = wilson_lower(np.array([self.estimate, 1 - self.estimate]), size, z)
        return float(lower), 1 - float(upper)

    def _padded_limits(self, se: float, z: float) -> list[float]:
        """Return the limits with subjects added at both ends of each group, if that matters.

        Half a subject suits groups that hardly overlap, and a whole one suits rare events, so
        the list has the limits of both. It is empty if the half changes little.
        """
        plain = table_superiority(self.table)
        limits: list[float] = []
        for subjects in (0.5, 1):
            padded = self.table.copy()
            padded[:, 0] += subjects
            padded[:, -1] += subjects
            wide = table_superiority(padded)
            shift, extra = (
                wide.estimate - plain.estimate,
                wide.se**2 - np.nan_to_num(plain.se) ** 2,
            )
            if not limits and abs(shift) < _THIN * se and extra < _THIN * se**2:
                break
            centre = float(np.clip(self.estimate + shift, 1e-15, 1 - 1e-15))
            limits += _logit_limits(centre, np.sqrt(se**2 + max(extra, 0)), z)
        return limits


def placements(tables: Floats) -> Floats:
    """Return each cell's placement: the other group's share below it, plus half its ties.

    `tables` and the result have the shape (..., 2, levels).
    """
    sizes = np.maximum(tables.sum(-1, keepdims=True), 1e-300)
    return ((tables.cumsum(-1) - tables / 2) / sizes)[..., ::-1, :]


def table_superiority(table: Floats) -> Superiority:
    """Return the estimate for a table of shape (2, levels), with its standard error."""
    sizes, places = table.sum(1), placements(table)
    shares = table / sizes[:, None]
    means = np.clip((shares * places).sum(1), 0, 1)
    spreads = (shares * (places - means[:, None]) ** 2).sum(1)
    if sizes.min() <= 1:
        return Superiority(float(means[1]), np.nan, table)
    variances = spreads / (sizes - 1)
    # Satterthwaite's degrees of freedom matter only if a small group gives most of the error.
    df = variances.sum() ** 2 / max((variances**2 / (sizes - 1)).sum(), 1e-300)
    se, df = float(np.sqrt(variances.sum())), df if 0 < df < _DF_FOR_NORMAL else np.inf
    return Superiority(float(means[1]), se, table, df, bounding_size=sizes.min())


def _logit_limits(estimate: float, se: float, z: float) -> list[float]:
    """Return the limits z standard errors from the estimate's logit, by the delta method."""
    margin = z * se / (estimate * (1 - estimate))
    return list(expit(logit(estimate) + np.array([-margin, margin])).tolist())
