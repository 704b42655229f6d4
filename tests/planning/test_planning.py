"""Power, sample size and the paper's study."""

import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from ordtest import LROrderTest, OrdtestWarning, power_study, proportional_odds
from tests.oracles import REFERENCE, fit

PAPER = REFERENCE["paper"]
PROBS = np.array([[0.5, 0.3, 0.2], [0.15, 0.3, 0.55]])
EQUAL = np.full((2, 3), 1 / 3)
DOSES = proportional_odds([0.4, 0.3, 0.2, 0.1], [1.5, 2.2])


@pytest.mark.parametrize("scenario", PAPER["sizes_2x3"])
def test_the_papers_sizes(scenario):
    case = PAPER["sizes_2x3"][scenario]
    study = power_study(PROBS, case["nobs"], null_probs=EQUAL[0])
    expected = case["enumerated"]
    assert study.exact
    assert_allclose(
        study.table["size"], [*expected["T"], *expected["S"], expected["W"]], atol=1e-6
    )
    assert study.table["dale"].equals(study.table["size"].between(0.03576, 0.06950))
    assert 0.02 < LROrderTest(method="exact").power(EQUAL, case["nobs"]).power <= 0.05


def test_the_papers_size_of_t_at_minus_one_fits_a_lambda_just_below():
    printed = PAPER["sizes_2x3"]["A"]["published"]["T"][1]
    size = LROrderTest(statistic="T", divergence=-1.0001).power(EQUAL, (20, 4)).power
    assert abs(size - printed) < 2 * np.sqrt(size * (1 - size) / 25_000)


def test_the_papers_two_by_two_study():
    case = PAPER["study_2x2"]
    options = {"null_probs": [0.35, 0.65], "divergences": [-0.5, 0]}
    one, two = (
        power_study(
            [[0.45, 0.55], [0.35, 0.65]], case["nobs"], alternative=side, **options
        ).table
        for side in ("increasing", "two-sided")
    )
    for column, expected in case["enumerated"].items():
        found = [one[column][2], one[column][3], two[column][3], one[column][4], two[column][4]]
        assert_allclose(found, expected, atol=5e-5)


@pytest.mark.parametrize(
    ("probs", "nobs", "params"),
    [
        (PROBS, (5, 4), {}),
        (PROBS, (5, 4), {"method": "exact"}),
        (PROBS, (3, 3), {"method": "auto", "divergence": -1}),
        (PROBS, (4, 4), {"method": "exact", "alternative": "two-sided"}),
        (PROBS[::-1], (4, 5), {"statistic": "T", "divergence": 2, "alternative": "decreasing"}),
        ([[0.9, 0.1], [0.5, 0.5], [0.2, 0.8]], (4, 3, 4), {"method": "exact"}),
        ([[0.5, 0.2, 0.2, 0.1, 0], [0, 0.1, 0.1, 0.3, 0.5]], (3, 2), {}),
    ],
)
def test_enumerated_power_equals_fitting_every_table(probs, nobs, params):
    groups = [
        [
            (row, stats.multinomial.pmf(row, n, p))
            for row in product(range(n + 1), repeat=len(p))
            if sum(row) == n
        ]
        for n, p in zip(nobs, probs, strict=True)
    ]
    expected = sum(
        np.prod([mass for _, mass in rows])
        for rows in product(*groups)
        if fit([row for row, _ in rows], **params).pvalue <= 0.1 + 1e-12
    )
    found = LROrderTest(**params).power(probs, nobs, alpha=0.1)
    assert (found.power, found.se, found.exact) == (approx(expected), 0, True)


@pytest.mark.parametrize("method", ["asymptotic", "exact", "monte-carlo"])
@pytest.mark.parametrize("alternative", ["increasing", "two-sided"])
def test_simulated_power_agrees_with_enumeration(method, alternative):
    test = LROrderTest(method=method, alternative=alternative, n_resamples=39, rng=1)
    simulated = test.power(PROBS, (14, 11), n_sim=3000)
    assert not simulated.exact
    assert abs(simulated.power - test.power(PROBS, (14, 11)).power) < 3.5 * simulated.se


