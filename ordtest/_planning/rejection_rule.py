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
    """Whether to save time by ranking simulated trials and dividing them at one boundary,
    without checking those near it."""

    @property
    def is_rank(self) -> Bools:
        """Shape (statistics, 1): which statistics are Wilcoxon's."""
        return np.array([[each == WILCOXON] for each in self.statistics])

    @property
    def critical_z(self) -> float:
        """The asymptotic critical value of Wilcoxon's statistic."""
        return float(-ndtri(self.alpha if self.hypothesis.is_ordered else self.alpha / 2))

    def most_exceedances(self, draws: int) -> int:
        """The most draws that may reach the observed statistic in a Monte Carlo rejection.

        Its p-value is (exceedances + 1) / (draws + 1). The answer is -1 if it can never reject.
        """
        count = round(self.alpha * (draws + 1)) - 1
        return count if is_significant((count + 1) / (draws + 1), self.alpha) else count - 1

    def can_reject(self, values: Floats) -> Bools:
        """Shape (statistics, tables), as `values`: false where the p-value is 1 by definition.

        That is so for any statistic but Wilcoxon's when it is not positive.
        """
        return (values > 0) | self.is_rank


def rules_for(settings: Settings, statistics: Sequence[Statistic], alpha: float) -> list[Rule]:
    """One rule per direction, sharing `alpha`. A trial is rejected if any of them rejects."""
    share = alpha / settings.sides
    return [
        Rule(each, statistics, share, settings.method, settings.n_resamples)
        for each in settings.hypotheses
    ]
