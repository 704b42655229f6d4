"""Bad and doubtful designs, and the reports of good ones."""

import json
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ordtest import AdjustedOrderTest, OrdtestWarning
from tests.adjusted.trials import COLUMNS, trial


@pytest.fixture
def data(rng):
    return trial(rng, patients=480, visits=1)


def fit(data, method="auto", **design):
    return AdjustedOrderTest(alternative="either", method=method).fit_data(
        data, **COLUMNS, **design
    )


def test_constant_and_collinear_covariates_are_counted_and_change_nothing(data):
    data = data.assign(one=0.1, region=data["site"] * 1e9 + 0.3, months=12 * data["age"] + 7)
    res = fit(data, strata="site", covariates=["one", "age", "region", "months"])
    assert res.statistic == approx(fit(data, strata="site", covariates="age").statistic)
    assert "2 covariate terms of 'one', 'region', as constant" in res.notes[0]
    assert "1 covariate term of 'months', as collinear" in res.notes[1]


def test_the_scale_of_covariates_and_weights_does_not_matter(data):
    scaled = data.assign(age=data["age"] * 1e6 + 1.7e9, w=data["w"] * 1e-200)
    first, second = (fit(each, covariates="age", sample_weight="w") for each in (data, scaled))
    assert first.statistic == approx(second.statistic)
    assert first.superiority().upper == approx(second.superiority().upper)


