"""The adjusted test on multiple imputations. `_adjusted/pooling.py` pools their scores."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ordtest._adjusted import columns
from ordtest._adjusted.design import Design
from ordtest._adjusted.pooling import PooledScore, quadratic_tail
from ordtest._adjusted.score import Score
from ordtest._common.arrays import Floats
from ordtest._effects.shares import upper_tail
from ordtest._inference.one_sided import with_least_pvalue
from ordtest._inference.pvalue import PValue
from ordtest._inference.score_tests import RankTest, ScoreTest, score_of
from ordtest._inference.settings import Settings


def pooled_test(settings: Settings, designs: Sequence[Design]) -> PooledTest:
    """Test one design per imputation in each direction, and return the stronger test."""
    first = score_of(settings, designs[0])
    others = [score_of(settings, design, first.by_clusters) for design in designs[1:]]
    score = PooledScore([first, *others])
    return with_least_pvalue(PooledTest(settings, sign, score) for sign in settings.signs)


class PooledTest(ScoreTest):
    """The score test, with each chi-squared of the null distribution replaced by j F(j, df).

    That allows for the variance between imputations being an estimate. The rule is known for a
    test against any difference; applying it to each term of the mixture is our own step.
    """

    score: PooledScore

    @property
    def designs(self) -> list[Design]:
        return [part.design for part in self.score.parts]

    @property
    def is_unchecked(self) -> bool:
        return False

    def large_sample_tail(self) -> PValue:
        if self.statistic == 0:
            return PValue(1.0, "asymptotic")
        null = self.distribution
        degrees = np.arange(1, len(null.weights))
        pvalue = float(
            null.weights[1:] @ quadratic_tail(self.statistic, degrees, self.score.df)
        )
        # Simulated weights give about the error that they would to the same p-value unpooled.
        se = null.pvalue_se(null.isf(pvalue)) if null.weights_se.any() and pvalue else 0.0
        return PValue(pvalue, "asymptotic", se)

    def against_control(self, group: int) -> PooledTest:
        return pooled_test(self.settings, [design.pair(group) for design in self.designs])

    def rank_test(self) -> RankTest:
        return _PooledRankTest(self.settings, self.sign, self._score_for(columns.ranks))

    def _by_method(self) -> PValue:
        return self.large_sample_tail()

    def _score_for(self, outcome_columns: Callable[[Design], Floats]) -> PooledScore:
        by_clusters = self.score.parts[0].by_clusters
        return PooledScore([Score(d, outcome_columns(d), by_clusters) for d in self.designs])


class _PooledRankTest(RankTest, PooledTest):
    def _upper_tail(self, z: float) -> float:
        return upper_tail(z, self.score.df)
