"""The restricted, null and unrestricted fits."""

import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats
from statsmodels.genmod.generalized_linear_model import GLM

from ordtest import LROrderTest, SolverError
from ordtest._core import paper, restricted_mle
from ordtest._core.divergence import KULLBACK
from ordtest._core.hypothesis import LIKELIHOOD_RATIO, Hypothesis
from ordtest._core.paper import independence
from ordtest._core.restricted_mle import certify
from tests.oracles import TRAUMA, ULCER, fit, optimality_gap, pooled_fit, random_table

KINDS = pytest.mark.parametrize("kind", ["small", "sparse", "huge", "mixed"])
SOLVERS = pytest.mark.parametrize("solver", ["cvxpy", "direct"])


def fitted(table, **params):
    # Monte Carlo with one draw spares the simulation of weights.
    return fit(table, method="monte-carlo", n_resamples=1, **params)


@KINDS
@SOLVERS
def test_two_rows_match_exact_arithmetic(rng, kind, solver):
    for _ in range(40):
        table = random_table(rng, 2, rng.integers(2, 12), kind)
        values = fit(table, solver=solver).fittedvalues.to_numpy().ravel()
        assert_allclose(values, np.array(pooled_fit(table), float), rtol=1e-11)


@KINDS
def test_larger_tables_meet_the_optimality_conditions(rng, kind):
    rising = Hypothesis(LIKELIHOOD_RATIO, 1)
    for _ in range(25):
        table = random_table(rng, *rng.integers(3, 11, 2), kind).astype(float)
        (cone, failure), direct = rising.fit_by_cone(table), rising.fit(table[None])
        assert failure is None
        assert optimality_gap(table, cone.restricted[0]) < 1e-10
        assert optimality_gap(table, direct.restricted[0]) < 1e-10
        assert_allclose(cone.restricted, direct.restricted, rtol=1e-9, atol=1e-10)
        assert_allclose(*(paper.s_statistic(each, KULLBACK) for each in (cone, direct)), 1e-10)


@pytest.mark.parametrize("shape", [(3, 101), (101, 3), (5, 21), (15, 15)])
@pytest.mark.parametrize("trend", [0, 2])
def test_stacks_of_long_scales_meet_the_optimality_conditions(rng, shape, trend):
    means = np.exp(trend * np.outer(*(np.linspace(-1, 1, n) for n in shape)))
    tables = rng.poisson(means, (12, *shape)).astype(float)
    tables[:, 1] += tables.sum(1) == 0
    tables[:, :, 1] += tables.sum(2) == 0
    for table, found in zip(tables, restricted_mle.restricted_fit(tables), strict=True):
        assert optimality_gap(table, found) < 1e-10


@SOLVERS
def test_a_row_of_one_subject_beside_billions_keeps_its_odds_ratios(solver):
    table = [[399, 1, 62_565_451_140], [0, 0, 1], [6, 0, 1_246_751_388]]
    # The last two rows pool, and so do the first two columns.
    ratio = 400 * 1_246_751_389 / (6 * 62_565_451_140)
    found = paper.local_odds_ratios(fitted(table, solver=solver).fittedvalues.to_numpy())
    assert_allclose(found, [[1, ratio], [1, 1]], rtol=1e-6)


@SOLVERS
def test_many_levels(rng, solver):
    table = rng.poisson(np.linspace([9, 3], [3, 9], 90).T) + 1
    values = fit(table, solver=solver).fittedvalues.to_numpy().ravel()
    assert_allclose(values, np.array(pooled_fit(table), float), rtol=1e-11)


@SOLVERS
@pytest.mark.parametrize("scale", [1, 10**4, 12_345_677, 10**9 + 7])
@pytest.mark.parametrize(
    "table", [ULCER[::-1], [[3, 6, 9], [7, 14, 21]], [[1, 5, 9], [4, 4, 4], [8, 3, 1]]]
)
def test_the_wrong_way_gives_exactly_zero(table, scale, solver):
    res = fit(np.array(table) * scale, solver=solver)
    assert (res.statistic, res.pvalue) == (0, 1)
    assert (res.statistics().to_numpy() == [0, 1, 0, 1]).all()


