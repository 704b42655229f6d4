"""ChiBarSquared and its weights."""

import math
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import integrate, stats
from scipy.linalg import block_diag

from ordtest import ChiBarSquared
from ordtest._core import integrated_weights
from ordtest._core import level_probabilities as levels
from ordtest._core.chibar import sum_of
from tests.oracles import REFERENCE, fit, stirling


def covariance(totals):
    differences = np.diff(np.eye(len(totals)), axis=0)
    return differences / np.asarray(totals) @ differences.T


def orthant(cov):
    """P(Z >= 0) in up to five dimensions, by Plackett's reduction."""
    k = len(cov)
    scale = np.sqrt(np.diag(cov))
    r = cov / scale / scale[:, None]
    if k <= 3:
        return 2.0**-k + np.arcsin(r[np.triu_indices(k, 1)]).sum() / (2.0 ** (k - 1) * np.pi)

    def slope(t):
        path, total = t * r + (1 - t) * np.eye(k), 0
        for pair in combinations(range(k), 2):
            rest = [i for i in range(k) if i not in pair]
            given = np.linalg.inv(np.linalg.inv(path)[np.ix_(rest, rest)])
            total += r[pair] / (2 * np.pi * np.sqrt(1 - path[pair] ** 2)) * orthant(given)
        return total

    return 2.0**-k + integrate.quad(slope, 0, 1, epsabs=1e-13, epsrel=1e-13)[0]


def subset_formula(cov):
    """The paper's sum over subsets of products of orthant probabilities."""
    k, weights = len(cov), np.zeros(len(cov) + 1)
    for size in range(k + 1):
        for free in map(list, combinations(range(k), size)):
            bound = [i for i in range(k) if i not in free]
            blocks = np.linalg.inv(cov)[np.ix_(free, free)], cov[np.ix_(bound, bound)]
            weights[size] += math.prod(orthant(np.linalg.inv(block)) for block in blocks)
    return weights


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6])
def test_the_papers_subset_formula(rng, count):
    totals = rng.integers(1, 200, count)
    expected = subset_formula(covariance(totals))
    assert_allclose(ChiBarSquared.simple_order(totals).weights, expected, atol=1e-11)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 7, 13, 19, 40, 100])
def test_equal_totals_give_stirling_numbers(count):
    weights, expected = ChiBarSquared.simple_order([9] * count).weights, stirling(count)
    assert_allclose(weights, expected, atol=1e-11)
    for x in (50, 400):
        tail = expected[1:] @ stats.chi2.sf(x, np.arange(1, count))
        assert ChiBarSquared(weights).sf(x) == approx(tail, rel=1e-6, abs=0)


@pytest.mark.parametrize("case", REFERENCE["peers"]["weights"]["cases"][:2])
def test_ic_infer(case):
    weights = ChiBarSquared.simple_order(case["column_totals"]).weights
    assert_allclose(weights, case["weights"], atol=1e-8)


@pytest.mark.parametrize("count", [3, 4, 5, 9, 25])
@pytest.mark.parametrize("decades", [1, 6, 12])
def test_uneven_totals_agree_with_a_far_finer_grid(rng, count, decades):
    totals = 10 ** rng.uniform(0, decades, (8, count))
    shares = totals / totals.sum(1, keepdims=True)
    expected = levels._recursion(shares, *levels._grid(17.5, 600))
    assert_allclose(levels.level_probabilities(totals), expected, atol=5e-11)


def test_past_100_levels_the_weights_are_simulated_with_their_error():
    null, expected = ChiBarSquared.simple_order([1] * 120), ChiBarSquared(stirling(120))
    x = expected.isf(0.05)
    assert abs(null.pvalue(x) - 0.05) < 3 * null.pvalue_se(x) < 3 * 0.0005
    assert fit(np.arange(240).reshape(2, 120)[::-1]).pvalue_se > 0


@pytest.mark.parametrize("k", [1, 2, 3, 4, 5])
def test_from_cov(rng, k):
    root = rng.normal(size=(k + 2, k)) * 10.0 ** rng.integers(-3, 3, k)
    cov, expected = root.T @ root, subset_formula(root.T @ root)
    assert_allclose(ChiBarSquared.from_cov(cov).weights, expected, rtol=0, atol=1e-11)
    assert not ChiBarSquared.from_cov(cov).weights_se.any()
    for options in ({"rng": 1}, {"n_sim": 20_000}):
        null = ChiBarSquared.from_cov(cov, **options)
        assert (np.abs(null.weights - expected) <= 4 * null.weights_se + 1e-10).all()
        assert null.weights_se.any() == (k > 3)
        assert_array_equal(null.weights, ChiBarSquared.from_cov(cov, **options).weights)


