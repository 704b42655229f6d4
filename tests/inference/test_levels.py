"""Where the chi-bar is trusted, where it is checked, and where it is replaced."""

import re

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ordtest import LROrderTest, OrdtestWarning
from ordtest._inference import null
from tests.oracles import ORDERS, TRAUMA, ULCER, exact_pvalue, fit

WINS_AND_LOSSES = [[[1, 0], [0, 1]]] * 50 + [[[0, 1], [1, 0]]] * 50
FLUKE = [[4, 196], [0, 200]]


@pytest.mark.parametrize("method", ["asymptotic", "auto"])
def test_fifty_wins_and_fifty_losses(method):
    res = LROrderTest(method=method).fit_strata(WINS_AND_LOSSES)
    assert res.method == "monte-carlo"
    assert abs(res.pvalue - stats.binom.sf(49, 100, 0.5)) < 3 * res.pvalue_se
    assert res.distribution.pvalue(res.statistic) == approx(4.5e-09, rel=0.02)
    assert "test of equality is by Monte Carlo" in " ".join(res.notes)
    assert "AdjustedOrderTest" in " ".join(res.notes)


def test_resampling_has_a_fixed_seed_unless_rng_is_given():
    pvalues = [
        LROrderTest(rng=rng).fit_strata(WINS_AND_LOSSES).pvalue for rng in (None, None, 1, 1, 2)
    ]
    assert pvalues[0] == pvalues[1] != pvalues[2] == pvalues[3] != pvalues[4]


@pytest.mark.parametrize("method", ["asymptotic", "auto"])
def test_many_lopsided_strata_are_resampled_though_no_expected_count_is_small(rng, method):
    tables = rng.multinomial([5000, 100], [0.07, 0.93], (100, 2))
    assert LROrderTest(method=method).fit_strata(tables).method == "monte-carlo"
    assert LROrderTest(method=method).fit_strata(tables[:, ::-1]).method == "monte-carlo"


@pytest.mark.parametrize(
    ("count", "sizes"), [(3, (100, 100)), (5, (300, 100)), (200, (500, 500))]
)
def test_dense_strata_keep_the_chi_bar(rng, count, sizes):
    test = LROrderTest(alternative="either")
    res = test.fit_strata(rng.multinomial(sizes, [0.3, 0.3, 0.4], (count, 2)))
    plain = min(2 * res.distribution.pvalue(res.statistic), 1)
    assert (res.method, res.pvalue) == ("asymptotic", plain)


def test_costly_resampling_takes_fewer_draws_and_says_how_many(rng):
    tables = rng.multinomial(rng.integers(40, 80, (400, 2)), [0.04, 0.2, 0.3, 0.3, 0.16])
    res = LROrderTest(n_resamples=999).fit_strata(tables)
    draws = int(re.search(r"from (\d+) permutations", " ".join(res.notes))[1])
    assert 199 <= draws < 999
    assert res.pvalue * (draws + 1) == approx(round(res.pvalue * (draws + 1)))


@pytest.mark.parametrize("method", ["asymptotic", "exact", "monte-carlo", "auto"])
def test_the_order_test_resamples_a_sparse_table_by_every_method(method):
    table = [[1, 4, 0, 3, 1, 4, 2], [3, 0, 4, 1, 4, 0, 3]]
    res = fit(table, method=method, rng=0)
    order = res.test_order()
    # The stochastic order's G2, in the other direction, is the same statistic.
    exact = fit(table, order="stochastic", alternative="decreasing", method="exact")
    assert (order.method, order.statistic) == ("monte-carlo", approx(exact.statistic))
    assert abs(order.pvalue - exact.pvalue) < 4 * order.pvalue_se
    assert order.distribution.pvalue(order.statistic) < exact.pvalue / 2
    assert "order test is by Monte Carlo" in " ".join(res.notes)


def test_a_sparse_table_keeps_its_pvalue_and_warns_if_the_conditional_one_denies_it():
    with pytest.warns(OrdtestWarning, match=r"significant at 5%.*the exact one") as caught:
        res = LROrderTest().fit(FLUKE)
    assert caught[0].filename == __file__
    assert (res.method, res.pvalue) == ("asymptotic", res.distribution.pvalue(res.statistic))
    assert res.pvalue < 0.01 < 0.05 < exact_pvalue(FLUKE)
    assert res.to_dict()["conditional"]["pvalue"] == approx(exact_pvalue(FLUKE))
    assert res.summary().tables[2].rows[2][2:] == [f"{exact_pvalue(FLUKE):.4f}", "exact"]
    assert res.verdict == "not shown"
    for further in (lambda: res.wilcoxon, lambda: res.statistics([0, 1]), res.compare_orders):
        with pytest.warns(OrdtestWarning, match="significant at 5%"):
            further()


def test_a_sparse_table_is_quiet_if_both_pvalues_agree():
    for table in (
        [[9, 191], [0, 200]],
        [[2, 198], [2, 198]],
        [[9, 1, 0], [2, 5, 2], [0, 1, 9]],
    ):
        assert LROrderTest().fit(table).to_dict()["conditional"] is not None


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("table", [ULCER, TRAUMA])
def test_dense_tables_pay_nothing(monkeypatch, table, order):
    monkeypatch.setattr(null, "Resampler", None)
    monkeypatch.setattr(null, "exact_pvalues", None)
    content = LROrderTest(order=order).fit(table).to_dict()
    assert (content["conditional"], content["order_test"]["method"]) == (None, "asymptotic")


def test_many_cells_make_a_table_sparse_whatever_its_expected_counts():
    table = np.tile([[4, 6], [6, 4]], 100)
    res = fit(table, alternative="two-sided", method="auto")
    assert res.method == "monte-carlo"
