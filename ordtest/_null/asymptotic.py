"""The large-sample null distribution of a table's statistics."""

from functools import lru_cache

import numpy as np

from ordtest._common.arrays import Floats, two_rows
from ordtest._null.chibar import ChiBarSquared, from_weights, simulated
from ordtest._null.levels import MAX_RECURSION_LEVELS, level_probabilities
from ordtest._null.mixture import mixture_pvalues
from ordtest._null.projections import orthant_sampler


def has_simulated_weights(shape: tuple[int, ...], alternative: str) -> bool:
    """Whether tables of this shape, without empty lines, need simulated weights."""
    if alternative == "two-sided" or min(shape) < 2:
        return False
    return min(shape) > 2 or max(shape) > MAX_RECURSION_LEVELS


def stack_weights(tables: Floats, alternative: str) -> Floats:
    """One line of weights per table, for shapes whose weights are not simulated."""
    k = (tables.shape[1] - 1) * (tables.shape[2] - 1)
    pairs = two_rows(tables)
    if alternative == "two-sided" or k == 0 or pairs is None:
        return np.broadcast_to(np.arange(k + 1) == k, (len(tables), k + 1)).astype(float)
    return level_probabilities(pairs.sum(1))


def null_distribution(table: Floats, alternative: str) -> ChiBarSquared:
    """The distribution for one table's margins."""
    if not has_simulated_weights(table.shape, alternative):
        return from_weights(stack_weights(table[None], alternative)[0])
    # Reversing or swapping the margins keeps the true weights. One canonical form
    # makes it keep the simulated ones too.
    margins = [(table.sum(axis) / table.sum()).tolist() for axis in (0, 1)]
    forms = [tuple(min(shares, shares[::-1])) for shares in margins]
    return _simulated_for(*sorted(forms, key=lambda shares: (len(shares), shares)))


def stack_pvalues(tables: Floats, values: Floats, alternative: str) -> tuple[Floats, Floats]:
    """The p-value of each table's statistic, and its standard error."""
    errors = np.zeros(len(tables))
    if not has_simulated_weights(tables.shape[1:], alternative):
        return mixture_pvalues(values, stack_weights(tables, alternative)), errors
    pvalues = np.ones(len(tables))
    for i in np.flatnonzero(~(values <= 0)):
        distribution = null_distribution(tables[i], alternative)
        pvalues[i] = distribution.pvalue(values[i])
        errors[i] = distribution.pvalue_se(values[i])
    return pvalues, errors


@lru_cache(maxsize=64)
def _simulated_for(short: tuple[float, ...], long: tuple[float, ...]) -> ChiBarSquared:
    if len(short) == 2:
        return ChiBarSquared.simple_order(long)
    k = (len(short) - 1) * (len(long) - 1)
    return simulated(orthant_sampler(np.kron(_root(short), _root(long))), k)


def _root(shares: tuple[float, ...]) -> Floats:
    """A square root of the inverse of D diag(1/shares) D', without forming either."""
    weights = np.array(shares)
    steps = np.tri(len(weights), len(weights) - 1, -1)
    centred = steps * (weights @ (1 - steps)) - (1 - steps) * (weights @ steps)
    return np.asarray(np.linalg.qr(np.sqrt(weights)[:, None] * centred, mode="r"))
