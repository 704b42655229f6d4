"""Simultaneous intervals at the cuts, and the dominance test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, special, stats
from statsmodels.stats.proportion import confint_proportions_2indep

from ordtest._effects.dominance import cut_scores
from ordtest._effects.largest_z import critical_z
from ordtest._effects.shares import Shares, cut_correlations
from tests.oracles import TABLES, TRAUMA, ULCER, WIDER, fit, random_table

REMDESIVIR = TABLES["covid_remdesivir"]["counts"]


@pytest.mark.parametrize("name", WIDER["cutpoints"])
def test_reference_figures(name):
    case, table = WIDER["cutpoints"][name], np.array(WIDER["orders"][name]["counts"])
    res = fit(table)
    cuts = res.cutpoints()
    assert critical_z(cut_correlations(table.sum(0)), 0.05) == approx(
        case["critical_z"], abs=0.005
    )
    assert_allclose(cuts["difference"], case["difference"], atol=1e-7)
    assert_allclose(cuts[["lower", "upper"]].T, [case["lower"], case["upper"]], atol=1e-3)
    for margin, pvalue in case["dominance_pvalue"].items():
        assert res.dominance(float(margin)).pvalue == approx(pvalue, rel=1e-5)
    assert fit(table, alternative="decreasing").cutpoints().equals(cuts)


def test_the_critical_value_in_closed_forms_and_by_simulation(rng):
    for alpha in (0.3, 0.05, 1e-6):
        sidak = stats.norm.isf(-np.expm1(np.log1p(-alpha) / 6) / 2)
        assert critical_z(np.zeros(5), alpha) == approx(sidak, abs=1e-4)
        assert critical_z(np.ones(5), alpha) == approx(stats.norm.isf(alpha / 2))
    for rho in (0.99, 0.9999):
        z = rng.standard_normal((60, 100_000))
        for j in range(59):
            z[j + 1] = rho * z[j] + np.sqrt(1 - rho**2) * z[j + 1]
        size = (np.abs(z).max(0) > critical_z(np.full(59, rho), 0.05)).mean()
        assert size == approx(0.05, abs=0.002)


def test_one_cut_is_newcombes_interval():
    line = fit([[18, 22], [5, 15]]).cutpoints(0.1).iloc[0]
    expected = confint_proportions_2indep(15, 20, 22, 40, method="newcomb", alpha=0.1)
    assert (line["lower"], line["upper"]) == approx(expected)
    assert line[["first", "second", "odds_ratio"]].tolist() == approx([0.55, 0.75, 3 * 18 / 22])


def test_odds_ratio_limits_near_woolfs_in_large_samples():
    table = np.array([[1800, 2200], [500, 1500]])
    line, spread = fit(table).cutpoints().iloc[0], 1.959964 * np.sqrt((1 / table).sum())
    expected = line["odds_ratio"] * np.exp([-spread, spread])
    assert_allclose(line[["odds_ratio_lower", "odds_ratio_upper"]], expected, rtol=1e-4)


@pytest.mark.parametrize("kind", ["small", "sparse", "huge", "mixed"])
def test_intervals_cope_with_zeros_and_mirror(rng, kind):
    for _ in range(12):
        table = random_table(rng, 2, rng.integers(2, 7), kind)
        cuts, swapped = (
            fit(each, alternative="two-sided").cutpoints() for each in (table, table[::-1])
        )
        assert cuts.notna().all(axis=None)
        assert ((cuts["lower"] >= -1) & (cuts["lower"] <= cuts["difference"])).all()
        assert (cuts["odds_ratio_lower"] <= cuts["odds_ratio"]).all()
        assert np.isfinite(cuts["odds_ratio_lower"]).all()
        assert_allclose(cuts["lower"], -swapped["upper"], atol=1e-12)
        assert_allclose(cuts["odds_ratio_lower"], 1 / swapped["odds_ratio_upper"], rtol=1e-6)


def test_the_score_test_uses_the_restricted_maximum():
    def loss(p):
        return -stats.binom.logpmf([21, 26], 32, [p + 0.1, p]).sum()

    p = optimize.minimize_scalar(loss, bounds=(0, 0.9), options={"xatol": 1e-10}).x
    variance = (p * (1 - p) + (p + 0.1) * (0.9 - p)) / 32 * 64 / 63
    found = fit([[11, 21], [6, 26]]).dominance(0.1)
    assert (p, found.statistic) == approx(
        (0.6702, (5 / 32 + 0.1) / np.sqrt(variance)), rel=1e-4
    )


def test_the_bound_is_the_least_margin_that_is_shown():
    res = fit(ULCER)
    found = res.dominance(alpha=0.025)
    assert (found.cut, found.direction) == (res.cutpoints().index[0], "increasing")
    assert res.dominance(found.bound).pvalue == approx(0.025)
    assert -0.05 < fit(REMDESIVIR).dominance().bound < 0
    mirrored = fit(np.fliplr(ULCER), alternative="decreasing").dominance(0.05)
    assert mirrored.pvalue == approx(res.dominance(0.05).pvalue)


@pytest.mark.parametrize("margin", [0, 0.05, 0.2])
@pytest.mark.parametrize("sizes", [(20, 20), (500, 10), (10, 500), (200, 20), (60, 25)])
def test_the_size_all_along_the_boundary_by_enumeration(sizes, margin):
    counts = np.mgrid[: sizes[0] + 1, : sizes[1] + 1].reshape(2, -1)
    n = np.array(sizes)[:, None] * np.ones(counts.shape)
    rejects = cut_scores(Shares(counts / n, n, None), 1, margin) > -special.ndtri(0.05)
    second = np.linspace(0.001, 0.999 - margin, 200)[:, None]
    masses = [
        stats.binom.pmf(range(m + 1), m, p)
        for m, p in zip(sizes, (second + margin, second), strict=True)
    ]
    size = (masses[0] @ rejects.reshape(sizes[0] + 1, -1) * masses[1]).sum(1)
    assert 0.03 < size.max() < 0.06


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(TRAUMA).cutpoints(), "two groups only"),
        (lambda: fit(TRAUMA).dominance(), "two groups only"),
        (lambda: fit(TRAUMA).effects(), "two groups only"),
        (lambda: fit(ULCER).dominance(5), "0.05 for 5 points"),
        (lambda: fit(ULCER).dominance(-0.1), "margin"),
        (lambda: fit(ULCER).cutpoints(95), "alpha"),
        (lambda: fit([[0, 3], [0, 4]]).dominance(), "one level"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()
