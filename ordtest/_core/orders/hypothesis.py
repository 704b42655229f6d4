"""An alternative to equality: an order with a direction, or any difference."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._common.errors import SolverError
from ordtest._core.chibar.distribution import ChiBarSquared, from_weights
from ordtest._core.orders.hazard_rate import HazardRate, ReversedHazardRate
from ordtest._core.orders.likelihood_ratio import LIKELIHOOD_RATIO
from ordtest._core.orders.order import Margin, Order, closed_form_work
from ordtest._core.orders.stochastic import Stochastic
from ordtest._core.solvers.structure import independence

DIRECTIONS = {1: "increasing", -1: "decreasing"}
ORDERS = {
    order.name: order
    for order in (LIKELIHOOD_RATIO, HazardRate(), ReversedHazardRate(), Stochastic())
}


def weaker_orders(order: Order) -> list[Order]:
    """The orders that `order` implies, strongest first."""
    return [each for each in ORDERS.values() if order.name in each.implied_by]


@dataclass(frozen=True)
class Fits:
    """Stacks of counts: observed, under independence and under the alternative.

    `restricted` is an exact copy of one of the others wherever it equals it in theory,
    so that a statistic of 0 is exactly 0.
    """

    observed: Floats
    null: Floats
    restricted: Floats


@dataclass(frozen=True)
class Hypothesis:
    """All that a test needs to know of its alternative. Tables have no empty lines."""

    order: Order
    sign: int
    """1 if later rows favour later columns, -1 if earlier ones, 0 for any difference."""

    @property
    def is_ordered(self) -> bool:
        return self.sign != 0

    @property
    def direction(self) -> str | None:
        return DIRECTIONS.get(self.sign)

    def order_at(self, shape: tuple[int, ...]) -> Order:
        """With two levels all orders are one, and the paper's has the best algorithms."""
        return self.order if self.is_ordered and shape[-1] > 2 else LIKELIHOOD_RATIO

    def oriented(self, tables: Floats) -> Floats:
        """Turn the decreasing direction into the increasing one, or back."""
        return tables[..., ::-1, :] if self.sign < 0 else tables

    def fit(self, tables: Floats, start: Floats | None = None) -> Fits:
        """Fit a stack by the direct solver, or refine the cone solver's `start`."""
        if not self._restricts(tables.shape[1:]):
            return Fits(tables, independence(tables), tables)
        rising = self.oriented(tables)
        fitted = self.order_at(tables.shape).fit(rising, start)
        return Fits(tables, self.oriented(independence(rising)), self.oriented(fitted))

    def fit_by_cone(self, table: Floats) -> tuple[Fits, str | None]:
        """Fit one table as a stack of one, with the cause if the cone solver fell short."""
        if not self._restricts(table.shape):
            return self.fit(table[None]), None
        try:
            start = self.order_at(table.shape).cone_start(self.oriented(table))
        except SolverError as error:
            return self.fit(table[None]), str(error)
        try:
            with np.errstate(all="ignore"):
                return self.fit(table[None], start[None]), None
        except SolverError:
            return self.fit(table[None]), "the cone solver's answer could not be refined"

    def work(self, shape: tuple[int, ...]) -> float:
        """The work of shuffling and fitting one table of a large stack."""
        if self._restricts(shape):
            return self.order_at(shape).work(shape)
        return shape[0] * shape[1] * closed_form_work(1) / 2

    def is_simulated(self, shape: tuple[int, ...]) -> bool:
        """Whether the chi-bar weights for this shape need simulation."""
        return self._restricts(shape) and self.order_at(shape).is_simulated(shape)

    def weights(self, tables: Floats) -> Floats:
        """One line of chi-bar weights per table, where they need no simulation."""
        if self._restricts(tables.shape[1:]):
            return self.order_at(tables.shape).weights(tables)
        k = (tables.shape[1] - 1) * (tables.shape[2] - 1)
        return np.broadcast_to(np.arange(k + 1) == k, (len(tables), k + 1)).astype(float)

    def distribution(self, table: Floats) -> ChiBarSquared:
        """The large-sample null distribution for one table's margins."""
        if not self.is_simulated(table.shape):
            return from_weights(self.weights(table[None])[0])
        # Reversing a margin keeps the true weights. One canonical form makes it keep
        # the simulated ones too.
        margins = [(table.sum(axis) / table.sum()).tolist() for axis in (1, 0)]
        rows, columns = (tuple(min(shares, shares[::-1])) for shares in margins)
        return _simulated(self.order_at(table.shape), rows, columns)

    def _restricts(self, shape: tuple[int, ...]) -> bool:
        return self.is_ordered and min(shape) > 1


@lru_cache(maxsize=64)
def _simulated(order: Order, rows: Margin, columns: Margin) -> ChiBarSquared:
    return order.simulate(rows, columns)
