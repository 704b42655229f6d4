"""Whether the chi-bar-squared distribution can be trusted for the margins at hand.

A rule on the margins decides first. Where it is in doubt, a pilot simulation measures the
type I error of the asymptotic test. The paper has no such check. The thresholds are our own,
tuned until the designs of docs/calibration.md held their level. `tables` has the shape
(tables, groups, levels), and k is (groups - 1)(levels - 1).
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ordtest._common.arrays import Bools, Floats
from ordtest._core.chibar import ChiBarSquared
from ordtest._core.divergence import Divergence, PowerDivergence
from ordtest._inference.pvalue import PValue, count_beyond, from_hits

SMALL_EXPECTED = 5
_MOST_SKEWNESS = 0.25
# Biases in a statistic's mean, in standard deviations. Each 0.1 adds about one point to a
# type I error of 5%.
_SPARSE_SHIFT = 0.1
_HARMLESS_SHIFT = 0.05
_SHIFT_PER_SKEWNESS = 0.12
# The significance levels that a pilot checks, each with the largest type I error that passes.
_LARGEST_ERROR_RATES = {0.05: 0.06, 0.025: 0.031, 0.01: 0.015}
PILOT_LEVELS = tuple(_LARGEST_ERROR_RATES)
# A 5% test whose type I error is below this loses much power.
LEAST_ERROR_RATE = 0.035


def has_small_expected(tables: Floats) -> Bools:
    """Whether each table has an expected count below 5."""
    rows, columns = tables.sum(2), tables.sum(1)
    return rows.min(1) * columns.min(1) < SMALL_EXPECTED * rows.sum(1)


def is_sparse(tables: Floats) -> Bools:
    """Whether each table is too sparse for its asymptotic p-value to be trusted.

    Expected counts of 5 are not enough for lopsided groups, or for very many cells.
    """
    k = (tables.shape[1] - 1) * (tables.shape[2] - 1)
    if k == 0:
        return np.zeros(len(tables), bool)
    skewness, inflation = _skewness_and_inflation(tables)
    is_off = (skewness > _MOST_SKEWNESS) | (inflation * math.sqrt(k / 2) > _SPARSE_SHIFT)
    return has_small_expected(tables) | is_off


def is_plainly_safe(stacks: Sequence[Floats], null: ChiBarSquared, phi: Divergence) -> bool:
    """Whether a statistic summed over these tables needs no pilot simulation.

    `null` is the sum's asymptotic distribution, and `phi` the divergence. Each table's
    statistic has a slightly biased mean. Over K tables that bias grows like K, but the
    standard deviation only like the root of K, so no rule on expected counts alone would do.
    """
    if any(is_sparse(stack).any() for stack in stacks):
        return False
    skewness, inflation = np.hstack([_skewness_and_inflation(stack) for stack in stacks])
    # Skewness shifts the power divergence in proportion to 2 lambda - 1.
    sensitivity = max(abs(2 * phi.power - 1), 1) if isinstance(phi, PowerDivergence) else 5
    shift = _SHIFT_PER_SKEWNESS * sensitivity * skewness.sum() / math.sqrt(len(skewness))
    shift += sensitivity * inflation.mean() * null.mean() / math.sqrt(null.var())
    return bool(shift <= _HARMLESS_SHIFT)


def piloted(
    asymptotic: PValue,
    observed: float,
    critical_values: Sequence[float],
    resamples: Iterable[Floats],
    draws: int,
    least_error_rate: float = 0,
) -> PValue:
    """The asymptotic p-value if it holds its level here, and otherwise Monte Carlo's.

    `resamples` holds the statistic under `draws` permutations, in chunks. The share of them
    beyond each of the `critical_values`, one for each of `PILOT_LEVELS`, estimates a type I
    error. The choice rests on the margins and the draws alone, so it cannot favour the data.
    """
    hits = count_beyond([observed, *critical_values], resamples)
    rates = hits[1:] / draws
    levels, largest = np.array(list(_LARGEST_ERROR_RATES.items())).T
    may_be_liberal = (rates + 2 * np.sqrt(levels * (1 - levels) / draws) > largest).any()
    if may_be_liberal or rates[0] < least_error_rate:
        return from_hits(hits[0], draws)
    return asymptotic


def _skewness_and_inflation(tables: Floats) -> tuple[Floats, Floats]:
    """Each table's skewness in its rarest cell, and the relative bias of its G2.

    The bias is q - 1, for the correction q of Williams (1976).
    """
    rows, columns = tables.sum(2), tables.sum(1)
    n, k = rows.sum(1), (rows.shape[1] - 1) * (columns.shape[1] - 1)
    group, level = rows.min(1) / n, columns.min(1) / n
    variance = n * group * (1 - group) * level * (1 - level)
    inflation = (n * (1 / rows).sum(1) - 1) * (n * (1 / columns).sum(1) - 1) / (6 * n * k)
    return (1 - 2 * group) * (1 - 2 * level) / np.sqrt(variance), inflation
