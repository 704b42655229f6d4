"""Sentences on what is doubtful or approximate in a result."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from ordtest._common.arrays import Floats
from ordtest._core.divergence import infinite_at_zero
from ordtest._core.exact.masses import SMALLEST_PVALUE
from ordtest._core.hypothesis import DIRECTIONS
from ordtest._core.statistics import Statistic
from ordtest._inference.one_sided import OneSidedTest
from ordtest._inference.pvalue import PValue
from ordtest._inference.verdict import Verdict, overruling_pvalue
from ordtest._report.words import Scale, group_names, listed, p_equals
from ordtest._validation.counts import Grid, quoted

ONE_LEVEL = "Everyone is at one outcome level, so the statistic is 0 and the p-value 1."
ONE_GROUP = "Only one group has subjects, so the statistic is 0 and the p-value 1."
INFINITE_ORDER = (
    "An empty cell makes the order test's statistic infinite with this divergence, so "
    "its p-value means nothing. Prefer lambda > -1."
)
ANY_DIFFERENCE = (
    'alternative="two-sided" tests for any difference, and ignores the order of the levels. '
    'The two-sided test of the order is alternative="either".'
)
_CHECK_ROLES = "Check that control= and worst= name the control group and the worst level"


# Groups lose clearly different shares if the shares are this far apart, with this p-value.
_UNEQUAL_LOSS, _UNEQUAL_LOSS_PVALUE = 0.05, 0.02


def doubts_about(test: OneSidedTest, grid: Grid, verdict: Verdict) -> list[str]:
    """What any fit warns of: a direction or a p-value that could mislead, and unequal loss."""
    found, planned, scale = [], verdict.planned, Scale(grid.columns, grid.best)
    mover = group_names(grid.rows)[1] if verdict.groups == 2 else "a later group"
    if conditional := overruling_pvalue(test, verdict.alpha):
        name = "the score" if test.name == "score" else test.name
        found.append(overruled(name, test.pvalue.value, conditional, verdict.alpha))
    if planned and grid.best == -planned:
        cure = 'alternative="increasing"'
        if grid.best < 0:
            cure = (
                f"worst={quoted(grid.lists[1][-1:])} (--worst), which puts that level first, "
                f'or alternative="{DIRECTIONS[grid.best]}"'
            )
        found.append(
            f"The one-sided test points towards harm: a small p-value means a move towards "
            f"{scale.end(planned)}, away from the best level. To test for benefit, use {cure}."
        )
    if verdict.shows(-planned):
        check = "" if grid.best == planned else f"{_CHECK_ROLES}; "
        found.append(
            f"The test looks for a move towards {scale.end(planned)}, but the data show the "
            f"other direction: somewhere on the scale, {mover} is nearer "
            f"{scale.end(-planned)} (one-sided "
            f"{p_equals(verdict.towards[-planned].value)}). Read the conclusion, not the "
            f'p-value alone. {check}alternative="either" tests both directions.'
        )
    if verdict.overlooked:
        sign, pvalue = verdict.overlooked
        found.append(
            f'The test expects a shift, and so misses what expect="anywhere" shows: on part of '
            f"the scale, {mover} is nearer {scale.end(sign)} (one-sided "
            f"{p_equals(pvalue.value)}). If that is harm, name the worst level with worst= "
            "(--worst), and the verdict will show it. It is no proof of benefit, since it was "
            "not the planned test."
        )
    return found + _unequal_loss(grid)


def _unequal_loss(grid: Grid) -> list[str]:
    """A warning if the groups' shares of missing data differ, by Pearson's chi-squared test."""
    if grid.missing is None or np.ptp(shares := shares_missing(grid)) <= _UNEQUAL_LOSS:
        return []
    sizes = grid.values.sum(1) + grid.missing
    pooled = np.average(shares, weights=sizes)
    pearson = sizes @ (shares - pooled) ** 2 / (pooled * (1 - pooled))
    if chdtrc(len(sizes) - 1, pearson) > _UNEQUAL_LOSS_PVALUE:
        return []
    ends = (shares.argmax(), shares.argmin())
    parts = [f"{shares[i]:.0%} of {group_names(grid.rows)[i]}" for i in ends]
    return [
        f"The groups lose clearly different shares: data are missing for {listed(parts)}. "
        "Leaving those subjects out can bias the result. Impute what is missing, and pool with "
        "imputation=; or check the result with missing outcomes at each end of the scale."
    ]


def shares_missing(grid: Grid) -> Floats:
    """The share of each group that was left out for a missing value."""
    if grid.missing is None:
        return np.zeros(len(grid.rows))
    return grid.missing / (grid.values.sum(1) + grid.missing)


def chosen_margin(end: str) -> str:
    """The warning for a margin whose direction the data chose."""
    return (
        f"The data chose the direction, so the margin was tested towards {end}, which may be "
        "the bad end: a small p-value is no sign of non-inferiority. Name the worst level with "
        "worst= (--worst), or state the good direction with a one-sided alternative."
    )


def sparse(method: str) -> str:
    """Advice for an asymptotic p-value from sparse data."""
    return (
        "The table is sparse (an expected count is below 5, or is small for groups so "
        "unequal or cells so many), so the asymptotic p-value may be too small. The "
        f'summary shows the conditional one too; method="{method}" holds its level.'
    )


def overruled(test: str, asymptotic: float, conditional: PValue, alpha: float) -> str:
    """The warning that sparse data do not bear out a significant asymptotic p-value."""
    return (
        f"The asymptotic p-value of {test} ({p_equals(asymptotic)}) is significant at "
        f"{100 * alpha:g}%, but the data are sparse and the "
        f"{conditional.in_words} one ({p_equals(conditional.value)}) is not. "
        'Report the latter, which method="auto" would give as the pvalue.'
    )


def resampled(test: str, result: PValue) -> str:
    """Why a p-value is Monte Carlo's though nobody asked for that."""
    return (
        "The chi-bar-squared distribution cannot be trusted for these margins, so the "
        f"p-value of {test} is by Monte Carlo, from {result.draws:,} permutations with the "
        "margins fixed."
    )


