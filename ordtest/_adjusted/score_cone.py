"""From a score U and its covariance V to the statistic and its null distribution."""

from functools import cached_property

import numpy as np

from ordtest._common.arrays import Bools, Floats
from ordtest._core.chibar import ChiBarSquared, from_weights, simulated
from ordtest._core.projection import Cone
from ordtest._core.simulated_weights import orthant_sampler

# An eigenvalue below this share of the largest is rounding error.
_NO_INFORMATION = 1e-10
# A statistic this small is rounding error in a score of 0, whose p-value is 1.
_ZERO = 1e-20


class ScoreCone:
    """The one-sided score test of Silvapulle and Silvapulle (1995), for any V.

    The statistic is the largest (c'U)**2 / c'Vc over weights c >= 0 with c'U > 0, or else 0.
    Write V = B'B and U = B'z, where z is standard normal under the null and has V's rank as its
    length. The columns of B, one for each score, are the edges of a cone. The statistic is the
    squared length of z's projection on that cone, so its distribution is chi-bar-squared, even
    if V is singular.

    `informative` marks the scores that vary; the others are ignored. In the methods, `sign` is
    1 to test U, -1 to test -U, and 0 for the unordered statistic z'z.
    """

    def __init__(self, covariance: Floats, informative: Bools) -> None:
        self._size, self._used = len(covariance), np.flatnonzero(informative)
        self._sd = np.sqrt(np.diag(covariance)[self._used])
        correlation = covariance[np.ix_(self._used, self._used)] / self._sd / self._sd[:, None]
        values, vectors = np.linalg.eigh(correlation)
        kept = values > _NO_INFORMATION * values.max(initial=0)
        self.rank = int(kept.sum())
        self._whitening = vectors[:, kept] / np.sqrt(values[kept])
        self._edges = (vectors[:, kept] * np.sqrt(values[kept])).T
        self._needed = self._extreme_edges()
        self._cone = Cone(self._edges[:, self._needed])

    def _extreme_edges(self) -> list[int]:
        """Return the positions of the edges that are no non-negative combination of others."""
        from scipy.optimize import nnls

        needed = list(range(len(self._used)))
        for j in reversed(range(len(self._used))):
            if len(needed) == self.rank:
                break
            others = [i for i in needed if i != j]
            if nnls(self._edges[:, others], self._edges[:, j])[1] < np.sqrt(_NO_INFORMATION):
                needed = others
        return needed

    def statistics(self, scores: Floats, sign: int) -> Floats:
        """Return the statistic of each row of `scores`, whose shape is (draws, scores)."""
        z = self._whitened(scores)
        if sign and self.rank:
            z = self._cone.coefficients(sign * z) @ self._edges[:, self._needed].T
        values = (z**2).sum(1)
        return np.where(values > _ZERO, values, 0.0)

    def best_mix(self, score: Floats, sign: int) -> Floats:
        """Return the weights c >= 0 at which one score vector attains its statistic."""
        mix = np.zeros(self._size)
        if self.statistics(score[None], sign)[0]:
            found = self._cone.coefficients(sign * self._whitened(score[None]))[0]
            mix[self._used[self._needed]] = found / self._sd[self._needed]
        return mix

    def distribution(self, sign: int) -> ChiBarSquared:
        """The large-sample null distribution."""
        if sign and self.rank:
            return self._chi_bar
        return from_weights((np.arange(self.rank + 1) == self.rank).astype(float))

    @cached_property
    def _chi_bar(self) -> ChiBarSquared:
        edges = self._edges[:, self._needed]
        if len(self._needed) > self.rank:
            return simulated(orthant_sampler(edges), self.rank)
        sd = self._sd[self._needed]
        inverse = np.linalg.inv(edges.T @ edges) / sd / sd[:, None]
        return ChiBarSquared.from_cov((inverse + inverse.T) / 2)

    def _whitened(self, scores: Floats) -> Floats:
        """Return z for each row of `scores`, in the shape (draws, rank)."""
        return (scores[:, self._used] / self._sd) @ self._whitening
