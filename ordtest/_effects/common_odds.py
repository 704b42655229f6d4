"""The common odds ratio of the proportional odds model, in one table or given a design."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from ordtest._adjusted.design import Design, effective_number
from ordtest._adjusted.proportional_odds import ProportionalOdds, standardised_covariates
from ordtest._common.arrays import Floats
from ordtest._effects.sandwich import independent_blocks, small_sample_terms
from ordtest._effects.shares import quantile

_LARGEST_SLOPE = 100.0
# Only separation, or nearly that, gives a log odds ratio a standard error of over 5.
_LARGEST_VARIANCE = 25.0
_FEW = 5
# Strata of this mean size or less, if several, bias the fit by a tenth or more.
_SMALL_STRATUM = 10
_SEVERAL_STRATA = 5
_SMALL_TRIAL = 60
# Parameters per subject: above the first the interval allows for their bias, and above the
# second nothing can.
_SOME_PARAMETERS, _MOST_PARAMETERS = 0.05, 0.25
_SEPARATION = "given the strata and covariates, the groups do not overlap (separation)"


class CommonOddsRatio(NamedTuple):
    """Above 1 if the second group lies later. `note` is a sentence for the reader, or empty."""

    estimate: float
    lower: float
    upper: float
    note: str = ""


def table_odds_ratio(table: Floats, alpha: float) -> CommonOddsRatio:
    """The estimate with Wald limits; in thin data, the wider of those and the profile's."""
    table = _without_idle_cuts(table)
    if table.shape[1] < 2:
        return _unknown("everyone is at one level")
    first, second = (np.flatnonzero(row) for row in table)
    if second[-1] <= first[0]:
        _, lower, _, note = table_odds_ratio(table[::-1], alpha)
        return CommonOddsRatio(0.0, 0.0, 1 / lower if lower else math.inf, note)
    design = Design.of_tables(table[None])
    without_group = ProportionalOdds(design, design.covariates)

    def profile(slope: float) -> float:
        return without_group.fit(slope * design.group).loglik

    if first[-1] <= second[0]:
        # This drop from the best likelihood gives the exact limit for a count of 0.
        floor = xlogy(table, table / table.sum(1, keepdims=True)).sum() + math.log(alpha / 2)
        lower = math.exp(_root(lambda b: floor - profile(b), 0))
        note = "The groups do not overlap, so the common odds ratio has only one limit."
        return CommonOddsRatio(math.inf, lower, math.inf, note)
    model = ProportionalOdds(design, design.centred(design.group[:, None]))
    fit, z = model.fit(), quantile(alpha / 2, math.inf)
    slope, variance, _ = model.last_slope(fit)
    margin = z * math.sqrt(min(variance, 1e4))
    lower, upper = slope - margin, slope + margin
    if _is_thin(table):
        floor = fit.loglik - z**2 / 2
        lower = min(lower, -_root(lambda b: profile(-b) - floor, -slope))
        upper = max(upper, _root(lambda b: profile(b) - floor, slope))
    return _from_logs(slope, lower, upper)


def adjusted_odds_ratio(design: Design, alpha: float) -> CommonOddsRatio:
    """The odds ratio among subjects of the same stratum and covariates."""
    if design.has_strata_alone and design.strata == 1:
        return table_odds_ratio(design.tables()[0], alpha)
    subjects = np.bincount(design.stratum, design.count)[design.compares].astype(float)
    covariates = design.covariate_space.basis.shape[1]
    is_several = effective_number(subjects) >= _SEVERAL_STRATA - 1
    if is_several and subjects.mean() <= _SMALL_STRATUM:
        if covariates:
            return _unknown("with covariates, so many small strata would bias it")
        return _liu_agresti(design, alpha)
    crowding = (len(subjects) - 1 + covariates) / subjects.sum()
    if crowding > _MOST_PARAMETERS:
        return _unknown("so many covariates and strata for so few subjects would bias it")
    if subjects.sum() < _SMALL_TRIAL:
        # The slope and the thresholds add their own bias.
        crowding += 3 / (subjects.sum() + 3)
    elif crowding <= min(_SOME_PARAMETERS, 0.5 / math.sqrt(subjects.sum())):
        # The bias grows as the crowding, and the standard error falls as the root of the size.
        crowding = 0.0
    return _maximum_likelihood(design, alpha, crowding)


