"""From a score and its covariance to the statistic and its null distribution."""

from functools import cached_property

import numpy as np

from ordtest._common.arrays import Bools, Floats
from ordtest._core.chibar import ChiBarSquared, from_weights, simulated
from ordtest._core.projection import Cone
from ordtest._core.simulated_weights import orthant_sampler

_NO_INFORMATION = 1e-10
# A statistic this small is rounding error in a score of 0, whose p-value is 1.
_ZERO = 1e-20


class ScoreCone:
    """V = B'B and U = B'z for a standard normal z, with a column of B for each score.

    The largest squared z of any non-negative mix of the scores is the squared length of
    z's projection on the cone of those columns. That holds for a singular V too.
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
        """Leave out each score that is a non-negative mix of others."""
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
        """The statistic of each line of `scores`; for a sign of 0, of any difference."""
        z = self._whitened(scores)
        if sign and self.rank:
            z = self._cone.coefficients(sign * z) @ self._edges[:, self._needed].T
        values = (z**2).sum(1)
        return np.where(values > _ZERO, values, 0.0)

    def best_mix(self, score: Floats, sign: int) -> Floats:
        """The non-negative weights on the scores that give the statistic."""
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
        return (scores[:, self._used] / self._sd) @ self._whitening
