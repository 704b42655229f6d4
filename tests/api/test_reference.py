"""The paper's example, R packages and published tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from ordtest import LROrderTest, datasets
from tests.oracles import REFERENCE, TABLES, ULCER, fit

LOADERS = {
    "ulcer": datasets.load_ulcer,
    "strep_tb": datasets.load_streptomycin,
    "arthritis": datasets.load_arthritis,
    "tonsils": datasets.load_tonsils,
    "covid_remdesivir": datasets.load_remdesivir,
    "malformations": datasets.load_malformations,
    "trauma_gos": datasets.load_trauma,
}
SOLVERS = pytest.mark.parametrize("solver", ["cvxpy", "direct"])


@SOLVERS
def test_every_figure_of_the_papers_example(solver):
    paper = REFERENCE["paper"]["ulcer"]
    res = LROrderTest(solver=solver).fit(datasets.load_ulcer())
    statistics = res.statistics()
    assert list(statistics.index) == REFERENCE["paper"]["lambdas"]
    assert list(statistics.columns) == ["T", "T_pvalue", "S", "S_pvalue"]
    for column in statistics:
        assert_allclose(statistics[column], paper[column], atol=1e-4)
    assert_allclose(res.params, paper["theta_restricted"], atol=1e-4)
    assert_allclose(res.fittedvalues.to_numpy().ravel() / 64, paper["p_restricted"], atol=1e-4)
    assert_allclose(res.weights, paper["weights"], atol=1e-4)
    assert res.wilcoxon.statistic == paper["W"]
    assert res.wilcoxon.pvalue == approx(paper["W_pvalue"], abs=1e-5)


@SOLVERS
@pytest.mark.parametrize("name", LOADERS)
def test_published_tables(name, solver):
    case, table = TABLES[name], LOADERS[name]()
    assert table.to_numpy().tolist() == case["counts"]
    res = LROrderTest(solver=solver).fit(table)
    order = res.test_order()
    assert res.statistic == approx(case["G2"], abs=1e-7)
    assert order.statistic == approx(case["order_G2"], abs=1e-7)
    if name != "trauma_gos":
        assert res.pvalue == approx(case["pvalue"], rel=1e-7, abs=0)
        plain = order.distribution.pvalue(order.statistic)
        assert plain == approx(case["order_pvalue"], rel=1e-7)
        is_sparse = name in ("strep_tb", "malformations")
        assert order.method == "monte-carlo" if is_sparse else order.pvalue == plain
        assert res.pvalue_se == 0


@SOLVERS
@pytest.mark.parametrize("case", REFERENCE["peers"]["fits"]["cases"][1:])
def test_larger_tables_match_r(case, solver):
    res = fit(case["counts"], solver=solver)
    order = res.test_order()
    assert res.statistic == approx(case["G2"], abs=1e-7)
    assert order.statistic == approx(case["order_G2"], abs=1e-7)
    assert abs(res.pvalue - case["pvalue"]) < 3 * res.pvalue_se < 0.04 * res.pvalue
    assert abs(order.pvalue - case["order_pvalue"]) < 3 * order.pvalue_se < 0.01


def test_simulated_weights_match_ic_infer():
    case = REFERENCE["peers"]["weights"]["cases"][2]
    null = fit(case["counts"]).distribution
    assert (np.abs(null.weights - case["weights"]) < 3 * null.weights_se).all()


@pytest.mark.parametrize("name", [name for name in TABLES if "pvalue_exact" in TABLES[name]])
def test_exact_pvalues(name):
    res = fit(TABLES[name]["counts"], method="exact")
    assert float(f"{res.pvalue:.6g}") == TABLES[name]["pvalue_exact"]
    assert (res.method, res.pvalue_se) == ("exact", 0)


def test_wilcoxon_matches_coin():
    coin = REFERENCE["peers"]["wilcoxon"]
    assert fit(ULCER).wilcoxon.z == approx(coin["z"], abs=1e-6)
    for key, params in {
        "pvalue": {},
        "pvalue_two_sided": {"alternative": "two-sided"},
        "pvalue_exact": {"method": "exact"},
    }.items():
        assert fit(ULCER, **params).wilcoxon.pvalue == approx(coin[key], rel=1e-9)


@SOLVERS
@pytest.mark.parametrize("name", ["strep_tb", "arthritis"])
def test_stratified(name, solver):
    res = LROrderTest(solver=solver).fit_strata(TABLES[name]["strata"])
    assert res.statistic == approx(TABLES[name]["stratified"]["G2"], abs=1e-6)
    plain = res.distribution.pvalue(res.statistic)
    assert plain == approx(TABLES[name]["stratified"]["pvalue"], rel=1e-7, abs=0)
    # Both have sparse strata, in which the chi-bar's size at 2.5% is above 3.2%.
    assert (res.method, res.pvalue < 0.001) == ("monte-carlo", True)
