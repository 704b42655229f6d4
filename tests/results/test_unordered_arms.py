"""Several arms against a control, in no order."""

import json
import pickle

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from statsmodels.stats.multitest import multipletests

from ordtest import AdjustedOrderTest, LROrderTest, VersusControlResults
from tests.adjusted.trials import COLUMNS, trial

TABLE = pd.DataFrame(
    [[20, 30, 50], [40, 30, 30], [60, 25, 15], [38, 31, 31]], ["Gq", "Usual", "Gw", "Ge"]
)


@pytest.fixture(scope="module")
def res():
    return LROrderTest(alternative="either").fit(TABLE, control="Usual", worst=0)


def test_the_pvalue_is_the_least_of_holms(res):
    test = LROrderTest(alternative="either")
    own = [test.fit(TABLE.loc[["Usual", arm]]).pvalue for arm in ("Gq", "Gw", "Ge")]
    adjusted = multipletests(own, method="holm")[1]
    assert isinstance(res, VersusControlResults)
    assert (res.pvalue, res.verdict, res.nobs) == (approx(adjusted.min()), "different", 400)
    assert_allclose(res.versus_control()["pvalue_adjusted"], adjusted)
    assert res.versus_control()["verdict"].tolist() == ["later", "earlier", "not shown"]


def test_harm_leads_and_no_word_speaks_of_a_trend(res):
    assert res.conclusion.startswith("Against Usual: Gw does worse")
    assert "trend" not in str(res.summary()).lower()


def test_the_figure_has_each_arms_odds_ratio_with_bonferronis_interval(res):
    ax = res.plot().axes[0]
    effects = [x.effects(0.05 / 3).loc["common_odds_ratio"] for x in res.comparisons.values()]
    assert_allclose(ax.lines[1].get_xdata(), [each["estimate"] for each in effects])
    ends = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    assert_allclose(ends, [each[["lower", "upper"]] for each in effects])
    assert {"\u2190 Favours Usual", "Favours the arm \u2192"} <= {
        x.get_text() for x in ax.texts
    }


def test_the_exports_hold_each_comparison(res, tmp_path):
    content = json.loads(json.dumps(res.to_dict(), allow_nan=False))
    assert content["comparisons"]["Gw"] == res.comparisons["Gw"].to_dict()
    assert res.summary_frame().loc["equality", "pvalue"] == content["pvalue"] == res.pvalue
    assert pickle.loads(pickle.dumps(res)).conclusion == res.conclusion
    res.report(tmp_path / "page.html")
    assert "with Holm&#x27;s adjustment" in (tmp_path / "page.html").read_text("utf-8")


def test_each_arm_keeps_the_design(rng):
    data, design = trial(rng, 3), {"strata": "site", "covariates": "age", "cluster": "patient"}
    test = AdjustedOrderTest(alternative="either", expect="shift")
    res = test.fit_data(data, **COLUMNS, **design, control=1)
    for arm in (0, 2):
        alone = test.fit_data(data, **COLUMNS, **design, row_order=[1, arm], control=1)
        assert res.comparisons[arm].pvalue == approx(alone.pvalue)
        assert_allclose(res.comparisons[arm].effects(), alone.effects())


def test_a_level_that_only_another_arm_reached_is_left_out_of_a_comparison():
    table = pd.DataFrame([[0, 20, 30], [0, 10, 40], [9, 20, 21]], ["Usual", "Gq", "Gw"])
    for test in (LROrderTest(alternative="either"), AdjustedOrderTest(alternative="either")):
        found = test.fit(table, control="Usual").comparisons["Gq"]
        assert found.pvalue == approx(test.fit(table.iloc[:2, 1:]).pvalue)


def test_margins_have_holms_pvalues_and_bonferronis_bounds(res):
    own = [each.dominance(0.15, alpha=0.05 / 3) for each in res.comparisons.values()]
    found = pd.DataFrame(res.to_dict(margin=0.15)["margins"])
    assert_allclose(found["pvalue"], multipletests([x.pvalue for x in own], method="holm")[1])
    assert_allclose(found["bound"], [x.bound for x in own])


def test_each_comparison_keeps_the_notes_on_the_input():
    table = TABLE.rename(columns=str).assign(lost=2)
    res = LROrderTest(alternative="either").fit(table, control="Usual", missing=["lost"])
    assert "'lost'" in res.notes[0]
    assert all(res.notes[0] in each.notes for each in res.comparisons.values())
