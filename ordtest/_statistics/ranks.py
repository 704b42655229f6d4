"""Statistics of mid-ranks: Wilcoxon's test and the probability of superiority."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, ndtri

from ordtest._common.arrays import Floats, running_sum


def rank_scores(totals: Floats) -> Floats:
    """For a stack of margins, 2 * mid-rank - (n + 1): whole numbers with mean 0."""
    through = running_sum(totals, 1)
    return 2 * through - totals - through[:, -1:]


def rank_sum(table: Floats) -> float:
    """W, the sum of the first row's mid-ranks."""
    scores = rank_scores(table.sum(0)[None])[0]
    return float(table[0] @ (scores + table.sum() + 1) / 2)


def rank_z(tables: Floats) -> Floats:
    """The standardised W of two-row tables; 0 if everyone is tied."""
    totals, sizes = tables.sum(1), tables.sum(2)
    scores, n = rank_scores(totals), sizes.sum(1)
    variance = sizes.prod(1) / (n * (n - 1)) * (totals * scores**2).sum(1)
    # Either row gives the sum, up to its sign; the smaller gives it without rounding.
    sums = (tables * scores[:, None]).sum(2)
    centred = np.where(sizes[:, 0] <= sizes[:, 1], sums[:, 0], -sums[:, 1])
    return centred / np.sqrt(np.where(variance > 0, variance, 1))


def rank_trend(strata: Sequence[Floats]) -> float:
    """The sign of Spearman's covariance of row and column, summed over strata."""
    covariance = noise = 0.0
    for table in strata:
        rows, columns = (rank_scores(table.sum(axis)[None])[0] / table.sum() for axis in (1, 0))
        covariance += rows @ table @ columns
        noise += 1e-14 * (np.abs(rows) @ table @ np.abs(columns))
    return float(np.sign(covariance)) if abs(covariance) > noise else 0.0


def superiority(table: Floats, alpha: float) -> tuple[float, float, float, float]:
    """P(second row is higher) + P(tie)/2, its limits and its standard error."""
    sizes = table.sum(1)
    shares = table / sizes[:, None]
    # Each subject's place in the other group: the share below, plus half the ties.
    places = ((table.cumsum(1) - table / 2) / sizes[:, None])[::-1]
    means = np.clip((shares * places).sum(1), 0, 1)
    spreads = (shares * (places - means[:, None]) ** 2).sum(1)
    se = float(np.sqrt((spreads / (sizes - 1)).sum())) if sizes.min() > 1 else np.nan
    estimate, z = float(means[1]), -ndtri(alpha / 2)
    if se > 0:
        # Brunner and Munzel's variance, on the logit scale to stay inside (0, 1).
        logit, margin = np.log(means[1] / means[0]), z * se / means.prod()
        lower, upper = expit([logit - margin, logit + margin])
    else:
        # With no spread to estimate, invert the largest possible variance,
        # p(1 - p) / min(n1, n2), which gives Wilson's interval.
        c = z**2 / sizes.min()
        margin = np.sqrt(c * means.prod() + c**2 / 4)
        lower, upper = (estimate + c / 2 + np.array([-margin, margin])) / (1 + c)
    return (
        estimate,
        float(np.clip(lower, 0, estimate)),
        float(np.clip(upper, estimate, 1)),
        se,
    )