@pytest.mark.parametrize("method", ["asymptotic", "monte-carlo"])
def test_a_large_three_by_four_design_holds_its_size(method):
    test = LROrderTest(method=method, n_resamples=19, rng=2)
    size = test.power(
        [DOSES[0]] * 3, (300, 400, 500), n_sim=8000 if method == "asymptotic" else 800
    )
    assert abs(size.power - 0.05) < 3 * size.se


def test_power_for_doses_agrees_with_fitting_simulated_trials(rng):
    trials = rng.multinomial(40, DOSES, (1500, 3))
    quick = LROrderTest(method="monte-carlo", n_resamples=1)
    critical = fit(np.rint(1000 * DOSES)).distribution.isf(0.05)
    expected = (quick.fit_many(trials)["statistic"] > critical).mean()
    assert LROrderTest(rng=0).power(DOSES, 40, n_sim=3000).power == approx(expected, abs=0.045)


@pytest.mark.parametrize(("levels", "odds_ratio", "ratio"), [(2, 3, 1), (5, 1.8, 2)])
def test_a_planned_size_reaches_its_power(rng, levels, odds_ratio, ratio):
    probs = proportional_odds(np.full(levels, 1 / levels), odds_ratio)
    test = LROrderTest(rng=0)
    plan = test.sample_size(probs, power=0.85, ratio=ratio)
    assert plan.nobs[1] == ratio * plan.nobs[0]
    assert plan.power >= 0.85 > test.power(probs, np.subtract(plan.nobs, [1, ratio])).power
    trials = rng.multinomial(plan.nobs, probs, (10_000, 2))
    reached = (test.fit_many(trials)["pvalue"] <= 0.05).mean()
    assert abs(reached - plan.power) < 3 * np.hypot(plan.se, 0.0036)


def test_sample_size_for_doses():
    plan = LROrderTest(rng=0).sample_size(DOSES, ratio=[2, 1, 1], n_sim=1000)
    assert plan.nobs[0] == 2 * plan.nobs[1] == 2 * plan.nobs[2]
    assert LROrderTest(rng=1).power(DOSES, plan.nobs, n_sim=2000).power == approx(0.8, abs=0.05)


@pytest.mark.parametrize("alpha", [1e-14, 1e-30])
def test_the_exact_tests_power_at_a_tiny_level(alpha):
    first, second = np.ogrid[:61, :61]
    rejects = stats.hypergeom.sf(second - 1, 120, first + second, 60) <= alpha
    expected = (
        stats.binom.pmf(first, 60, 0.1) * stats.binom.pmf(second, 60, 0.9) * rejects
    ).sum()
    found = LROrderTest(method="exact").power([[0.9, 0.1], [0.1, 0.9]], 60, alpha=alpha)
    assert found.power == approx(expected)


def test_the_exact_tests_power_in_a_large_trial_nears_the_asymptotic_one():
    probs = proportional_odds([0.25] * 4, 1.3)
    exact, limit = (
        LROrderTest(method=m, rng=0).power(probs, 500, n_sim=250)
        for m in ("exact", "asymptotic")
    )
    assert exact.power == approx(limit.power, abs=0.02)


def test_labelled_probabilities_are_checked_like_a_crosstab():
    probs, test = pd.DataFrame(PROBS, ["old", "new"], ["None", "Some", "Marked"]), LROrderTest()
    assert test.power(probs, pd.Series({"new": 4, "old": 9})) == test.power(PROBS, (9, 4))
    with pytest.raises(ValueError, match="row of totals"):
        test.power(pd.concat([probs, probs.mean().to_frame("All").T]), 5)
    with pytest.raises(ValueError, match="NaN"):
        test.power(probs.set_axis([0, 1, np.nan], axis=1), 5)
    with pytest.warns(OrdtestWarning, match="alphabetical"):
        proportional_odds(probs.iloc[0].sort_index(), 2)


