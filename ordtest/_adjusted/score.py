"""The score U for one effect common to all strata, and its covariance V.

    U = sum over subjects of weight * kron(a, y)

`a` has shape (rows, groups - 1), and holds the indicators of being after each group, centred
within strata. `y` has shape (rows, columns), and holds the outcome's residuals on strata and
covariates, usually one column for each cut. U is flat, with the columns of `y` varying fastest.

If subjects are exchangeable, V is U's covariance under permutations within strata, as in the
generalised Cochran-Mantel-Haenszel tests (Landis, Heyman & Koch, 1978). With clusters or
weights it is the sandwich covariance, as in the generalised score test (Boos, 1992).
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ordtest._adjusted.columns import unit_scales
from ordtest._adjusted.design import Design, sums_by
from ordtest._adjusted.permutations import Permutations
from ordtest._adjusted.score_cone import ScoreCone
from ordtest._common.arrays import Floats

# A score with less than this share of the variance that it could have does not vary.
_CONSTANT_SCORE = 1e-18
# Centring a stratum of this many units or more takes at most 4% of its variance, which is
# under half a point on a type I error of 5%.
_UNITS_FOR_CENTRING = 25
# The groups' spreads count as unequal if the sandwich variance exceeds the permutation variance
# by this share, which adds half a point to a type I error of 5%, and by this many standard
# errors. Clusters are too few to reach two standard errors often, so one is enough.
_UNEQUAL_SHARE = 0.05
_UNEQUAL_Z = {"subjects": 2, "clusters": 1}


class Score:
    """U and V of a design, for the residuals `y`.

    With `by_clusters`, each cluster's sum of `y` is treated as one subject, so that whole
    clusters can be permuted. `units` is then the design with a row for each cluster.

    `sums` is U in the shape (groups - 1, columns), `covariance` is V, and `cone` turns a score
    into the statistic. `value` is the score to test: U, flat, rescaled for the covariates'
    imbalance and divided by the root of `spread_ratio`.
    """

    def __init__(self, design: Design, y: Floats, by_clusters: bool = False) -> None:
        self.design, self.y, self.by_clusters = design, y, by_clusters
        self.units = design.whole_clusters() if by_clusters else design
        self._y, self._basis = self._by_unit(y), design.covariate_space.basis
        if by_clusters:
            sizes = design.cluster_sizes[:, None]
            self._basis = self.units.centred(self._by_unit(self._basis) / np.sqrt(sizes))
        a = self.units.group_contrasts()
        if not self.units.can_permute:
            # Taking the covariates out of `a` leaves U unchanged. The sandwich needs it, to
            # allow for the slopes in `y` having been estimated.
            a = design.residuals(a)
        self.covariance = covariance(self.units, a, self._y)
        spreads = self.units.mass @ a**2
        self.cone = ScoreCone(
            self.covariance,
            np.diag(self.covariance) > _CONSTANT_SCORE * np.repeat(spreads, y.shape[1]),
        )
        self._group_squares = max(float(spreads.sum()), 1e-300)
        self._chance_imbalance = (
            np.trace(covariance(self.units, a, self._basis)) / self._group_squares
        )
        self.spread_ratio = self._spread_ratio(a)
        weighted = (self.units.mass[:, None] * a).T
        self.sums = weighted @ self._y
        both = np.hstack([self.sums, weighted @ self._basis])
        self.value = self._rescaled_scores(both[None])[0] / np.sqrt(self.spread_ratio)

    @cached_property
    def permutations(self) -> Permutations:
        columns = np.hstack([self._y, self._basis])
        return Permutations(self.units, columns, by_level=self.design.has_strata_alone)

    @property
    def can_permute(self) -> bool:
        return self.units.can_permute and self.permutations.is_possible

    def under_permutations(self, draws: int, seed: int) -> Iterator[Floats]:
        """Yield `value` under random permutations within strata, in chunks (draws, scores)."""
        return map(self._rescaled_scores, self.permutations.draw(draws, seed))

    def under_every_assignment(self) -> Floats:
        """Return `value` under every assignment of the units: (assignments, scores)."""
        return self._rescaled_scores(self.permutations.every_assignment())

    def balance(self) -> tuple[float, int]:
        """Return the chi-squared of the covariates' imbalance, and its degrees of freedom."""
        a = self.units.group_contrasts()
        basis = self._basis * np.sqrt(self.design.mass.sum())
        found = covariance(self.units, a, basis)
        cone = ScoreCone(found, np.diag(found) > _CONSTANT_SCORE * self._group_squares)
        score = ((self.units.mass[:, None] * a).T @ basis).reshape(1, -1)
        return float(cone.statistics(score, 0)[0]), cone.rank

    def _by_unit(self, columns: Floats) -> Floats:
        """Return each cluster's sums of the columns if `by_clusters`, or else the columns."""
        if self.design.cluster is None or not self.by_clusters:
            return columns
        return sums_by(self.design.cluster, self.design.count[:, None] * columns)

    def _rescaled_scores(self, sums: Floats) -> Floats:
        """Return each draw's U, rescaled to have the covariance V: (draws, scores).

        `sums` has the shape (draws, groups - 1, columns), with the columns of `y` followed by
        those of the covariates' basis. If the covariates explain the share e of `a`, U's
        variance is proportional to 1 - e. V has that factor at e0, the mean of e over
        permutations. So U is multiplied by the root of (1 - e0) / (1 - e). This matters where
        the design balances the covariates, making e = 0. The rule is our own.
        """
        width = self.y.shape[1]
        imbalance = (sums[:, :, width:] ** 2).sum((1, 2)) / self._group_squares
        factors = max(1 - self._chance_imbalance, 0) / np.maximum(1 - imbalance, 1e-10)
        scores = sums[:, :, :width].reshape(len(sums), sums.shape[1] * width)
        return scores * np.sqrt(factors)[:, None]

    def _spread_ratio(self, a: Floats) -> float:
        """Return the sandwich variance over the permutation variance if clearly above 1, or 1.

        A permutation test assumes that the treatment changes nothing at all. Yet the groups can
        have one distribution while their residuals differ in spread: covariates may predict one
        group better, or its clusters may vary more. If the smaller group has the wider spread,
        V is too small. The excess is the sum of products of a**2 and the squared residuals,
        both centred. The rule is our own.
        """
        units, y = self.units, self._y
        if not units.can_permute or self.design.has_strata_alone or not self.cone.rank:
            return 1.0
        if self.by_clusters:
            y = y - a @ np.linalg.lstsq(a, y, rcond=None)[0]
        # The statistic may weigh one column or all of them, so both extremes count equally.
        squares = _mean_squares(units, y) + _mean_squares(units, y.sum(1, keepdims=True))
        permutation_variance = np.diag(covariance(units, a, np.sqrt(squares)[:, None]))
        if self.by_clusters:
            members = np.bincount(units.group)[units.group]
            squares *= members / np.maximum(members - 1, 1)
        else:
            # Remove each level's mean square, which under the null is the same in all groups.
            totals = np.bincount(units.level, units.mass).clip(1)
            squares -= (np.bincount(units.level, units.mass * squares) / totals)[units.level]
        weights, centred = units.centred(a**2), units.centred(squares[:, None])
        excess = (units.mass * centred[:, 0]) @ weights
        se = np.sqrt(np.diag(covariance(units, weights, centred)))
        z = _UNEQUAL_Z["clusters" if self.by_clusters else "subjects"]
        clear = (excess > z * se + 1e-12) & (excess > _UNEQUAL_SHARE * permutation_variance)
        # The excess is only an estimate, so half of its standard error is added.
        return 1 + float(
            ((excess + se / 2)[clear] / permutation_variance[clear]).max(initial=0)
        )


