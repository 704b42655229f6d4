"""Subgroups and their tests of interaction.

`imputed.csv.gz` is a simulated trial in the long form of R's mice 3.15.0. R's figures are from
`clm` of ordinal 2022.11.16, on its original rows.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from scipy.optimize import brentq

from ordtest import AdjustedOrderTest

STACKED = pd.read_csv(Path(__file__).with_name("imputed.csv.gz"))
ROWS = STACKED[STACKED[".imp"] == 0].dropna().drop(columns=".imp")


def fit(rows=ROWS, formula="y ~ arm + base", **options):
    test = AdjustedOrderTest(alternative="either")
    return test.fit_formula(formula, rows, **{"control": "Placebo", "worst": 1, **options})


@pytest.fixture(scope="module")
def res():
    return fit(subgroups=["sex", "age"])


def test_each_subgroup_and_interaction_is_rs(res):
    found = res.subgroups()
    assert found["nobs"].tolist() == [101, 110, 69, 83, 59]
    logs = np.log(found[["odds_ratio", "lower", "upper"]].to_numpy())
    assert_allclose(logs[:, 0], [1.93641, -0.07543, 0.01019, 1.01861, 1.42606], atol=1e-4)
    errors = (logs[:, 2] - logs[:, 0]) / stats.norm.isf(0.025)
    assert_allclose(errors, [0.42228, 0.34969, 0.45125, 0.41297, 0.52599], atol=1e-4)
    # With under 60 subjects, the limit nearer 1 allows for the estimate's bias.
    bias = np.array([0, 0, 0, 0, 1 / 59 + 3 / 62])
    assert_allclose(logs[:, 1], (1 - bias) * logs[:, 0] - stats.norm.isf(0.025) * errors)
    assert_allclose(found["pvalue_interaction"], [0.000243] * 2 + [0.0929] * 3, rtol=2e-3)
    tests = res.summary_frame().loc[["interaction[sex]", "interaction[age]"], "statistic"]
    assert_allclose(tests, [13.464, 4.753], atol=1e-3)


def test_they_never_change_the_main_analysis(res):
    content, main = res.to_dict(), fit().to_dict()
    assert [line["nobs"] for line in content.pop("subgroups")] == [101, 110, 69, 83, 59]
    assert content == main
    assert "not adjusted for multiplicity" in str(res.summary(brief=True))
    assert (
        res.summary()
        .tables[len(fit().summary().tables) - bool(res.notes)]
        .title.startswith("Subgroups")
    )


def test_a_subject_with_no_value_stays_in_the_main_analysis():
    rows = ROWS.assign(sex=ROWS.sex.mask(ROWS[".id"] <= 30))
    res = fit(rows, subgroups="sex")
    assert (res.nobs, res.pvalue) == (len(ROWS), fit().pvalue)
    assert res.subgroups()["nobs"].sum() == rows.sex.notna().sum()


def test_a_covariate_or_stratum_that_is_constant_in_a_subgroup_is_left_out_there(res):
    expected = res.subgroups().loc[["sex"]]
    assert_allclose(fit(formula="y ~ arm + base + sex", subgroups="sex").subgroups(), expected)
    assert_allclose(fit(strata="sex", subgroups="sex").subgroups(), expected)


def test_a_subgroup_with_no_estimate_says_why():
    is_drug, site = ROWS.arm == "Drug", ROWS.sex.copy()
    site[(is_drug & (ROWS.y == 4) | ~is_drug & (ROWS.y == 1)) & (ROWS[".id"] < 40)] = "apart"
    site[is_drug & (ROWS[".id"] > 220)] = "drug only"
    res = fit(ROWS.assign(site=site), subgroups="site")
    found = res.subgroups().loc["site"]
    assert found["odds_ratio"].isna().tolist() == [False, False, True, True]
    rest = fit(ROWS.assign(site=site.where(site.isin(["F", "M"]))), subgroups="site")
    assert found["pvalue_interaction"].iloc[0] == approx(rest.subgroups().iloc[0, -1])
    text = " ".join(str(res.summary(brief=True)).split())
    assert re.search(r"apart: There is no common odds ratio: [^.]*\(separation\)", text)
    assert "drug only: There is no common odds ratio: it has one group only" in text
    assert [
        x.get_text() for x in res.plot_subgroups().axes[0].child_axes[0].get_yticklabels()
    ].count("no estimate") == 2


def test_clusters_that_span_subgroups_make_their_estimates_correlated(rng):
    # Each patient's two eyes are all but the same, so a small difference between them is clear.
    patients = pd.DataFrame(
        {"arm": np.repeat(["Placebo", "Drug"], 150), "z": rng.logistic(size=300)}
    )
    rows = (
        patients.rename_axis("id")
        .reset_index()
        .merge(pd.Series(["L", "R"], name="eye"), "cross")
    )
    shift = 0.35 * ((rows.arm == "Drug") & (rows.eye == "R"))
    rows["y"] = 1 + np.digitize(rows.z + shift, [-1, 0, 1])
    found = fit(rows, "y ~ arm", cluster="id", subgroups="eye").subgroups()
    assert found["pvalue_interaction"].iloc[0] < 1e-4
    assert found["lower"].max() < found["odds_ratio"].min()


def test_the_forest_plot_has_the_figures_and_says_which_side_favours_whom(res):
    ax = res.plot_subgroups().axes[0]
    left = [text.get_text() for text in ax.get_yticklabels()]
    right = [text.get_text() for text in ax.child_axes[0].get_yticklabels()]
    assert list(zip(left, right, strict=True))[:2] == [
        ("sex", "interaction: p = 0.00024"),
        ("F (n = 101)", "6.93 (3.03 to 15.86)"),
    ]
    assert (left[-1], right[-1][:4]) == ("Overall (n = 211)", f"{np.exp(0.76550):.2f}")
    assert {"\u2190 Favours Placebo", "Favours Drug \u2192"} <= {x.get_text() for x in ax.texts}
    turned = fit(worst=None, best=1, subgroups="sex").plot_subgroups().axes[0]
    assert "\u2190 Favours Drug" in {x.get_text() for x in turned.texts}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subgroups": "base"}, "pd.cut"),
        ({"subgroups": "arm"}, "arm"),
        ({"formula": "y ~ arm * sex"}, "subgroups="),
        ({"formula": "y ~ age", "control": None, "subgroups": "sex"}, "two groups"),
    ],
)
def test_what_cannot_be_a_subgroup_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)


def test_a_fit_without_subgroups_says_how_to_get_them():
    with pytest.raises(ValueError, match="subgroups="):
        fit().subgroups()


def test_with_few_clusters_the_interaction_has_hotellings_distribution(rng):
    rows = pd.DataFrame({"ward": np.arange(900) // 45, "kind": np.arange(900) % 3})
    rows["arm"] = np.where(rows.ward % 2, "Drug", "Placebo")
    rows["y"] = 1 + np.digitize(
        0.3 * rows.kind * (rows.ward % 2) + rng.logistic(size=900), [-1, 0, 1]
    )
    own = fit(rows[rows.kind == 0], "y ~ arm", cluster="ward").summary_frame()
    z, pvalue = own.loc["common_odds_ratio", ["statistic", "pvalue"]]
    df = brentq(lambda each: 2 * stats.t.sf(abs(z), each) - pvalue, 2, 100)
    found = fit(rows, "y ~ arm", cluster="ward", subgroups="kind").summary_frame()
    wald, pvalue = found.loc["interaction[kind]", ["statistic", "pvalue"]]
    assert pvalue == approx(stats.f.sf(wald * (df - 1) / (2 * df), 2, df - 1), rel=1e-3)


def test_a_clear_interaction_is_a_caution_on_the_first_screen(res):
    cautions = re.findall(r"Caution +The effect seems to differ by (\w+)", str(res.summary()))
    assert cautions == ["sex"]
