"""Two groups' effects, averaged over strata and adjusted for covariates.

Each effect is a weighted mean, over strata, of the difference between the groups' means of some
value: the indicator of being above a cut, or a subject's placement among the other group. Its
variance is a sandwich: the sum of squares of the independent units' influences on that mean.
The units are subjects, clusters or whole strata.

In the methods, `weights` has an entry for each stratum, and sums to 1. The choice of units and
the safeguards for small samples are our own rules, which docs/calibration.md checks.
"""

from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from ordtest._adjusted.design import (
    Design,
    clusters_by_group,
    distinct_within,
    effective_number,
    indicators,
    sums_by,
)
from ordtest._common.arrays import Floats, Ints
from ordtest._effects.sandwich import FEWEST_DF, SEVERAL_STRATA, small_sample_terms
from ordtest._effects.shares import Shares, cut_correlations, shares_above
from ordtest._effects.superiority import Superiority, placements, table_superiority

# If a group typically has fewer units than this in a stratum, their variance cannot be
# estimated there, and whole strata serve as the independent units.
_FEW_IN_A_CELL = 4
# Intervals need this many clusters in each group.
_FEWEST_CLUSTERS = 3
# They need this many if more than this share of the subjects is at one level.
_FEWEST_FOR_RARE, _NEARLY_ALL = 10, 0.9
# Below this, counting the units overstates the degrees of freedom, so Bell and McCaffrey's are
# used instead.
_LEAST_COUNTED_DF = 20
# An imbalance of the covariates with a p-value below this is taken to be by design.
_IMBALANCE_PVALUE = 1e-3
# With fewer subjects than this on one side of a cut, its estimated variance is unreliable.
_RARE = 5
# If few subjects differ from their matches, the estimated variance can be near 0. So it gains
# the contribution of this many such subjects, up to the unadjusted variance.
_ADDED_DISCORDANT = 1.5


