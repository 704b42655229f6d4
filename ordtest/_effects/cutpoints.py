"""The difference and the odds ratio at each cut between levels, with simultaneous intervals."""

import numpy as np
from scipy.special import betaincinv, logit, ndtr

from ordtest._common.arrays import Floats
from ordtest._effects.largest_z import critical_z
from ordtest._effects.shares import Shares, quantile

# For fewer events than this, Wilson's lower limit is too high (Brown, Cai & DasGupta, 2001).
_FEW_EVENTS = 3.5


def cutpoints(shares: Shares, alpha: float) -> dict[str, Floats]:
    """Return the table's columns, each with an entry for every cut.

    The intervals for the differences cover all cuts together with probability 1 - alpha, and so
    do those for the odds ratios. Each combines the two groups' Wilson limits, by Newcombe's
    (1998) method.
    """
    tail = float(ndtr(-critical_z(shares.correlations, alpha)))
    z, above = quantile(tail, shares.df), shares.above
    low = _lower_limit(above, shares.sizes, z)
    high = 1 - _lower_limit(1 - above, shares.sizes, z)
    lower, upper = _combined(above, low, high)
    with np.errstate(invalid="ignore", over="ignore"):
        logits = logit(above)
        log_ratio = logits[1] - logits[0]
        log_lower, log_upper = _combined(logits, logit(low), logit(high))
        # A share of 0 or 1 has an infinite logit. There, use the odds ratio of the two limits.
        is_finite = np.isfinite(log_ratio)
        log_lower = np.where(is_finite, log_lower, logit(low[1]) - logit(high[0]))
        log_upper = np.where(is_finite, log_upper, logit(high[1]) - logit(low[0]))
        ratios = np.exp([log_ratio, log_lower, log_upper])
    return {
        "first": above[0],
        "second": above[1],
        "difference": shares.difference,
        "lower": lower,
        "upper": upper,
        "odds_ratio": ratios[0],
        "odds_ratio_lower": ratios[1],
        "odds_ratio_upper": ratios[2],
    }


def wilson_lower(share: Floats | float, size: Floats | float, z: float) -> Floats:
    """Return Wilson's (1927) lower limit, in a form that is exactly 0 for a share of 0."""
    c = z**2 / size
    return np.asarray(share**2 / (share + c / 2 + np.sqrt(c * share * (1 - share) + c**2 / 4)))


def _lower_limit(share: Floats, size: Floats, z: float) -> Floats:
    """Return Wilson's lower limit, lowered to an exact one where events are few.

    The exact limit is Clopper and Pearson's, with the whole of the two-sided error rate in one
    tail.
    """
    limit, count = wilson_lower(share, size, z), share * size
    few = (count > 0) & (count < _FEW_EVENTS)
    exact = betaincinv(count[few], size[few] - count[few] + 1, 2 * ndtr(-z))
    limit[few] = np.minimum(limit[few], exact)
    return limit


def _combined(value: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the limits of value[1] - value[0], given each group's `low` and `high` limit.

    All three have the shape (2, cuts). The groups' distances to their limits add in quadrature.
    """
    down, up, difference = value - low, high - value, value[1] - value[0]
    return difference - np.hypot(down[1], up[0]), difference + np.hypot(up[1], down[0])
