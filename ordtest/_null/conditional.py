"""What the exact and Monte Carlo methods share: the null given both margins."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ordtest._common.arrays import Bools, Floats
from ordtest._statistics.families import Statistic

# Below this, sums of products of probabilities start to underflow.
SMALLEST_PVALUE = 1e-290


def tie_floor(observed: Floats, tolerance: Floats | float) -> Floats:
    """The least value that counts as a tie with `observed`; it keeps the sign."""
    size = np.minimum(np.abs(observed), 1e300)
    return observed - np.minimum(tolerance * (size + 1e-3), size / 2)


def is_extreme(values: Floats, observed: Floats, statistics: Sequence[Statistic]) -> Bools:
    """Which values, a line per statistic, are at least `observed`. NaN counts, to be safe."""
    tolerances = np.array([each.tie_tolerance for each in statistics])
    return ~(values < tie_floor(observed.T, tolerances).T[..., None])


def binomial_mass(successes: ArrayLike, trials: ArrayLike, rate: float) -> Floats:
    """Binomial probabilities. Given their total, they make the hypergeometric null."""
    from scipy.stats import binom

    return np.asarray(binom.pmf(successes, trials, rate))


def smaller_row_second(table: Floats) -> Floats:
    """Turn a two-row table half a turn if need be, which keeps its direction."""
    return table[::-1, ::-1] if table[1].sum() > table[0].sum() else table


def bernstein_radius(variance: ArrayLike, largest: float, log_odds: float) -> Floats:
    """A sum of bounded terms strays further with probability under exp(-log_odds)."""
    return np.sqrt(2 * np.asarray(variance) * log_odds) + 2 / 3 * largest * log_odds
