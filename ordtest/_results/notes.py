"""Sentences on what is doubtful or approximate in a result."""

import math
from collections.abc import Sequence

from ordtest._common.arrays import Floats
from ordtest._exact.masses import SMALLEST_PVALUE
from ordtest._inference.pvalue import PValue
from ordtest._statistics.divergence import infinite_at_zero
from ordtest._statistics.families import Statistic

ONE_LEVEL = "Everyone is at one outcome level, so the statistic is 0 and the p-value 1."
ONE_GROUP = "Only one group has subjects, so the statistic is 0 and the p-value 1."
INFINITE_ORDER = (
    "An empty cell makes the order test's statistic infinite with this divergence, so "
    "its p-value means nothing. Prefer lambda > -1."
)


def small_expected(has_exact: bool) -> str:
    """Advice for an asymptotic p-value from a sparse table."""
    method = "exact" if has_exact else "monte-carlo"
    return (
        "An expected count is below 5, so the asymptotic p-value may be too small. "
        f'Use method="{method}", which holds its level.'
    )


def order_rejected(pvalue: float) -> str:
    """Caution for data that contradict the order."""
    shown = f"p = {pvalue:.2g}" if pvalue > 1e-300 else "p < 1e-300"
    return (
        f"The order test rejects the order itself ({shown}). A small p-value against "
        "equality then shows that the groups differ, but not that they are ordered."
    )


def direct_solver(cause: str) -> str:
    """Why the cone solver's fit was not used."""
    return (
        f"The direct solver gave the fit, because {cause}. The fit meets the optimality "
        "conditions."
    )


def other_way(sign: int) -> str:
    """Caution for data whose trend opposes the alternative."""
    lean, other = ("earlier", "decreasing") if sign > 0 else ("later", "increasing")
    return (
        f"The data lean the other way: later groups tend to {lean} levels. Check the "
        f'order of the groups and levels; that direction is alternative="{other}".'
    )


def approximations(result: PValue, asked: str) -> list[str]:
    """What a reader should know about how the p-value was found."""
    notes = []
    if asked == "auto" and result.method != "exact":
        notes.append(
            f'method="auto" used the {result.method} method, because the exact method '
            "does not apply to these data or is beyond its work budget."
        )
    if result.method == "exact" and result.value <= SMALLEST_PVALUE:
        notes.append(f"The exact p-value is below {SMALLEST_PVALUE:g}; that bound is given.")
    if result.draws and result.value < 1.5 / (result.draws + 1):
        notes.append(
            f"None of the {result.draws:,} resamples was as extreme as the data, so the "
            "p-value is the least that they can give. Raise n_resamples for a finer one."
        )
    if result.method == "asymptotic" and result.se:
        note = (
            "The chi-bar weights were simulated from a fixed seed, which gives the "
            f"p-value a standard error of {result.se:.1e}."
        )
        if result.se > 0.2 * result.value:
            note += " So far into the tail, trust only its order of magnitude."
        notes.append(note)
    return notes


def side_draws(draws: int) -> str:
    """Why the further tests of a report did not get the fit's full method."""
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
