"""The tests whose power is wanted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ordtest._common.arrays import Bools, Floats
from ordtest._inference.procedure import Procedure
from ordtest._orders.hypothesis import Hypothesis
from ordtest._statistics.families import WILCOXON, Statistic


@dataclass(frozen=True)
class Rule:
    """Tests in one direction, which reject when their p-value is at most `alpha`."""

    hypothesis: Hypothesis
    statistics: Sequence[Statistic]
    alpha: float
    method: str
    n_resamples: int

    @property
    def level(self) -> float:
        """Alpha, with room for a p-value such as 1/20 that rounding put just above it."""
        return self.alpha * (1 + 1e-9)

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
        return int(self.level * (draws + 1)) - 1

    def can_reject(self, values: Floats) -> Bools:
        """A divergence statistic that is not positive has a p-value of 1."""
        return (values > 0) | self.is_rank


def rules_for(
    procedure: Procedure, statistics: Sequence[Statistic], alpha: float
) -> list[Rule]:
    """One rule per direction, sharing `alpha`. A trial is rejected if any of them rejects."""
    share = alpha / procedure.sides
    return [
        Rule(each, statistics, share, procedure.method, procedure.n_resamples)
        for each in procedure.hypotheses
    ]
