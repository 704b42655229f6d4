"""A p-value with how it was found, and the counting of shuffles behind it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._common.checks import RESAMPLING_WORK
from ordtest._core.statistics import tie_floor

LEAST_DRAWS = 199
_USUAL_DRAWS = 10_000
_TIES = 1e-9


@dataclass(frozen=True)
class PValue:
    """A p-value, its method, and its simulation error."""

    value: float
    method: str
    se: float = 0.0
    draws: int = 0

    def times(self, sides: int) -> "PValue":
        """The p-value of a test that was free to choose among `sides` directions."""
        if sides == 1:
            return self
        return replace(self, value=min(sides * self.value, 1.0), se=sides * self.se)


def is_significant(pvalue: Any, alpha: Any) -> Any:
    """At most alpha, with room for a p-value such as 1/20 that rounding put just above it."""
    return pvalue <= alpha * (1 + 1e-9)


def count_beyond(bars: Sequence[float], shuffles: Iterable[Floats]) -> Floats:
    """How many of the statistics, which come in chunks, reach each bar. NaN counts."""
    floors, hits = tie_floor(np.array(bars), _TIES)[:, None], np.zeros(len(bars))
    for chunk in shuffles:
        hits += np.sum(~(chunk < floors), axis=1)
    return hits


def from_hits(hits: float, draws: int) -> PValue:
    """A Monte Carlo p-value. The data count as one of the draws, so it is never 0."""
    p = float(hits + 1) / (draws + 1)
    return PValue(p, "monte-carlo", math.sqrt(p * (1 - p) / draws), draws)


def affordable_draws(n_resamples: int, work: float) -> int:
    """Draws for resampling that nobody asked for: fewer, in proportion, if each is costly."""
    share = RESAMPLING_WORK / (_USUAL_DRAWS * work)
    draws = n_resamples if share >= 1 else 100 * int(share * (n_resamples + 1) / 100) - 1
    return max(draws, LEAST_DRAWS)


def holm(pvalues: Sequence[float]) -> Floats:
    """Holm's adjusted p-values. An undefined one counts as a test, and stays undefined."""
    order = np.argsort(pvalues)
    scaled = np.array(pvalues, dtype=float)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)]
