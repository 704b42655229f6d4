"""The score U for one effect common to all strata, and its covariance V.

For each subject, `a` holds the indicators of being above each group, centred within
strata, and `y` the residuals of some columns, usually the indicators of being above each
cut. U is the weighted sum of their Kronecker products.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ordtest._adjusted.columns import unit_scales
from ordtest._adjusted.design import Design, sums_by
from ordtest._adjusted.permutations import Shuffler
from ordtest._adjusted.score_cone import ScoreCone
from ordtest._common.arrays import Floats

# A score with less than this share of the variance that it could have does not vary.
_NO_VARIANCE = 1e-18
# Centring a stratum of this many units or more takes at most 4% of its variance, which is
# under half a point on a type I error of 5%.
_UNITS_FOR_CENTRING = 25
# Spreads count as unequal if they add this share to the variance, which is half a point on
# a size of 5%, and are this many standard errors apart. Few clusters seldom reach two.
_UNEQUAL_SHARE = 0.05
_UNEQUAL_Z = {"subjects": 2, "clusters": 1}


class Score:
    """U and V for the columns `y`. With `by_clusters`, clusters' sums stand as subjects."""

    def __init__(self, design: Design, y: Floats, by_clusters: bool = False) -> None:
        self.design, self.y, self.by_clusters = design, y, by_clusters
        self.units = design.whole_clusters() if by_clusters else design
        self._y, self._basis = self._by_unit(y), design.covariate_space.basis
        if by_clusters:
            sizes = design.cluster_sizes[:, None]
            self._basis = self.units.centred(self._by_unit(self._basis) / np.sqrt(sizes))
        a = self.units.group_contrasts()
        if not self.units.can_shuffle:
            # U is the same for this, and only with this is the sandwich U's variance.
            a = design.residuals(a)
        self.covariance = covariance(self.units, a, self._y)
        spreads = self.units.mass @ a**2
        self.cone = ScoreCone(
            self.covariance,
            np.diag(self.covariance) > _NO_VARIANCE * np.repeat(spreads, y.shape[1]),
        )
        self._spread = max(float(spreads.sum()), 1e-300)
        self._chance_imbalance = np.trace(covariance(self.units, a, self._basis)) / self._spread
        self.spread_ratio = self._spread_ratio(a)
        weighted = (self.units.mass[:, None] * a).T
        self.sums = weighted @ self._y
        both = np.hstack([self.sums, weighted @ self._basis])
        self.value = self._scaled(both[None])[0] / np.sqrt(self.spread_ratio)

    @cached_property
    def shuffler(self) -> Shuffler:
        columns = np.hstack([self._y, self._basis])
        return Shuffler(self.units, columns, by_level=self.design.has_strata_alone)

    @property
    def can_shuffle(self) -> bool:
        return self.units.can_shuffle and self.shuffler.is_possible

    def shuffles(self, draws: int, seed: int) -> Iterator[Floats]:
        """Chunks of `value` under shuffles of the groups within strata."""
        return map(self._scaled, self.shuffler.draw(draws, seed))

    def every_shuffle(self) -> Floats:
        """`value` under every assignment of the units to the groups."""
        return self._scaled(self.shuffler.every_assignment())

    def balance(self) -> tuple[float, int]:
        """The chi-squared, with its degrees of freedom, of the covariates against the group."""
        a = self.units.group_contrasts()
        basis = self._basis * np.sqrt(self.design.mass.sum())
        found = covariance(self.units, a, basis)
        cone = ScoreCone(found, np.diag(found) > _NO_VARIANCE * self._spread)
        score = ((self.units.mass[:, None] * a).T @ basis).reshape(1, -1)
        return float(cone.statistics(score, 0)[0]), cone.rank

    def _by_unit(self, columns: Floats) -> Floats:
        if self.design.cluster is None or not self.by_clusters:
            return columns
        return sums_by(self.design.cluster, self.design.count[:, None] * columns)

    def _scaled(self, sums: Floats) -> Floats:
        """U, flattened, from each draw's sums of `y` and of the covariates' basis by group.

        Covariates take a share of V, which is their chance imbalance, and a share of U's
        variance, which is their imbalance at hand. In a blocked trial that is 0.
        """
        width = self.y.shape[1]
        imbalance = (sums[:, :, width:] ** 2).sum((1, 2)) / self._spread
        factors = max(1 - self._chance_imbalance, 0) / np.maximum(1 - imbalance, 1e-10)
        scores = sums[:, :, :width].reshape(len(sums), sums.shape[1] * width)
        return scores * np.sqrt(factors)[:, None]

    def _spread_ratio(self, a: Floats) -> float:
        """The scores' sandwich variance over that under shuffling, if it is clearly more.

        Shuffling tests that the treatment does nothing at all. The groups' outcomes can be
        alike while covariates predict one group's better, or one's clusters vary more.
        """
        units, y = self.units, self._y
        if not units.can_shuffle or self.design.has_strata_alone or not self.cone.rank:
            return 1.0
        if self.by_clusters:
            y = y - a @ np.linalg.lstsq(a, y, rcond=None)[0]
        # The best mix lies between one column and all, so each of those counts for half.
        squares = _mean_squares(units, y) + _mean_squares(units, y.sum(1, keepdims=True))
        whole = np.diag(covariance(units, a, np.sqrt(squares)[:, None]))
        if self.by_clusters:
            members = np.bincount(units.group)[units.group]
            squares *= members / np.maximum(members - 1, 1)
        else:
            # What the level alone explains of a square is the same in groups that are alike.
            totals = np.bincount(units.level, units.mass).clip(1)
            squares -= (np.bincount(units.level, units.mass * squares) / totals)[units.level]
        weights, centred = units.centred(a**2), units.centred(squares[:, None])
        excess = (units.mass * centred[:, 0]) @ weights
        noise = np.sqrt(np.diag(covariance(units, weights, centred)))
        z = _UNEQUAL_Z["clusters" if self.by_clusters else "subjects"]
        clear = (excess > z * noise + 1e-12) & (excess > _UNEQUAL_SHARE * whole)
        # Half a standard error allows for the excess being an estimate, as t does for z.
        return 1 + float(((excess + noise / 2)[clear] / whole[clear]).max(initial=0))


