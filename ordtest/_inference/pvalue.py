"""A p-value, with how it was found."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ordtest._common.checks import RESAMPLING_WORK
from ordtest._core.chibar import ChiBarSquared

_USUAL_DRAWS = 10_000
_LEAST_DRAWS = 199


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


def is_significant(pvalue: Any, alpha: float) -> Any:
    """At most alpha, with room for a p-value such as 1/20 that rounding put just above it."""
    return pvalue <= alpha * (1 + 1e-9)


def asymptotic_pvalue(null: ChiBarSquared, value: float) -> PValue:
    """A large-sample p-value, with the error of any simulated weights."""
    return PValue(null.pvalue(value), "asymptotic", null.pvalue_se(value))


def from_hits(hits: float, draws: int) -> PValue:
    """A Monte Carlo p-value. The data count as one of the draws, so it is never 0."""
    p = float(hits + 1) / (draws + 1)
    return PValue(p, "monte-carlo", math.sqrt(p * (1 - p) / draws), draws)


def affordable_draws(n_resamples: int, work: float) -> int:
    """Draws for resampling that nobody asked for: fewer, in proportion, if each is costly."""
    share = RESAMPLING_WORK / (_USUAL_DRAWS * work)
    draws = n_resamples if share >= 1 else 100 * int(share * (n_resamples + 1) / 100) - 1
    return max(draws, _LEAST_DRAWS)


def is_stronger(pvalue: Any, statistic: Any, rival_pvalue: Any, rival_statistic: Any) -> Any:
    """Whether one direction beats the other: by its p-value, or in a tie by its statistic.

    Rounding must not choose between mirror images, so a full tie is no win.
    """
    tied = np.abs(pvalue - rival_pvalue) <= 1e-9 * rival_pvalue
    return np.where(tied, statistic > rival_statistic * (1 + 1e-9), pvalue < rival_pvalue)


def overruling(main: PValue, check: Callable[[], PValue | None], alpha: float) -> PValue | None:
    """The second opinion if it denies a significant `main`. Only then is it worth finding."""
    found = check() if is_significant(main.value, alpha) else None
    return found if found and not is_significant(found.value, alpha) else None
