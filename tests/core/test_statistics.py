"""The T and S families, a user's own phi, and the statistics of ranks."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from statsmodels.stats.nonparametric import rank_compare_2indep

from ordtest import LROrderTest, OrdtestWarning, PhiDivergence
from tests.oracles import TRAUMA, ULCER, fit, pooled_fit, random_table, statistic

GAP = [[5, 3, 0], [1, 2, 6]]


@pytest.mark.parametrize("kind", ["small", "sparse", "mixed"])
@pytest.mark.parametrize("alternative", ["increasing", "decreasing", "two-sided"])
def test_the_papers_formulas(rng, kind, alternative):
    for _ in range(10):
        table = random_table(rng, 2, 5, kind)
        for family in "TS":
            for power in (-2, -1, -0.75, -0.5, 0, 2 / 3, 1):
                res = fit(table, statistic=family, divergence=power, alternative=alternative)
                expected = statistic(table, family, power, alternative)
                whole = abs(statistic(table, "T", power, "two-sided")) * (family == "T")
                assert res.statistic == approx(expected, rel=1e-7, abs=1e-9 + 1e-13 * whole)


@pytest.mark.parametrize("family", "TS")
@pytest.mark.parametrize("power", [0, -1, -0.5])
@pytest.mark.parametrize("step", [1e-9, -1e-9, 1e-15, 1e-300])
def test_continuous_in_lambda(family, power, step):
    near, at = (fit(ULCER, statistic=family, divergence=x) for x in (power + step, power))
    assert near.statistic == approx(at.statistic, abs=2e-9)


def test_a_small_statistic_stays_accurate_among_huge_counts():
    table = np.array([[2, 2], [2, 2]]) * 10**11 + [[10**5, -(10**5)], [-(10**5), 10**5]]
    assert_allclose(fit(table).statistics()[["T", "S"]], 0.2, rtol=1e-8)


@pytest.mark.parametrize(
    "name",
    [
        "pearson",
        "log-likelihood",
        "freeman-tukey",
        "mod-log-likelihood",
        "neyman",
        "cressie-read",
    ],
)
def test_two_sided_matches_scipy(name):
    expected = stats.chi2_contingency(TRAUMA, lambda_=name)
    res = fit(TRAUMA, divergence=name, alternative="two-sided")
    assert (res.statistic, res.pvalue) == approx((expected.statistic, expected.pvalue))
    assert res.weights[12] == 1


def test_hellinger():
    res = fit(ULCER, divergence="hellinger")
    gaps = np.sqrt(res.fittedvalues) - np.sqrt(res.fittedvalues_null)
    assert res.statistic == approx(4 * (gaps**2).to_numpy().sum())


def test_the_composite_null_test_of_a_two_by_two_table():
    table = [[18, 22], [5, 15]]
    g2 = stats.chi2_contingency(table, correction=False, lambda_=0).statistic
    order = fit(table, alternative="decreasing").test_order()
    assert (order.statistic, order.pvalue) == approx((g2, stats.chi2.sf(g2, 1) / 2))
    assert fit(table).test_order().pvalue == 1


def test_a_two_sided_fit_has_no_order_test():
    with pytest.raises(ValueError, match="no order to test"):
        fit(ULCER, alternative="two-sided").test_order()


@pytest.mark.parametrize(
    ("phi", "power"),
    [
        (lambda x: x * np.log(x) - x + 1, 0),
        (lambda x: 7 * x * math.log(x), 0),
        (lambda x: (x - 1) ** 2, 1),
        (lambda x: (1 - np.sqrt(x)) ** 2, -0.5),
    ],
)
@pytest.mark.parametrize("family", "TS")
@pytest.mark.parametrize("table", [ULCER, GAP])
def test_own_phi_matches_the_power_family(phi, power, family, table):
    own, known = (
        fit(table, statistic=family, divergence=each, method="exact")
        for each in (PhiDivergence(phi), power)
    )
    assert (own.statistic, own.pvalue) == approx((known.statistic, known.pvalue), rel=1e-9)


@pytest.mark.parametrize("phi", [lambda x: x * np.log(x), lambda x: x * np.log(x) - x + 1])
@pytest.mark.parametrize("table", [[[8765305, 5], [5107737, 7]], [[5743, 2, 3], [9449, 3, 5]]])
def test_own_phi_keeps_ties_among_large_counts(phi, table):
    own = fit(table, divergence=PhiDivergence(phi), method="exact")
    assert own.pvalue == approx(fit(table, method="exact").pvalue, rel=1e-9)


def test_own_phi_that_is_not_smooth_needs_its_second_derivative():
    def phi(x):
        return (x - 1) ** 2 + abs(x - 1) ** 3

    p, q = np.array(pooled_fit(ULCER), float), np.tile(np.sum(ULCER, 0) / 2, 2)
    assert fit(ULCER, divergence=PhiDivergence(phi, 2)).statistic == approx(q @ phi(p / q))


@pytest.mark.parametrize(
    ("table", "power"), [([[0, 4, 2], [1, 0, 3]], 1), ([[0, 1, 0], [1, 1, 3]], -2)]
)
def test_t_is_exactly_zero_when_its_two_terms_are_equal(table, power):
    res = fit(table, statistic="T", divergence=power)
    assert (res.statistic, res.pvalue) == (0, 1)
    assert fit(table).statistic > 0


def test_own_phi_outside_the_power_family():
    p, q = np.array(pooled_fit(ULCER), float), np.tile(np.sum(ULCER, 0) / 2, 2)
    res = fit(ULCER, divergence=PhiDivergence(lambda x: (x - 1) ** 2 / (x + 1)))
    assert res.statistic == approx(2 * ((p - q) ** 2 / (p + q)).sum(), rel=1e-9)


@pytest.mark.parametrize(
    ("phi", "message"),
    [
        (lambda x: -((x - 1) ** 2), "convex"),
        (lambda x: x**2, r"phi\(1\) must be 0"),
        (lambda x: abs(x - 1), "second derivative"),
        (lambda x: (x - 1) ** 4, "second derivative"),
    ],
)
def test_an_unusable_phi_is_refused(phi, message):
    with pytest.raises(ValueError, match=message):
        PhiDivergence(phi)


def test_empty_cells_with_an_infinite_phi_at_zero_warn():
    with pytest.warns(OrdtestWarning, match="S infinite") as caught:
        assert LROrderTest(divergence=-1).fit(GAP).statistic == np.inf
    assert caught[0].filename == __file__
    with pytest.warns(OrdtestWarning, match="non-empty cells"):
        res = LROrderTest(statistic="T", divergence=-1.5).fit(GAP)
    assert res.statistic == approx(statistic(GAP, "T", -1.5))
    with pytest.warns(OrdtestWarning, match="undefined"):
        res = LROrderTest(statistic="T", divergence=PhiDivergence(lambda x: -np.log(x))).fit(
            GAP
        )
    assert np.isnan([res.statistic, res.pvalue]).all()


def test_an_infinite_order_statistic_is_not_reported_as_a_rejection():
    res = fit([[5, 0, 3], [1, 2, 6]], divergence=-1)
    with pytest.warns(OrdtestWarning, match="means nothing"):
        assert res.test_order().statistic == np.inf
    assert not any("rejects" in note for note in res.notes)


def test_ranks_match_scipy_and_statsmodels(rng):
    for _ in range(20):
        table = random_table(rng, 2, 5, "small") + 1
        first, second = (np.repeat(np.arange(len(row)), row) for row in table)
        for ours, theirs in [
            ("increasing", "less"),
            ("decreasing", "greater"),
            ("two-sided",) * 2,
        ]:
            expected = stats.mannwhitneyu(first, second, False, theirs, method="asymptotic")
            assert fit(table, alternative=ours).wilcoxon.pvalue == approx(expected.pvalue)
        expected, effect = rank_compare_2indep(second, first), fit(table).superiority(0.1)
        assert (effect.estimate, effect.se**2) == approx((expected.prob1, expected.var_prob))
        assert 0 < effect.lower < effect.estimate < effect.upper < 1


def test_the_superiority_interval_nears_statsmodels_in_large_samples():
    table = np.array(ULCER) * 200
    first, second = (np.repeat(range(4), row) for row in table)
    effect = fit(table).superiority()
    expected = rank_compare_2indep(second, first).conf_int()
    assert (effect.lower, effect.upper) == approx(expected, abs=1e-4)


def test_superiority_without_overlap_still_has_an_interval():
    effect = fit([[6, 0], [0, 9]]).superiority()
    wilson = stats.binomtest(6, 6).proportion_ci(method="wilson")
    assert (effect.estimate, effect.lower, effect.upper) == approx((1, wilson.low, 1))
    assert 0 < fit([[0, 1, 0], [2, 3, 4]]).superiority().lower < 0.3


def test_two_group_statistics_say_so():
    res = fit(TRAUMA)
    for use in (lambda: res.wilcoxon, res.superiority):
        with pytest.raises(ValueError, match="two groups only"):
            use()
