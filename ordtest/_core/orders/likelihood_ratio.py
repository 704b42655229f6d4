"""The likelihood ratio order: every local odds ratio is at least 1."""

from typing import Any

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._core.chibar.distribution import ChiBarSquared, simulated
from ordtest._core.chibar.levels import MAX_RECURSION_LEVELS, level_probabilities
from ordtest._core.chibar.projections import orthant_sampler, steps_root
from ordtest._core.orders.order import Margin, Order
from ordtest._core.solvers.certificate import RATIO_TOLERANCE, SHARE_TOLERANCE, require
from ordtest._core.solvers.cone import solve_cone
from ordtest._core.solvers.isotonic import isotonic_fit
from ordtest._core.solvers.newton import newton_fit
from ordtest._core.solvers.structure import (
    all_constraints_bind,
    already_ordered,
    corner_sums,
    cross_products,
    live_constraints,
    snapped,
    support,
)


class LikelihoodRatio(Order):
    """The paper's order. It alone treats rows and columns alike."""

    name = "likelihood-ratio"
    title = "likelihood ratio order"
    has_families = True

    def cone_start(self, table: Floats) -> Floats:
        """Log fitted counts: good to a few digits, and arbitrary where the fit is 0."""
        positive, total = support(table[None])[0], table.sum()
        logs = np.zeros(table.shape)
        logs[positive] = solve_cone(_problem, positive, table[positive] / total) + np.log(total)
        return logs

    def fit(self, tables: Floats, start: Floats | None = None) -> Floats:
        if start is not None or min(tables.shape[1:]) > 2:
            fitted = newton_fit(tables, start)
        elif tables.shape[1] == 2:
            fitted = isotonic_fit(tables)
        else:
            fitted = isotonic_fit(tables.swapaxes(1, 2)).swapaxes(1, 2)
        fitted = snapped(fitted, tables, already_ordered(tables), all_constraints_bind(tables))
        certify(tables, fitted)
        return fitted

    def is_simulated(self, shape: tuple[int, ...]) -> bool:
        return min(shape) > 2 or max(shape) > MAX_RECURSION_LEVELS

    def weights(self, tables: Floats) -> Floats:
        return level_probabilities(tables.sum(1 if tables.shape[1] == 2 else 2))

    def simulate(self, rows: Margin, columns: Margin) -> ChiBarSquared:
        # One canonical form gives a table and its transpose the same simulated weights.
        short, long = sorted([rows, columns], key=lambda shares: (len(shares), shares))
        if len(short) == 2:
            return ChiBarSquared.simple_order(long)
        root = np.kron(steps_root(short), steps_root(long))
        return simulated(orthant_sampler(root), len(root))


LIKELIHOOD_RATIO = LikelihoodRatio()


def certify(tables: Floats, fitted: Floats) -> None:
    """Raise `SolverError` unless each fit is the maximum."""
    # These sums are the Lagrange multipliers of the local odds ratios.
    multipliers = corner_sums(fitted - tables) / tables.sum((1, 2), keepdims=True)
    vanish = np.abs(multipliers) <= SHARE_TOLERANCE
    concordant, discordant = cross_products(fitted)
    binds = concordant <= discordant * (1 + RATIO_TOLERANCE)
    require(
        margins=vanish[:, -1].all() and vanish[:, :, -1].all(),
        order=(concordant >= discordant * (1 - RATIO_TOLERANCE)).all(),
        maximum=(multipliers >= -SHARE_TOLERANCE).all() and (binds | vanish[:, :-1, :-1]).all(),
    )


def _problem(positive: Any) -> tuple[Any, Any, Any]:
    """Maximise the Poisson likelihood over the log-probabilities of the support."""
    import cvxpy as cp
    from scipy import sparse

    differences = [sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n) for n in positive.shape]
    contrasts = sparse.kron(*differences, format="csr")
    contrasts = contrasts[live_constraints(positive).ravel()][:, positive.ravel()]
    logs, shares = cp.Variable(positive.sum()), cp.Parameter(positive.sum())
    order = [contrasts @ logs >= 0] if contrasts.shape[0] else []
    objective = cp.Maximize(shares @ logs - cp.sum(cp.exp(logs)))
    return cp.Problem(objective, order), shares, logs