def _mean_squares(design: Design, y: Floats) -> Floats:
    """Return each row's mean square over the columns that vary, each scaled to variance 1."""
    scales = unit_scales(design, y) ** 2
    return np.einsum("ij,ij,j->i", y, y, scales) / max(np.count_nonzero(scales), 1)


def covariance(design: Design, a: Floats, y: Floats) -> Floats:
    """Return V: the permutation covariance if subjects are exchangeable, or the sandwich."""
    if design.can_permute:
        return _permutation_covariance(design, a, y)
    weighted = a * (design.mass * centring_factors(design))[:, None]
    if design.cluster is None:
        # Each of a row's subjects is a cluster of its own.
        return _kronecker_sum(y, weighted / np.sqrt(design.count)[:, None])
    parts = np.hstack([sums_by(design.cluster, each[:, None] * y) for each in weighted.T])
    return parts.T @ parts


def centring_factors(design: Design) -> Floats | float:
    """Return a factor on each row's term in the sandwich, to make up for centring in strata.

    Centring m units leaves (m - 1) / m of their variance, which is half in matched pairs. The
    factor is the root of the reciprocal. It is the scalar 1 unless two or more strata are
    small.
    """
    units = design.units_in(design.stratum, design.strata)
    small = design.compares & (units > 1) & (units < _UNITS_FOR_CENTRING)
    if small.sum() < 2:
        return 1.0
    return np.sqrt(np.where(small, units / np.maximum(units - 1, 1), 1))[design.stratum]


def _permutation_covariance(design: Design, a: Floats, y: Floats) -> Floats:
    """Return the sum over strata of kron(sum a a', sum y y') / (n - 1), for n subjects."""
    divisors = np.maximum(design.sizes.sum(1) - 1, 1)
    blocks = np.empty((a.shape[1], y.shape[1], a.shape[1], y.shape[1]))
    for i, j in combinations_with_replacement(range(a.shape[1]), 2):
        spread = np.bincount(design.stratum, design.count * a[:, i] * a[:, j]) / divisors
        weights = design.count * spread[design.stratum]
        blocks[i, :, j] = blocks[j, :, i] = y.T @ (weights[:, None] * y)
    return blocks.reshape(a.shape[1] * y.shape[1], a.shape[1] * y.shape[1])


def _kronecker_sum(y: Floats, a: Floats) -> Floats:
    """Return the sum over rows of kron(a a', y y')."""
    blocks = [[y.T @ ((left * right)[:, None] * y) for right in a.T] for left in a.T]
    return np.block(blocks)
