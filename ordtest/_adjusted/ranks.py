"""Van Elteren's test: the score test with each stratum's own mid-ranks as the scores."""

import numpy as np
from scipy.special import ndtr, ndtri

from ordtest._adjusted.design import Design
from ordtest._adjusted.inference import ScoreTest, Settings
from ordtest._common.arrays import Floats
from ordtest._core.wilcoxon import rank_scores
from ordtest._inference.pvalue import PValue
from ordtest._inference.trust import PILOT_LEVELS


class RankTest(ScoreTest):
    """Its statistic is z in the tested direction, which may be negative."""

    def __init__(self, design: Design, settings: Settings) -> None:
        totals = design.tables().sum(1)
        # Mid-ranks over n + 1, less their mean of a half.
        ranks = rank_scores(totals) / (2 * (totals.sum(1, keepdims=True) + 1))
        super().__init__(design, settings, ranks[design.stratum, design.level][:, None])

    @property
    def rank_sum(self) -> float:
        """The sum of the first group's mid-ranks, each over its stratum's n + 1."""
        return float(self.design.sizes[:, 0].sum() / 2 - self.score[0])

    @property
    def z(self) -> float:
        """The rank sum in standard units."""
        return float(self._statistics(self.score[None], -1)[0]) + 0.0

    def _statistics(self, scores: Floats, sign: int) -> Floats:
        if not self.geometry.rank:
            return np.zeros(len(scores))
        # Rounding keeps a sum of 0 from being told from its ties by the order of its terms.
        z = (scores[:, 0] / np.sqrt(self.covariance[0, 0])).round(11)
        return sign * z if sign else np.abs(z)

    def _asymptotic(self, value: float, sign: int) -> PValue:
        tail = float(ndtr(-value)) if self.geometry.rank else 1.0
        return PValue(tail, "asymptotic").times(1 if sign else 2)

    def _thresholds(self, sign: int) -> list[float]:
        return [-float(ndtri(level if sign else level / 2)) for level in PILOT_LEVELS]
