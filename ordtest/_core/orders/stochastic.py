"""The stochastic order: every cumulative share falls with the row."""

import numpy as np
from scipy.special import xlogy

from ordtest._common.arrays import Bools, Floats, running_sum
from ordtest._core.chibar.distribution import ChiBarSquared, polar, simulated
from ordtest._core.chibar.projections import orthant_sampler, steps_root
from ordtest._core.orders.likelihood_ratio import LIKELIHOOD_RATIO
from ordtest._core.orders.order import Margin, Order
from ordtest._core.solvers.certificate import SHARE_TOLERANCE, require
from ordtest._core.solvers.cumulative import cumulative_fit, cumulative_start
from ordtest._core.solvers.isotonic import isotonic_fit
from ordtest._core.solvers.structure import snapped


class Stochastic(Order):
    """Beyond every cut of the scale, a later group has at least as large a share."""

    name = "stochastic"
    title = "stochastic order"
    implied_by = ("likelihood-ratio", "hazard-rate", "reversed-hazard-rate")

    def cone_start(self, table: Floats) -> Floats:
        return cumulative_start(table[None])[0]

    def fit(self, tables: Floats, start: Floats | None = None) -> Floats:
        if start is None and tables.shape[1] == 2:
            shares, prices = _two_rows(tables)
        else:
            shares, prices = cumulative_fit(tables, start)
        certify(tables, shares, prices / prices.sum(1, keepdims=True))
        fitted = shares * tables.sum(2, keepdims=True)
        # By the symmetry in `certify`, independence is the fit when the columns are ordered.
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
    prices = isotonic_fit(tables[:, ::-1])[:, ::-1] / totals
    # A row with nobody in a block spreads its share there as the column totals are.
    with np.errstate(invalid="ignore"):
        return np.where(prices > 0, tables / prices, totals) / n, prices


def _is_ordered(tables: Floats) -> Bools:
    """Whether the rows obey the order. Equal products of whole numbers round alike."""
    below = running_sum(tables, 2)
    sizes = below[:, :, -1:]
    return np.all(below[:, :-1] * sizes[:, 1:] >= below[:, 1:] * sizes[:, :-1], axis=(1, 2))


def certify(tables: Floats, shares: Floats, prices: Floats) -> None:
    """Raise `SolverError` unless the Lagrange multipliers show each fit to be the maximum.

    Let each column of `prices` sum to 1, with cumulative sums that rise along the row.
    Then no fit under the order gains more log-likelihood than sum N log(N / (n p q)),
    for shares p and prices q.
    """
    n = tables.sum((1, 2), keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = xlogy(tables / n, np.where(tables > 0, tables / (n * shares * prices), 1))
    below, price_sums = running_sum(shares, 2), running_sum(prices, 1)
    require(
        margins=(np.abs(below[:, :, -1] - 1) <= SHARE_TOLERANCE).all() and (shares >= 0).all(),
        order=(np.diff(below, axis=1) <= SHARE_TOLERANCE).all(),
        maximum=(np.diff(price_sums, axis=2) >= -SHARE_TOLERANCE).all()
        and (terms.sum((1, 2)) <= SHARE_TOLERANCE).all(),
    )
