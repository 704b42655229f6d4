"""The method of Martín, Mata & Pardo (2014, arXiv:1402.6574), in the paper's order.

1. The hypotheses
2. The fit under the order: a cone problem for cvxpy
3. The fit without restriction: a GLM for statsmodels
4. The statistics T and S
5. The chi-bar-squared weights
6. The p-value

Numbers in brackets are the paper's equations. The paper has two rows; sections 1 to 4
hold for any number. It writes shares where we keep counts, which are n times as large.
`tables` is a stack of shape (tables, rows, columns), with no empty row or column.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.special import erfc, gammaln, ndtri, xlogy

from ordtest._common.arrays import Bools, Floats, Ints, running_sum
from ordtest._core.cone_solver import solve_cone
from ordtest._core.divergence import KULLBACK, Comparison, Divergence, distance
from ordtest._core.level_probabilities import level_probabilities
from ordtest._core.saturated_glm import fit_saturated

# 1. The hypotheses (10). H0: every local odds ratio is 1. H1: none is less, and one is more.


def cross_products(tables: Floats) -> tuple[Floats, Floats]:
    """Numerators and denominators of the local odds ratios (7)."""
    return (
        tables[..., :-1, :-1] * tables[..., 1:, 1:],
        tables[..., :-1, 1:] * tables[..., 1:, :-1],
    )


def local_odds_ratios(fitted: Floats) -> Floats:
    """Odds ratios of neighbouring rows and columns (7): 0, inf or NaN at zeros."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(*cross_products(fitted))


def local_contrasts(logs: Floats) -> Floats:
    """Local log odds ratios, from the cells' logarithms: R theta in (17) and (18)."""
    return np.diff(np.diff(logs, axis=-1), axis=-2)


def independence(tables: Floats) -> Floats:
    """The fit under H0 (19), in which every group has the same distribution."""
    rows = tables.sum(2, keepdims=True)
    expected = rows * tables.sum(1, keepdims=True) / rows.sum(1, keepdims=True)
    # A product beyond 2**53 rounds, and an exactly independent table must stay exact.
    return np.where(np.abs(expected - tables) <= 4e-16 * tables, tables, expected)


# 2. The fit under the order.


def cone_problem(positive: Bools) -> tuple[Any, Any, Any, Any]:
    """Maximise the log-likelihood (9) under the order (17), over the cells `positive`.

    The unknowns are log p, which (15) maps one to one to the paper's parameters.
    Subtracting the sum of p gives the Poisson form, whose maximum keeps the row totals,
    as (13) and (14) ask. The exponentials make it an exponential-cone problem.
    """
    import cvxpy as cp
    from scipy import sparse

    differences = [sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n) for n in positive.shape]
    contrasts = sparse.kron(*differences, format="csr")
    contrasts = contrasts[live_constraints(positive).ravel()][:, positive.ravel()]
    logs, shares = cp.Variable(positive.sum()), cp.Parameter(positive.sum())
    objective = cp.Maximize(shares @ logs - cp.sum(cp.exp(logs)))
    order = [contrasts @ logs >= 0] if contrasts.shape[0] else []
    return objective, order, shares, logs


def cone_fit(table: Floats) -> Floats:
    """Log fitted counts, which are arbitrary where the fit is 0.

    They are good to a few digits. `restricted_mle.py` refines them to machine
    precision, and checks the Karush-Kuhn-Tucker conditions (65).
    """
    positive, total = support(table[None])[0], table.sum()
    logs = np.zeros(table.shape)
    logs[positive] = solve_cone(cone_problem, positive, table[positive] / total) + np.log(total)
    return logs


def support(tables: Floats) -> Bools:
    """Cells where the fit is positive: the paper assumes all, but empty cells can fit 0.

    They have subjects both weakly above and right, and weakly below and left.
    """
    above_right = corner_sums(tables[:, :, ::-1])[:, :, ::-1]
    below_left = corner_sums(tables[:, ::-1])[:, ::-1]
    return (above_right > 0) & (below_left > 0)