def order_rejected(pvalue: float, weaker: dict[str, float], alpha: float) -> str:
    """Caution for data that contradict the order, given the `weaker` orders' p-values."""
    note = (
        f"The order test rejects the order itself ({p_equals(pvalue)}). A small p-value "
        "against equality then shows that the groups differ, but not that they are ordered."
    )
    standing = [f"the {title} ({p_equals(p)})" for title, p in weaker.items() if p > alpha]
    if standing:
        return (
            f"{note} The data do not contradict {' or '.join(standing)}; see compare_orders(). "
            "An order chosen after seeing the data gives no confirmatory p-value."
        )
    return f"{note} The data contradict every weaker order too." if weaker else note


def direct_solver(cause: str) -> str:
    """Why the cone solver's fit was not used."""
    return (
        f"The direct solver gave the fit, because {cause}. The fit meets the optimality "
        "conditions."
    )


def other_way(sign: int) -> str:
    """Caution for data whose trend opposes a one-sided alternative."""
    lean = "earlier" if sign > 0 else "later"
    return (
        f"The data lean the other way: later groups tend to {lean} levels. {_CHECK_ROLES}. "
        "Switching the direction after seeing the data doubles the type I error; "
        'alternative="either" allows for both.'
    )


def not_exact(method: str) -> str:
    """Why method="auto" took another method."""
    return (
        f'method="auto" used the {method} method, because the exact method does not apply '
        "to these data or is beyond its work budget."
    )


def at_floor(result: PValue, sides: int) -> list[str]:
    """A note if a p-value is the smallest that its method can give."""
    if result.method == "exact" and result.value <= sides * SMALLEST_PVALUE:
        return [f"The exact p-value is below {result.value:g}; that bound is given."]
    if result.draws and result.value < 1.5 * sides / (result.draws + 1):
        return [
            f"None of the {result.draws:,} resamples was as extreme as the data, so the "
            "p-value is the least that they can give. Raise n_resamples for a finer one."
        ]
    return []


def simulated_weights(result: PValue) -> list[str]:
    """A note on the error that simulated weights give to an asymptotic p-value."""
    if result.method != "asymptotic" or not result.se:
        return []
    note = (
        "The chi-bar weights were simulated from a fixed seed, which gives the "
        f"p-value a standard error of {result.se:.1e}."
    )
    if result.se > 0.2 * result.value:
        note += " So far into the tail, trust only its order of magnitude."
    return [note]


def side_draws(draws: int) -> str:
    """A note that a report's further Monte Carlo tests have fewer draws than the fit had."""
    return (
        f"To keep this report quick, its further Monte Carlo p-values use {draws:,} "
        f"draws, so none is below {1 / (draws + 1):.1e}. The results' statistics() and "
        "wilcoxon use the fit's own method wherever it is affordable."
    )


def irregularities(values: dict[Statistic, float], tables: Sequence[Floats]) -> list[str]:
    """Doubts about statistics that empty cells or overflow have affected."""
    has_empty = any((table == 0).any() for table in tables)
    notes = []
    for statistic, value in values.items():
        singular = has_empty and infinite_at_zero(statistic.divergence)
        if singular and math.isnan(value):
            note = "With an empty cell and an infinite phi(0), T is undefined (NaN). Use S."
        elif singular and statistic.family == "T":
            note = (
                "With an empty cell and lambda <= -1, T is summed over the non-empty "
                "cells only, and is unreliable. Prefer lambda > -1."
            )
        elif singular and math.isinf(value):
            note = (
                "An empty cell makes S infinite when lambda <= -1 or phi(0) is infinite, "
                "and its asymptotic p-value of 0 means nothing. Prefer lambda > -1."
            )
        elif not math.isfinite(value):
            note = "The statistic overflows with this divergence. Use a lambda nearer 0."
        else:
            continue
        notes.append(note)
    return list(dict.fromkeys(notes))
