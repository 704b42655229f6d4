"""The common odds ratio of the proportional odds model, in one table or given a design."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri_exp, xlogy

from ordtest._adjusted.design import Design, effective_number, sums_by
from ordtest._adjusted.proportional_odds import ProportionalOdds, standardised_covariates
from ordtest._common.arrays import Floats
from ordtest._effects.sandwich import independent_blocks, small_sample_terms
from ordtest._effects.shares import quantile, upper_tail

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


@dataclass(frozen=True, eq=False)
class CommonOddsRatio:
    """A fitted odds ratio, above 1 if the second group lies later, with Wald's interval."""

    log_estimate: float
    """NaN if there is no estimate, and infinite if one table's groups do not overlap."""
    se: float = math.nan
    """The standard error of `log_estimate`, or NaN if it has none."""
    df: float = math.inf
    """The degrees of freedom of the interval's t quantile; infinite for a normal one."""
    note: str = ""
    """A sentence for the reader, or empty."""
    influences: Floats | None = None
    """With clusters, each cluster's signed part of the error. The squares sum to se**2."""
    bias: float = 0.0
    """The share of `log_estimate` that may be bias. The interval reaches that much nearer 1."""

    @property
    def estimate(self) -> float:
        return _exp(self.log_estimate)

    def limits(self, alpha: float) -> tuple[float, float]:
        """Return the 1 - alpha interval on the odds scale; (0, inf) with no estimate."""
        if math.isnan(self.log_estimate):
            return 0.0, math.inf
        lower, upper = self._log_limits(alpha)
        return _exp(lower), _exp(upper)

    def test(self) -> tuple[float, float]:
        """Return z (t if `df` is finite) and the two-sided p-value for an odds ratio of 1.

        The test inverts the interval: p <= alpha just when `limits(alpha)` leaves out 1.
        """
        z = self._z()
        return z, 2 * upper_tail(abs(z), self.df)

    def _log_limits(self, alpha: float) -> tuple[float, float]:
        margin = quantile(alpha / 2, self.df) * self.se
        centres = self.log_estimate, self.log_estimate * (1 - self.bias)
        return min(centres) - margin, max(centres) + margin

    def _z(self) -> float:
        return self.log_estimate * (1 - self.bias) / self.se


@dataclass(frozen=True, eq=False, kw_only=True)
class _InThinTable(CommonOddsRatio):
    """Each limit is the further of Wald's and the profile likelihood's."""

    table: Floats
    loglik: float
    """The log likelihood at the estimate."""

    def _log_limits(self, alpha: float) -> tuple[float, float]:
        lower, upper = super()._log_limits(alpha)
        profile, slope = _profile(self.table), self.log_estimate
        floor = self.loglik - quantile(alpha / 2, math.inf) ** 2 / 2
        return (
            min(lower, -_root(lambda b: profile(-b) - floor, -slope)),
            max(upper, _root(lambda b: profile(b) - floor, slope)),
        )

    def _z(self) -> float:
        wald, deviance = super()._z(), 2 * (self.loglik - _profile(self.table)(0))
        return math.copysign(min(abs(wald), math.sqrt(max(deviance, 0))), wald)


@dataclass(frozen=True, eq=False, kw_only=True)
class _WithoutOverlap(CommonOddsRatio):
    """The estimate is 0 or infinite, so there is one limit.

    At that limit the likelihood is alpha / 2 times its supremum. On two levels, against a
    large group, this is Clopper and Pearson's exact limit for a count of 0.
    """

    table: Floats
    """With the later group in the second row, whichever that is."""

    @property
    def _supremum(self) -> float:
        return float(xlogy(self.table, self.table / self.table.sum(1, keepdims=True)).sum())

    def _log_limits(self, alpha: float) -> tuple[float, float]:
        profile, floor = _profile(self.table), self._supremum + math.log(alpha / 2)
        limit = _root(lambda b: floor - profile(b), 0)
        return (limit, math.inf) if self.log_estimate > 0 else (-math.inf, -limit)

    def _z(self) -> float:
        log_tail = min(_profile(self.table)(0) - self._supremum, math.log(0.5))
        return math.copysign(float(ndtri_exp(log_tail)), self.log_estimate)