class AdjustedEffects:
    """The second group against the first. Some stratum of the design must have both."""

    def __init__(self, design: Design) -> None:
        self._design, self._basis = design, design.covariate_space.basis
        self._totals = design.sizes.sum(1)
        self._products = design.sizes.prod(1)
        members = design.units_in(design.cell, design.sizes.size)
        fewest = members.reshape(-1, 2).min(1)
        # Mantel and Haenszel's weight for each stratum, n1 n2 / n.
        weights = self._products / self._totals
        self._weights = weights / weights.sum()
        # Each row's independent unit, or None if every subject is one.
        self._units: Ints | None = design.cluster
        # The smaller group limits the degrees of freedom, so both count as that small.
        self._unit_count = 2 * float(clusters_by_group(design).min())
        # A row's influence has a part within its stratum and group, and a part between
        # strata. Centring m units leaves (m - 1) / m of the first part's variance.
        self._within_factors = np.sqrt(members / np.maximum(members - 1, 1))
        # A group with one unit in a stratum has no part within, so the stratum's deviation
        # from the mean difference must carry all of its variance. The stratum's m units each
        # get 1 / m of that deviation, so a factor of sqrt(m) makes their squares sum to it.
        self._between_factors = np.where(
            fewest == 1, np.sqrt(design.units_in(design.stratum, design.strata)), 1
        )
        if self._strata_are_units(fewest, weights):
            self._units, self._unit_count = design.stratum, effective_number(weights)
            self._between_factors = np.ones(design.strata)
        elif design.cluster is None:
            self._unit_count = 2 * float(self._effective_sizes(self._weights).min())

    def _strata_are_units(self, fewest: Floats, weights: Floats) -> bool:
        """Whether the strata are many, small and independent of each other.

        For each stratum, `fewest` is the smaller group's number of units, and `weights` has
        its weight.
        """
        design = self._design
        is_small = np.average(1 / np.maximum(fewest, 1), weights=weights) > 1 / _FEW_IN_A_CELL
        if not is_small or design.compares.sum() < SEVERAL_STRATA:
            return False
        return (
            design.cluster is None
            or distinct_within(design.cluster, design.stratum, 0).max() == 1
        )

    @cached_property
    def _small_sample_terms(self) -> tuple[Floats, float]:
        return small_sample_terms(self._design)

    @cached_property
    def _df(self) -> float:
        """The degrees of freedom of the intervals' t quantile."""
        df = max(self._unit_count - 2 - self._basis.shape[1], FEWEST_DF)
        if self._design.can_permute:
            return df
        _, adjusted_df = self._small_sample_terms
        return min(df, adjusted_df) if adjusted_df < _LEAST_COUNTED_DF else df

    @property
    def _is_crossed_by_few_clusters(self) -> bool:
        """Whether the clusters are few and some have both groups, as in a stepped wedge."""
        design = self._design
        if design.cluster is None or self._df >= _LEAST_COUNTED_DF:
            return False
        return bool(design.units_in(design.group, 2).sum() > design.cluster.max() + 1)

    @property
    def _small_sample_factor(self) -> float:
        """The factor n / (n - p) on the sandwich, for n units and p fitted terms.

        The terms are the covariates, and also the mean effect where it is estimated within the
        units: when they are strata, or few clusters that have both groups.
        """
        used = self._basis.shape[1] + (self._units is self._design.stratum)
        count = self._design.count.sum() if self._units is None else self._unit_count
        if self._design.strata > 1 and self._is_crossed_by_few_clusters:
            count, used = self._df + 1 + used, used + 1
        return float(count / max(count - used, 1))

    def _coefficients(self, weights: Floats) -> Floats:
        """Return each row's weight in its own group's mean over all strata."""
        design = self._design
        return design.mass * weights[design.stratum] / design.sizes.ravel()[design.cell]

    def _effective_sizes(self, weights: Floats) -> Floats:
        """Return the two groups' effective numbers of subjects, ignoring any clusters."""
        design = self._design
        return 1 / np.bincount(design.group, self._coefficients(weights) ** 2 / design.count)

    def _table(self, weights: Floats) -> Floats:
        """Return the groups' distributions, averaged over strata, as effective counts."""
        design = self._design
        cells = design.group * design.shape[1] + design.level
        shares = np.bincount(cells, self._coefficients(weights), 2 * design.shape[1])
        return shares.reshape(2, -1) * self._effective_sizes(weights)[:, None]

    def _estimate(self, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return the mean difference in each column of `values`, and their covariance matrix.

        `values` has the shape (rows, columns).
        """
        design, sizes = self._design, self._design.sizes.ravel()
        signed = (
            self._coefficients(weights)
            * (2 * design.group - 1)
            * self._within_factors[design.cell]
        )
        share = design.mass * (self._between_factors * weights / self._totals)[design.stratum]
        estimates = np.empty(values.shape[1])
        influences: Floats = np.empty(values.shape, order="F")
        for j, column in enumerate(values.T):
            sums = np.bincount(design.cell, design.mass * column, len(sizes))
            means = sums / np.maximum(sizes, 1e-300)
            differences = means[1::2] - means[::2]
            estimates[j] = weights @ differences
            influences[:, j] = signed * (column - means[design.cell])
            influences[:, j] += share * (differences - estimates[j])[design.stratum]
        if self._units is None:
            influences /= np.sqrt(design.count)[:, None]
        else:
            influences = sums_by(self._units, influences)
        return estimates, influences.T @ influences * self._small_sample_factor

    @cached_property
    def shares(self) -> Shares:
        """The groups' adjusted shares above each cut, with their effective sample sizes.

        Each difference is the group's coefficient in a least-squares fit of the cut's indicator
        on group, strata and covariates. With strata alone, that is the Mantel-Haenszel risk
        difference.
        """
        design, weights = self._design, self._weights
        cuts = indicators(design.level, design.shape[1])
        if self._is_confounded:
            inflation, (difference, covariance) = 1.0, self._regression(cuts)
        else:
            values, inflation = self._without_covariates(cuts)
            difference, covariance = self._estimate(values, weights)
        table = self._table(weights)
        sizes = table.sum(1, keepdims=True)
        above = _non_increasing(
            _with_difference(shares_above(table), difference.clip(-1, 1), sizes)
        )
        variances = np.diag(covariance)
        effects = self._design_effects(above, sizes, inflation * variances)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = np.diag(covariance, 1) / np.sqrt(variances[:-1] * variances[1:])
        correlations = np.fmin(found, cut_correlations(table.sum(0))).clip(0, 1)
        return Shares(above, sizes / effects, correlations, self._df)

    def _without_covariates(self, columns: np.ndarray) -> tuple[Floats, float]:
        """Return the columns less the covariates' fitted part, and a variance inflation factor.

        The fit includes the group. The factor is 1 / (1 - R**2), for the group regressed on the
        covariates.
        """
        design, values = self._design, np.array(columns, dtype=float, order="F")
        if not self._basis.size:
            return values, 1.0
        group = design.centred(design.group[:, None])[:, 0]
        group_residuals = design.residuals(design.group[:, None])[:, 0]
        squares = max(float(design.mass @ group_residuals**2), 1e-300)
        for column in values.T:
            slope = (design.mass * group_residuals) @ column / squares
            column -= self._basis @ ((design.mass * (column - slope * group)) @ self._basis)
        return values, float(design.mass @ group**2 / squares)

    def _design_effects(self, above: Floats, sizes: Floats, variances: Floats) -> Floats:
        """Return each cut's design effect: its variance over the binomial one (Kish, 1965).

        Where few subjects lie on one side of a cut, its design effect is at least 1. With
        clusters, it is also at least that of every other cut.
        """
        binomial = (above * (1 - above) / sizes).sum(0)
        guarded = _padded_variance(variances, binomial, _ADDED_DISCORDANT * (sizes**-2.0).sum())
        effects = np.divide(guarded, binomial, out=np.ones_like(binomial), where=binomial > 0)
        rare = (np.minimum(above, 1 - above) * sizes).min(0) < _RARE
        floor = 1.0 if self._design.cluster is None else effects.max(initial=1)
        return np.where(rare, np.maximum(effects, floor), effects)

    @cached_property
    def superiority(self) -> Superiority:
        """The mean of the strata's probabilities of superiority, adjusted for covariates.

        A stratum of n1 + n2 subjects has van Elteren's (1960) weight, n1 n2 / (n1 + n2 + 1).
        """
        design = self._design
        weights = self._products / (self._totals + 1)
        weights /= weights.sum()
        tables = design.tables()
        places = placements(tables)
        own = (places[:, 1] * tables[:, 1]).sum(1) / np.maximum(design.sizes[:, 1], 1e-300)
        # `own` is each stratum's superiority. After this shift the placements have a mean of 0
        # in the first group and `own` in the second, so superiority is a difference of means.
        places[:, 0] += own[:, None] - 1
        values = places[design.stratum, design.group, design.level]
        estimate, variance, inflation = self._koch(values, weights)
        table = self._table(weights)
        floor = _ADDED_DISCORDANT / 4 * (table.sum(1) ** -2.0).sum()
        plain = np.nan_to_num(table_superiority(table).se) ** 2
        least = float(np.sqrt(_padded_variance(inflation * variance, plain, floor)))
        estimate = float(np.clip(estimate, 0, 1))
        size = self._bounding_size(weights) / float(inflation)
        return Superiority(estimate, variance**0.5, table, self._df, least, size)

    def _bounding_size(self, weights: Floats) -> float:
        """Return an n for which superiority's variance is at most p(1 - p) / n at any true p.

        Within a stratum, the smaller group's number of subjects is such an n. Return 0 with
        clusters or weights, where no bound is known.
        """
        design = self._design
        if not design.can_permute:
            return 0.0
        squares = self._coefficients(weights) ** 2 / design.count
        by_cell = np.bincount(design.cell, squares, design.sizes.size).reshape(-1, 2)
        subjects = design.count.sum()
        # Each covariate's slope takes a degree of freedom.
        return float((1 - self._basis.shape[1] / subjects) / by_cell.max(1).sum())

    def _koch(self, values: Floats, weights: Floats) -> tuple[float, float, Floats]:
        """Return the mean difference at equal covariates, its variance, and a factor on that.

        This is the nonparametric covariance adjustment of Koch, Tangen, Jung and Amara (1998).
        The difference in `values` is regressed on the differences in the covariates, which
        randomisation makes 0 on average. The factor allows for the slopes having been
        estimated.
        """
        if self._is_confounded:
            found, covariance = self._regression(values[:, None])
        else:
            found, covariance = self._estimate(np.column_stack([values, self._basis]), weights)
        precision = np.linalg.pinv(covariance[1:, 1:], hermitian=True)
        slopes = precision @ covariance[1:, 0]
        variance = float(max(covariance[0, 0] - slopes @ covariance[1:, 0], 0))
        # The slopes' own error matters more, the more the groups' covariates differ.
        inflation = 1 + found[1:] @ precision @ found[1:] / self._df
        return found[0] - slopes @ found[1:], variance, inflation

    @cached_property
    def _is_confounded(self) -> bool:
        """Whether the groups' covariates differ by design, as periods do in a stepped wedge.

        This is Hotelling's test over clusters. Koch's slopes come from how the imbalance varies
        between clusters, so they cannot correct an imbalance that all clusters share. Least
        squares can.
        """
        if self._design.cluster is None or not (count := self._basis.shape[1]):
            return False
        imbalance, covariance = self._estimate(self._basis, self._weights)
        covariance += 1e-9 / self._totals.sum() ** 2 * np.eye(count)
        hotelling = imbalance @ np.linalg.solve(covariance, imbalance)
        return bool(
            fdtrc(count, max(self._unit_count - count, 1), hotelling / count)
            < _IMBALANCE_PVALUE
        )

    def _regression(self, values: np.ndarray) -> tuple[Floats, Floats]:
        """Return the group's least-squares coefficient in each column, and their sandwich."""
        design = self._design
        assert design.cluster is not None
        group_residuals, residuals = (
            design.residuals(design.group[:, None]),
            design.residuals(values),
        )
        coefficients = (
            design.mass
            * group_residuals[:, 0]
            / (design.mass @ group_residuals[:, 0] ** 2 + 1e-300)
        )
        slopes = coefficients @ residuals
        influences = sums_by(
            design.cluster, coefficients[:, None] * (residuals - group_residuals * slopes)
        )
        return slopes, influences.T @ (self._small_sample_terms[0][:, None] * influences)

    @property
    def doubt(self) -> str:
        """The text of a warning if the intervals may be too narrow on this design, or empty."""
        design = self._design
        if design.cluster is None:
            return ""
        fewest = design.units_in(design.group, 2).min()
        if fewest < _FEWEST_CLUSTERS:
            return "A group has so few clusters that the effects' intervals may be too narrow."
        commonest = np.bincount(design.level, design.mass).max() / design.mass.sum()
        if fewest < _FEWEST_FOR_RARE and commonest > _NEARLY_ALL:
            return (
                "Nearly everyone is at one level, and so few clusters may have missed those "
                "where others are common, so the effects' intervals may be too narrow."
            )
        return ""


def _padded_variance(variance: Floats, plain: Floats, allowance: float) -> Floats:
    """Return `variance` plus `allowance`, but add no more than brings it up to `plain`."""
    return np.maximum(variance, np.minimum(plain, variance + allowance))


def _with_difference(above: Floats, difference: Floats, sizes: Floats) -> Floats:
    """Return shares that differ by `difference`, and have the pooled share of `above`.

    `above` has the shape (2, cuts). Shares that would leave the range 0 to 1 are moved together
    into it.
    """
    pooled = (sizes * above).sum(0) / sizes.sum()
    first = pooled - difference * sizes[1] / sizes.sum()
    # A share of exactly 0 or 1 is kept, since any small change would decide the odds ratio.
    at_an_end = (above == 0) | (above >= 1 - 1e-12)
    first = np.select(at_an_end, [above[0], above[1] - difference], first)
    first = first.clip(np.maximum(-difference, 0), np.minimum(1 - difference, 1))
    # Rounding error must not turn a share of 0 into a tiny positive one.
    found = np.array([first, first + difference]).clip(0, 1)
    return np.where(np.abs(found - above) < 1e-12, above, found)


def _non_increasing(above: Floats) -> Floats:
    """Return each group's shares, by isotonic regression if they rise along the scale.

    Shares above successive cuts cannot truly rise, but adjusting each cut separately can make
    them.
    """
    from scipy.optimize import isotonic_regression

    if (np.diff(above) <= 0).all():
        return above
    return np.array([isotonic_regression(row, increasing=False).x for row in above])
