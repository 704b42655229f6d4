"""Exact and Monte Carlo p-values, and the choice between methods."""

import math
import tracemalloc

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ordtest import LROrderTest
from ordtest._core import resampling
from ordtest._core.exact import chains
from ordtest._core.exact.blocks import Blocks
from ordtest._core.exact.enumeration import Enumeration
from ordtest._core.exact.wilcoxon_null import rank_sum_tails
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.other_orders import ORDERS
from ordtest._core.statistics import G2, WILCOXON, evaluate
from tests.oracles import TABLES, TRAUMA, ULCER, exact_pvalue, fit, random_table

SIGNS = {"increasing": 1, "decreasing": -1, "two-sided": 0}
ALTERNATIVES = list(SIGNS)
INCREASING = Hypothesis(ORDERS["likelihood-ratio"], 1)
REMDESIVIR = TABLES["covid_remdesivir"]["counts"]
VAST = np.array([np.arange(2000, 1880, -10), np.arange(1880, 2000, 10)])


def leaning_table(rng):
    table = random_table(rng, 2, rng.integers(2, 6), rng.choice(["small", "sparse"]))
    if rng.random() < 0.3:
        table = np.array([np.sort(table[0])[::-1], np.sort(table[1])])
    return table[:, table.any(0)]


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("family", "ST")
def test_exact_equals_brute_force(rng, family, alternative):
    for _ in range(150 if family == "S" else 50):
        table, power = leaning_table(rng), rng.choice([-1.5, -1, -0.5, 0, 0, 2 / 3, 1, 3])
        table = table[::-1] if alternative == "decreasing" else table
        params = {"statistic": family, "divergence": power, "alternative": alternative}
        expected = exact_pvalue(table, family, power, alternative)
        assert fit(table, method="exact", **params).pvalue == approx(expected, rel=1e-10)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_wilcoxon_equals_brute_force_by_either_algorithm(rng, alternative):
    for _ in range(60):
        table = leaning_table(rng)
        expected = exact_pvalue(table, "W", alternative=alternative)
        res = fit(table, method="exact", alternative=alternative)
        assert res.wilcoxon.pvalue == approx(expected, rel=1e-10)
        if table.shape[1] > 1:
            tails = rank_sum_tails(table.astype(float), SIGNS[alternative])
            assert min(sum(t.probability() for t in tails), 1) == approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "table",
    [
        [[300, 200, 100], [240, 200, 160]],
        [[400, 100, 30], [40, 90, 350]],
        [[60, 20, 8, 1], [2, 9, 25, 50]],
        [[9000, 5000, 700, 40], [20, 12, 6, 2]],
        [[3, 1, 0, 2, 1, 1, 0, 1, 0, 0], [0, 1, 1, 0, 1, 2, 1, 1, 3, 1]],
    ],
)
def test_the_fast_algorithms_equal_enumeration_where_they_truncate(monkeypatch, table):
    monkeypatch.setattr(chains, "PREFIXES_AT_ONCE", 16)
    table = np.array(table, float)
    observed = evaluate(table[None], [G2, WILCOXON], INCREASING)[:, 0]
    expected = Enumeration(table).pvalues([G2, WILCOXON], observed, INCREASING)
    walk = chains.Walk(chains.Chains(Blocks(table)), G2, observed[0])
    (tail,) = rank_sum_tails(table, 1)
    assert [walk.pvalue(), tail.probability()] == approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "table", [[[18, 22], [5, 15]], [[400, 30], [50, 380]], [[10**11, 9], [10**11, 30]]]
)
def test_two_by_two_is_fishers_test(table):
    (a, b), (c, d) = table
    ways = sum(math.comb(c + d, x) * math.comb(a + b, b + d - x) for x in range(d, b + d + 1))
    expected = ways / math.comb(a + b + c + d, b + d)
    res = fit(table, method="exact")
    assert [res.pvalue, res.wilcoxon.pvalue] == approx([expected] * 2, rel=1e-9, abs=0)


def test_rates_that_round_alike_are_not_ties():
    table = [[0, 156938759, 0], [2, 156938759, 2]]
    assert fit(table, method="exact").pvalue == approx(7 / 16, rel=1e-6)


def test_rank_sums_that_differ_are_not_ties():
    table = [[2, 0, 1503836051], [0, 2, 4147982797]]
    # The first group has three or more of the four low subjects, or just the lowest two.
    p = 1503836053 / 5651818852
    expected = stats.binom.sf(2, 4, p) + p**2 * (1 - p) ** 2
    assert fit(table, method="exact").wilcoxon.pvalue == approx(expected, rel=1e-6)


def test_far_tails_are_accurate_and_never_zero():
    res = fit([[100, 60, 0, 0], [0, 0, 70, 90]], method="exact")
    assert res.pvalue == approx(1 / math.comb(320, 160), rel=1e-10, abs=0)
    res = fit([[2000, 5, 0], [0, 5, 2000]], method="exact")
    assert res.pvalue == res.wilcoxon.pvalue == 1e-290
    assert "that bound" in res.notes[0]