@pytest.mark.parametrize(
    ("change", "design", "message"),
    [
        (
            lambda d: d.assign(twin=d["arm"]),
            {"strata": "twin"},
            "never varies within a stratum",
        ),
        (
            lambda d: d.assign(rest=d["arm"] - d["age"]),
            {"covariates": ["age", "rest"]},
            "determine the group",
        ),
        (
            lambda d: d.assign(y=d["y"] // 2, rest=d["y"] // 2 - d["age"]),
            {"covariates": ["age", "rest"]},
            "determine the outcome",
        ),
        (
            lambda d: (
                d.assign(a=np.arange(480) % 5 + d["w"])
                .groupby("arm")
                .head(2)
                .assign(y=[0, 1, 1, 0])
            ),
            {"covariates": ["age", "w", "a"]},
            "no degrees of freedom",
        ),
        (lambda d: d, {"cluster": "site"}, "too few clusters"),
        (
            lambda d: d.assign(ward=d.index % 40),
            {"cluster": "ward", "method": "monte-carlo"},
            "not valid with clusters that span groups",
        ),
        (
            lambda d: d,
            {"sample_weight": "w", "method": "monte-carlo"},
            "not valid with clusters",
        ),
        (lambda d: d, {"method": "exact"}, "method must be"),
        (lambda d: d.assign(y=d["age"]), {}, "limit is 200"),
    ],
)
def test_errors_name_their_cause(data, change, design, message):
    with pytest.raises(ValueError, match=message):
        fit(change(data), **design)


@pytest.mark.parametrize(
    ("change", "design", "message"),
    [
        (
            lambda d: d.assign(age=d["age"] + 8 * d["arm"]),
            {"covariates": "age"},
            "no cure for confounding",
        ),
        (
            lambda d: d.drop(columns="site").assign(ward=d.index % 6 + 6 * d["arm"]),
            {"cluster": "ward", "method": "asymptotic"},
            "few clusters",
        ),
        (
            lambda d: d.assign(w=np.where(d.index < 5, 500, 1)),
            {"sample_weight": "w"},
            "few subjects",
        ),
        (
            lambda d: d.assign(arm=d.index % 8 == 0, y=d["y"].clip(0, 2) + (d.index % 97 == 3)),
            {"sample_weight": "w"},
            "cannot be resampled",
        ),
        (
            lambda d: d.assign(arm=d["arm"].mask(d["site"] == 2, 2)),
            {"strata": "site"},
            "No stratum has 2",
        ),
    ],
)
def test_doubts(data, change, design, message):
    with pytest.warns(OrdtestWarning, match=message):
        res = fit(change(data), **design)
    assert any(message in note for note in res.notes)
    assert res.conclusion in " ".join(res.summary().tables[0].rows[0])


def test_strata_with_one_group_are_counted(data):
    data = pd.concat([data, data.query("arm == 0").head(7).assign(site=9)])
    assert (
        "1 of the 4 strata, with 7 subjects, has one group only"
        in fit(data, strata="site").notes[0]
    )


def test_the_summary_states_the_design_and_the_reports_work(rng, tmp_path):
    design = {
        "strata": "site",
        "covariates": ["age", "sex"],
        "cluster": "patient",
        "sample_weight": "w",
    }
    res = fit(trial(rng), **design)
    expected = "3 strata by 'site'; covariates 'age', 'sex'; "
    expected += "240 clusters by 'patient'; sampling weights 'w'"
    assert res.summary().tables[0].rows[-1] == ["Design", expected]
    assert res.summary().tables[0].rows[-2] == ["Covariates", "age: a number; sex: a factor"]
    assert "allow for strata, covariates, clusters and sampling weights" in res.conclusion
    (estimands,) = (t for t in res.summary().tables if t.title == "What the effects estimate")
    for part in (
        "within strata",
        "same stratum",
        "conditional on the strata and cov",
        "weights",
    ):
        assert part in " ".join(text for _, text in estimands.rows)
    content = json.loads(json.dumps(res.to_dict(), allow_nan=False))
    assert (content["pvalue"], content["design"]) == (res.pvalue, expected)
    assert list(content["effects"]) == [
        "superiority",
        "win_odds",
        "net_benefit",
        "common_odds_ratio",
    ]
    for figure in (res.plot(), res.plot_cutpoints(), res.plot_null()):
        figure.canvas.draw()
        assert all(ax.has_data() for ax in figure.axes)
    res.report(tmp_path / "page.html")
    assert "240 clusters" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("alternative", ["increasing", "either", "two-sided"])
@pytest.mark.parametrize(
    ("method", "design"),
    [("auto", {}), ("monte-carlo", {"covariates": "age"}), ("auto", {"sample_weight": "w"})],
)
def test_everyone_at_one_level(data, alternative, method, design):
    test = AdjustedOrderTest(alternative=alternative, method=method, n_resamples=9)
    res = test.fit_data(data.assign(y=1), **COLUMNS, **design)
    assert (res.statistic, res.pvalue, res.superiority().estimate) == approx((0, 1, 0.5))
    assert "one outcome level" in str(res.summary())


def test_a_covariate_does_not_make_an_infinite_odds_ratio_finite(data):
    data = data.assign(y=data["y"].clip(lower=data["arm"]))
    assert fit(data, covariates=["age", "w"]).cutpoints()["odds_ratio"].iloc[0] == np.inf


@pytest.mark.parametrize("clusters", [(60, 15), (40, 40)])
def test_skewed_clusters_are_doubted_in_unequal_groups_only(rng, clusters):
    arms, risks = np.repeat([0, 1], clusters), rng.beta(0.25, 2.1, sum(clusters))
    data = pd.DataFrame({"arm": arms, "risk": risks}).loc[np.repeat(range(len(arms)), 30)]
    data = data.assign(ward=data.index, y=rng.binomial(1, 1 - data["risk"]))
    doubted = pytest.warns(OrdtestWarning, match="uneven between clusters")
    with doubted if clusters == (60, 15) else nullcontext():
        assert fit(data, "asymptotic", cluster="ward").nobs == len(data)
    assert fit(data, cluster="ward").method == (
        "monte-carlo" if clusters == (60, 15) else "asymptotic"
    )


def test_any_difference_is_checked_for_rare_middle_levels():
    test = AdjustedOrderTest(alternative="two-sided")
    assert (
        test.fit_strata([[[660, 2, 676, 2, 660], [30, 1, 35, 0, 34]]]).method == "monte-carlo"
    )


def test_a_large_stratum_does_not_hide_the_pairs(rng):
    pairs = pd.DataFrame({"site": np.arange(200) // 2, "arm": np.arange(200) % 2})
    pairs = pairs.assign(y=rng.integers(2, size=200), w=1.0)
    flat = pd.DataFrame({"site": -1, "arm": np.arange(5000) % 2, "y": 0, "w": 1.0})
    test = AdjustedOrderTest(alternative="two-sided")
    weighted = test.fit_data(
        pd.concat([pairs, flat]), **COLUMNS, strata="site", sample_weight="w"
    )
    assert weighted.statistic == approx(
        test.fit_data(pairs, **COLUMNS, strata="site").statistic
    )