@SOLVERS
def test_a_reversal_hidden_by_empty_cells_is_not_taken_for_the_order(solver):
    table = [[0, 0, 4], [0, 5, 0], [3, 0, 0]]
    assert fit(table, solver=solver).statistic == 0
    table = [[9, 0, 1], [0, 9, 0], [1, 0, 9]]
    res = fit(table, solver=solver)
    assert res.test_order().statistic > 0
    assert optimality_gap(table, res.fittedvalues) < 1e-12


@SOLVERS
def test_empty_cells_outside_the_support_stay_exactly_zero(solver):
    res = fit([[5, 2, 0, 0], [0, 3, 0, 1], [0, 0, 4, 6]], solver=solver)
    expected = [[1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 1, 1]]
    assert_array_equal(res.fittedvalues > 0, expected)


def test_the_default_path_uses_clarabel(monkeypatch):
    solvers, solve = [], cvxpy.Problem.solve
    monkeypatch.setattr(
        cvxpy.Problem,
        "solve",
        lambda self, **kw: solvers.append(kw["solver"]) or solve(self, **kw),
    )
    LROrderTest().fit(ULCER)
    LROrderTest(solver="direct").fit(ULCER)
    assert solvers == ["CLARABEL"]


def _raises(problem, **options):
    raise cvxpy.SolverError("failed")


def _does_nothing(problem, **options):
    pass


def _stops_early(problem, solve=cvxpy.Problem.solve, **options):
    solve(problem, max_iter=1, **options)


@pytest.mark.parametrize("table", [ULCER, TRAUMA])
@pytest.mark.parametrize("failure", [_raises, _does_nothing, _stops_early])
def test_a_failed_cone_solve_gives_the_right_answer_and_a_note(monkeypatch, table, failure):
    monkeypatch.setattr(cvxpy.Problem, "solve", failure)
    res = LROrderTest().fit(table)
    assert res.statistic == approx(fit(table).statistic, rel=1e-12)
    assert "direct solver" in res.notes[0]


@pytest.mark.parametrize("spread", [0.1, 10, 1e4])
def test_a_wrong_answer_called_optimal_never_reaches_the_user(monkeypatch, rng, spread):
    monkeypatch.setattr(paper, "solve_cone", lambda *args: rng.normal(0, spread, len(args[-1])))
    for table in (ULCER, TRAUMA):
        assert LROrderTest().fit(table).statistic == approx(fit(table).statistic, rel=1e-10)


def test_when_every_solver_is_wrong_the_fit_raises(monkeypatch):
    monkeypatch.setattr(restricted_mle, "newton_fit", lambda tables, *_: independence(tables))
    with pytest.raises(SolverError, match="maximise"):
        LROrderTest().fit(TRAUMA)
    with pytest.raises(SolverError, match="Table 'second'"):
        LROrderTest().fit_many({"first": ULCER, "second": TRAUMA})


def test_the_certificate_rejects_each_kind_of_wrong_fit():
    table = np.array([ULCER], float)
    right = np.array(pooled_fit(ULCER), float).reshape(table.shape)
    certify(table, right)
    too_steep = right + 1e-6 * np.array([[0, 0, 1, -1], [0, 0, -1, 1]])
    for wrong, condition in [
        (right * (1 + 1e-9), "margins"),
        (table, "order"),
        (independence(table), "maximise"),
        (too_steep, "maximise"),
        (right * np.nan, "margins"),
    ]:
        with pytest.raises(SolverError, match=condition):
            certify(table, wrong)


@pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
def test_threads_agree_and_leave_the_warning_filters_alone(rng):
    tables = [rng.integers(1, 30, (2, 4)) for _ in range(48)]

    def work(table):
        res = LROrderTest().fit(table)
        return [res.statistic, res.pvalue, *res.params_unrestricted]

    expected, filters = list(map(work, tables)), list(warnings.filters)
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, tables)) == expected
    assert warnings.filters == filters


