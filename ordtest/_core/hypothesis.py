"""An alternative to equality: an order with a direction, or any difference.

An `Order` names the solvers and weights that serve it, for the increasing direction.
Work is a predicted cost, in the steps of roughly 50 ns that `_common/checks.py` budgets.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._common.errors import SolverError
from ordtest._core.chibar import ChiBarSquared, from_weights, simulated
from ordtest._core.paper import Fits, chibar_weights, cone_fit, independence
from ordtest._core.restricted_mle import restricted_fit
from ordtest._core.simulated_weights import orthant_sampler, steps_root
from ordtest._core.tuning import MAX_MIN_LEVELS, MAX_RECURSION_LEVELS

DIRECTIONS = {1: "increasing", -1: "decreasing"}
# The shares of the rows or of the columns, as a tuple so that it can key a cache.
Margin = tuple[float, ...]


def closed_form_work(levels: int) -> float:
    """The work of permuting and fitting a table of two rows."""
    return levels * (4 + min(levels, MAX_MIN_LEVELS) / 10)


@dataclass(frozen=True)
class Order(ABC):
    """A way for later rows to favour later columns. Tables have no empty row or column."""

    name: ClassVar[str]
    """The value of the `order` argument."""
    title: ClassVar[str]
    """The name in a sentence."""
    implied_by: ClassVar[tuple[str, ...]] = ()
    """The names of the stronger orders."""
    has_families: ClassVar[bool] = False
    """Whether the paper's T and S families apply. Otherwise G2, which is T at 0, alone."""

    @abstractmethod
    def cone_start(self, table: Floats) -> Floats:
        """Solve one table's exponential-cone problem, in the form that `fit` starts from."""

    @abstractmethod
    def fit(self, tables: Floats, start: Floats | None = None) -> Floats:
        """The certified fits of a stack: direct, or refined from a stack of starts."""

    def work(self, shape: tuple[int, ...]) -> float:
        """A ceiling on the work of permuting and fitting one table of a large stack.

        It limits the permutations that a fit runs of its own accord. Past 4 x 5 it is well
        above the real cost, which keeps the default fit of a long scale quick.
        """
        if min(shape) == 2:
            return closed_form_work(max(shape))
        k = (shape[0] - 1) * (shape[1] - 1)
        return 80.0 * k + 6.0 * k**2

    @abstractmethod
    def is_simulated(self, shape: tuple[int, ...]) -> bool:
        """Whether the chi-bar weights for this shape need simulation."""

    @abstractmethod
    def weights(self, tables: Floats) -> Floats:
        """One row of chi-bar weights per table, where they need no simulation."""

    @abstractmethod
    def simulate(self, rows: Margin, columns: Margin) -> ChiBarSquared:
        """The null distribution for these margins, where it needs simulation."""


class LikelihoodRatio(Order):
    """The paper's order. It alone treats rows and columns alike."""

    name = "likelihood-ratio"
    title = "likelihood ratio order"
    has_families = True

    def cone_start(self, table: Floats) -> Floats:
        return cone_fit(table)

    def fit(self, tables: Floats, start: Floats | None = None) -> Floats:
        return restricted_fit(tables, start)

    def is_simulated(self, shape: tuple[int, ...]) -> bool:
        return min(shape) > 2 or max(shape) > MAX_RECURSION_LEVELS

    def weights(self, tables: Floats) -> Floats:
        return chibar_weights(tables.sum(1 if tables.shape[1] == 2 else 2))

    def simulate(self, rows: Margin, columns: Margin) -> ChiBarSquared:
        # One canonical form gives a table and its transpose the same simulated weights.
        short, long = sorted([rows, columns], key=lambda shares: (len(shares), shares))
        if len(short) == 2:
            return ChiBarSquared.simple_order(long)
        root = np.kron(steps_root(short), steps_root(long))
        return simulated(orthant_sampler(root), len(root))


LIKELIHOOD_RATIO = LikelihoodRatio()


@dataclass(frozen=True)
class Hypothesis:
    """A test's alternative hypothesis. Tables have no empty row or column."""

    order: Order
    sign: int
    """1 if later rows favour later columns, -1 if earlier ones, 0 for any difference."""

    @property
    def is_ordered(self) -> bool:
        return self.sign != 0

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
        """The work of permuting and fitting one table of a large stack."""
        if self._restricts(shape):
            return self.order_at(shape).work(shape)
        return shape[0] * shape[1] * closed_form_work(1) / 2

    def is_simulated(self, shape: tuple[int, ...]) -> bool:
        """Whether the chi-bar weights for this shape need simulation."""
        return self._restricts(shape) and self.order_at(shape).is_simulated(shape)

    def weights(self, tables: Floats) -> Floats:
        """One row of chi-bar weights per table, where they need no simulation."""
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
