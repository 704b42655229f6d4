"""The score U for one effect common to all strata, and its covariance V.

For each subject, `a` holds the indicators of being above each group, centred within
strata, and `y` the residuals of some columns, usually the indicators of being above each
cut. U is the weighted sum of their Kronecker products.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ordtest._adjusted.columns import pooled_midranks
from ordtest._adjusted.design import Design, sums_by
from ordtest._adjusted.permutations import Shuffler
from ordtest._adjusted.score_cone import ScoreCone
from ordtest._common.arrays import Floats

# A score with less than this share of the variance that it could have does not vary.
_NO_VARIANCE = 1e-18
# With this many strata of fewer units than this, centring takes a share of V that matters.
_SEVERAL_STRATA = 5
_SMALL_STRATUM = 25
# Spreads count as unequal beyond this z, if they add this share to the variance. Less would
# add under half a point to a size of 5%.
_UNEQUAL_Z, _UNEQUAL_SHARE = 2, 0.05


class Score:
    """U and V for the columns `y`. With `by_clusters`, clusters' sums stand as subjects."""

    def __init__(self, design: Design, y: Floats, by_clusters: bool = False) -> None:
        self.design, self.y, self.by_clusters = design, y, by_clusters
        self.units = design.whole_clusters() if by_clusters else design
        self._y, self._basis = self._by_unit(y), design.covariate_space.basis
        if by_clusters:
            sizes = np.bincount(design.cluster, design.count)[:, None]  # type: ignore[arg-type]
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
        """The sandwich variance of the ranks' score over that under shuffling, if clearly more.

        Shuffling tests that the treatment does nothing at all. The groups' outcomes can be
        alike while covariates predict one group's better, or one's clusters vary more.
        """
        design, units = self.design, self.units
        if not units.can_shuffle or design.has_strata_alone:
            return 1.0
        ranks = pooled_midranks(design)[design.level][:, None]
        residuals = self._by_unit(design.residuals(ranks))
        whole = np.diag(covariance(units, a, residuals))
        if self.by_clusters:
            squares = (residuals - a @ np.linalg.lstsq(a, residuals, rcond=None)[0]) ** 2
        else:
            # The ranks' own spread is the same in groups that are alike.
            squares = residuals**2 - design.centred(ranks) ** 2
        weights, squares = units.centred(a**2), units.centred(squares)
        excess = (units.mass * squares[:, 0]) @ weights
        noise = np.sqrt(np.diag(covariance(units, weights, squares)))
        clear = (excess > _UNEQUAL_Z * noise + 1e-12) & (excess > _UNEQUAL_SHARE * whole)
        return 1 + float((excess[clear] / whole[clear]).max(initial=0))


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
    """What restores each row's part of V, where strata are many and small.

    Centring m units leaves (m - 1) / m of their variance: half, in matched pairs.
    """
    units = design.units_in(design.stratum, design.strata)
    small = design.compares & (units > 1) & (units < _SMALL_STRATUM)
    if small.sum() < _SEVERAL_STRATA:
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
