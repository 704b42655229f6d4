"""The outcome as columns of residuals, `y`: one for each cut, or for ranks, or both."""

import numpy as np

from ordtest._adjusted.design import Design, indicators
from ordtest._adjusted.proportional_odds import rank_residuals
from ordtest._common.arrays import Floats
from ordtest._common.checks import MAX_ADJUSTED_ENTRIES, MAX_ODDS_RATIOS
from ordtest._core.wilcoxon import rank_scores

_NO_SPREAD = 1e-9


def cuts(design: Design) -> Floats:
    """The indicators of being above each cut, less their fit on strata and covariates.

    Strata that are summed may have more cuts than the adjusted test takes. Evenly spaced
    ones then give their direction.
    """
    groups, levels = design.shape
    most = min(MAX_ODDS_RATIOS // (groups - 1), MAX_ADJUSTED_ENTRIES // len(design.level))
    if levels - 1 <= most:
        return design.residuals(indicators(design.level, levels))
    return design.residuals(design.level[:, None] > np.linspace(0, levels - 2, max(most, 1)))


def ranks(design: Design) -> Floats:
    """One column: with strata alone van Elteren's ranks, and otherwise the rank residuals."""
    if not design.has_strata_alone:
        return design.residuals(rank_residuals(design)[:, None])
    totals = design.tables().sum(1)
    # Each stratum's mid-ranks over n + 1, less their mean of a half.
    scores = rank_scores(totals) / (2 * (totals.sum(1, keepdims=True) + 1))
    return scores[design.stratum, design.level][:, None]


def towards_ranks(design: Design, y: Floats) -> Floats:
    """Each column plus the rank residuals, both at unit spread: the cone for a shift.

    Equal parts are our choice. They keep nearly all of a rank test's power under
    proportional odds, and much of the cuts' own at one end.
    """
    residuals = design.residuals(rank_residuals(design)[:, None])
    scales = unit_scales(design, y)
    return y * scales + residuals * (unit_scales(design, residuals) * (scales > 0))


def level_steps(design: Design, mix: Floats, is_shift: bool) -> Floats:
    """The rise in score at each cut, for a mix of the columns of `cuts` or `towards_ranks`.

    Mid-ranks stand for the rank residuals, which they equal where nothing is adjusted for.
    """
    if not is_shift:
        return mix
    totals = np.asarray(np.bincount(design.level, design.mass, design.shape[1]), float)
    midranks = rank_scores(totals[None])[0] / totals.sum()
    scale = unit_scales(design, design.residuals(midranks[design.level][:, None]))
    return mix * unit_scales(design, cuts(design)) + mix.sum() * scale * np.diff(midranks)


def unit_scales(design: Design, y: Floats) -> Floats:
    """What brings each column to unit spread; 0 for one that does not vary."""
    spreads = np.sqrt(np.einsum("i,ij,ij->j", design.mass, y, y) / design.mass.sum())
    return np.divide(1, spreads, out=np.zeros_like(spreads), where=spreads > _NO_SPREAD)