def test_extreme_designs():
    assert LROrderTest().power([[1, 0], [1, 0]], 10**11).power == 0
    plan = LROrderTest(rng=0).sample_size([[1 - 1e-10, 1e-10], [1 - 9e-10, 9e-10]], n_sim=2000)
    assert 5e9 < plan.nobs[0] < 1e10


def test_proportional_odds():
    above = DOSES[:, ::-1].cumsum(1)[:, :-1]
    odds = above / (1 - above)
    assert_allclose(odds / odds[0], np.outer([1, 1.5, 2.2], np.ones(3)))
    assert_allclose(DOSES.sum(1), 1)


def test_efficiencies_follow_the_papers_definition():
    table = power_study({"big": PROBS, "none": EQUAL}, (9, 8), divergences=[0, 1, -0.5]).table
    big = table[table["effect"] == "big"]
    gain = (big["power"] - big["size"]).to_numpy()
    assert_allclose(big["efficiency_g2"], gain / gain[0] - 1, atol=1e-12)
    assert_allclose(big["efficiency_x2"], gain / gain[4] - 1, atol=1e-12)
    pooled = np.array([9, 8]) @ PROBS / 17
    assert big["size"][0] == approx(LROrderTest().power([pooled] * 2, (9, 8)).power)
    assert table.loc[table["effect"] == "none", "efficiency_g2"].isna().all()


def test_a_simulated_study_has_honest_errors():
    exact = power_study(PROBS, (12, 8), divergences=[-0.5]).table
    runs = [
        power_study(PROBS, (12, 8), divergences=[-0.5], n_sim=2000, rng=s).table
        for s in range(40)
    ]
    for column in ("size", "power", "efficiency_g2", "efficiency_x2"):
        scores = [(run[column] - exact[column]) / run[f"{column}_se"] for run in runs]
        assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.35


def test_memory_does_not_grow_with_the_simulation():
    peaks = []
    for n_sim in (2500, 10_000, 100_000):
        tracemalloc.start()
        LROrderTest(rng=0).power(PROBS, 20, n_sim=n_sim)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.power(PROBS * 0.9, 20), "sum to 1.*row 0"),
        (lambda t: t.power([[1.5, -0.5], [0.5, 0.5]], 20), "negative"),
        (lambda t: t.power(PROBS[0], 20), "two or more groups"),
        (lambda t: t.power(PROBS, (20, 20, 20)), "each of 2 groups"),
        (lambda t: t.power(PROBS, 20.5), "whole number"),
        (lambda t: t.power(PROBS, 10**12), "1e12"),
        (lambda t: t.power(np.full((2, 101), 1 / 101), 20), "100 levels"),
        (lambda t: t.power(PROBS, 20, alpha=5), "alpha"),
        (lambda t: t.set_params(method="exact").power(DOSES, 20), "two groups"),
        (lambda t: t.sample_size(PROBS[::-1]), "wrong direction"),
        (lambda t: t.sample_size(EQUAL), "unreachable"),
        (lambda t: t.sample_size(proportional_odds(EQUAL[0], 1 + 1e-6)), "unreachable"),
        (lambda t: t.sample_size(PROBS, power=1), "power"),
        (lambda t: t.sample_size(PROBS, power=0.01), "exceed alpha"),
        (lambda t: t.sample_size(PROBS, ratio=0), "ratio"),
        (
            lambda t: t.set_params(method="monte-carlo", n_resamples=9).sample_size(PROBS),
            "unreachable",
        ),
        (lambda t: proportional_odds([0.5, 0.6], 2), "sum to 1"),
        (lambda t: proportional_odds([0.5, 0.5], -2), "positive"),
        (lambda t: power_study({"a": PROBS, "b": DOSES}, 9), "same groups"),
        (lambda t: power_study(PROBS, 9, null_probs=[0.5, 0.5]), "each of 3 levels"),
    ],
)
def test_bad_designs(call, message):
    with pytest.raises(ValueError, match=message):
        call(LROrderTest())


def test_power_against_the_wrong_direction_is_computed_with_a_warning():
    with pytest.warns(OrdtestWarning, match="wrong direction"):
        assert LROrderTest().power(PROBS[::-1], 10).power < 0.01
