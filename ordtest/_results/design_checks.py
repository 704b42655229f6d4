"""What is wrong or doubtful in an adjusted design, in the names of the user's columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ordtest._adjusted.design import Design, clusters_by_group, indicators
from ordtest._adjusted.inference import ScoreTest
from ordtest._common.checks import MAX_ADJUSTED_ENTRIES, MAX_ODDS_RATIOS
from ordtest._validation.counts import Remarks, counted, quoted

_FEW_CLUSTERS = 12
# So small a p-value for imbalance is no accident of a randomisation.
_IMBALANCE = 1e-3
_EXPLAINED = 1e-10


def check_size(design: Design) -> None:
    """Refuse a design whose arrays, or whose number of scores, would be too large."""
    groups, levels = design.shape
    entries = max(len(design.group) * (groups + levels), design.strata * groups * levels)
    if (scores := (groups - 1) * (levels - 1)) > MAX_ODDS_RATIOS:
        raise ValueError(
            f"With {groups:,} groups and {levels:,} levels there are {scores:,} scores, and "
            f"the adjusted test's limit is {MAX_ODDS_RATIOS}. Merge neighbouring levels."
        )
    if entries > MAX_ADJUSTED_ENTRIES:
        raise ValueError(
            f"{len(design.group):,} rows in {design.strata:,} strata, with {groups:,} groups "
            f"and {levels:,} levels, are beyond the adjusted test's limit. Merge "
            "neighbouring levels, or merge equal rows and give their count."
        )


def check_strata(design: Design, groups: Sequence[Any], remarks: Remarks) -> None:
    """Require a comparison within some stratum, and count what takes no part in one."""
    if not design.compares.any():
        raise ValueError(
            "The group never varies within a stratum, so there is nothing to compare. If "
            "whole centres or patients were assigned to a group, give that column as "
            "cluster, not as strata."
        )
    if idle := int((~design.compares).sum()):
        subjects = design.count[~design.compares[design.stratum]].sum()
        remarks.note(
            f"{idle:,} of the {design.strata:,} strata, with {counted(subjects, 'subject')}, "
            f"{'has' if idle == 1 else 'have'} one group only, and so compare nothing."
        )
    if (alone := ~design.sizes[design.compares].any(0)).any():
        remarks.doubt(
            f"No stratum has {quoted(np.array(groups, dtype=object)[alone])} together with "
            "another group, so the test says nothing of it. Use coarser strata."
        )


def check_covariates(design: Design, owners: Sequence[Any], remarks: Remarks) -> None:
    """Report the covariates that add nothing, and refuse those that leave nothing."""
    space = design.covariate_space
    for unused, why in (
        (space.constant, "constant within every stratum" if design.strata > 1 else "constant"),
        (space.collinear, "collinear with the other covariates"),
    ):
        if names := list(dict.fromkeys(owners[j] for j in np.flatnonzero(unused).tolist())):
            remarks.note(
                f"Left out {counted(unused.sum(), 'covariate term')} of {quoted(names)}, as "
                f"{why}. That changes no result."
            )
    if not (rank := space.basis.shape[1]):
        return
    if rank + design.strata + 1 >= design.count.sum():
        raise ValueError(
            f"The strata and {counted(rank, 'covariate term')} leave no degrees of freedom "
            f"among {counted(design.count.sum(), 'subject')}. Use fewer covariates."
        )
    for codes, count, what in zip(
        (design.group, design.level), design.shape, ("group", "outcome"), strict=True
    ):
        centred = design.centred(indicators(codes, count))
        whole = design.mass @ centred**2
        explained = ((space.basis.T @ (design.mass[:, None] * centred)) ** 2).sum(0)
        if whole.any() and (explained >= (1 - _EXPLAINED) * whole).all():
            raise ValueError(
                f"The covariates {quoted(dict.fromkeys(owners))} determine the {what}, so no "
                f"effect is left to test. Remove the one that repeats the {what}."
            )


def doubt_balance(test: ScoreTest, remarks: Remarks) -> None:
    """Warn if the covariates predict the group: the same test, with them as the outcome."""
    design = test.design
    basis = design.covariate_space.basis
    if not basis.size:
        return
    balance = ScoreTest(design, test.settings, basis * np.sqrt(design.mass.sum()))
    value, df = balance.geometry.statistics(balance.score[None], 0)[0], balance.geometry.rank
    if df and (pvalue := chdtrc(df, value)) < _IMBALANCE:
        remarks.doubt(
            f"The covariates predict the group (p = {max(pvalue, 1e-300):.1g}), as they would "
            "not after randomisation. This adjustment is no cure for confounding: the test "
            "may not hold its level, and the effects need not be causal."
        )


def doubt_sandwich(test: ScoreTest, groups: Sequence[Any], remarks: Remarks) -> None:
    """Clusters and weights allow no shuffling, so say where the chi-bar may be off."""
    design = test.design
    if design.can_shuffle:
        if test.is_thin and not test.can_resample:
            remarks.doubt(_THIN.format(cause="So many subjects with covariates"))
        return
    compared = design.compares[design.stratum]
    if design.cluster is None:
        noun, units = "subject", design.count[compared].sum()
    else:
        noun, units = "cluster", np.count_nonzero(np.bincount(design.cluster[compared]))
    if units <= test.geometry.rank + 1 and test.geometry.rank:
        raise ValueError(
            f"With {counted(units, noun)}, there are too few {noun}s to estimate the "
            f"covariance of {counted(len(test.score), 'score')}. Merge neighbouring levels, "
            f"or analyse one summary per {noun}."
        )
    effective = clusters_by_group(design) - design.covariate_space.basis.shape[1] / len(groups)
    if effective.min() < _FEW_CLUSTERS:
        fewest = int(effective.argmin())
        remarks.doubt(
            f"Group {quoted([groups[fewest]])} has few {noun}s: in effect "
            f"{max(effective[fewest], 0):.1f}, allowing for their weight and for covariates. "
            f"With fewer than {_FEW_CLUSTERS}, the p-value may be too small and the intervals "
            f"too narrow, and {noun}s like these cannot be resampled."
        )
    elif test.is_thin:
        remarks.doubt(_THIN.format(cause="Clusters and sampling weights"))


_THIN = (
    "A level is too rare, or outcomes are too uneven between clusters, for groups like these, "
    "so the p-value may be too small and the intervals too narrow. {cause} cannot be "
    "resampled: merge any rare levels, or analyse one summary per cluster."
)
