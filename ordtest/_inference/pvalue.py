"""A p-value, with how it was found."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class PValue:
    """A p-value, its method, and its simulation error."""

    value: float
    method: str
    se: float = 0.0
    draws: int = 0


def from_hits(hits: float, draws: int) -> PValue:
    """A Monte Carlo p-value. The data count as one of the draws, so it is never 0."""
    p = float(hits + 1) / (draws + 1)
    return PValue(p, "monte-carlo", math.sqrt(p * (1 - p) / draws), draws)
