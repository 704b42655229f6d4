"""The common odds ratio of the proportional odds model, in one table or given a design.

The estimate is by maximum likelihood (McCullagh, 1980), unless the strata are many and small;
`within_strata.py` has the estimator for those. The thresholds that choose a method, and the
allowance for bias, are our own rules, which docs/calibration.md checks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri_exp, xlogy

from ordtest._adjusted.design import Design, effective_number, sums_by
from ordtest._adjusted.proportional_odds import ProportionalOdds, standardised_covariates
from ordtest._common.arrays import Floats
from ordtest._effects.sandwich import SEVERAL_STRATA, independent_blocks, small_sample_terms
from ordtest._effects.shares import quantile, upper_tail
from ordtest._effects.within_strata import has_too_many_pairs, liu_agresti, pairwise_logistic

# A profile limit beyond this log odds ratio is reported as infinite.
_LARGEST_SLOPE = 100.0
# Only separation, or nearly that, gives a log odds ratio a standard error of over 5.
_LARGEST_VARIANCE = 25.0
# Wald's interval needs some cut with this many subjects in each of its four cells.
_FEWEST_IN_A_CELL = 5
# Strata of this mean size or less, if several, bias maximum likelihood by a tenth or more.
_BIASING_STRATUM_SIZE = 10
# With covariates and fewer strata than this, a variance from the strata alone is so uncertain
# that maximum likelihood, with its allowance for bias, gives the shorter interval.
_STRATA_FOR_COVARIATES = 10
# Below this many subjects, the slope and the thresholds add a bias of their own.
_SMALL_TRIAL = 60
# Parameters per subject: above the first the interval allows for their bias, and above the
# second nothing can.
_SOME_PARAMETERS, _MOST_PARAMETERS = 0.05, 0.25
# Groups are unequal if one is this many times the other. Nearer to balance, even twice the
# spread in one group costs the model's interval only about a point of coverage.
_UNEQUAL_GROUPS = 1.25
# A variance that is too small by this share costs a 95% interval about a point of coverage.
_EXCESS_VARIANCE = 0.1
_SEPARATION = "given the strata and covariates, the groups do not overlap (separation)"
_SANDWICH_NOTE = (
    "The groups are unequal in number and seem to differ in spread, so the common odds ratio's "
    "interval uses the sandwich variance, which is larger than the model's."
)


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

    def with_limits(self, alpha: float) -> tuple[float, float, float]:
        """Return the estimate, followed by its two `limits`."""
        return self.estimate, *self.limits(alpha)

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
    """The odds ratio where every cut has a small cell, so that Wald's limits can fail.

    Each limit is the further of Wald's and the profile likelihood's.
    """

    table: Floats
    loglik: float
    """The log likelihood at the estimate."""

    def _log_limits(self, alpha: float) -> tuple[float, float]:
        lower, upper = super()._log_limits(alpha)
        profile, slope = _profile(self.table), self.log_estimate
        floor = self.loglik - quantile(alpha / 2, self.df) ** 2 / 2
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
    note = "The groups share one level at most, so the common odds ratio has only one limit."
    if first[-1] <= second[0]:
        return _WithoutOverlap(math.inf, note=note, table=table)
    if second[-1] <= first[0]:
        return _WithoutOverlap(-math.inf, note=note, table=table[::-1])
    design = Design.of_tables(table[None])
    model = ProportionalOdds(design, design.centred(design.group[:, None]))
    fit = model.fit()
    slope, variance, influences = model.last_slope(fit)
    df, note = math.inf, ""
    if _understates_variance(design, variance, influences):
        (variance, df, _), note = _sandwich(design, influences), _SANDWICH_NOTE
    se = math.sqrt(min(variance, 1e4))
    if _is_thin(table):
        return _InThinTable(float(slope), se, df, note, table=table, loglik=fit.loglik)
    return CommonOddsRatio(float(slope), se, df, note)


def adjusted_odds_ratio(design: Design) -> CommonOddsRatio:
    """Fit the odds ratio among subjects of the same stratum and covariates.

    Each parameter beside the group inflates the log of the maximum likelihood estimate by
    about one part in the number of subjects, so their number per subject chooses the method.
    """
    if design.has_strata_alone and design.strata == 1:
        return table_odds_ratio(design.tables()[0])
    by_stratum = np.bincount(design.stratum, design.count)[design.compares].astype(float)
    subjects, covariates = by_stratum.sum(), design.covariate_space.basis.shape[1]
    bias = float((len(by_stratum) - 1 + covariates) / subjects)
    strata = effective_number(by_stratum)
    # Five strata of somewhat unequal sizes are in effect only four.
    if strata >= SEVERAL_STRATA - 1 and by_stratum.mean() <= _BIASING_STRATUM_SIZE:
        # Maximum likelihood remains the fallback, if covariates make this method unsuitable.
        is_better = strata >= _STRATA_FOR_COVARIATES or bias > _MOST_PARAMETERS
        is_possible = covariates / strata <= _MOST_PARAMETERS and not has_too_many_pairs(design)
        if not covariates or (is_better and is_possible):
            return _within_strata(design)
    if bias > _MOST_PARAMETERS:
        return _unknown(
            "so many covariates and strata for so few subjects would bias it. If a covariate "
            "names small centres or matched sets, give it as strata instead"
        )
    if subjects < _SMALL_TRIAL:
        # The slope and the thresholds count as three more parameters.
        bias += 3 / (subjects + 3)
    elif bias <= min(_SOME_PARAMETERS, 0.5 / math.sqrt(subjects)):
        # The bias is small beside the standard error, which falls as the root of the subjects.
        bias = 0.0
    return _maximum_likelihood(design, bias)


def _maximum_likelihood(design: Design, bias: float) -> CommonOddsRatio:
    """Fit the model, and allow for the share `bias` of its slope being bias.

    Clusters, weights and unequal spreads need the sandwich variance (White, 1982).
    """
    group = design.centred(design.group[:, None])
    model = ProportionalOdds(design, np.hstack([standardised_covariates(design), group]))
    fit = model.fit()
    if not fit.converged:
        return _unknown("the proportional odds fit did not converge")
    slope, variance, influences = model.last_slope(fit)
    if not 0 < variance < _LARGEST_VARIANCE:
        return _unknown(_SEPARATION)
    df, by_cluster, note = math.inf, None, ""
    if not design.can_permute:
        sandwich, df, by_cluster = _sandwich(design, influences)
        # With few events the sandwich can be near 0, so the model's variance is its floor.
        variance = max(sandwich, variance) if _is_thin(design.tables().sum(0)) else sandwich
    elif _understates_variance(design, variance, influences):
        (variance, df, _), note = _sandwich(design, influences), _SANDWICH_NOTE
    if variance > _LARGEST_VARIANCE:
        return _unknown("so few independent units leave it all but unbounded")
    se = math.sqrt(variance)
    if by_cluster is not None:
        by_cluster = _with_length(by_cluster, se)
    return _allowing_for(bias, CommonOddsRatio(float(slope), se, df, note, by_cluster))


def _sandwich(design: Design, influences: Floats) -> tuple[float, float, Floats | None]:
    """Return the sandwich variance, its degrees of freedom, and any clusters' influences.

    `influences` has each row's influence on the estimate, for all of its subjects together.
    """
    factors, df = small_sample_terms(design)
    if design.cluster is None:
        return float(factors @ (influences**2 / design.count)), df, None
    by_cluster = np.sqrt(factors) * sums_by(design.cluster, influences[:, None])[:, 0]
    return float(by_cluster @ by_cluster), df, by_cluster


def _understates_variance(design: Design, variance: float, influences: Floats) -> bool:
    """Whether the groups are unequal, and the sandwich variance clearly exceeds the model's.

    The model gives both groups one latent spread. If the smaller group has the wider, the
    model's variance is too small, as the pooled t test's is.
    """
    fewer, more = sorted(design.sizes[design.compares].sum(0))
    if more < _UNEQUAL_GROUPS * fewer:
        return False
    excess = influences @ (influences / design.count) / variance - 1
    # About the standard error of `excess` where the model holds.
    imbalance = (more - fewer) / (more + fewer)
    noise = math.sqrt(imbalance**2 * (1 / fewer + 1 / more) + 0.5 / (fewer + more))
    return bool(excess > max(_EXCESS_VARIANCE, 1.5 * noise))


def _within_strata(design: Design) -> CommonOddsRatio:
    """Compare subjects within strata, with a sandwich over independent blocks of strata."""
    covariates = design.covariate_space.basis.shape[1]
    fit = pairwise_logistic(design) if covariates else liu_agresti(design)
    if fit is None or not 0 <= fit.inverse_information < _LARGEST_VARIANCE:
        return _unknown(_SEPARATION)
    blocks = independent_blocks(design)
    upwards, downwards = sums_by(blocks, fit.influences).T
    # A block's leverage is its share of all the discordant pairs, weighted by influence.
    leverages = (upwards + downwards) / fit.influences.sum()
    if leverages.max() > 1 - 1e-9:
        return _unknown("the clusters tie its many small strata into one unit")
    # Each covariate takes a degree of freedom from the blocks, and adds a bias.
    units = effective_number(leverages)
    df, bias = max(units - 1 - covariates, 1), covariates / (units + covariates)
    by_block, by_cluster = (upwards - downwards) / np.sqrt(1 - leverages), None
    if design.cluster is not None:
        # A block's clusters share its variance equally.
        block = np.empty(design.cluster.max() + 1, int)
        block[design.cluster] = blocks[design.stratum]
        by_cluster = (by_block / np.sqrt(np.bincount(block)))[block]
    source = "Liu and Agresti's"
    if covariates:
        source = "from comparisons within them, not by maximum likelihood, which is biased here"
    note = f"The strata are many and small, so the common odds ratio is {source}."
    se = max(math.sqrt(by_block @ by_block), 1e-150)
    return _allowing_for(bias, CommonOddsRatio(fit.log_estimate, se, df, note, by_cluster))


def _allowing_for(bias: float, found: CommonOddsRatio) -> CommonOddsRatio:
    """Add the allowance for bias, with a note if it is over a tenth of the 95% margin."""
    note = found.note
    if abs(found.log_estimate) * bias > quantile(0.025, found.df) * found.se / 10:
        note += (
            " With so few subjects for its terms, the model exaggerates the common odds ratio, "
            "so its interval was extended towards 1."
        )
    return replace(found, bias=bias, note=note.strip())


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
    smallest_cells = np.minimum(below, table.sum(1, keepdims=True) - below).min(0)
    return bool(smallest_cells.max() < _FEWEST_IN_A_CELL)


def _without_idle_cuts(table: Floats) -> Floats:
    """Merge neighbouring levels at which one group has nobody. The estimate is unchanged."""
    table = table[:, table.any(0)]
    is_idle = ((table[:, 1:] == 0) & (table[:, :-1] == 0)).any(0)
    return np.add.reduceat(table, np.flatnonzero(np.append(True, ~is_idle)), axis=1)


def _unknown(reason: str) -> CommonOddsRatio:
    return CommonOddsRatio(math.nan, note=f"There is no common odds ratio: {reason}.")


def _exp(value: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(value))


def _root(falling: Callable[[float], float], start: float) -> float:
    """Return where a decreasing function is 0, searching outwards from `start`."""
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