def live_constraints(positive: Bools) -> Bools:
    """Local odds ratios whose four cells all lie in the support `positive`."""
    # The support is a staircase, so the two off-diagonal cells decide.
    return positive[..., :-1, 1:] & positive[..., 1:, :-1]


def corner_sums(tables: Floats) -> Floats:
    """For each cell, the sum of all cells weakly above and left of it."""
    return running_sum(running_sum(tables, 1), 2)


# 3. The fit without restriction: the saturated log-linear model (11).


def saturated_design(rows: int, columns: int) -> Floats:
    """W0 and W of (15) and (16), with the last row and column as the reference (12)."""
    ones_i, ones_j = np.ones((rows, 1)), np.ones((columns, 1))
    row, column = np.eye(rows, rows - 1), np.eye(columns, columns - 1)
    terms = [(ones_i, ones_j), (row, ones_j), (ones_i, column), (row, column)]
    return np.hstack([np.kron(*term) for term in terms])


def fit_glm(table: Floats, names: list[str]) -> Any:
    """Fit (15) as a Poisson GLM in statsmodels, with `names` for its coefficients."""
    return fit_saturated(table.ravel(), saturated_design(*table.shape), names)


def theta(fitted: Floats) -> Floats:
    """theta_2 of (11), then theta_12 by row; infinite or NaN at zeros."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(fitted)
        against_last = logs[:, :-1] - logs[:, -1:]
        interactions = against_last[:-1] - against_last[-1]
    return np.concatenate([against_last[-1], interactions.ravel()])


def unrestricted_theta(table: Floats, glm: Any) -> Floats:
    """The GLM's estimates, less the large finite numbers it reports for infinite ones."""
    limits = theta(table)
    return np.where(np.isfinite(limits), np.asarray(glm.params)[len(table) :], limits)


