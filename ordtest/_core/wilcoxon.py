"""Statistics of mid-ranks: Wilcoxon's test, and the direction of a trend."""

from collections.abc import Sequence

import numpy as np

from ordtest._common.arrays import Floats, running_sum


def rank_scores(totals: Floats) -> Floats:
    """For a stack of margins, 2 * mid-rank - (n + 1): whole numbers with mean 0."""
    through = running_sum(totals, 1)
    return 2 * through - totals - through[:, -1:]


def rank_sum(table: Floats) -> float:
    """W, the sum of the first row's mid-ranks: the paper's (40)."""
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


def rank_trend(stacks: Sequence[Floats]) -> float:
    """The sign of Spearman's covariance of row and column, summed over all tables."""
    covariance = noise = 0.0
    for stack in stacks:
        n = stack.sum((1, 2))[:, None]
        rows, columns = rank_scores(stack.sum(2)) / n, rank_scores(stack.sum(1)) / n
        terms = rows[:, :, None] * stack * columns[:, None]
        covariance += terms.sum()
        noise += 1e-14 * np.abs(terms).sum()
    return float(np.sign(covariance)) if abs(covariance) > noise else 0.0
