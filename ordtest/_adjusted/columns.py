"""The outcome as a matrix `y` of residuals, of shape (rows, columns), for the score to sum.

A cut is the boundary between two neighbouring levels. `y` has a column for each cut, or one
column of ranks, or a blend of the two. No fit here uses the groups, so `y` stays the same when
they are permuted.
"""

import numpy as np

from ordtest._adjusted.design import Design, indicators
from ordtest._adjusted.proportional_odds import rank_residuals
from ordtest._common.arrays import Floats
from ordtest._common.checks import MAX_ADJUSTED_ENTRIES, MAX_ODDS_RATIOS
from ordtest._core.wilcoxon import rank_scores

# A standard deviation below this is rounding error.
_NO_SPREAD = 1e-9


def cuts(design: Design) -> Floats:
    """Return the indicators of being above each cut, less their fit on strata and covariates.

    `LROrderTest.fit_strata` takes its direction from these columns, and accepts more levels
    than the adjusted test does. If there are too many cuts, an evenly spaced subset is used.
    """
    groups, levels = design.shape
    most = min(MAX_ODDS_RATIOS // (groups - 1), MAX_ADJUSTED_ENTRIES // len(design.level))
    if levels - 1 <= most:
        return design.residuals(indicators(design.level, levels))
    return design.residuals(design.level[:, None] > np.linspace(0, levels - 2, max(most, 1)))


def ranks(design: Design) -> Floats:
    """Return one column of rank scores.

    With strata alone they are van Elteren's (1960). Otherwise they are the rank residuals of a
    proportional odds fit without the group (Li & Shepherd, 2012).
    """
    if not design.has_strata_alone:
        return design.residuals(rank_residuals(design)[:, None])
    totals = design.tables().sum(1)
    # Each stratum's mid-ranks over n + 1, less their mean of a half.
    scores = rank_scores(totals) / (2 * (totals.sum(1, keepdims=True) + 1))
    return scores[design.stratum, design.level][:, None]


def towards_ranks(design: Design, y: Floats) -> Floats:
    """Return the columns for `expect="shift"`: each column of `y` plus the rank residuals.

    Both are first scaled to a variance of 1. Giving them equal weight is our own choice. It
    keeps nearly all of a rank test's power under proportional odds, and much of the power of
    `y` against an effect at one end of the scale.
    """
    residuals = design.residuals(rank_residuals(design)[:, None])
    scales = unit_scales(design, y)
    return y * scales + residuals * (unit_scales(design, residuals) * (scales > 0))


def level_steps(design: Design, mix: Floats, is_shift: bool) -> Floats:
    """Convert weights on the columns into the rise in a level's score at each cut.

    `mix` weighs the columns of `towards_ranks` if `is_shift`, and otherwise those of `cuts`.
    Mid-ranks stand in for the rank residuals, to which they are proportional if nothing is
    adjusted for.
    """
    if not is_shift:
        return mix
    totals = np.asarray(np.bincount(design.level, design.mass, design.shape[1]), float)
    midranks = rank_scores(totals[None])[0] / totals.sum()
    scale = unit_scales(design, design.residuals(midranks[design.level][:, None]))
    return mix * unit_scales(design, cuts(design)) + mix.sum() * scale * np.diff(midranks)


def unit_scales(design: Design, y: Floats) -> Floats:
    """Return 1 over each centred column's standard deviation, or 0 if it does not vary."""
    spreads = np.sqrt(np.einsum("i,ij,ij->j", design.mass, y, y) / design.mass.sum())
    return np.divide(1, spreads, out=np.zeros_like(spreads), where=spreads > _NO_SPREAD)