def odds_ratio_limits(table: Floats, means: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Wald limits for the local odds ratios of the GLM's `means`; NaN by an empty cell."""
    means = np.where(table > 0, np.reshape(means, table.shape), np.nan)
    # The cells' log means are independent, with variance 1/mean. The same variance
    # taken from cov_params() cancels badly when a reference cell is empty.
    pairs = 1 / means[:-1] + 1 / means[1:]
    margin = -ndtri(alpha / 2) * np.sqrt(pairs[:, :-1] + pairs[:, 1:])
    estimate = local_contrasts(np.log(means))
    return np.exp(estimate - margin), np.exp(estimate + margin)


def saturated_log_likelihood(table: Floats) -> float:
    """The Poisson log-likelihood of a table as its own fit."""
    return float((xlogy(table, table) - table - gammaln(table + 1)).sum())


# 4. The statistics. `distance(phi, Comparison(p, q))` is 2n d_phi(p, q) / phi''(1).


@dataclass(frozen=True)
class Fits:
    """Stacks of counts: n times the paper's p-bar, p(theta-hat) and p(theta-tilde).

    `restricted` is an exact copy of one of the others wherever it equals it in theory,
    so that a statistic of 0 is exactly 0. All divergences share the comparisons.
    """

    observed: Floats
    null: Floats
    restricted: Floats

    @cached_property
    def observed_to_null(self) -> Comparison:
        return Comparison(self.observed, self.null)

    @cached_property
    def observed_to_restricted(self) -> Comparison:
        return Comparison(self.observed, self.restricted)

    @cached_property
    def restricted_to_null(self) -> Comparison:
        return Comparison(self.restricted, self.null)

    @cached_property
    def restricted_is_null(self) -> Bools:
        return np.all(self.restricted == self.null, axis=(1, 2))


def t_statistic(fits: Fits, phi: Divergence) -> Floats:
    """T (24), which is (34) in the power family. At lambda = 0 it is G2, (20) and (22)."""
    to_null = distance(phi, fits.observed_to_null, in_t=True)
    to_restricted = distance(phi, fits.observed_to_restricted, in_t=True)
    with np.errstate(invalid="ignore", over="ignore"):
        t = to_null - to_restricted
        # The two distances can be equal though the fits differ; noise must not part them.
        cancels = np.abs(t) < 2e-14 * (np.abs(to_null) + fits.observed_to_null.lost)
    if phi == KULLBACK:
        cancels |= t < 0
    return np.where(fits.restricted_is_null | cancels, 0.0, t)


def s_statistic(fits: Fits, phi: Divergence) -> Floats:
    """S (25), which is (35) in the power family. At lambda = 1 it is X2, (21) and (23)."""
    if fits.restricted_is_null.all():
        return np.zeros(len(fits.null))
    return distance(phi, fits.restricted_to_null)


def order_statistic(fits: Fits, phi: Divergence) -> Floats:
    """The statistic with the order as the null hypothesis: (52), for any table and phi."""
    return distance(phi, fits.observed_to_restricted)


# 5. The weights, by degrees of freedom: the paper's w_j is our weight J - 1 - j.

MAX_CLOSED_FORM = 3


def chibar_weights(totals: Floats) -> Floats:
    """The weights (30) of two-row tables, from a stack of their column totals.

    The paper has closed forms up to four levels. Beyond, its sum over subsets is the
    chance of each number of levels in an isotonic regression, which has a recursion.
    """
    k = totals.shape[1] - 1
    if k <= MAX_CLOSED_FORM:
        return closed_form_weights(k, *_correlations(totals))
    return level_probabilities(totals)


def closed_form_weights(k: int, direct: Floats, inverse: Floats) -> Floats:
    """(31) for k = 2 and (33) for k = 3, with a row of weights for each row of correlations.

    `direct` and `inverse` hold the pairwise correlations of the covariance H and of its
    inverse. Their orthant probabilities are the last and the first weight. The paper's
    arccos is pi/2 - arcsin, and its conditional correlations are minus `inverse`.
    """
    first, last = (
        2.0**-k + np.arcsin(np.clip(pairs, -1, 1)).sum(1) / (2.0 ** (k - 1) * np.pi)
        for pairs in (inverse, direct)
    )
    half = np.full_like(first, 0.5)
    if k == 0:
        weights = [first]
    elif k == 1:
        weights = [first, last]
    elif k == 2:
        weights = [first, half, last]
    else:
        weights = [first, half - last, half - first, last]
    return np.maximum(weights, 0).T


def _correlations(totals: Floats) -> tuple[Floats, Floats]:
    """The correlations (32) of H (29), which are 0 but for neighbours; and its inverse's."""
    i, j = _pairs(totals.shape[1] - 1)
    own = totals[:, :-1] + totals[:, 1:]
    neighbours = -np.sqrt(totals[:, i] * totals[:, j + 1] / (own[:, i] * own[:, j]))
    below = running_sum(totals, 1)[:, :-1]
    odds = below / running_sum(totals[:, ::-1], 1)[:, -2::-1]
    return neighbours * (j == i + 1), np.sqrt(odds[:, i] / odds[:, j])


@cache
def _pairs(k: int) -> tuple[Ints, ...]:
    return np.triu_indices(k, 1)


# 6. The p-value.


def mixture_pvalues(x: Floats, weights: Floats) -> Floats:
    """Theorem 2: under H0, P(S >= x) and P(T >= x) tend to this sum of chi-squared tails.

    `weights` has one row, or one for each value of x.
    """
    pvalues = (component_tails(x, weights.shape[-1] - 1) * weights).sum(1)
    return np.where(np.isnan(x), np.nan, np.where(x <= 0, 1.0, np.minimum(pvalues, 1)))


def component_tails(x: Floats, k: int) -> Floats:
    """Shape (values of x, k + 1): P(chi-squared >= x) for 0 to `k` degrees of freedom."""
    half = np.clip(x, 1e-300, 1e300)[:, None] / 2
    # Two more degrees of freedom add one positive term, so far tails stay accurate;
    # this is many times faster than an incomplete gamma function for each.
    shapes = np.arange(k - 1)[:, None] / 2
    terms = np.exp(shapes * np.log(half.T) - half.T - gammaln(shapes + 1)).T
    tails = np.zeros((len(x), k + 1), order="F")
    tails[:, 1:2] = erfc(np.sqrt(half))
    tails[:, 2:] = terms
    for parity in (0, 1):
        tails[:, parity::2] = running_sum(tails[:, parity::2], 1)
    tails[x <= 0] = 1
    return tails
