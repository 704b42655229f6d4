"""The common odds ratio within each subgroup, and the test that all of them are equal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ordtest._adjusted.design import Design
from ordtest._adjusted.pooling import PooledJointly, quadratic_tail
from ordtest._common.arrays import Bools, Floats, Ints
from ordtest._effects.common_odds import CommonOddsRatio, adjusted_odds_ratio
from ordtest._effects.pooled import pooled_odds_ratio


@dataclass(frozen=True)
class SubgroupEffects:
    """The results for one baseline variable, each of whose values is a subgroup."""

    sizes: Floats
    """Shape (values, 2): the subjects of each group, averaged over any imputations."""
    odds_ratios: list[CommonOddsRatio]
    statistic: float
    pvalue: float
    """The test of interaction; NaN unless two subgroups have an estimate."""


def subgroup_effects(
    designs: Sequence[Design], codes: Sequence[Ints], values: int
) -> SubgroupEffects:
    """Fit each of the `values` subgroups, with the strata and covariates of the whole trial.

    There is a design for each imputation, or just one. `codes` has an array for each design,
    with each row's subgroup, or -1 for none.
    """
    fits, odds_ratios, sizes = [], [], []
    for value in range(values):
        members = [(design, own == value) for design, own in zip(designs, codes, strict=True)]
        sizes.append(np.mean([np.bincount(d.group[x], d.count[x], 2) for d, x in members], 0))
        parts = [design.with_rows(rows) if rows.any() else None for design, rows in members]
        found = [_odds_ratio(part) for part in parts]
        odds_ratios.append(pooled_odds_ratio(found, parts[0] or designs[0]))
        if not math.isnan(odds_ratios[-1].log_estimate):
            fits.append([(odds, rows) for odds, (_, rows) in zip(found, members, strict=True)])
    return SubgroupEffects(np.array(sizes), odds_ratios, *_interaction(designs, fits))


def _odds_ratio(design: Design | None) -> CommonOddsRatio:
    """A subgroup's odds ratio, or NaN with the reason why it has none."""
    if design is None:
        reason = "it has no subjects"
    elif np.ptp(design.group) == 0:
        reason = "it has one group only"
    elif not design.compares.any():
        reason = "none of its strata has both groups"
    elif np.ptp(design.level) == 0:
        reason = "everyone is at one level"
    elif math.isinf((odds := adjusted_odds_ratio(design)).log_estimate):
        reason = "the groups do not overlap (separation)"
    else:
        return odds
    return CommonOddsRatio(math.nan, note=f"There is no common odds ratio: {reason}.")


# One subgroup's fit in one imputation, and which of that design's rows it has.
_Fit = tuple[CommonOddsRatio, Bools]


def _interaction(designs: Sequence[Design], fits: list[list[_Fit]]) -> tuple[float, float]:
    """Wald's statistic and p-value for equal log odds ratios; `fits[subgroup][imputation]`.

    For independent subgroups this is Cochran's (1954) Q. Few clusters, or few imputations,
    turn its chi-squared distribution into an F.
    """
    if len(fits) < 2:
        return math.nan, math.nan
    contrasts = np.diff(np.eye(len(fits)), axis=0)
    estimates, covariances = [], []
    for design, *own in zip(designs, *fits, strict=True):
        estimates.append(contrasts @ [odds.log_estimate for odds, _ in own])
        covariances.append(contrasts @ _covariance(design, own) @ contrasts.T)
    pooled = PooledJointly(np.array(estimates), np.array(covariances))
    if not (k := pooled.cone.rank):
        return math.nan, math.nan
    statistic = float(pooled.cone.statistics(pooled.value[None], 0)[0])
    complete_df = min(odds.df for each in fits for odds, _ in each)
    reciprocal = 1 / pooled.df + 1 / complete_df
    df = 1 / reciprocal if reciprocal else math.inf
    if designs[0].cluster is None or math.isinf(complete_df):
        return statistic, float(quadratic_tail(statistic, k, df))
    # Hotelling's allowance for inverting a covariance that few clusters have estimated.
    reduced = max(df - k + 1, 1)
    return statistic, float(quadratic_tail(statistic * reduced / df, k, reduced))


def _covariance(design: Design, fits: Sequence[_Fit]) -> Floats:
    """That of the subgroups' log odds ratios, which are correlated if they share clusters."""
    if design.cluster is None:
        return np.diag([odds.se**2 for odds, _ in fits])
    influences = np.zeros((len(fits), design.cluster.max() + 1))
    for own, (odds, rows) in zip(influences, fits, strict=True):
        own[np.unique(design.cluster[rows])] = odds.influences
    return influences @ influences.T