@pytest.mark.parametrize(
    ("owner", "name"), [(cvxpy.Problem, "solve"), (GLM, "fit")], ids=["cone", "glm"]
)
def test_a_filter_that_another_thread_sets_during_a_fit_is_kept(monkeypatch, owner, name):
    original = getattr(owner, name)

    def interrupted(*args, **options):
        other = threading.Thread(target=warnings.filterwarnings, args=("ignore", "elsewhere"))
        other.start()
        other.join()
        return original(*args, **options)

    monkeypatch.setattr(owner, name, interrupted)
    assert LROrderTest().fit(ULCER).glm_results.converged
    assert any(each[1] and each[1].pattern == "elsewhere" for each in warnings.filters)


def test_an_inaccurate_cone_solve_is_refined_without_a_warning(monkeypatch):
    solve, statuses = cvxpy.Problem.solve, []

    def unreachable(problem, **options):
        solve(problem, tol_feas=1e-30, max_iter=12, **options)
        statuses.append(problem.status)

    monkeypatch.setattr(cvxpy.Problem, "solve", unreachable)
    assert LROrderTest().fit(ULCER).statistic == approx(fit(ULCER).statistic, rel=1e-12)
    assert statuses == [cvxpy.OPTIMAL_INACCURATE]


def test_the_glm_is_statsmodels_own():
    glm = pickle.loads(pickle.dumps(fit(ULCER).glm_results))
    assert type(glm.model) is GLM
    assert {type(each) for each in (glm.model.endog, glm.resid_response)} == {np.ndarray}
    assert glm.bse[0] == approx(12**-0.5)


def test_a_large_glm_has_the_closed_form_errors(rng):
    table = rng.poisson(3, (2, 201)) + np.array([[0], [1]])
    glm = paper.fit_glm(table.astype(float), [f"x{i}" for i in range(table.size)])
    assert glm.converged
    assert_allclose(glm.fittedvalues, table.ravel(), atol=1e-7)
    assert_allclose(glm.bse[2:202], np.sqrt(1 / table[1, :-1] + 1 / table[1, -1]), rtol=1e-6)


@KINDS
def test_the_glm_gives_the_closed_form_parameters_and_intervals(rng, kind):
    for _ in range(12):
        table = random_table(rng, *rng.integers(2, 5, 2), kind)
        res = fitted(table)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(table)
            interactions = logs - logs[:, -1:] - logs[-1] + logs[-1, -1]
            theta = [*(logs[-1] - logs[-1, -1])[:-1], *interactions[:-1, :-1].ravel()]
        assert_allclose(res.params_unrestricted, theta, atol=1e-6)
        corner, first = table[:2, :2].astype(float), res.odds_ratios(0.1).iloc[0]
        if corner.all():
            ratio = corner[0, 0] * corner[1, 1] / corner[0, 1] / corner[1, 0]
            margin = stats.norm.isf(0.05) * np.sqrt((1 / corner).sum())
            expected = ratio * np.exp([0, -margin, margin])
            assert_allclose(first[["observed", "lower", "upper"]], expected, rtol=1e-6)
        else:
            assert first[["lower", "upper"]].isna().all()


def test_the_glm_settles_small_cells_beside_huge_ones():
    table = np.array([[5068, 19, 55390], [2580413, 3776207, 79184747872]])
    assert_allclose(fit(table).glm_results.fittedvalues, table.ravel(), rtol=1e-8)


def test_log_likelihoods_are_on_the_scale_of_the_glm():
    res = fit(ULCER)
    assert res.llf == approx(stats.poisson.logpmf(ULCER, res.fittedvalues).sum())
    assert 2 * (res.llf - res.llnull) == approx(res.statistic)
    assert 2 * (res.glm_results.llf - res.llf) == approx(res.test_order().statistic)
    assert_allclose(res.params_null, [0, np.log(12 / 17), np.log(18 / 17), 0, 0, 0], atol=1e-15)


def test_results_keep_the_users_orientation(arthritis):
    rising, falling = fit(arthritis), fit(arthritis.iloc[::-1], alternative="decreasing")
    assert falling.fittedvalues.equals(rising.fittedvalues.iloc[::-1])
    assert_allclose(falling.odds_ratios()["restricted"], 1 / rising.odds_ratios()["restricted"])
    assert_allclose(falling.params.iloc[2:], -rising.params.iloc[2:])
