"""The hazard-rate, reversed hazard-rate and stochastic orders."""

import math
from itertools import product

import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, special

from ordtest import ChiBarSquared, LROrderTest, SolverError
from ordtest._core import other_orders
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.interior_point import cumulative_fit
from ordtest._core.other_orders import certify_hazards, certify_stochastic
from tests.oracles import ORDERS, TRAUMA, ULCER, WIDER, fit, random_table

WEAKER = pytest.mark.parametrize("order", ORDERS[1:])
SOLVERS = pytest.mark.parametrize("solver", ["cvxpy", "direct"])
KINDS = pytest.mark.parametrize("kind", ["small", "sparse", "huge", "mixed"])


def quick(table, **params):
    # Monte Carlo with one draw spares the simulation of weights.
    return fit(table, method="monte-carlo", n_resamples=1, **params)


def slacks(shares, order):
    """What the order's definition asks to be non-negative."""
    if order == "reversed-hazard-rate":
        return slacks(shares[::-1, ::-1], "hazard-rate")
    reach = shares[:, ::-1].cumsum(1)[:, ::-1]
    if order == "stochastic":
        return np.diff(reach[:, 1:], axis=0).ravel()
    return (reach[1:, 1:] * reach[:-1, :-1] - reach[:-1, 1:] * reach[1:, :-1]).ravel()


@WEAKER
@SOLVERS
@pytest.mark.parametrize("name", WIDER["orders"])
def test_reference_figures(name, solver, order):
    case = WIDER["orders"][name]
    res, expected = fit(case["counts"], order=order, solver=solver), case[order]
    check, rel = res.test_order(), 0.04 if expected.get("simulated") else 1e-6
    assert (res.statistic, check.statistic) == approx(
        (expected["G2"], expected["order_G2"]), rel=1e-7
    )
    assert res.pvalue == approx(expected["pvalue"], rel=rel)
    assert check.distribution.pvalue(check.statistic) == approx(
        expected["order_pvalue"], rel=rel
    )
    assert not any("direct solver" in note for note in res.notes)


@SOLVERS
def test_g2_is_t_and_not_s(solver):
    res = fit([[29, 7, 7, 20], [13, 37, 21, 5]], order="stochastic", solver=solver)
    assert res.statistic == approx(29.068, abs=1e-3)
    assert 2 * (res.llf - res.llnull) == approx(res.statistic)


@WEAKER
def test_a_general_optimiser_finds_the_same_maximum(rng, order):
    for _ in range(4):
        table = rng.poisson(6, (3, 4)) + 1

        def shares(logits):
            return special.softmax(logits.reshape(3, 4), axis=1)

        best = optimize.minimize(
            lambda x, table=table: -(table * np.log(shares(x))).sum(),
            np.zeros(12),
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda x: slacks(shares(x), order)},
            options={"ftol": 1e-13, "maxiter": 500},
        )
        fitted = quick(table, order=order).fittedvalues.to_numpy()
        assert_allclose(fitted / table.sum(1)[:, None], shares(best.x), atol=1e-5)


@KINDS
def test_g2_never_falls_along_the_chain_and_the_solvers_agree(rng, kind):
    for _ in range(12):
        table = random_table(rng, rng.integers(2, 6), rng.integers(2, 7), kind)
        noise = 1e-13 * table.sum()
        whole = fit(table, alternative="two-sided").statistic
        ratio, *weaker = (quick(table, order=order) for order in ORDERS)
        for res in weaker:
            cone = quick(table, order=res.order, solver="cvxpy")
            assert cone.statistic == approx(res.statistic, rel=1e-10, abs=noise)
            hypothesis = Hypothesis(other_orders.ORDERS[res.order], 1)
            assert hypothesis.fit_by_cone(table.astype(float))[1] is None
            shares = res.fittedvalues.to_numpy() / res.table.to_numpy().sum(1)[:, None]
            assert slacks(shares, res.order).min() > -1e-12
            assert ratio.statistic - noise <= res.statistic <= weaker[-1].statistic + noise
            assert res.statistic <= whole + noise


def test_the_closed_form_for_two_rows_equals_the_general_solver(rng):
    for _ in range(60):
        table = random_table(rng, 2, rng.integers(3, 9), rng.choice(["small", "sparse"]))
        shares = cumulative_fit(table[None].astype(float))[0][0]
        res = quick(table, order="stochastic")
        fitted = res.fittedvalues.to_numpy() / res.table.to_numpy().sum(1)[:, None]
        assert special.xlogy(table, shares).sum() == approx(
            special.xlogy(table, fitted).sum(), rel=1e-11
        )


@WEAKER
@SOLVERS
def test_exact_zeros_and_mirrors(order, solver):
    params = {"order": order, "solver": solver}
    for table in ([[1, 5, 9], [4, 4, 4], [8, 3, 1]], np.outer([3, 7], [1, 2, 3]) * 12_345_677):
        assert fit(table, **params).statistic == 0
    assert fit([[8, 3, 1], [4, 4, 4], [1, 5, 9]], **params).test_order().statistic == 0
    falling = quick(TRAUMA[::-1], alternative="decreasing", **params)
    assert falling.statistic == approx(quick(TRAUMA, **params).statistic)