def _mean_squares(design: Design, y: Floats) -> Floats:
    """Each row's mean square, over those columns that vary, each at unit spread."""
    scales = unit_scales(design, y) ** 2
    return np.einsum("ij,ij,j->i", y, y, scales) / max(np.count_nonzero(scales), 1)


def covariance(design: Design, a: Floats, y: Floats) -> Floats:
    """V, with the columns of `y` innermost: under shuffling if that is valid, or a sandwich."""
    if design.can_shuffle:
        return _under_shuffling(design, a, y)
    weighted = a * (design.mass * centring_factors(design))[:, None]
    if design.cluster is None:
        # Each of a row's subjects is a cluster of its own.
        return _kronecker_sum(y, weighted / np.sqrt(design.count)[:, None])
    parts = np.hstack([sums_by(design.cluster, each[:, None] * y) for each in weighted.T])
    return parts.T @ parts


def centring_factors(design: Design) -> Floats | float:
    """What restores each row's part of V, where two or more strata are small.

    Centring m units leaves (m - 1) / m of their variance: half, in matched pairs.
    """
    units = design.units_in(design.stratum, design.strata)
    small = design.compares & (units > 1) & (units < _UNITS_FOR_CENTRING)
    if small.sum() < 2:
        return 1.0
    return np.sqrt(np.where(small, units / np.maximum(units - 1, 1), 1))[design.stratum]


def _under_shuffling(design: Design, a: Floats, y: Floats) -> Floats:
    """The sum over strata of (sum a a') x (sum y y') / (n - 1)."""
    divisors = np.maximum(design.sizes.sum(1) - 1, 1)
    blocks = np.empty((a.shape[1], y.shape[1], a.shape[1], y.shape[1]))
    for i, j in combinations_with_replacement(range(a.shape[1]), 2):
        spread = np.bincount(design.stratum, design.count * a[:, i] * a[:, j]) / divisors
        weights = design.count * spread[design.stratum]
        blocks[i, :, j] = blocks[j, :, i] = y.T @ (weights[:, None] * y)
    return blocks.reshape(a.shape[1] * y.shape[1], a.shape[1] * y.shape[1])


def _kronecker_sum(y: Floats, a: Floats) -> Floats:
    """The sum over rows of (a a') x (y y')."""
    blocks = [[y.T @ ((left * right)[:, None] * y) for right in a.T] for left in a.T]
    return np.block(blocks)
