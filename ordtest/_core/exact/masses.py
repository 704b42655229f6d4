"""What the exact algorithms share: the masses of the null given both margins."""

import numpy as np
from numpy.typing import ArrayLike

from ordtest._common.arrays import Floats

# Below this, sums of products of probabilities start to underflow.
SMALLEST_PVALUE = 1e-290


def binomial_mass(successes: ArrayLike, trials: ArrayLike, rate: float) -> Floats:
    """Binomial probabilities. Given their total, they make the hypergeometric null."""
    from scipy.stats import binom

    return np.asarray(binom.pmf(successes, trials, rate))


def smaller_row_second(table: Floats) -> Floats:
    """Make the second row the smaller. Reversing both axes keeps the table's direction."""
    return table[::-1, ::-1] if table[1].sum() > table[0].sum() else table


def bernstein_radius(variance: ArrayLike, largest: float, log_odds: float) -> Floats:
    """The deviation from its mean that a sum exceeds with probability under exp(-log_odds).

    This is Bernstein's inequality, for a sum with this `variance` whose independent terms each
    lie within `largest` of their means.
    """
    return np.sqrt(2 * np.asarray(variance) * log_odds) + 2 / 3 * largest * log_odds