def _maximum_likelihood(design: Design, alpha: float, crowding: float) -> CommonOddsRatio:
    """Wald limits, from the sandwich variance if there are clusters or weights."""
    group = design.centred(design.group[:, None])
    model = ProportionalOdds(design, np.hstack([standardised_covariates(design), group]))
    fit = model.fit()
    if not fit.converged:
        return _unknown("the proportional odds fit did not converge")
    slope, variance, influences = model.last_slope(fit)
    if not 0 < variance < _LARGEST_VARIANCE:
        return _unknown(_SEPARATION)
    df = math.inf
    if not design.can_shuffle:
        factors, df = small_sample_terms(design)
        if design.cluster is None:
            sandwich = factors @ (influences**2 / design.count)
        else:
            sandwich = factors @ np.bincount(design.cluster, influences) ** 2
        variance = max(float(sandwich), variance * _is_thin(design.tables().sum(0)))
        if variance > _LARGEST_VARIANCE:
            return _unknown("so few independent units leave it all but unbounded")
    margin = quantile(alpha / 2, df) * math.sqrt(variance)
    # Each parameter beside the group inflates the slope by about one part in the subjects.
    centres, note = (slope, slope * (1 - crowding)), ""
    if abs(slope) * crowding > margin / 10:
        note = (
            "With so few subjects for its terms, the model exaggerates the common odds ratio, "
            "so its interval was extended towards 1."
        )
    return _from_logs(slope, min(centres) - margin, max(centres) + margin, note)


def _liu_agresti(design: Design, alpha: float) -> CommonOddsRatio:
    """Mantel and Haenszel's ratio over all strata and cuts (Liu & Agresti, 1996)."""
    tables, blocks = design.tables(), independent_blocks(design)
    below, above = tables.cumsum(2)[..., :-1], tables[..., :0:-1].cumsum(2)[..., ::-1]
    later, earlier = (
        np.bincount(blocks, (below[:, i] * above[:, 1 - i]).sum(1) / design.sizes.sum(1))
        for i in (0, 1)
    )
    if not (later.any() and earlier.any()):
        return _unknown(_SEPARATION)
    slope = math.log(later.sum() / earlier.sum())
    later, earlier = later / later.sum(), earlier / earlier.sum()
    shares = (later + earlier) / 2
    if shares.max() > 1 - 1e-9:
        return _unknown("the clusters tie its many small strata into one unit")
    variance = ((later - earlier) ** 2 / (1 - shares)).sum()
    margin = quantile(alpha / 2, max(effective_number(shares) - 1, 1)) * math.sqrt(variance)
    note = "The strata are many and small, so the common odds ratio is Liu and Agresti's."
    return _from_logs(slope, slope - margin, slope + margin, note)


def _is_thin(table: Floats) -> bool:
    """Whether every cut has fewer than five subjects in one of its four cells."""
    below = table.cumsum(1)[:, :-1]
    return bool(np.minimum(below, table.sum(1, keepdims=True) - below).min(0).max() < _FEW)


def _without_idle_cuts(table: Floats) -> Floats:
    """Merge neighbouring levels that one group has to itself, which moves no slope."""
    table = table[:, table.any(0)]
    is_idle = ((table[:, 1:] == 0) & (table[:, :-1] == 0)).any(0)
    return np.add.reduceat(table, np.flatnonzero(np.append(True, ~is_idle)), axis=1)


def _unknown(reason: str) -> CommonOddsRatio:
    return CommonOddsRatio(math.nan, 0.0, math.inf, f"There is no common odds ratio: {reason}.")


def _from_logs(slope: float, lower: float, upper: float, note: str = "") -> CommonOddsRatio:
    with np.errstate(over="ignore"):
        estimate, lower, upper = np.exp([slope, lower, upper]).tolist()
    return CommonOddsRatio(estimate, lower, upper, note)


def _root(falling: Callable[[float], float], start: float) -> float:
    """Where a falling function is 0, searching outwards from `start`."""
    from scipy.optimize import brentq

    step = 1.0 if falling(start) > 0 else -1.0
    while step * falling(start + step) > 0:
        start, step = start + step, 1.5 * step
        if abs(start) > _LARGEST_SLOPE:
            return math.copysign(math.inf, step)
    try:
        return float(brentq(falling, start, start + step, xtol=1e-11))
    except ValueError:
        # Rounding changed the sign at the start, which is therefore the root.
        return start
