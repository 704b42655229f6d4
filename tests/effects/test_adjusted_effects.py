"""The adjusted common odds ratio, and the promises of the other adjusted effects."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable

from ordtest._adjusted import proportional_odds
from ordtest._adjusted.design import Design
from ordtest._effects.adjusted import AdjustedEffects
from ordtest._effects.common_odds import adjusted_odds_ratio, table_odds_ratio
from ordtest._effects.cutpoints import cutpoints
from ordtest._effects.sandwich import small_sample_terms
from tests.effects.designs import design
from tests.oracles import ULCER, WIDER

CUTS = [-1.3, 0, 1.3]


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float
    note: str


def interval(found):
    return Interval(found.estimate, *found.limits(0.05), found.note)


def odds_ratio(data):
    return interval(adjusted_odds_ratio(data))


def log_and_se(found, df=np.inf):
    return np.log(found.estimate), np.log(found.upper / found.lower) / 2 / stats.t.isf(
        0.025, df
    )


def subjects(tables):
    return [np.repeat(each.ravel(), np.ravel(tables)) for each in np.indices(np.shape(tables))]


@pytest.mark.parametrize("name", WIDER["adjusted"])
def test_the_odds_ratio_matches_r_with_strata_or_their_dummies(name):
    case = WIDER["adjusted"][name]
    stratum, group, level = subjects(case["strata"])
    dummies = stratum[:, None] == np.arange(1, stratum.max() + 1)
    for data in (
        Design.of_tables(np.array(case["strata"], float)),
        design(group, level, covariates=1.0 * dummies),
    ):
        found = odds_ratio(data)
        assert log_and_se(found) == approx(case["ordinal 2022.11-16 clm"], rel=1e-6)
        assert found.note == ""


def test_the_sandwich_matches_r_but_for_its_small_sample_factors():
    case = WIDER["adjusted"]["respiratory"]
    stratum, group, level = subjects(case["strata"])
    data = design(group, level, stratum, cluster=np.arange(len(group)) % 20)
    factors, df = small_sample_terms(data)
    ratio = log_and_se(odds_ratio(data), df)[1] / case["rms 6.5-0 robcov, 20 clusters in turn"]
    assert 1 < factors.min() < ratio**2 < factors.max() < 1.2


def test_equal_clusters_get_the_t_tests_factor_and_freedom():
    cluster = np.arange(20) // 2
    factors, df = small_sample_terms(design(cluster % 2, np.arange(20) % 2, cluster=cluster))
    assert (*factors, df) == approx([5 / 4] * 10 + [8])


def test_weighted_subjects_are_clusters_of_one(rng):
    data = design(np.arange(300) % 2, rng.integers(3, size=300), weight=rng.uniform(1, 4, 300))
    assert odds_ratio(data)[:3] == approx(
        odds_ratio(replace(data, cluster=np.arange(300)))[:3], rel=1e-3
    )


@pytest.mark.parametrize("table", [ULCER, [[3, 1, 0], [1, 2, 2]], [[4, 1, 0], [0, 2, 3]]])
def test_one_stratum_gives_the_single_tables_odds_ratio(table):
    table = np.array(table, float)
    expected = interval(table_odds_ratio(table))
    assert odds_ratio(Design.of_tables(table[None])) == expected


def test_small_strata_on_two_levels_give_mantel_and_haenszels_ratio(rng):
    tables = rng.multinomial(3, [[0.6, 0.4], [0.4, 0.6]], (300, 2)).astype(float)
    found, expected = odds_ratio(Design.of_tables(tables)), StratifiedTable(tables.T)
    assert found.estimate == approx(expected.oddsratio_pooled)
    assert found[1:3] == approx(expected.oddsratio_pooled_confint(), rel=0.03)
    assert "Liu and Agresti" in found.note


def test_pairs_do_not_square_the_odds_ratio(rng):
    pair, group = np.divmod(np.arange(20_000), 2)
    latent = group + rng.normal(0, 2, 10_000)[pair] + rng.logistic(size=20_000)
    found = odds_ratio(design(group, np.searchsorted(CUTS, latent), pair))
    assert found.lower < np.e < found.upper < 1.15 * np.e


def test_what_cannot_be_estimated_is_nan_with_the_reason(rng, monkeypatch):
    pair, group = np.divmod(np.arange(80), 2)
    x, level = rng.normal(size=80), rng.integers(3, size=80)
    cases = [
        ("separation", design(group, group + (x > 0), pair, x)),
        ("separation", design(group, pair % 3, pair, x)),
        ("so many covariates", design(group, level, None, np.eye(40)[pair])),
        ("separation", design(group, group + (x > 0), None, x)),
        ("separation", design(group, np.maximum(group, level > 0), pair % 2)),
        ("separation", design(group, group, pair)),
        ("one unit", design(group, level, pair, cluster=group)),
        ("converge", design(group, level, None, x)),
    ]
    for reason, data in cases:
        if reason == "converge":
            monkeypatch.setattr(proportional_odds, "_MAX_STEPS", 1)
        found = odds_ratio(data)
        assert_allclose(found[:3], [np.nan, 0, np.inf])
        assert reason in found.note


def test_a_separated_covariate_leaves_the_odds_ratio_of_the_other_subjects():
    _, group, level = subjects([ULCER])
    extra = np.arange(len(group) + 6) >= len(group)
    data = design(np.append(group, [0, 1] * 3), np.append(level, [3] * 6), None, 1.0 * extra)
    assert odds_ratio(data)[:3] == approx(
        WIDER["effects"]["MASS 7.3-58.2 polr, ulcer"], rel=1e-5
    )


def test_adjusted_shares_are_distributions_inside_their_intervals(rng):
    group = np.arange(40) % 2
    for _ in range(60):
        x = rng.normal(size=40)
        latent = 1.5 * x + group + rng.logistic(size=40)
        level = np.unique(np.searchsorted(np.arange(6) - 2, latent), return_inverse=True)[1]
        found = cutpoints(AdjustedEffects(design(group, level, None, x)).shares, 0.05)
        for name in ("first", "second"):
            assert (np.diff(found[name], prepend=1, append=0) <= 0).all()
        assert_allclose(found["difference"], found["second"] - found["first"])
        for name, prefix in (("difference", ""), ("odds_ratio", "odds_ratio_")):
            assert (found[prefix + "lower"] <= found[name]).all()
            assert (found[name] <= found[prefix + "upper"]).all()


@pytest.mark.parametrize("periods", ["strata", "dummies", "trend"])
def test_a_stepped_wedge_with_a_trend_and_no_effect_is_covered(rng, periods):
    site, period = np.divmod(np.arange(540) // 3, 10)
    terms = {
        "strata": (period, None),
        "dummies": (None, np.eye(10)[period]),
        "trend": (None, 1.0 * period),
    }[periods]
    covered = []
    for _ in range(200):
        latent = rng.normal(0, 0.8, 18)[site] + period / 5 - 1 + rng.logistic(size=540)
        data = design(period > site // 2, np.searchsorted(CUTS, latent), *terms, site)
        lower, upper = AdjustedEffects(data).superiority.limits(0.05)
        covered.append(lower < 0.5 < upper)
    assert 0.91 < np.mean(covered) < 0.99


@pytest.mark.parametrize(
    ("clusters", "events", "is_doubted"),
    [(4, 50, True), (10, 50, False), (10, 5, True), (20, 5, False)],
)
def test_only_the_fewest_clusters_leave_a_doubt(clusters, events, is_doubted):
    cluster = np.arange(100) % clusters
    data = design(cluster % 2, np.arange(100) < events, cluster=cluster)
    assert bool(AdjustedEffects(data).doubt) == is_doubted
