"""Superiority, win odds, net benefit and the common odds ratio."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from ordtest._adjusted.design import Design
from ordtest._effects.adjusted import AdjustedEffects
from ordtest._effects.superiority import table_superiority
from tests.effects.designs import design
from tests.oracles import TABLES, ULCER, WIDER, fit, random_table


def test_r_packages():
    effects = fit(TABLES["covid_remdesivir"]["counts"]).effects()
    hce = WIDER["effects"]["hce 0.9.4, remdesivir"]
    assert list(effects.index) == [
        "superiority",
        "win_odds",
        "net_benefit",
        "common_odds_ratio",
    ]
    assert_allclose(effects.loc["win_odds"], hce["win_odds"], rtol=2e-4)
    # hce's interval is symmetric, and ours comes from the logit scale.
    assert_allclose(effects.loc["net_benefit"], hce["net_benefit"], atol=1e-3)
    polr = WIDER["effects"]["MASS 7.3-58.2 polr, ulcer"]
    assert_allclose(fit(ULCER).effects().loc["common_odds_ratio"], polr, rtol=1e-6)


def test_the_common_odds_ratio_matches_statsmodels(rng):
    table = rng.poisson(12, (2, 6)) + 1
    groups, levels = (
        np.repeat(each.ravel(), table.ravel()) for each in np.indices(table.shape)
    )
    model = OrderedModel(levels, groups[:, None], distr="logit").fit(
        method="newton", disp=False
    )
    expected = np.exp([model.params[0], *model.conf_int(0.1)[0]])
    assert_allclose(fit(table).effects(0.1).loc["common_odds_ratio"], expected, rtol=1e-4)


@pytest.mark.parametrize("kind", ["sparse", "huge", "mixed"])
def test_effects_mirror_and_hold_their_estimates(rng, kind):
    for _ in range(10):
        table = random_table(rng, 2, rng.integers(2, 7), kind)
        effects, turned = (
            fit(t, alternative="two-sided").effects() for t in (table, table[::-1, ::-1])
        )
        assert (effects["lower"] <= effects["estimate"]).all()
        assert (effects["estimate"] <= effects["upper"]).all()
        assert_allclose(effects, turned, rtol=1e-5, atol=1e-12)


def test_without_overlap_the_odds_ratio_has_the_exact_limit_for_a_zero():
    effects = fit([[50_000, 50_000], [0, 10]]).effects()
    share = stats.binomtest(10, 10).proportion_ci().low
    assert effects.loc["common_odds_ratio"].tolist() == approx(
        [np.inf, share / (1 - share), np.inf], rel=1e-3
    )


def test_a_dense_table_keeps_brunner_and_munzels_interval():
    found = fit(ULCER).superiority()
    assert (found.lower, found.upper) == approx((0.5212, 0.7776), abs=5e-5)


def test_an_arm_at_one_level_does_not_collapse_the_interval():
    found = fit([[10, 190], [0, 20]]).superiority()
    assert found.lower < 0.5 < found.estimate == approx(0.525)


@pytest.mark.parametrize("sizes", [(200, 20), (30, 30), (12, 60), (300, 15)])
def test_coverage_on_two_levels_by_enumeration(sizes):
    limits = np.array(
        [
            [
                table_superiority(
                    np.array([[sizes[0] - a, a], [sizes[1] - b, b]], float)
                ).limits(0.05)
                for b in range(sizes[1] + 1)
            ]
            for a in range(sizes[0] + 1)
        ]
    )
    shares = [0.008, 0.05, 0.1, 0.125, 0.15, 0.5, 0.85, 0.95, 0.99]
    for first in shares:
        for second in shares:
            theta = (1 + second - first) / 2
            covered = (limits[..., 0] <= theta) & (theta <= limits[..., 1])
            a, b = (
                stats.binom.pmf(range(n + 1), n, p)
                for n, p in zip(sizes, (first, second), strict=True)
            )
            assert a @ covered @ b >= 0.93, (first, second)


def wilson(successes, size, alpha):
    """The roots of (estimate - p)**2 = z**2 p (1 - p) / size."""
    c, estimate = stats.norm.isf(alpha / 2) ** 2 / size, successes / size
    return np.sort(np.roots([1 + c, -2 * estimate - c, estimate**2]))


def test_a_small_trial_keeps_within_the_interval_of_the_largest_variance():
    table = np.array([[10.0, 0, 0, 0], [1, 3, 4, 2]])
    odds = fit(table).effects(0.05 / 3).loc["win_odds"]
    lower, upper = wilson(9.5, 10, 0.05 / 3)
    assert odds.tolist() == approx([19, lower / (1 - lower), upper / (1 - upper)])
    assert odds["lower"] == approx(1.36, abs=0.005)


def test_two_like_strata_have_the_largest_variance_of_their_smaller_groups():
    tables = np.array([[[5.0, 0, 0], [1, 2, 2]]] * 2)
    found = AdjustedEffects(Design.of_tables(tables)).superiority
    (lower, upper), widest = found.limits(0.05), wilson(9, 10, 0.05)
    assert lower == approx(widest[0])
    assert 0.9 < upper <= widest[1] + 1e-12
    tables[0, 0] *= 10
    tables[1] = tables[0, ::-1]
    assert AdjustedEffects(Design.of_tables(tables)).superiority.bounding_size == approx(10)


def test_clusters_are_not_held_to_the_largest_variance_of_independent_subjects():
    cluster = np.arange(400) // 50
    data = design(cluster % 2, np.isin(cluster, [0, 1, 3, 5]), cluster=cluster)
    lower, upper = AdjustedEffects(data).superiority.limits(0.05)
    assert upper - lower > 4 * np.ptp(wilson(150, 200, 0.05))