def table_odds_ratio(table: Floats) -> CommonOddsRatio:
    """Fit the odds ratio of a table of two groups by levels, by maximum likelihood."""
    table = _without_idle_cuts(table)
    if table.shape[1] < 2:
        return _unknown("everyone is at one level")
    first, second = (np.flatnonzero(row) for row in table)
    note = "The groups do not overlap, so the common odds ratio has only one limit."
    if first[-1] <= second[0]:
        return _WithoutOverlap(math.inf, note=note, table=table)
    if second[-1] <= first[0]:
        return _WithoutOverlap(-math.inf, note=note, table=table[::-1])
    design = Design.of_tables(table[None])
    model = ProportionalOdds(design, design.centred(design.group[:, None]))
    fit = model.fit()
    slope, variance, _ = model.last_slope(fit)
    se = math.sqrt(min(variance, 1e4))
    if _is_thin(table):
        return _InThinTable(float(slope), se, table=table, loglik=fit.loglik)
    return CommonOddsRatio(float(slope), se)


def adjusted_odds_ratio(design: Design) -> CommonOddsRatio:
    """Fit the odds ratio among subjects of the same stratum and covariates."""
    if design.has_strata_alone and design.strata == 1:
        return table_odds_ratio(design.tables()[0])
    subjects = np.bincount(design.stratum, design.count)[design.compares].astype(float)
    covariates = design.covariate_space.basis.shape[1]
    is_several = effective_number(subjects) >= _SEVERAL_STRATA - 1
    if is_several and subjects.mean() <= _SMALL_STRATUM:
        if covariates:
            return _unknown("with covariates, so many small strata would bias it")
        return _liu_agresti(design)
    crowding = (len(subjects) - 1 + covariates) / subjects.sum()
    if crowding > _MOST_PARAMETERS:
        return _unknown("so many covariates and strata for so few subjects would bias it")
    if subjects.sum() < _SMALL_TRIAL:
        # The slope and the thresholds add their own bias.
        crowding += 3 / (subjects.sum() + 3)
    elif crowding <= min(_SOME_PARAMETERS, 0.5 / math.sqrt(subjects.sum())):
        # The bias grows as the crowding, and the standard error falls as the root of the size.
        crowding = 0.0
    return _maximum_likelihood(design, crowding)


def _maximum_likelihood(design: Design, crowding: float) -> CommonOddsRatio:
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
    by_cluster: Floats | None = None
    if not design.can_shuffle:
        factors, df = small_sample_terms(design)
        if design.cluster is None:
            sandwich = factors @ (influences**2 / design.count)
        else:
            by_cluster = np.sqrt(factors) * sums_by(design.cluster, influences[:, None])[:, 0]
            sandwich = by_cluster @ by_cluster
        variance = max(float(sandwich), variance * _is_thin(design.tables().sum(0)))
        if variance > _LARGEST_VARIANCE:
            return _unknown("so few independent units leave it all but unbounded")
    se, note = math.sqrt(variance), ""
    # Each parameter beside the group inflates the slope by about one part in the subjects.
    if abs(slope) * crowding > quantile(0.025, df) * se / 10:
        note = (
            "With so few subjects for its terms, the model exaggerates the common odds ratio, "
            "so its interval was extended towards 1."
        )
    if by_cluster is not None:
        by_cluster = _with_length(by_cluster, se)
    return CommonOddsRatio(float(slope), se, df, note, by_cluster, crowding)


def _liu_agresti(design: Design) -> CommonOddsRatio:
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
    by_block, by_cluster = (later - earlier) / np.sqrt(1 - shares), None
    if design.cluster is not None:
        # A block's clusters share its variance equally.
        block = np.empty(design.cluster.max() + 1, int)
        block[design.cluster] = blocks[design.stratum]
        by_cluster = (by_block / np.sqrt(np.bincount(block)))[block]
    se, df = math.sqrt(by_block @ by_block), max(effective_number(shares) - 1, 1)
    note = "The strata are many and small, so the common odds ratio is Liu and Agresti's."
    return CommonOddsRatio(slope, max(se, 1e-150), df, note, by_cluster)


def _with_length(influences: Floats, se: float) -> Floats:
    """Scale the influences so that their squares sum to se**2."""
    direction = influences if influences.any() else np.ones(len(influences))
    return direction * (se / math.sqrt(direction @ direction))


def _profile(table: Floats) -> Callable[[float], float]:
    """Return the table's profile log likelihood, as a function of the log odds ratio."""
    design = Design.of_tables(table[None])
    without_group = ProportionalOdds(design, design.covariates)
    return lambda slope: without_group.fit(slope * design.group).loglik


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
    return CommonOddsRatio(math.nan, note=f"There is no common odds ratio: {reason}.")


def _exp(value: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(value))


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