@pytest.mark.parametrize("k", [4, 6, 7, 10])
def test_integrated_weights_are_right_far_into_the_tail(rng, k):
    totals = 10 ** rng.uniform(0, 4, k + 1)
    cases = [
        (np.eye(k), stats.binom.pmf(range(k + 1), k, 0.5)),
        (covariance([1] * (k + 1)), stirling(k + 1)),
        # The inverse covariance gives the polar cone, whose weights are reversed.
        (np.linalg.inv(covariance([1] * (k + 1))), stirling(k + 1)[::-1]),
        (covariance(totals), ChiBarSquared.simple_order(totals).weights),
    ]
    for cov, expected in cases:
        null = ChiBarSquared.from_cov(cov)
        assert_allclose(null.weights, expected, rtol=0, atol=1e-11)
        for x in (5, 50, 400):
            tail = expected[1:] @ stats.chi2.sf(x, np.arange(1, k + 1))
            assert null.sf(x) == approx(tail, rel=1e-5, abs=0)


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-9, 1e-13])
def test_a_nearly_singular_covariance_gets_right_weights_or_states_their_error(gap):
    # Independent pairs: each has a closed form, and their degrees of freedom add.
    correlations, expected = (1 - gap, gap - 1, 0.3), [1]
    for r in correlations:
        expected = np.convolve(
            expected, np.array([np.arccos(r), np.pi, np.arccos(-r)]) / 2 / np.pi
        )
    null = ChiBarSquared.from_cov(block_diag(*([[1, r], [r, 1]] for r in correlations)))
    assert (np.abs(null.weights - expected) <= 4 * null.weights_se + 1e-10).all()


def test_integrated_weights_that_fail_their_check_are_simulated(monkeypatch):
    monkeypatch.setattr(integrated_weights, "_node_count", lambda length: 5)
    null = ChiBarSquared.from_cov(covariance([1] * 7))
    assert null.weights_se.any()
    assert (np.abs(null.weights - stirling(7)) <= 4 * null.weights_se).all()


def test_a_generator_or_none_asks_for_fresh_draws(rng):
    for source in (rng, None):
        first, second = (ChiBarSquared.from_cov(np.eye(5), rng=source) for _ in range(2))
        assert (first.weights != second.weights).any()


@pytest.mark.parametrize(
    "cov", [np.eye(4), np.eye(25), covariance([1] * 15), 0.1 * np.eye(12) + 1]
)
def test_the_error_near_five_percent_is_under_one_percent(cov):
    null = ChiBarSquared.from_cov(cov, rng=0 if len(cov) > 10 else 1)
    assert 0 < null.pvalue_se(null.isf(0.05)) < 0.0005


def test_the_reported_error_is_the_real_one():
    x = ChiBarSquared(stats.binom.pmf(range(7), 6, 0.5)).isf(0.05)
    nulls = [ChiBarSquared.from_cov(np.eye(6), n_sim=1000, rng=seed) for seed in range(80)]
    scores = [(null.pvalue(x) - 0.05) / null.pvalue_se(x) for null in nulls]
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.25


def test_errors_of_strata_that_share_their_draws_add_up():
    x = ChiBarSquared(stats.binom.pmf(range(25), 24, 0.5)).isf(0.05)
    parts = [ChiBarSquared.from_cov(np.eye(4), n_sim=1000, rng=seed) for seed in range(60)]
    nulls = [sum_of([part] * 6) for part in parts]
    scores = [(null.pvalue(x) - 0.05) / null.pvalue_se(x) for null in nulls]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_the_distribution_functions(rng):
    weights = stirling(8)
    null, x = ChiBarSquared(weights), np.array([1e-9, 0.3, 4, 30, 1200])
    tails = stats.chi2.sf(x[:, None], np.arange(1, 8)) @ weights[1:]
    assert_allclose(null.sf(x), tails, rtol=1e-12)
    assert_allclose(null.cdf(x) + null.sf(x), 1)
    assert_allclose(null.isf(tails), x, rtol=1e-9)
    assert_allclose(null.ppf(null.cdf(x[1:4])), x[1:4], rtol=1e-8)
    assert (null.cdf(0), null.sf(0), null.pvalue(0)) == approx((1 / 8, 7 / 8, 1))
    assert (null.cdf(-1), null.sf(-1), null.sf(np.inf)) == (0, 1, 0)
    assert (null.ppf(0.1), null.ppf(0), null.ppf(1)) == (0, 0, np.inf)
    draws = null.rvs(200_000, rng=rng)
    assert (draws.mean(), draws.var()) == approx((null.mean(), null.var()), rel=0.02)
    assert (draws == 0).mean() == approx(1 / 8, abs=0.003)


@pytest.mark.parametrize(
    ("make", "argument", "message"),
    [
        (ChiBarSquared, [0.5, 0.6], "sum to 1"),
        (ChiBarSquared, [1.5, -0.5], "non-negative"),
        (ChiBarSquared, [], "non-empty"),
        (ChiBarSquared([1]).isf, 2, "between 0 and 1"),
        (ChiBarSquared.simple_order, [3, 0, 2], "positive"),
        (ChiBarSquared.simple_order, [1] * 1001, "1,000 levels"),
        (ChiBarSquared.simple_order, [1, 1e14], "factor of 1e13"),
        (lambda cov: ChiBarSquared.from_cov(cov, n_sim=999), np.eye(4), "at least 1,000"),
        (ChiBarSquared.from_cov, [[1, 1], [1, 1]], "positive definite"),
        (ChiBarSquared.from_cov, [[1, 0.5], [0, 1]], "symmetric"),
        (ChiBarSquared.from_cov, np.ones((2, 3)), "square"),
        (ChiBarSquared.from_cov, np.eye(201), "limit is 200"),
    ],
)
def test_bad_arguments(make, argument, message):
    with pytest.raises(ValueError, match=message):
        make(argument)
