"""What is wrong or doubtful in an adjusted design, in the names of the user's columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ordtest._adjusted.design import Design, indicators
from ordtest._adjusted.normality import (
    FEW_UNITS,
    effective_units,
    has_few_units,
    has_skewing_weights,
    sizes_follow_groups,
)
from ordtest._common.checks import MAX_ADJUSTED_ENTRIES, MAX_ODDS_RATIOS
from ordtest._inference.score_tests import ScoreTest
from ordtest._inference.verdict import USUAL_ALPHA
from ordtest._validation.counts import Remarks, counted, quoted

_LIBERAL = "the p-value may be too small and the intervals too narrow"
_UNLIKE = "The clusters' sizes differ by group"
# So small a p-value for imbalance is no accident of a randomisation.
_IMBALANCE = 1e-3
# Covariates determine a column if they leave less than this share of its variance.
_EXPLAINED = 1e-10


def check_design(
    design: Design, groups: Sequence[Any], owners: Sequence[Any], remarks: Remarks
) -> None:
    """The checks before a test. `owners` names the user's column behind each covariate term."""
    _check_size(design)
    _check_strata(design, groups, remarks)
    _check_covariates(design, owners, remarks)


def check_test(test: ScoreTest, groups: Sequence[Any], remarks: Remarks) -> None:
    """The checks that need the test's score."""
    _check_units(test)
    _doubt_level(test, groups, remarks)
    _doubt_balance(test, remarks)


def _check_size(design: Design) -> None:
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


def _check_strata(design: Design, groups: Sequence[Any], remarks: Remarks) -> None:
    """Raise unless some stratum has two groups. Note the strata and groups that are idle."""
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


def _check_covariates(design: Design, owners: Sequence[Any], remarks: Remarks) -> None:
    """Note the covariates that add nothing. Raise if they leave no effect to test."""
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


def _doubt_balance(test: ScoreTest, remarks: Remarks) -> None:
    """Warn if the covariates predict the group: the same test, with them as the outcome."""
    if not test.design.covariate_space.basis.size:
        return
    value, df = test.score.balance()
    if df and (pvalue := chdtrc(df, value)) < _IMBALANCE:
        remarks.doubt(
            f"The covariates predict the group (p = {max(pvalue, 1e-300):.1g}), as they would "
            "not after randomisation. This adjustment is no cure for confounding: the test "
            "may not hold its level, and the effects need not be causal."
        )


def _doubt_level(test: ScoreTest, groups: Sequence[Any], remarks: Remarks) -> None:
    """Warn if the p-value cannot be small, or may be too small where permuting cannot help."""
    design, score = test.design, test.score
    if score.by_clusters and score.permutations.assignments < 2 / USUAL_ALPHA:
        remarks.doubt(
            f"There are only {score.permutations.assignments} ways to assign these clusters "
            f"to the groups, so no p-value below {test.smallest_attainable:.2g} is possible, "
            "whatever the effect. Only more clusters can cure that."
        )
    are_unlike = design.has_whole_clusters and sizes_follow_groups(design)
    if score.by_clusters and are_unlike:
        remarks.doubt(f'{_UNLIKE}, so permuting them loses much power. Use method="auto".')
    if score.can_permute:
        return
    if design.can_permute:
        cure = "So many subjects with covariates cannot be permuted: merge any rare levels."
    elif are_unlike:
        cure = f'{_UNLIKE}, so they were not permuted; method="monte-carlo" is safe, but weak.'
    elif design.has_whole_clusters:
        cure = 'Use method="auto", which permutes whole clusters.'
    else:
        cure = (
            "Sampling weights, and clusters that span groups or strata, cannot be resampled: "
            "merge any rare levels, or analyse one summary per cluster."
        )
    if not design.can_permute and has_few_units(design):
        remarks.doubt(f"{_few_units(test, groups)}, so {_LIBERAL}. {cure}")
    elif test.is_far_from_normal:
        remarks.doubt(
            "A level is too rare, or outcomes are too uneven between clusters, for groups like "
            f"these, so {_LIBERAL}. {cure}"
        )
    elif has_skewing_weights(design, score.y):
        remarks.doubt(
            "A few heavy weights go with one end of the scale, as inverse propensities do, so "
            f"{_LIBERAL}. Add what the weights were built on to the covariates."
        )


def _check_units(test: ScoreTest) -> None:
    """Raise if there are too few clusters for the sandwich covariance to have full rank."""
    design, score = test.design, test.score
    if score.units.can_permute:
        return
    compared = design.compares[design.stratum]
    if design.cluster is None:
        noun, units = "subject", design.count[compared].sum()
    else:
        noun, units = "cluster", np.count_nonzero(np.bincount(design.cluster[compared]))
    if score.cone.rank and units <= score.cone.rank + 1:
        cure = f"Merge neighbouring levels, or analyse one summary per {noun}."
        if design.cluster is not None:
            cure = (
                "If they are numbered anew in each site or stratum, name that column too: "
                f"cluster=[STRATUM, CLUSTER] (--cluster twice). Otherwise, {cure.lower()}"
            )
        raise ValueError(
            f"With {counted(units, noun)}, there are too few {noun}s to estimate the "
            f"covariance of {counted(len(score.value), 'score')}. {cure}"
        )


def _few_units(test: ScoreTest, groups: Sequence[Any]) -> str:
    effective = effective_units(test.design)
    fewest, noun = (
        int(effective.argmin()),
        "subject" if test.design.cluster is None else "cluster",
    )
    return (
        f"Group {quoted([groups[fewest]])} has few {noun}s: they count as "
        f"{max(effective[fewest], 0):.1f} after allowing for their unequal weights and for "
        f"covariates, and {FEW_UNITS} are needed"
    )
