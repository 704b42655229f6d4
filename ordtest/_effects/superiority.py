"""The probability of superiority: P(the second group is higher) + P(tie) / 2."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ordtest._common.arrays import Floats
from ordtest._effects.cutpoints import wilson_lower
from ordtest._effects.shares import quantile

# Data are thin if half a subject at each end moves the estimate by this share of its
# standard error, or raises its variance by this share.
_THIN = 0.125
_FEW_DF = 25


@dataclass(frozen=True)
class Superiority:
    """An estimate, with the two-row table, real or effective, that says how thin it is."""

    estimate: float
    se: float
    table: Floats
    df: float = np.inf
    least_se: float = 0.0
    bounding_size: float = 0.0
    """An n for which the variance is at most p(1 - p) / n at any true value p; 0 if unknown."""

    def limits(self, alpha: float) -> tuple[float, float]:
        """An interval on the logit scale, widened where the variance may have collapsed."""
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
        """In thin data, the intervals with more subjects at each end of each group.

        Half a subject suits groups that hardly overlap, and a whole one rare events.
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
    """For each cell of two-row tables, the other row's share below, plus half its ties."""
    sizes = np.maximum(tables.sum(-1, keepdims=True), 1e-300)
    return ((tables.cumsum(-1) - tables / 2) / sizes)[..., ::-1, :]


def table_superiority(table: Floats) -> Superiority:
    """The estimate for one table, with Brunner and Munzel's standard error."""
    sizes, places = table.sum(1), placements(table)
    shares = table / sizes[:, None]
    means = np.clip((shares * places).sum(1), 0, 1)
    spreads = (shares * (places - means[:, None]) ** 2).sum(1)
    if sizes.min() <= 1:
        return Superiority(float(means[1]), np.nan, table)
    variances = spreads / (sizes - 1)
    # Satterthwaite's degrees of freedom matter only if a small group gives most of the error.
    df = variances.sum() ** 2 / max((variances**2 / (sizes - 1)).sum(), 1e-300)
    se, df = float(np.sqrt(variances.sum())), df if 0 < df < _FEW_DF else np.inf
    return Superiority(float(means[1]), se, table, df, bounding_size=sizes.min())


def _logit_limits(estimate: float, se: float, z: float) -> list[float]:
    margin = z * se / (estimate * (1 - estimate))
    return list(expit(logit(estimate) + np.array([-margin, margin])).tolist())
