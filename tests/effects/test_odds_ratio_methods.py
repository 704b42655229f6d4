"""The common odds ratio's methods for small strata, unequal groups and few subjects."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel

from ordtest._effects import within_strata
from ordtest._effects.common_odds import adjusted_odds_ratio, table_odds_ratio
from tests.effects.designs import design

CUTS = [-1.3, 0, 1.3]


def sites(rng, stratum, cuts=CUTS):
    group, x = np.arange(len(stratum)) % 2, rng.normal(size=len(stratum))
    latent = 0.7 * group + x + rng.normal(size=stratum.max() + 1)[stratum]
    return design(group, np.searchsorted(cuts, latent + rng.logistic(size=len(x))), stratum, x)


def ordered_model(data):
    columns = np.column_stack([data.group, data.covariates])
    return OrderedModel(data.level, columns, distr="logit").fit(method="newton", disp=False)


def test_pairs_on_two_levels_give_conditional_logistic_regression(rng):
    data = sites(rng, np.arange(600) // 2, cuts=[0])
    kept = (np.bincount(data.stratum, data.level) == 1)[data.stratum]
    columns = np.column_stack([data.group, data.covariates])[kept]
    model = ConditionalLogit(data.level[kept], columns, groups=data.stratum[kept])
    expected, found = model.fit(method="newton", disp=False), adjusted_odds_ratio(data)
    assert found.log_estimate == approx(expected.params[0], rel=1e-5)
    assert found.se == approx(expected.bse[0], rel=0.1)


def test_small_sites_with_a_covariate_give_the_logistic_fit_to_their_pairs(rng):
    data = sites(rng, np.unique(rng.geometric(0.04, 300) % 45, return_inverse=True)[1])
    columns, sizes = np.column_stack([data.group, data.covariates]), np.bincount(data.stratum)
    rows = [
        (*(columns[i] - columns[j]), site)
        for site in range(data.strata)
        for i, j in permutations(np.flatnonzero(data.stratum == site), 2)
        for cut in range(3)
        if data.level[i] > cut >= data.level[j]
    ]
    x, site = np.array(rows)[:, :2], np.array(rows)[:, 2].astype(int)
    # One pair in two is turned round, so that the outcome varies.
    y = np.arange(len(x)) % 2
    model = sm.GLM(
        y, x * (2 * y[:, None] - 1), sm.families.Binomial(), var_weights=1 / sizes[site]
    )
    expected, found = model.fit(), adjusted_odds_ratio(data)
    influences = model.score_obs(expected.params) @ expected.cov_params()[0]
    assert found.log_estimate == approx(expected.params[0], rel=1e-6)
    assert 1 < found.se / np.linalg.norm(np.bincount(site, influences)) < 1.06
    assert "comparisons within them" in found.note


@pytest.mark.parametrize("size", [2, 6])
def test_small_strata_with_a_covariate_leave_no_bias(rng, size):
    found = adjusted_odds_ratio(sites(rng, np.arange(30_000) // size))
    assert found.log_estimate == approx(0.7, abs=0.07)


def test_a_count_is_so_many_rows_in_small_strata(rng):
    data, count = sites(rng, np.arange(120) // 3), rng.integers(1, 3, 120)
    rows = np.repeat(np.arange(120), count)
    long = design(data.group[rows], data.level[rows], data.stratum[rows], data.covariates[rows])
    short = replace(data, count=1.0 * count)
    assert adjusted_odds_ratio(short).limits(0.05) == approx(
        adjusted_odds_ratio(long).limits(0.05)
    )


def test_with_too_many_pairs_maximum_likelihood_allows_for_its_bias(rng, monkeypatch):
    monkeypatch.setattr(within_strata, "_MOST_ENTRIES", 100)
    assert adjusted_odds_ratio(sites(rng, np.arange(300) // 6)).bias == approx(50 / 300)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_allowance_for_bias_extends_only_the_limit_nearer_1(rng, sign):
    group, x = np.arange(100) % 2, rng.normal(size=(100, 10))
    level = np.searchsorted(CUTS, 2 * sign * (group - 0.5) + rng.logistic(size=100))
    data = design(group, level, None, x)
    expected, found = ordered_model(data), adjusted_odds_ratio(data)
    near, far = expected.conf_int()[0][::sign]
    # Ten terms among a hundred subjects may inflate the log odds ratio by a tenth.
    limits = [near - expected.params[0] / 10, far][::sign]
    assert_allclose(np.log(found.limits(0.05)), limits, rtol=1e-4)
    assert "extended towards 1" in found.note


def test_equal_clusters_multiply_the_sandwich_by_the_t_tests_factor():
    # Events among ten subjects, in four clusters a group; symmetric, so there is no skewness.
    events, cluster = np.array([2, 3, 5, 6, 4, 5, 7, 8]), np.arange(80) // 10
    data = design(cluster // 4, np.arange(80) % 10 < events[cluster], cluster=cluster)
    plain = sm.Logit(data.level, sm.add_constant(data.group)).fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": cluster, "use_correction": False}
    )
    found = adjusted_odds_ratio(data)
    assert (found.se, found.df) == approx((plain.bse[1] * np.sqrt(4 / 3), 6))


def test_equal_small_strata_multiply_their_variance_as_a_mean_does():
    # Of 40 discordant pairs 20 go each way, so McNemar's variance is 1/20 + 1/20.
    pair, group = np.divmod(np.arange(80), 2)
    found = adjusted_odds_ratio(design(group, group ^ (pair % 2), pair))
    assert (found.se**2, found.df) == approx((0.1 * 40 / 39, 39))


def test_a_covariate_takes_a_degree_of_freedom_from_small_strata():
    # Forty discordant pairs, ten of each direction in the outcome and in the covariate.
    pair, group = np.divmod(np.arange(80), 2)
    found = adjusted_odds_ratio(design(group, group ^ (pair % 2), pair, group ^ (pair < 20)))
    assert (found.se**2, found.df, found.bias) == approx((0.1 * 40 / 39, 38, 1 / 41))


def spread_trial(rng, sizes, scale, covariates):
    group, x = np.repeat([0, 1], sizes), rng.normal(size=(sum(sizes), covariates))
    latent = x.sum(1) + rng.logistic(size=len(group)) * np.where(group, scale, 1)
    return design(group, np.searchsorted(CUTS, latent), None, x if covariates else None)


@pytest.mark.parametrize("covariates", [0, 1])
def test_a_smaller_group_of_wider_spread_gets_the_sandwich(rng, covariates):
    data = spread_trial(rng, (100, 200), 0.5, covariates)
    fitted, found = ordered_model(data), adjusted_odds_ratio(data)
    influences = fitted.model.score_obs(fitted.params) @ fitted.cov_params()[0]
    assert found.log_estimate == approx(fitted.params[0], abs=1e-5)
    assert 1 < found.se / np.linalg.norm(influences) < 1.01
    assert "sandwich" in found.note
    assert found.limits(found.test()[1])[int(found.log_estimate < 0)] == approx(1)


@pytest.mark.parametrize("covariates", [0, 1])
@pytest.mark.parametrize(
    ("sizes", "scale"), [((150, 150), 0.3), ((135, 165), 0.5), ((100, 200), 2), ((300, 600), 1)]
)
def test_otherwise_the_interval_is_the_models(rng, sizes, scale, covariates):
    data = spread_trial(rng, sizes, scale, covariates)
    found = adjusted_odds_ratio(data)
    assert_allclose(np.log(found.limits(0.05)), ordered_model(data).conf_int()[0], atol=1e-4)
    assert found.note == ""


def test_a_thin_table_with_the_sandwich_keeps_its_test_and_interval_together():
    found = table_odds_ratio(np.array([[1.0, 58, 1], [3, 2, 7]]))
    z, pvalue = found.test()
    assert "sandwich" in found.note
    assert pvalue == approx(2 * stats.t.sf(z, found.df))
    assert found.limits(pvalue)[0] == approx(1)
