"""The closed-form fit for two rows (Dykstra, Kochar & Robertson, 1995)."""

import numpy as np

from ordtest._common.arrays import Floats, running_sum
from ordtest._core.tuning import MAX_MIN_LEVELS


def isotonic_fit(tables: Floats) -> Floats:
    """Fit a stack of two-row tables without empty columns."""
    if tables.shape[2] <= MAX_MIN_LEVELS:
        odds = max_min_odds(tables)
    else:
        odds = np.array([_pooled_odds(table) for table in tables])
    return split_by_odds(odds, tables.sum(1))


def split_by_odds(odds: Floats, totals: Floats | float) -> Floats:
    """Two rows with these column totals, and these odds of the second against the first."""
    fitted = np.empty((len(odds), 2, odds.shape[1]), order="F")
    with np.errstate(divide="ignore"):
        fitted[:, 0] = totals / (1 + odds)
        fitted[:, 1] = totals / (1 + 1 / odds)
    return fitted


def max_min_odds(tables: Floats) -> Floats:
    """The rising odds of the second row. An empty column takes a neighbour's.

    Odds order the blocks as rates do, and stay accurate when a rate is near 1.
    """
    through = running_sum(tables, 2)
    before = through - tables
    lowest = np.full_like(tables[:, 0], np.nan)
    odds = np.empty_like(lowest)
    with np.errstate(divide="ignore", invalid="ignore"):
        for last in reversed(range(tables.shape[2])):
            blocks = through[:, :, last, None] - before[:, :, : last + 1]
            lowest = np.fmin(lowest[:, : last + 1], blocks[:, 1] / blocks[:, 0])
            odds[:, last] = np.fmax.reduce(lowest, axis=1)
    return odds


def _pooled_odds(table: Floats) -> Floats:
    from scipy.optimize import isotonic_regression

    totals = table.sum(0)
    edges = isotonic_regression(table[1] / totals, weights=totals).blocks
    first, second = np.add.reduceat(table, edges[:-1], axis=1)
    with np.errstate(divide="ignore"):
        return np.repeat(second / first, np.diff(edges))
