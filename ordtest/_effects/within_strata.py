"""The common odds ratio from comparisons of two subjects in the same stratum.

Maximum likelihood fits an effect for each stratum, which biases the odds ratio if strata are
small: on two levels, matched pairs square it. Take instead two subjects of one stratum who lie
on opposite sides of a cut. Under proportional odds, the log odds that a given one is the later
are (the difference of their covariates and group) @ slopes, whatever the stratum and the cut.

Each such pair counts once for each cut between its levels, divided by the number of subjects
in its stratum. That is Liang's (1987) extension of Mantel and Haenszel's estimator to
covariates, summed over the cuts as Liu and Agresti (1996) do without covariates. Pairs that
share a subject are dependent, so the variance must come from the strata's influences.
"""

import math
from typing import NamedTuple

import numpy as np

from ordtest._adjusted.design import Design, sums_by
from ordtest._adjusted.proportional_odds import ProportionalOdds, standardised_covariates
from ordtest._common.arrays import Floats, Ints

# The most entries in the array of ordered pairs by columns.
_MOST_ENTRIES = 2e7


class PairwiseFit(NamedTuple):
    """The log odds ratio, and what its variance is built from."""

    log_estimate: float
    influences: Floats
    """Shape (strata, 2): the sums of a stratum's positive and of its negative influences on
    the estimate, both as magnitudes. Their difference is the stratum's influence."""
    inverse_information: float
    """Not the variance, but of its order, so that a large value shows separation."""


def liu_agresti(design: Design) -> PairwiseFit | None:
    """Return the closed form for a design without covariates, or None under separation."""
    tables = design.tables()
    # Both have the shape (strata, groups, cuts).
    below, above = tables.cumsum(2)[..., :-1], tables[..., :0:-1].cumsum(2)[..., ::-1]
    # Shape (strata, 2): the pairs in which the second group's subject is later, and earlier.
    pairs = (below * above[:, ::-1]).sum(2) / design.sizes.sum(1, keepdims=True)
    later, earlier = totals = pairs.sum(0)
    if not totals.all():
        return None
    return PairwiseFit(math.log(later / earlier), pairs / totals, 0.0)


def pairwise_logistic(design: Design) -> PairwiseFit | None:
    """Return the fit with covariates, or None if it has no pair or does not converge."""
    later, earlier = _discordant_pairs(design)
    if not len(later):
        return None
    stratum = design.stratum[later]
    weights = design.mass[later] * design.mass[earlier] / design.sizes.sum(1)[stratum]
    weights *= design.level[later] - design.level[earlier]
    columns = np.column_stack([standardised_covariates(design), design.group])
    differences = columns[later] - columns[earlier]
    # Proportional odds on two levels is logistic regression. Each pair enters in both orders,
    # at half its weight, which makes the intercept 0.
    is_later, zeros = np.repeat([1, 0], len(later)), np.zeros(2 * len(later), int)
    halves = np.tile(weights / 2, 2)
    pairs = Design((1, 2), zeros, is_later, zeros, halves, np.zeros((len(zeros), 0)))
    model = ProportionalOdds(pairs, np.vstack([differences, -differences]))
    fit = model.fit()
    if not fit.converged:
        return None
    slope, inverse_information, influences = model.last_slope(fit)
    parts = np.maximum(np.outer(influences.reshape(2, -1).sum(0), [1, -1]), 0)
    return PairwiseFit(
        float(slope), sums_by(stratum, parts, design.strata), inverse_information
    )


def has_too_many_pairs(design: Design) -> bool:
    """Whether `pairwise_logistic` could need more than about a gigabyte."""
    rows = np.bincount(design.stratum).astype(float)
    return bool(rows @ rows * (design.covariate_space.basis.shape[1] + 1) > _MOST_ENTRIES)


def _discordant_pairs(design: Design) -> tuple[Ints, Ints]:
    """Return the later and the earlier row of each pair in one stratum at different levels."""
    keys = design.stratum * design.shape[1] + design.level
    order = np.argsort(keys)
    keys = keys[order]
    # In this order, a row's partners run from the start of its stratum to that of its level.
    starts = np.searchsorted(keys, design.stratum[order] * design.shape[1])
    partners = np.searchsorted(keys, keys) - starts
    offsets = np.repeat(starts - (partners.cumsum() - partners), partners)
    return np.repeat(order, partners), order[np.arange(partners.sum()) + offsets]