@WEAKER
@pytest.mark.parametrize("method", ["asymptotic", "exact"])
def test_with_two_levels_all_orders_are_one(order, method):
    table = [[9, 1], [7, 3], [8, 2], [3, 6]]
    assert fit(table, order=order, method=method).pvalue == fit(table, method=method).pvalue


@WEAKER
def test_exact_equals_brute_force(rng, order):
    for _ in range(15):
        table = random_table(rng, 2, 4, "sparse") + rng.integers(0, 2)
        totals = table.sum(0)
        rows = [r for r in product(*(range(m + 1) for m in totals)) if sum(r) == table[1].sum()]
        ways = np.array([math.prod(map(math.comb, totals, row)) for row in rows])
        test = LROrderTest(order=order, method="monte-carlo", n_resamples=1)
        values = test.fit_many([[totals - row, row] for row in rows])["statistic"]
        res = fit(table, order=order, method="exact", solver="cvxpy")
        assert res.pvalue == approx(ways[values >= res.statistic - 1e-9].sum() / ways.sum())


@WEAKER
def test_monte_carlo_and_strata(order):
    exact, drawn = (fit(ULCER, order=order, method=m, rng=1) for m in ("exact", "monte-carlo"))
    assert abs(drawn.pvalue - exact.pvalue) < 4 * drawn.pvalue_se
    assert exact.wilcoxon == fit(ULCER, method="exact").wilcoxon
    both = LROrderTest(order=order).fit_strata([ULCER] * 2)
    assert both.statistic == approx(2 * exact.statistic)
    assert_allclose(both.weights, np.convolve(exact.weights, exact.weights))


@pytest.mark.parametrize("order", ["hazard-rate", "stochastic"])
def test_weights_follow_from_the_covariance(order):
    table = np.array([[30, 10, 20], [5, 40, 25], [12, 9, 60]])
    rows, columns = (table.sum(axis) / table.sum() for axis in (1, 0))
    differences, below = np.diff(np.eye(3), axis=0), columns.cumsum()[:-1]
    within = np.minimum.outer(below, below) - np.outer(below, below)
    cov = np.kron(
        differences / rows @ differences.T, within if order == "stochastic" else np.eye(2)
    )
    expected, found = ChiBarSquared.from_cov(cov, rng=5), fit(table, order=order).distribution
    errors = np.hypot(expected.weights_se, found.weights_se)
    assert (np.abs(found.weights - expected.weights) < 4 * errors).all()


@WEAKER
def test_the_default_path_solves_a_cone_problem_and_survives_its_failure(monkeypatch, order):
    expected, calls = LROrderTest(order=order).fit(ULCER).statistic, []

    def failing(problem, **options):
        calls.append(problem.is_dcp())
        raise cvxpy.SolverError("failed")

    monkeypatch.setattr(cvxpy.Problem, "solve", failing)
    res = LROrderTest(order=order).fit(ULCER)
    assert (res.statistic, calls) == (approx(expected), [True])
    assert "direct solver" in res.notes[0]


def test_the_certificates_reject_wrong_fits():
    table = np.array([[[5, 65, 30], [10, 42, 48]]], float)
    shares, multipliers = other_orders._two_rows(table)
    certify_stochastic(table, shares, multipliers)
    pooled, own = table.sum(1, keepdims=True).repeat(2, 1) / 200, table / 100
    for wrong, condition in [(shares * 1.001, "margins"), (own, "order"), (pooled, "maximise")]:
        with pytest.raises(SolverError, match=condition):
            certify_stochastic(table, wrong, multipliers)
    with pytest.raises(SolverError, match="maximise"):
        certify_stochastic(table, pooled, table / table.sum(1, keepdims=True))

    pairs = np.array([[[5, 95], [10, 90]], [[65, 30], [42, 48]]], float)
    own = pairs / pairs.sum(2, keepdims=True)
    pooled = (pairs.sum(1, keepdims=True) / pairs.sum((1, 2), keepdims=True)).repeat(2, 1)
    right = np.array([pooled[0], own[1]])
    certify_hazards(pairs, right)
    for wrong, condition in [(right * 1.001, "margins"), (own, "order"), (pooled, "maximise")]:
        with pytest.raises(SolverError, match=condition):
            certify_hazards(pairs, wrong)


@WEAKER
def test_only_g2_applies(order):
    with pytest.raises(ValueError, match="G2 only"):
        fit(ULCER, order=order, divergence="pearson")
    res = fit(ULCER, order=order)
    with pytest.raises(ValueError, match="G2 only"):
        res.statistics()
    text = str(res.summary())
    assert "lambda" not in text
    assert "Local odds" not in text
    assert "likelihood ratio" not in text
    assert (res.to_dict()["order"], res.to_dict()["statistics"]) == (order, [])
    assert (
        fit(ULCER, order=order, alternative="two-sided").pvalue
        == fit(ULCER, alternative="two-sided").pvalue
    )
    for figure in (res.plot(), res.plot_null()):
        figure.canvas.draw()
        assert all(ax.has_data() for ax in figure.axes)
