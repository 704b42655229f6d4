"""Two groups' effects over multiple imputations, each pooled on the scale of its interval."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ordtest._adjusted.design import Design
from ordtest._adjusted.pooling import pool_each
from ordtest._effects.adjusted import AdjustedEffects
from ordtest._effects.common_odds import CommonOddsRatio
from ordtest._effects.shares import Shares
from ordtest._effects.superiority import Superiority


class PooledEffects:
    """What `AdjustedEffects` gives, from one design for each imputation."""

    def __init__(self, designs: Sequence[Design]) -> None:
        self._parts = [AdjustedEffects(design) for design in designs]

    @property
    def doubt(self) -> str:
        return next(filter(None, (part.doubt for part in self._parts)), "")

    @cached_property
    def shares(self) -> Shares:
        """The mean shares, with sample sizes cut until each difference has Rubin's variance."""
        parts = [part.shares for part in self._parts]
        # Both have the shape (imputations, groups, cuts).
        above, sizes = np.array([x.above for x in parts]), np.array([x.sizes for x in parts])
        variances = (above * (1 - above) / sizes).sum(1)
        pooled = pool_each(above[:, 1] - above[:, 0], variances, min(x.df for x in parts))
        mean, sizes = above.mean(0), 1 / (1 / sizes).mean(0)
        binomial = (mean * (1 - mean) / sizes).sum(0)
        inflation = np.maximum(pooled.variance / np.maximum(binomial, 1e-300), 1)
        correlations = np.mean([x.correlations for x in parts], axis=0)
        return Shares(mean, sizes / inflation, correlations, float(pooled.df.min(initial=1e9)))

    @cached_property
    def superiority(self) -> Superiority:
        """Pooled on the logit scale, unless an estimate of 0 or 1 has no logit."""
        parts = [part.superiority for part in self._parts]
        theta = np.array([x.estimate for x in parts])
        # Shape (imputations, 2): the standard error, and the one that its interval uses.
        errors = np.array([[x.se, max(x.se, x.least_se)] for x in parts])
        has_logits = bool(((theta > 0) & (theta < 1)).all())
        if has_logits:
            theta, errors = logit(theta), errors / (theta * (1 - theta))[:, None]
        pooled = pool_each(theta[:, None], errors**2, min(x.df for x in parts))
        estimate, (se, least_se) = float(pooled.estimate[0]), np.sqrt(pooled.variance)
        if has_logits:
            estimate = float(expit(estimate))
            se, least_se = (each * estimate * (1 - estimate) for each in (se, least_se))
        # The table tells how thin the data are, so it loses the information that is missing.
        observed = np.mean(errors[:, 1] ** 2) / pooled.variance[1] if errors.any() else 1.0
        table = observed * np.mean([x.table for x in parts], axis=0)
        return Superiority(estimate, float(se), table, float(pooled.df[1]), float(least_se))


def pooled_odds_ratio(parts: Sequence[CommonOddsRatio], design: Design) -> CommonOddsRatio:
    """Pool the imputations' log odds ratios. `design` is any one of the imputations."""
    if len(parts) == 1:
        return parts[0]
    if failed := [part for part in parts if not math.isfinite(part.log_estimate)]:
        note = f"In {len(failed)} of the {len(parts)} imputations: {failed[0].note}"
        return CommonOddsRatio(math.nan, note=f"{note} So none is pooled.")
    # The thresholds, the group, the other strata and the covariates.
    parameters = design.shape[1] + design.strata - 1 + design.covariate_space.basis.shape[1]
    complete_df = min(max(design.count.sum() - parameters, 1), *(part.df for part in parts))
    pooled = pool_each([x.log_estimate for x in parts], [x.se**2 for x in parts], complete_df)
    odds = CommonOddsRatio(float(pooled.estimate), math.sqrt(pooled.variance), float(pooled.df))
    note = next(filter(None, (part.note for part in parts)), "")
    return replace(odds, note=note, bias=float(np.mean([part.bias for part in parts])))
