"""The hazard-rate order, and its mirror image.

The chance of stopping at a level, having reached it, falls with the row. The likelihood
then splits into one isotonic regression per level (Dykstra, Kochar & Robertson, 1991).
"""

from typing import Any

import numpy as np

from ordtest._common.arrays import Floats, running_sum
from ordtest._core.chibar.distribution import ChiBarSquared
from ordtest._core.chibar.levels import MAX_RECURSION_LEVELS, level_probabilities
from ordtest._core.chibar.sums import sum_of
from ordtest._core.orders.order import Margin, Order, closed_form_work
from ordtest._core.solvers.certificate import SHARE_TOLERANCE, require
from ordtest._core.solvers.cumulative import cumulative_fit, cumulative_start
from ordtest._core.solvers.isotonic import max_min_odds, split_by_odds
from ordtest._core.solvers.structure import all_constraints_bind, snapped


class HazardRate(Order):
    """From every level on, a later group is at least as likely to go further."""

    name = "hazard-rate"
    title = "hazard-rate order"
    implied_by = ("likelihood-ratio",)

    def cone_start(self, table: Floats) -> Floats:
        return cumulative_start(_stop_or_go(table[None]))

    def fit(self, tables: Floats, start: Floats | None = None) -> Floats:
        pairs = _stop_or_go(tables)
        if start is None:
            chances = split_by_odds(max_min_odds(pairs.swapaxes(1, 2)), 1).swapaxes(1, 2)
        else:
            chances, _ = cumulative_fit(pairs, start.reshape(pairs.shape))
        certify(pairs, chances)

        def by_table(values: np.ndarray) -> Any:
            return values.reshape(-1, len(tables), *values.shape[1:])

        stop, go = np.moveaxis(by_table(chances), 3, 0)
        reached = tables.sum(2) * np.vstack([np.ones_like(go[:1]), go.cumprod(0)])
        fitted = np.vstack([reached[:-1] * stop, reached[-1:]]).transpose(1, 2, 0)
        is_data = by_table(_odds_never_fall(pairs)).all(0)
        return snapped(fitted, tables, is_data, by_table(all_constraints_bind(pairs)).all(0))

    def work(self, shape: tuple[int, ...]) -> float:
        return 2 * (shape[1] - 1) * closed_form_work(shape[0])

    def is_simulated(self, shape: tuple[int, ...]) -> bool:
        return shape[0] > MAX_RECURSION_LEVELS

    def weights(self, tables: Floats) -> Floats:
        """The simple order's weights for the groups, convolved once for each level."""
        rows, columns = tables.shape[1:]
        one_level = level_probabilities(tables.sum(2))
        weights = np.ones((len(tables), 1))
        for _ in range(columns - 1):
            longer = np.zeros((len(tables), weights.shape[1] + rows - 1))
            for df in range(rows):
                longer[:, df : df + weights.shape[1]] += one_level[:, df, None] * weights
            weights = longer
        return weights

    def simulate(self, rows: Margin, columns: Margin) -> ChiBarSquared:
        return sum_of([ChiBarSquared.simple_order(rows)] * (len(columns) - 1))


class ReversedHazardRate(HazardRate):
    """The same, counted from the last level back: the table is turned half a turn."""

    name = "reversed-hazard-rate"
    title = "reversed hazard-rate order"

    def cone_start(self, table: Floats) -> Floats:
        return super().cone_start(table[::-1, ::-1])

    def fit(self, tables: Floats, start: Floats | None = None) -> Floats:
        return super().fit(tables[:, ::-1, ::-1], start)[:, ::-1, ::-1]


def _stop_or_go(tables: Floats) -> Floats:
    """Shape (levels x tables, rows, 2): who stops at each level, and who goes further."""
    further = running_sum(tables[:, :, :0:-1], 2)[:, :, ::-1]
    both = np.stack([tables[:, :, :-1], further]).transpose(3, 1, 2, 0)
    return np.asfortranarray(both.reshape(-1, tables.shape[1], 2))


def _odds_never_fall(pairs: Floats) -> np.ndarray:
    """Whether the data obey the order. Equal ratios of whole numbers round alike."""
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = pairs[:, :, 1] / pairs[:, :, 0]
    return np.asarray(~(odds < np.fmax.accumulate(odds, axis=1)).any(1))


def certify(pairs: Floats, chances: Floats) -> None:
    """Raise `SolverError` unless each level's hazards are its isotonic regression."""
    at_risk, hazards = pairs.sum(2), chances[:, :, 0]
    surplus = running_sum(at_risk * hazards - pairs[:, :, 0], 1)
    multipliers = surplus / at_risk.sum(1, keepdims=True)
    slacks = hazards[:, :-1] - hazards[:, 1:]
    require(
        margins=(np.abs(chances.sum(2) - 1) <= SHARE_TOLERANCE).all() and (chances >= 0).all(),
        order=(slacks >= -SHARE_TOLERANCE).all(),
        maximum=(multipliers >= -SHARE_TOLERANCE).all()
        and (multipliers[:, -1] <= SHARE_TOLERANCE).all()
        and (multipliers[:, :-1] * slacks <= SHARE_TOLERANCE).all(),
    )
