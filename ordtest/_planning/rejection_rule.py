"""The tests whose power is wanted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ordtest._common.arrays import Bools, Floats
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.statistics import WILCOXON, Statistic
from ordtest._inference.pvalue import is_significant
from ordtest._inference.settings import Settings


@dataclass(frozen=True)
class Rule:
    """Tests in one direction, which reject when their p-value is at most `alpha`."""

    hypothesis: Hypothesis
    statistics: Sequence[Statistic]
    alpha: float
    method: str
    n_resamples: int
    is_rough: bool = False
    """Whether simulated trials may be decided by their side of the boundary alone."""

    @property
    def is_rank(self) -> Bools:
        """Which statistics are Wilcoxon's, as a column."""
        return np.array([[each == WILCOXON] for each in self.statistics])

    @property
    def critical_z(self) -> float:
        """The asymptotic critical value of Wilcoxon's statistic."""
        return float(-ndtri(self.alpha if self.hypothesis.is_ordered else self.alpha / 2))

    def most_hits(self, draws: int) -> int:
        """The most extreme resamples with which a Monte Carlo test still rejects."""
        hits = round(self.alpha * (draws + 1)) - 1
        return hits if is_significant((hits + 1) / (draws + 1), self.alpha) else hits - 1

    def can_reject(self, values: Floats) -> Bools:
        """A divergence statistic that is not positive has a p-value of 1."""
        return (values > 0) | self.is_rank


def rules_for(settings: Settings, statistics: Sequence[Statistic], alpha: float) -> list[Rule]:
    """One rule per direction, sharing `alpha`. A trial is rejected if any of them rejects."""
    share = alpha / settings.sides
    return [
        Rule(each, statistics, share, settings.method, settings.n_resamples)
        for each in settings.hypotheses
    ]
