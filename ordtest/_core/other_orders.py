"""The hazard-rate and stochastic orders, and the list of all orders.

The paper's likelihood ratio order implies each of these. `tables` has shape (tables, rows,
columns), with the groups in rows and the outcome's levels in columns.
"""

from typing import Any

import numpy as np
from scipy.special import xlogy

from ordtest._common.arrays import Bools, Floats, running_sum
from ordtest._core.chibar import ChiBarSquared, polar, simulated, sum_of
from ordtest._core.hypothesis import LIKELIHOOD_RATIO, Margin, Order, closed_form_work
from ordtest._core.interior_point import cumulative_fit, cumulative_start
from ordtest._core.paper import chibar_weights
from ordtest._core.restricted_mle import (
    all_constraints_bind,
    isotonic_fit,
    max_min_odds,
    require,
    snapped,
    split_by_odds,
)
from ordtest._core.simulated_weights import orthant_sampler, steps_root
from ordtest._core.tuning import MAX_RECURSION_LEVELS, SHARE_TOLERANCE


class HazardRate(Order):
    """From every level on, a later group is at least as likely to go further.

    The chance of stopping at a level, having reached it, falls with the row. The likelihood
    then splits into one isotonic regression per level (Dykstra, Kochar & Robertson, 1991).
    """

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
        certify_hazards(pairs, chances)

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
        one_level = chibar_weights(tables.sum(2))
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
    """The hazard-rate order of the table with both its rows and its columns reversed."""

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


def certify_hazards(pairs: Floats, chances: Floats) -> None:
    """Raise `SolverError` unless each level's hazards are its isotonic regression.

    `pairs` has the counts from `_stop_or_go`, and `chances` their fitted probabilities.
    """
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


class Stochastic(Order):
    """Beyond every cut of the scale, a later group has at least as large a share."""

    name = "stochastic"
    title = "stochastic order"
    implied_by = ("likelihood-ratio", "hazard-rate", "reversed-hazard-rate")

    def cone_start(self, table: Floats) -> Floats:
        return cumulative_start(table[None])[0]

    def fit(self, tables: Floats, start: Floats | None = None) -> Floats:
        if start is None and tables.shape[1] == 2:
            shares, multipliers = _two_rows(tables)
        else:
            shares, multipliers = cumulative_fit(tables, start)
        certify_stochastic(tables, shares, multipliers / multipliers.sum(1, keepdims=True))
        fitted = shares * tables.sum(2, keepdims=True)
        # By the certificate's symmetry, independence is the fit when the columns are ordered.
        is_null = _is_ordered(tables.swapaxes(1, 2)[:, ::-1])
        return snapped(fitted, tables, _is_ordered(tables), is_null)

    def is_simulated(self, shape: tuple[int, ...]) -> bool:
        return LIKELIHOOD_RATIO.is_simulated(shape)

    def weights(self, tables: Floats) -> Floats:
        return LIKELIHOOD_RATIO.weights(tables)[:, ::-1]

    def simulate(self, rows: Margin, columns: Margin) -> ChiBarSquared:
        if len(rows) == 2:
            return polar(ChiBarSquared.simple_order(columns))
        # The cumulative shares have the covariance C, whose inverse is K(columns).
        differences = np.diff(np.eye(len(columns)), axis=1) / np.sqrt(columns)[:, None]
        root = np.kron(steps_root(rows), np.linalg.qr(differences, mode="r"))
        return simulated(orthant_sampler(root), len(root))


def _two_rows(tables: Floats) -> tuple[Floats, Floats]:
    """Robertson and Wright's (1981) closed form, from the opposite likelihood ratio fit."""
    totals, n = tables.sum(1, keepdims=True), tables.sum((1, 2), keepdims=True)
    multipliers = isotonic_fit(tables[:, ::-1])[:, ::-1] / totals
    # A row with nobody in a block spreads its share there as the column totals are.
    with np.errstate(invalid="ignore"):
        return np.where(multipliers > 0, tables / multipliers, totals) / n, multipliers


def _is_ordered(tables: Floats) -> Bools:
    """Whether the rows obey the order. Equal products of whole numbers round alike."""
    below = running_sum(tables, 2)
    sizes = below[:, :, -1:]
    return np.all(below[:, :-1] * sizes[:, 1:] >= below[:, 1:] * sizes[:, :-1], axis=(1, 2))


def certify_stochastic(tables: Floats, shares: Floats, multipliers: Floats) -> None:
    """Raise `SolverError` unless the Lagrange multipliers show each fit to be the maximum.

    Let each column of `multipliers` sum to 1, with cumulative sums that rise along the row.
    Then no fit under the order gains more log-likelihood than sum N log(N / (n p q)),
    for counts N with the total n, shares p and multipliers q.
    """
    n = tables.sum((1, 2), keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = xlogy(tables / n, np.where(tables > 0, tables / (n * shares * multipliers), 1))
    below, multiplier_sums = running_sum(shares, 2), running_sum(multipliers, 1)
    require(
        margins=(np.abs(below[:, :, -1] - 1) <= SHARE_TOLERANCE).all() and (shares >= 0).all(),
        order=(np.diff(below, axis=1) <= SHARE_TOLERANCE).all(),
        maximum=(np.diff(multiplier_sums, axis=2) >= -SHARE_TOLERANCE).all()
        and (terms.sum((1, 2)) <= SHARE_TOLERANCE).all(),
    )


ORDERS = {
    order.name: order
    for order in (LIKELIHOOD_RATIO, HazardRate(), ReversedHazardRate(), Stochastic())
}


def weaker_orders(order: Order) -> list[Order]:
    """The orders that `order` implies, strongest first."""
    return [each for each in ORDERS.values() if order.name in each.implied_by]
