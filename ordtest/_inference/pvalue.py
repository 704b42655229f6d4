"""A p-value with the method that gave it, and the counting of permutations behind one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._common.checks import RESAMPLING_WORK
from ordtest._core.statistics import tie_floor

# So many draws can still give a p-value of 0.005.
FEWEST_RESAMPLES = 199
# Statistics or p-values that differ by less than this share of themselves are tied.
RELATIVE_TIE = 1e-9
# `RESAMPLING_WORK` is the budget for this many draws.
_USUAL_DRAWS = 10_000


@dataclass(frozen=True)
class PValue:
    """A p-value, its method, its simulation error and its number of Monte Carlo draws."""

    value: float
    method: str
    se: float = 0.0
    draws: int = 0
    undoubled: PValue | None = field(default=None, repr=False, compare=False)

    def times(self, sides: int) -> PValue:
        """The p-value of a test that was free to choose among `sides` directions."""
        if sides == 1:
            return self
        value = min(sides * self.value, 1.0)
        return replace(self, value=value, se=sides * self.se, undoubled=self)

    @property
    def in_words(self) -> str:
        """The method, as a sentence names it."""
        return "Monte Carlo" if self.method == "monte-carlo" else self.method

    def is_far_above(self, other: PValue) -> bool:
        """Whether this is over twice the other, by more than its simulation error explains.

        The least p-value that the draws can give has an error as large as itself.
        """
        return self.value - 2 * self.se > 2 * other.value

    @property
    def one_sided(self) -> PValue:
        """The p-value as it was before `times`."""
        return self.undoubled or self


def is_significant(pvalue: Any, alpha: Any) -> Any:
    """At most alpha, with room for a p-value such as 1/20 that rounding put just above it."""
    return pvalue <= alpha * (1 + RELATIVE_TIE)


def count_beyond(thresholds: Sequence[float], resamples: Iterable[Floats]) -> Floats:
    """For each threshold, how many resampled statistics are at least as large.

    The statistics come in chunks. An undefined one counts as large, which is the safe side.
    """
    floors = tie_floor(np.array(thresholds), RELATIVE_TIE)[:, None]
    hits = np.zeros(len(thresholds))
    for chunk in resamples:
        hits += np.sum(~(chunk < floors), axis=1)
    return hits


def from_hits(hits: float, draws: int) -> PValue:
    """The Monte Carlo p-value, when `hits` of the `draws` are as extreme as the data.

    The data count as one more draw, so it is never 0 (Phipson & Smyth, 2010).
    """
    p = float(hits + 1) / (draws + 1)
    return PValue(p, "monte-carlo", math.sqrt(p * (1 - p) / draws), draws)


def affordable_draws(n_resamples: int, work: float) -> int:
    """The number of draws for resampling that the user did not ask for.

    `work` is the cost of one draw, in the steps of `RESAMPLING_WORK`. If that is over budget,
    `n_resamples` is cut in proportion, to one less than a multiple of 100.
    """
    share = RESAMPLING_WORK / (_USUAL_DRAWS * work)
    draws = n_resamples if share >= 1 else 100 * int(share * (n_resamples + 1) / 100) - 1
    return max(draws, FEWEST_RESAMPLES)


def holm(pvalues: Sequence[float]) -> Floats:
    """Holm's (1979) adjusted p-values. An undefined one counts as a test, and stays so."""
    order = np.argsort(pvalues)
    scaled = np.array(pvalues, dtype=float)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)]
