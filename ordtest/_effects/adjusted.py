"""Two groups' effects, averaged over strata and adjusted for covariates.

Each effect is a weighted mean of the strata's differences in some value. Its variance is
the sum of squares of the independent units' influences on that mean.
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

# If a group typically has fewer units than this in a stratum, the strata are the units.
_FEW_IN_A_CELL = 4
# Clusters that a group needs: always, and if more than this share is at one level.
_FEWEST_CLUSTERS, _FEWEST_FOR_RARE, _NEARLY_ALL = 3, 10, 0.9
# Below this, counting the units overstates the degrees of freedom enough to matter.
_FEW_DF = 20
# An imbalance of the covariates that chance gives less often than this is the design's.
_CHANCE = 1e-3
# With fewer subjects than this on one side of a cut, its own variance is no guide.
_RARE = 5
# A variance that strata or covariates have shrunk keeps this many squared subjects.
_LEAST_DISCORDANT = 1.5


class AdjustedEffects:
    """The second group against the first, in a design where some stratum has both."""

    def __init__(self, design: Design) -> None:
        self._design, self._basis = design, design.covariate_space.basis
        self._totals = design.sizes.sum(1)
        self._products = design.sizes.prod(1)
        members = design.units_in(design.cell, design.sizes.size)
        fewest = members.reshape(-1, 2).min(1)
        shares = self._products / self._totals
        self._weights = shares / shares.sum()
        self._units: Ints | None = design.cluster
        self._count = 2 * float(clusters_by_group(design).min())
        # Centring m units leaves (m - 1) / m of their variance.
        self._within = np.sqrt(members / np.maximum(members - 1, 1))
        # A lone unit leaves none, and its stratum's whole difference must stand in.
        self._between = np.where(fewest == 1, np.sqrt(design.units_in(design.stratum, 0)), 1)
        if self._strata_are_units(fewest, shares):
            self._units, self._count = design.stratum, effective_number(shares)
            self._between = np.ones(design.strata)
        elif design.cluster is None:
            self._count = 2 * float(self._sizes(self._weights).min())

    def _strata_are_units(self, fewest: Floats, shares: Floats) -> bool:
        """Whether the strata are many, small and independent of each other."""
        design = self._design
        is_small = np.average(1 / np.maximum(fewest, 1), weights=shares) > 1 / _FEW_IN_A_CELL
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
        df = max(self._count - 2 - self._basis.shape[1], FEWEST_DF)
        if self._design.can_shuffle:
            return df
        _, careful = self._small_sample_terms
        return min(df, careful) if careful < _FEW_DF else df

    @property
    def _is_crossed_by_few_clusters(self) -> bool:
        """Whether clusters change group, as in a stepped wedge, where the effect takes one."""
        design = self._design
        if design.cluster is None or self._df >= _FEW_DF:
            return False
        return bool(design.units_in(design.group, 2).sum() > design.cluster.max() + 1)

    @property
    def _small_sample_factor(self) -> float:
        """For the degrees of freedom that the covariates, and the strata's mean, take."""
        used = self._basis.shape[1] + (self._units is self._design.stratum)
        count = self._design.count.sum() if self._units is None else self._count
        if self._design.strata > 1 and self._is_crossed_by_few_clusters:
            count, used = self._df + 1 + used, used + 1
        return float(count / max(count - used, 1))

    def _coefficients(self, weights: Floats) -> Floats:
        """Each row's share of its group's mean, for these weights of the strata."""
        design = self._design
        return design.mass * weights[design.stratum] / design.sizes.ravel()[design.cell]

    def _sizes(self, weights: Floats) -> Floats:
        """The two groups' effective numbers of independent subjects."""
        design = self._design
        return 1 / np.bincount(design.group, self._coefficients(weights) ** 2 / design.count)

    def _table(self, weights: Floats) -> Floats:
        """The groups' standardised distributions, scaled to their effective sizes."""
        design = self._design
        cells = design.group * design.shape[1] + design.level
        shares = np.bincount(cells, self._coefficients(weights), 2 * design.shape[1])
        return shares.reshape(2, -1) * self._sizes(weights)[:, None]

    def _estimate(self, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The weighted mean difference in each column, and the covariance of those."""
        design, sizes = self._design, self._design.sizes.ravel()
        signed = (
            self._coefficients(weights) * (2 * design.group - 1) * self._within[design.cell]
        )
        share = design.mass * (self._between * weights / self._totals)[design.stratum]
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
        """Differences are the group's coefficients: with strata alone, Mantel-Haenszel's."""
        design, weights = self._design, self._weights
        cuts = indicators(design.level, design.shape[1])
        if self._is_confounded:
            inflation, (difference, covariance) = 1.0, self._regression(cuts)
        else:
            values, inflation = self._without_covariates(cuts)
            difference, covariance = self._estimate(values, weights)
        table = self._table(weights)
        sizes = table.sum(1, keepdims=True)
        above = _falling(_apart(shares_above(table), difference.clip(-1, 1), sizes))
        variances = np.diag(covariance)
        effects = self._design_effects(above, sizes, inflation * variances)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = np.diag(covariance, 1) / np.sqrt(variances[:-1] * variances[1:])
        correlations = np.fmin(found, cut_correlations(table.sum(0))).clip(0, 1)
        return Shares(above, sizes / effects, correlations, self._df)

    def _without_covariates(self, columns: np.ndarray) -> tuple[Floats, float]:
        """The columns less the covariates' part in a fit with the group, and its cost."""
        design, values = self._design, np.array(columns, dtype=float, order="F")
        if not self._basis.size:
            return values, 1.0
        group = design.centred(design.group[:, None])[:, 0]
        rest = design.residuals(design.group[:, None])[:, 0]
        left = max(float(design.mass @ rest**2), 1e-300)
        for column in values.T:
            slope = (design.mass * rest) @ column / left
            column -= self._basis @ ((design.mass * (column - slope * group)) @ self._basis)
        return values, float(design.mass @ group**2 / left)

    def _design_effects(self, above: Floats, sizes: Floats, variances: Floats) -> Floats:
        """Each cut's variance over the binomial one, guarded where it may have collapsed."""
        binomial = (above * (1 - above) / sizes).sum(0)
        guarded = _guarded(variances, binomial, _LEAST_DISCORDANT * (sizes**-2.0).sum())
        effects = np.divide(guarded, binomial, out=np.ones_like(binomial), where=binomial > 0)
        rare = (np.minimum(above, 1 - above) * sizes).min(0) < _RARE
        floor = 1.0 if self._design.cluster is None else effects.max(initial=1)
        return np.where(rare, np.maximum(effects, floor), effects)

    @cached_property
    def superiority(self) -> Superiority:
        """The strata's own, with van Elteren's weights and Koch's adjustment for covariates."""
        design = self._design
        weights = self._products / (self._totals + 1)
        weights /= weights.sum()
        tables = design.tables()
        places = placements(tables)
        own = (places[:, 1] * tables[:, 1]).sum(1) / np.maximum(design.sizes[:, 1], 1e-300)
        # These values have the means 0 and theta in the two groups, and theta's influences.
        places[:, 0] += own[:, None] - 1
        values = places[design.stratum, design.group, design.level]
        estimate, variance, cost = self._koch(values, weights)
        table = self._table(weights)
        floor = _LEAST_DISCORDANT / 4 * (table.sum(1) ** -2.0).sum()
        plain = np.nan_to_num(table_superiority(table).se) ** 2
        least = float(np.sqrt(_guarded(cost * variance, plain, floor)))
        estimate = float(np.clip(estimate, 0, 1))
        size = self._bounding_size(weights) / float(cost)
        return Superiority(estimate, variance**0.5, table, self._df, least, size)

    def _bounding_size(self, weights: Floats) -> float:
        """Return an n for which superiority's variance is at most p(1 - p) / n, or else 0.

        In each stratum that holds for the smaller group's number of independent subjects.
        """
        design = self._design
        if not design.can_shuffle:
            return 0.0
        squares = self._coefficients(weights) ** 2 / design.count
        by_cell = np.bincount(design.cell, squares, design.sizes.size).reshape(-1, 2)
        subjects = design.count.sum()
        # Each covariate's slope takes a degree of freedom.
        return float((1 - self._basis.shape[1] / subjects) / by_cell.max(1).sum())

    def _koch(self, values: Floats, weights: Floats) -> tuple[float, float, Floats]:
        """The difference at equal covariates, its variance, and the slopes' cost to that."""
        if self._is_confounded:
            found, covariance = self._regression(values[:, None])
        else:
            found, covariance = self._estimate(np.column_stack([values, self._basis]), weights)
        precision = np.linalg.pinv(covariance[1:, 1:], hermitian=True)
        slopes = precision @ covariance[1:, 0]
        variance = float(max(covariance[0, 0] - slopes @ covariance[1:, 0], 0))
        # The slopes are estimated too, which costs more the further apart the groups are.
        cost = 1 + found[1:] @ precision @ found[1:] / self._df
        return found[0] - slopes @ found[1:], variance, cost

    @cached_property
    def _is_confounded(self) -> bool:
        """Whether the clusters' covariates differ by design, as periods in a stepped wedge do.

        Koch's slopes come from how the clusters' imbalances vary, and cannot reach across an
        imbalance that all of them share. Those of least squares can.
        """
        if self._design.cluster is None or not (count := self._basis.shape[1]):
            return False
        imbalance, covariance = self._estimate(self._basis, self._weights)
        covariance += 1e-9 / self._totals.sum() ** 2 * np.eye(count)
        hotelling = imbalance @ np.linalg.solve(covariance, imbalance)
        return bool(fdtrc(count, max(self._count - count, 1), hotelling / count) < _CHANCE)

    def _regression(self, values: np.ndarray) -> tuple[Floats, Floats]:
        """The group's coefficients by least squares, and their covariance over clusters."""
        design = self._design
        assert design.cluster is not None
        rest, residuals = design.residuals(design.group[:, None]), design.residuals(values)
        pulls = design.mass * rest[:, 0] / (design.mass @ rest[:, 0] ** 2 + 1e-300)
        slopes = pulls @ residuals
        influences = sums_by(design.cluster, pulls[:, None] * (residuals - rest * slopes))
        return slopes, influences.T @ (self._small_sample_terms[0][:, None] * influences)

    @property
    def doubt(self) -> str:
        """A sentence to warn of, if the intervals may be too narrow on this design."""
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


def _guarded(variance: Floats, plain: Floats, allowance: float) -> Floats:
    """Few discordant subjects make a variance too small: add to it, up to the plain one."""
    return np.maximum(variance, np.minimum(plain, variance + allowance))


def _apart(above: Floats, difference: Floats, sizes: Floats) -> Floats:
    """Shares with the pooled mean of `above`, or the nearest in range, and this difference."""
    pooled = (sizes * above).sum(0) / sizes.sum()
    first = pooled - difference * sizes[1] / sizes.sum()
    # A group with nobody on one side keeps that, or its odds ratio would be arbitrary.
    at_an_end = (above == 0) | (above >= 1 - 1e-12)
    first = np.select(at_an_end, [above[0], above[1] - difference], first)
    first = first.clip(np.maximum(-difference, 0), np.minimum(1 - difference, 1))
    # Rounding must not leave a trace of a subject where there is none.
    found = np.array([first, first + difference]).clip(0, 1)
    return np.where(np.abs(found - above) < 1e-12, above, found)


def _falling(above: Floats) -> Floats:
    """The nearest shares that never rise along the scale, as adjusting cut by cut lets them."""
    from scipy.optimize import isotonic_regression

    if (np.diff(above) <= 0).all():
        return above
    return np.array([isotonic_regression(row, increasing=False).x for row in above])
