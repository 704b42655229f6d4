"""The adjusted planner, against closed forms, brute force and the planner for one table."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ordtest import AdjustedOrderTest, OrdtestWarning, proportional_odds
from ordtest._planning import adjusted_power
from ordtest._planning.latent_model import LatentModel

PROBS = proportional_odds([0.5, 0.3, 0.2], 2.5)
HALVES = [[0.505, 0.495], [0.495, 0.505]]
TEST = AdjustedOrderTest(rng=0)


@pytest.mark.parametrize(
    ("latent", "factor"),
    [
        ({}, 1),
        # For a median split, the covariate's part and the clusters' have closed forms.
        ({"r2": 0.5}, 1 - 0.5 * 2 / np.pi),
        ({"cluster_size": 20, "icc": 0.2}, 1 + 19 * np.arcsin(0.2) * 2 / np.pi),
    ],
)
def test_large_trials_on_two_levels_have_the_textbook_size(latent, factor):
    expected = stats.norm.ppf([0.95, 0.8]).sum() ** 2 * 0.5 / 0.01**2 * factor
    found = TEST.sample_size(HALVES, **latent)
    assert found.nobs == approx([expected] * 2, rel=0.025)
    assert found.nobs[0] % latent.get("cluster_size", 1) == 0


def test_either_direction_costs_what_half_of_alpha_does():
    either = AdjustedOrderTest(alternative="either", rng=0).sample_size(HALVES[::-1])
    assert either.nobs == approx(TEST.sample_size(HALVES, alpha=0.025).nobs, rel=0.025)


@pytest.mark.parametrize(
    ("risks", "nobs"),
    [
        ((0.3, 0.6), (20, 30)),
        # Normal theory gives 0.71 for a true 0.79, and the trials are simulated at another
        # sample size, so this needs their correction to be carried over with the right sign.
        ((0.01, 0.2), (18, 68)),
    ],
)
def test_a_small_trial_has_the_power_of_all_its_tables(risks, nobs):
    (m, n), total = nobs, sum(nobs)
    a, b = np.indices((m + 1, n + 1))
    with np.errstate(invalid="ignore"):
        z = (b / n - a / m) / np.sqrt((a + b) * (total - a - b) / (total - 1) / (m * n))
    expected = stats.binom.pmf(a, m, risks[0]) * stats.binom.pmf(b, n, risks[1]) * (z > 1.645)
    test = AdjustedOrderTest(method="asymptotic", rng=0)
    found = test.power([[1 - risk, risk] for risk in risks], nobs)
    assert found.power == approx(expected.sum(), abs=3 * found.se)
    assert found.se < 0.01


def test_drawn_trials_have_the_shares_and_the_moments_of_the_model():
    model, units = LatentModel(PROBS, 0.3, 5, 0.2), np.array([20, 20])
    x, level = model.draw(units, 1, np.arange(1000), 1000)
    residuals = model.residuals(units, is_shift=True)
    y, (means, products) = model.unit_means(residuals, x, level), model.moments(residuals)
    for group, own in enumerate(np.split(y, 2, axis=1)):
        levels, own = np.split(level, 2, axis=1)[group].ravel(), own.reshape(-1, 2)
        assert np.bincount(levels) / len(levels) == approx(PROBS[group], abs=0.007)
        assert own.mean(0) == approx(means[group], abs=0.03)
        assert own.T @ own / len(own) == approx(products[group], rel=0.04)


def test_testing_some_trials_tells_as_much_as_testing_all():
    options = {"cluster_size": 5, "icc": 0.1, "r2": 0.2, "n_sim": 500}
    found = TEST.power(PROBS, 25, **options)
    model, units = LatentModel(PROBS, 0.2, 5, 0.1), np.array([5, 5])
    settings = TEST._settings(simulates=True)
    pvalues = adjusted_power._pvalues(settings, model, units, 500, np.arange(500))
    assert found.power == approx((pvalues <= 0.05).mean(), abs=0.012)


def test_one_seed_gives_one_plan_on_any_workers_and_shows_progress(capsys):
    from joblib import parallel_config

    options = {"r2": 0.3, "n_sim": 300}
    test = AdjustedOrderTest(expect="shift", method="asymptotic", rng=1)
    plan = test.sample_size(PROBS, ratio=2, **options)
    with parallel_config(backend="threading"):
        assert test.power(PROBS, plan.nobs, **options, n_jobs=2, progress=True) == plan
    assert plan.nobs[1] == 2 * plan.nobs[0]
    assert "chunk" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"r2": 0.7, "icc": 0.3}, "sum below 1"),
        ({"icc": -0.1}, "at least 0"),
        ({"r2": np.nan}, "at least 0"),
        ({"r2": "0.3"}, "r2 must be a share"),
        ({"cluster_size": 2.5}, "whole number"),
        ({"cluster_size": 10**5}, "limited to 10,000"),
        ({"cluster_size": 7}, "multiple of cluster_size=7"),
        ({"cluster_size": 20, "alpha": 0.025}, r"3 \+ 3 clusters, no p-value is below 0.05"),
        ({"n_sim": 0}, "n_sim"),
    ],
)
def test_impossible_designs_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        TEST.power(PROBS, 60, **options)


@pytest.mark.parametrize(
    ("probs", "message"), [(PROBS[::-1], "wrong direction"), (PROBS[[0, 0]], "unreachable")]
)
def test_impossible_targets_are_refused(probs, message):
    with pytest.raises(ValueError, match=message):
        TEST.sample_size(probs, r2=0.3)


def test_a_huge_effect_still_needs_clusters_enough_for_a_small_pvalue():
    plan = TEST.sample_size([[0.99, 0.01], [0.01, 0.99]], alpha=0.01, cluster_size=9, n_sim=60)
    assert plan.nobs == (45, 45)


def test_only_an_effect_that_crosses_is_warned_of():
    TEST.power([[0.3, 0.2, 0.3, 0.2], [0.1, 0.35, 0.15, 0.4]], 10_000)
    with pytest.warns(OrdtestWarning, match="falls behind"):
        TEST.power([[0.05, 0.65, 0.3], [0.1, 0.42, 0.48]], 10_000)