def test_a_binary_outcome_over_doses_is_exact_by_transposition():
    table = np.array([[9, 1], [7, 3], [8, 2], [3, 6]])
    assert fit(table, method="exact").pvalue == approx(exact_pvalue(table.T), rel=1e-10)


@pytest.mark.parametrize(
    ("table", "params"),
    [
        (VAST, {}),
        (np.array(REMDESIVIR) * 5, {}),
        (np.array(ULCER) * 10**9, {}),
        (np.array([np.arange(1000) % 3, np.arange(1000) // 300 + 1]), {}),
        (REMDESIVIR, {"statistic": "T", "divergence": 1}),
        (REMDESIVIR, {"alternative": "two-sided"}),
        (TRAUMA, {}),
    ],
)
def test_beyond_the_budget_is_refused_in_bounded_memory(table, params):
    tracemalloc.start()
    with pytest.raises(ValueError, match='"monte-carlo"'):
        fit(table, method="exact", **params)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500e6


def test_auto():
    sparse = np.column_stack([VAST, [1, 3]])
    cases = [
        (ULCER, "exact"),
        (sparse, "monte-carlo"),
        (VAST, "asymptotic"),
        (TRAUMA, "asymptotic"),
    ]
    for table, method in [*cases, ([[3, 1, 0], [1, 2, 1], [0, 1, 4]], "monte-carlo")]:
        res = fit(table, method="auto", n_resamples=99, rng=1)
        assert res.method == method
        assert res.pvalue == fit(table, method=method, n_resamples=99, rng=1).pvalue


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_monte_carlo_is_within_its_error_of_exact(alternative):
    table = [[6, 3, 4, 1], [2, 4, 3, 5]][:: -1 if alternative == "decreasing" else 1]
    exact, drawn = (
        fit(table, method=m, alternative=alternative, rng=3) for m in ("exact", "monte-carlo")
    )
    assert drawn.pvalue_se == approx(np.sqrt(exact.pvalue * (1 - exact.pvalue) / 9999), rel=0.1)
    assert abs(drawn.wilcoxon.pvalue - exact.wilcoxon.pvalue) < 4 * drawn.wilcoxon.pvalue_se
    wanted, found = (
        res.statistics().filter(like="pvalue").to_numpy() for res in (exact, drawn)
    )
    assert (np.abs(found - wanted) < 4 * np.sqrt(wanted * (1 - wanted) / 9999)).all()
    assert drawn.statistics([0]).loc[0, "S_pvalue"] == drawn.pvalue


def test_monte_carlo_is_seeded_and_never_zero():
    pvalues = [
        fit(ULCER, method="monte-carlo", rng=r).pvalue for r in (1, np.random.default_rng(1), 2)
    ]
    assert pvalues[0] == pvalues[1] != pvalues[2]
    res = fit([[50, 1], [1, 50]], method="monte-carlo", n_resamples=199)
    assert res.pvalue == 1 / 200
    assert res.pvalue_se > 0


def test_monte_carlo_on_a_larger_table_matches_scipys_sampler(rng):
    table = np.array([[4, 2, 1], [2, 3, 2], [1, 3, 3]])
    draws = stats.random_table(table.sum(1), table.sum(0)).rvs(3000, random_state=rng)
    res = fit(table, method="monte-carlo", n_resamples=2999, rng=1)
    values = evaluate(draws.astype(float), [G2], INCREASING)[0]
    assert abs(res.pvalue - (values >= res.statistic - 1e-9).mean()) < 5 * res.pvalue_se


@pytest.mark.parametrize(
    "sample", [resampling._hypergeometric, resampling._hypergeometric_of_huge]
)
def test_both_samplers_are_hypergeometric(rng, sample):
    hands = sample(np.tile([3, 2, 4], (20_000, 1)), np.full(20_000, 4), rng)
    kinds, counts = np.unique(hands, axis=0, return_counts=True)
    expected = 20_000 * stats.multivariate_hypergeom.pmf(kinds, [3, 2, 4], 4)
    assert stats.chisquare(counts, expected).pvalue > 0.001


def test_monte_carlo_works_beyond_numpys_sampler():
    table = [[10**10, 10**10, 2], [10**10, 10**10 + 10**5, 6]]
    res = fit(table, method="monte-carlo", n_resamples=999, rng=0)
    assert 0.05 < res.pvalue < 0.4


def test_side_tables_say_where_they_fall_back():
    res = LROrderTest(method="exact").fit(REMDESIVIR)
    table = res.statistics([0, 1])
    assert table["T_method"].tolist() == ["exact", "monte-carlo"]
    assert table.loc[1, "S_pvalue"] == fit(REMDESIVIR, method="exact", divergence=1).pvalue
    text = str(res.summary())
    assert "monte-carlo" in text
    assert "9,999 draws" in text
    assert text == str(LROrderTest(method="exact").fit(REMDESIVIR).summary())
    assert "monte-carlo" not in str(fit(ULCER, method="exact").summary())
