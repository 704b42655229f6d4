"""Expecting a shift, the rank test under a design, and shuffles of whole clusters."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from ordtest import AdjustedOrderTest, OrdtestWarning
from tests.adjusted.trials import COLUMNS, trial
from tests.calibration import designs
from tests.oracles import ULCER

SHIFT = AdjustedOrderTest(expect="shift")


def largest_squared_z(score, covariance):
    root = np.linalg.cholesky(covariance)
    z = np.linalg.solve(root, score)
    return z @ z - optimize.nnls(root.T, z)[1] ** 2


def test_a_shift_on_the_ulcer_trial():
    res = SHIFT.fit(ULCER)
    assert (res.statistic, res.wilcoxon.z) == approx((5.61454, -2.29254), abs=1e-5)
    assert res.pvalue == approx(0.0173, rel=0.003)
    groups, levels = (np.repeat(each.ravel(), np.ravel(ULCER)) for each in np.indices((2, 4)))
    assert 63 * np.corrcoef(groups, res.scores.to_numpy()[levels])[0, 1] ** 2 == approx(
        res.statistic
    )


def test_a_shift_and_the_rank_test_with_a_covariate_follow_statsmodels_fit(rng):
    data = trial(rng, visits=1)
    x, level = stats.zscore(data[["age"]].to_numpy()), data["y"].to_numpy()
    model = OrderedModel(level, x, distr="logit")
    chances = model.fit(method="newton", disp=False).predict()
    steps = np.sign(level[:, None] - np.arange(4))
    columns = np.column_stack([level[:, None] > np.arange(3), (chances * steps).sum(1)])
    terms = np.column_stack([np.ones(len(x)), x])
    y = columns - terms @ np.linalg.lstsq(terms, columns, rcond=None)[0]
    y /= y.std(0)
    a = data["arm"].to_numpy() - data["arm"].mean()
    r = a - terms @ np.linalg.lstsq(terms, a, rcond=None)[0]
    # Least squares' own variance, on n - 2 degrees of freedom.
    scale, cone = r @ r / (len(a) - 2), y[:, :3] + y[:, 3:]
    res = SHIFT.fit_data(data, **COLUMNS, covariates="age")
    assert res.statistic == approx(largest_squared_z(a @ cone, scale * cone.T @ cone), rel=1e-5)
    z = a @ y[:, 3] / np.sqrt(scale * len(a))
    assert (res.wilcoxon.z, res.wilcoxon.pvalue) == approx((-z, stats.norm.sf(z)), rel=1e-4)


@pytest.mark.parametrize(
    "design",
    [{"strata": "site"}, {"cluster": "patient"}, {"sample_weight": "w", "covariates": "age"}],
)
def test_a_shift_lies_between_the_rank_test_and_anywhere(rng, design):
    data = trial(rng, visits=2 if "cluster" in design else 1)
    shift, anywhere = (
        t.fit_data(data, **COLUMNS, **design) for t in (SHIFT, AdjustedOrderTest())
    )
    assert 0.95 * shift.wilcoxon.z**2 < shift.statistic < 1.05 * anywhere.statistic
    assert shift.distribution.mean() < anywhere.distribution.mean()
    assert shift.wilcoxon == anywhere.wilcoxon
    assert shift.to_dict()["expect"] == "shift"


def test_a_shift_is_shuffled_in_sparse_data():
    assert SHIFT.fit([[250, 245, 10], [3, 3, 1]]).method == "monte-carlo"


def test_any_difference_expects_nothing():
    shift, plain = (
        AdjustedOrderTest(alternative="two-sided", expect=each).fit(ULCER)
        for each in ("shift", "anywhere")
    )
    assert shift.pvalue == plain.pvalue
    assert "has no part" in shift.notes[-1]
    with pytest.raises(ValueError, match="expect must be one of"):
        AdjustedOrderTest(expect="odds").fit(ULCER)


def test_pairs_as_a_covariate_give_the_statistic_of_pairs_as_strata(rng):
    data, options = designs.Design((1, 1), strata=40).rows(rng, 0.8)
    plain = AdjustedOrderTest(method="asymptotic")
    as_strata = plain.fit_data(data, **options)
    assert plain.fit_data(data, **COLUMNS, covariates="set").statistic == approx(
        as_strata.statistic
    )


@pytest.mark.filterwarnings("ignore:.*other direction")
def test_unequal_slopes_in_unequal_groups_take_the_larger_variance(rng):
    data, options = designs.Special(draw=designs.unequal_slopes).rows(rng, 0)
    assert "statistic was divided by 1." in " ".join(SHIFT.fit_data(data, **options).notes)
    even = data.groupby("arm").head(100)
    assert "divided" not in " ".join(SHIFT.fit_data(even, **options).notes)


def test_propensity_weights_are_doubted(rng):
    data, options = designs.Special(draw=designs.propensity_weights).rows(rng, 0.5)
    with pytest.warns(OrdtestWarning, match="inverse propensities.*covariates"):
        SHIFT.fit_data(data, **options)
    unrelated = data.assign(w=rng.permutation(data["w"].clip(upper=10)))
    assert SHIFT.fit_data(unrelated, **options).verdict == "later"


def clustered(rng, arms, strata=1):
    return designs.Design(arms, strata=strata, members=12, uneven=True).rows(rng, 1.5)


@pytest.mark.parametrize(("arms", "strata"), [((5, 5), 1), ((2, 2), 3)])
def test_few_clusters_give_the_pvalue_of_every_assignment(rng, arms, strata):
    data, options = clustered(rng, arms, strata)
    above = pd.DataFrame(data["y"].to_numpy()[:, None] > np.arange(3)).astype(float)
    size = sum(arms)
    y = above - above.groupby(data["unit"] // size).transform("mean")
    sums = y.groupby(data["unit"]).sum().to_numpy()
    covariance = sums.T @ sums * arms[0] * arms[1] / size / (size - 1)
    picks = [combinations(range(i * size, (i + 1) * size), arms[1]) for i in range(strata)]
    values = np.array(
        [
            largest_squared_z(sums[list(sum(each, ()))].sum(0), covariance)
            for each in product(*picks)
        ]
    )
    res = AdjustedOrderTest().fit_data(data, **options)
    assert (res.method, res.statistic) == ("exact", approx(values[-1]))
    assert res.pvalue == approx(np.mean(values >= values[-1] - 1e-9))
    assert f"all {len(values)} assignments of whole clusters" in " ".join(res.notes)
    assert res.wilcoxon.method == "exact"
    assert res.plot_null().axes[0].patches


def test_more_clusters_are_shuffled_if_few_or_on_request(rng):
    few, many = clustered(rng, (10, 10)), designs.Design((20, 20), members=10).rows(rng, 0.4)
    assert SHIFT.fit_data(few[0], **few[1]).method == "monte-carlo"
    plain = SHIFT.fit_data(many[0], **many[1])
    shuffled = AdjustedOrderTest(expect="shift", method="monte-carlo", rng=0)
    assert plain.method == "asymptotic"
    assert shuffled.fit_data(many[0], **many[1]).pvalue == approx(plain.pvalue, rel=0.25)


@pytest.mark.parametrize(
    ("arms", "alternative", "least"), [((2, 2), "increasing", 0.17), ((3, 3), "either", 0.1)]
)
def test_too_few_clusters_for_any_small_pvalue_are_told(rng, arms, alternative, least):
    data, options = clustered(rng, arms)
    with pytest.warns(OrdtestWarning, match=f"no p-value below {least} is possible"):
        res = AdjustedOrderTest(alternative=alternative).fit_data(data, **options)
    assert f"no p-value below {least}" in res.conclusion
    assert (res.pvalue > least - 0.005, res.verdict) == (True, "not shown")


def test_clusters_whose_size_follows_the_group_are_not_shuffled(rng):
    unit = np.repeat(np.arange(26), [5] * 20 + [40] * 6)
    latent = 0.3 * rng.normal(size=26)[unit] + rng.normal(size=340) + (unit >= 20)
    data = pd.DataFrame({"arm": (unit >= 20) * 1, "y": np.digitize(latent, [-0.8, 0, 0.8])})
    found = {}
    for method, message in (("auto", "were not permuted"), ("monte-carlo", "loses much power")):
        with pytest.warns(OrdtestWarning, match=message):
            test = AdjustedOrderTest(method=method, rng=0)
            found[method] = test.fit_data(data.assign(c=unit), **COLUMNS, cluster="c")
    assert found["auto"].method == "asymptotic"
    assert found["auto"].pvalue < 0.01 < found["monte-carlo"].pvalue


def test_scores_that_span_every_direction_have_one_weight():
    # The two cuts' sums are opposite in each cluster, so their cone is a whole line.
    data = pd.DataFrame({"arm": [0, 0, 1, 1] * 10, "y": [0, 2, 1, 1] * 10})
    with pytest.warns(OrdtestWarning, match="only 2 ways"):
        res = AdjustedOrderTest().fit_data(data.assign(c=data["arm"]), **COLUMNS, cluster="c")
    assert (res.weights.tolist(), res.pvalue) == ([0, 1], 1)
    assert res.conclusion in res.summary().tables[0].rows[0]
