"""Two groups' shares above each cut, which is all that cut points and dominance need.

A cut is the boundary between two neighbouring levels. Tables have the shape (groups, levels).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from ordtest._common.arrays import Floats


@dataclass(frozen=True)
class Shares:
    """The shares, and their precision as if they were binomial proportions.

    For one table the sizes are the groups' own. An adjusted analysis gives effective sizes, and
    finite degrees of freedom for a t quantile.
    """

    above: Floats
    """Shape (2, cuts): each group's share above each cut."""
    sizes: Floats
    """Shape (2, cuts): the binomial sample sizes that give the shares' precision."""
    correlations: Floats
    """Shape (cuts - 1,): between the differences at neighbouring cuts."""
    df: float = math.inf

    @property
    def difference(self) -> Floats:
        """The second group's share minus the first's."""
        return self.above[1] - self.above[0]


def shares_above(table: Floats) -> Floats:
    """Each row's share above each cut."""
    above = table[:, :0:-1].cumsum(1)[:, ::-1]
    # Dividing by the rows' totals could miss 1 by a rounding error, whose logit is wild.
    return above / (above + table.cumsum(1)[:, :-1])


def cut_correlations(totals: Floats) -> Floats:
    """Return neighbouring cuts' null correlations, from the levels' totals (last axis).

    For pooled shares F <= G below two cuts, that is the root of F (1 - G) / (G (1 - F)). A cut
    with nobody on one side does not vary. It gets a correlation of 1, so that it does not widen
    simultaneous intervals.
    """
    below = totals.cumsum(-1)[..., :-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = below / (totals.sum(-1, keepdims=True) - below)
        correlations = np.sqrt(odds[..., :-1] / odds[..., 1:])
    return np.where(correlations > 0, correlations, 1.0)


def table_shares(table: Floats) -> Shares:
    """The shares of a two-row table."""
    above = shares_above(table)
    sizes = np.broadcast_to(table.sum(1, keepdims=True), above.shape)
    return Shares(above, sizes, cut_correlations(table.sum(0)))


def quantile(tail: float, df: float) -> float:
    """The value that a z, or a t with `df` degrees of freedom, exceeds with chance `tail`."""
    return -float(ndtri(tail) if math.isinf(df) else stdtrit(df, tail))


def upper_tail(value: float, df: float) -> float:
    """The chance that a z, or a t with `df` degrees of freedom, exceeds `value`."""
    return float(ndtr(-value) if math.isinf(df) else stdtr(df, -value))
