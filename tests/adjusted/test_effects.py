"""Adjusted cut points and superiority."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pytest import approx

from ordtest import AdjustedOrderTest, LROrderTest, OrdtestWarning
from tests.adjusted.trials import COLUMNS, trial
from tests.oracles import ULCER, fit

TEST = AdjustedOrderTest()


def test_differences_are_the_groups_coefficients_with_sandwich_limits(rng):
    data = trial(rng, patients=1000).assign(top=lambda d: (d["y"] > 1) * 1)
    design = {
        "strata": "site",
        "covariates": ["age", "sex"],
        "cluster": "patient",
        "sample_weight": "w",
    }
    res = TEST.fit_data(data.assign(y=data["top"]), **COLUMNS, **design)
    model = smf.wls("top ~ arm + C(site) + age + sex", data, weights=data["w"])
    expected = model.fit(cov_type="cluster", cov_kwds={"groups": data["patient"]})
    line = res.cutpoints().iloc[0]
    assert (line["difference"], line["second"] - line["first"]) == approx(
        [expected.params["arm"]] * 2
    )
    assert_allclose(line[["lower", "upper"]], expected.conf_int().loc["arm"], atol=0.002)


def test_with_strata_alone_they_are_mantel_and_haenszels(rng):
    tables = rng.poisson(6, (5, 2, 3)) + 1
    sizes = tables.sum(2)
    above = tables[:, :, :0:-1].cumsum(2)[:, :, ::-1] / sizes[:, :, None]
    expected = np.average(above, axis=0, weights=sizes.prod(1) / sizes.sum(1))
    for test in (TEST, LROrderTest()):
        assert_allclose(test.fit_strata(tables).cutpoints()[["first", "second"]].T, expected)


def test_one_stratum_nearly_gives_the_single_tables_figures():
    table = 10 * np.array(ULCER)
    res, plain = TEST.fit_strata([table]), fit(table)
    assert_allclose(res.cutpoints(), plain.cutpoints(), rtol=0.01)
    assert_allclose(res.effects(), plain.effects(), rtol=0.003)
    assert res.superiority().se == approx(plain.superiority().se)
    assert res.dominance().bound == approx(plain.dominance().bound, rel=0.01)


def test_pairs_give_the_mean_and_error_of_their_own_wins():
    wins = np.repeat([1, 0.5, 0], [45, 30, 25])
    kinds = {1: [[1, 0], [0, 1]], 0.5: [[1, 0], [1, 0]], 0: [[0, 1], [1, 0]]}
    found = TEST.fit_strata([kinds[each] for each in wins]).superiority()
    assert (found.estimate, found.se) == approx((wins.mean(), wins.std(ddof=1) / 10))


def test_pairs_that_all_agree_still_leave_a_doubt():
    res = TEST.fit_strata([[[1, 0], [1, 0]], [[0, 1], [0, 1]]] * 50)
    line, found = res.cutpoints().iloc[0], res.superiority()
    # Three discordant pairs in a hundred would go unseen one time in twenty.
    assert line["lower"] < -0.03 < 0.03 < line["upper"] < 0.05
    assert found.lower < 0.485 < 0.515 < found.upper


def test_a_covariate_removes_its_own_imbalance_from_superiority(rng):
    data = trial(rng, patients=4000, visits=1).assign(arm=lambda d: rng.permutation(d["arm"]))
    # With no effect, a group that is five years younger only seems to be ahead.
    data = data.query("arm == 0 or age < 65")
    plain = TEST.fit_data(data, **COLUMNS).superiority()
    with pytest.warns(OrdtestWarning, match="predict the group"):
        adjusted = TEST.fit_data(data, **COLUMNS, covariates="age").superiority()
    assert adjusted.lower < 0.5 < plain.lower
    assert plain.estimate - adjusted.estimate > 0.015
    assert adjusted.se < plain.se


def test_what_needs_two_groups_says_so(rng):
    doses = TEST.fit_data(trial(rng, 3), **COLUMNS, cluster="patient")
    for use in (lambda: doses.scores, lambda: doses.wilcoxon, doses.cutpoints, doses.effects):
        with pytest.raises(ValueError, match="two groups only"):
            use()


def test_clusters_that_cross_small_strata_keep_their_variance(rng):
    pupils = np.arange(1200)
    data = pd.DataFrame({"pair": pupils // 20, "school": pupils // 10, "sex": pupils % 2})
    data["arm"] = data["school"] % 2
    latent = rng.normal(size=120)[data["school"]] + rng.logistic(size=1200)
    data["y"] = np.searchsorted([-1, 1], latent)
    crossed, whole = (
        TEST.fit_data(data, **COLUMNS, strata=["pair", "sex"], cluster=name).superiority().se
        for name in ("school", "pair")
    )
    assert crossed == approx(whole, rel=0.02)
