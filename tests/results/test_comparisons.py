"""compare_orders, step_down and versus_control."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.stats.multitest import multipletests

from ordtest import AdjustedOrderTest, LROrderTest, OrdtestWarning, datasets
from tests.adjusted.trials import COLUMNS, trial
from tests.oracles import ORDERS, TABLES, TRAUMA, ULCER, exact_pvalue, fit


@pytest.mark.parametrize("params", [{}, {"alternative": "either"}, {"method": "exact"}])
def test_compare_orders_equals_the_separate_fits(params):
    frame = fit(ULCER, divergence=1, **params).compare_orders()
    assert list(frame.index) == ORDERS
    assert list(frame) == ["statistic", "pvalue", "order_statistic", "order_pvalue"]
    for order, line in frame.iterrows():
        res = fit(ULCER, order=order, **params)
        check = res.test_order()
        assert line.tolist() == approx(
            [res.statistic, res.pvalue, check.statistic, check.pvalue]
        )


def test_an_exact_budget_does_not_stop_the_comparison():
    frame = fit(TABLES["covid_remdesivir"]["counts"], method="exact").compare_orders()
    assert frame["pvalue"].iloc[[0, 3]].tolist() == approx([0.000168151, 0.003530109], rel=1e-5)


def test_a_rejected_order_names_the_weaker_ones_that_stand():
    note = fit(2 * np.array(TRAUMA)).notes[-1]
    assert "do not contradict the hazard-rate order" in note
    assert "the stochastic order" in note
    assert "reversed" not in note
    assert "contradict every weaker order" in fit([[10, 80, 10], [30, 20, 50]]).notes[-1]
    with pytest.raises(ValueError, match="no order to test"):
        fit(ULCER, alternative="two-sided").compare_orders()


@pytest.mark.parametrize("order", ["likelihood-ratio", "hazard-rate"])
def test_step_down_tests_ever_fewer_groups(order):
    table = datasets.load_trauma()
    steps = fit(table, order=order).step_down()
    fits = [fit(table.iloc[:groups], order=order) for groups in (2, 3, 4)]
    pvalues = [each.pvalue for each in fits]
    assert list(steps.index) == ["Low", "Medium", "High"]
    assert steps["statistic"].tolist() == approx([each.statistic for each in fits])
    assert steps["pvalue"].tolist() == approx(pvalues)
    own = [fit(table.iloc[[0, group]]).pvalue for group in (1, 2, 3)]
    assert steps["pvalue_control"].tolist() == approx(own)
    expected = [max(pvalues[i:] + own[i:]) for i in range(3)]
    assert steps["pvalue_adjusted"].tolist() == approx(expected)
    assert steps["reject"].tolist() == [False, order == "likelihood-ratio", True]


def test_step_down_stops_at_the_first_group_that_is_not_shown():
    steps = fit([[60, 40], [40, 60], [62, 38]]).step_down()
    assert steps["pvalue"].iloc[0] < 0.05 < steps["pvalue"].iloc[1]
    assert not steps["reject"].any()


def test_step_down_does_not_trust_a_sparse_step():
    table = [[196, 4], [200, 0], [0, 0]]
    res = fit(np.fliplr([*table[:2], [2000, 0]]))
    with pytest.warns(OrdtestWarning, match="familywise"):
        steps = res.step_down()
    assert steps["pvalue"].iloc[0] == approx(exact_pvalue(np.fliplr(table[:2])))
    assert steps["reject"].tolist() == [False, True]


def test_step_down_within_strata():
    tables = np.array([TRAUMA, TRAUMA])
    steps = LROrderTest().fit_strata(tables).step_down()
    assert steps["pvalue"].iloc[0] == approx(LROrderTest().fit_strata(tables[:, :2]).pvalue)


@pytest.mark.parametrize("alternative", ["increasing", "either", "two-sided"])
def test_step_down_does_not_pass_a_top_dose_that_equals_placebo(alternative):
    steps = fit([[600, 400], [400, 600], [600, 400]], alternative=alternative).step_down()
    assert steps["pvalue"].iloc[1] < 1e-4
    assert (steps["pvalue_adjusted"].iloc[1], steps["reject"].any()) == (1, False)


def test_step_down_under_a_weaker_order_does_not_pass_a_harmful_dose():
    steps = fit([[50, 100, 150, 200], [100, 50, 150, 200]], order="stochastic").step_down()
    assert (steps["pvalue"].iloc[0] < 0.01, steps["reject"].any()) == (True, False)


@pytest.mark.parametrize("alternative", ["increasing", "either", "two-sided"])
def test_versus_control_is_each_pair_alone_with_holm(alternative):
    table = datasets.load_trauma()
    found = fit(table, alternative=alternative).versus_control(0.1)
    pairs = [fit(table.iloc[[0, group]], alternative=alternative) for group in (1, 2, 3)]
    pvalues = [each.pvalue for each in pairs]
    assert list(found) == ["pvalue", "pvalue_adjusted", "verdict", "win_odds", "lower", "upper"]
    assert found["pvalue"].tolist() == approx(pvalues)
    assert found["pvalue_adjusted"].tolist() == approx(multipletests(pvalues, method="holm")[1])
    odds = [each.effects(0.1 / 3).loc["win_odds"] for each in pairs]
    assert found.iloc[:, 3:].to_numpy() == approx(np.array(odds))


def test_versus_control_assumes_no_order_and_adjusts_its_verdicts():
    counts = [[100, 100], [60, 140], [140, 60], [82, 118], [100, 100]]
    assert fit([counts[0], counts[3]]).verdict == "later"
    verdicts = fit(counts).versus_control()["verdict"].tolist()
    assert verdicts == ["later", "earlier", "not shown", "not shown"]


def test_versus_control_does_not_trust_a_sparse_pair_at_holms_level():
    table = [[5, 195], [0, 200], [5, 195]]
    assert fit(table[:2]).pvalue < 0.025 < exact_pvalue(table[:2]) < 0.05
    found = fit(table).versus_control().iloc[0]
    assert (found["pvalue"], found["verdict"]) == (approx(exact_pvalue(table[:2])), "not shown")


def test_versus_control_keeps_the_design(rng):
    data, design = trial(rng, 3), {"strata": "site", "covariates": "age", "cluster": "patient"}
    test = AdjustedOrderTest(expect="shift")
    res = test.fit_data(data, **COLUMNS, **design)
    pair = test.fit_data(data, **COLUMNS, **design, row_order=[0, 2])
    found = res.versus_control().loc[2]
    assert found["pvalue"] == approx(pair.pvalue)
    assert found["lower"] == approx(pair.effects(0.025).loc["win_odds", "lower"])
    assert res.to_dict()["versus_control"][1].items() >= {"group": "2", **found}.items()
    assert any("versus control" in table.title for table in res.summary().tables)
    assert pair.versus_control().loc[2, ["pvalue_adjusted", "verdict"]].tolist() == [
        pair.pvalue,
        pair.verdict,
    ]


@pytest.mark.parametrize("estimator", [LROrderTest, AdjustedOrderTest])
@pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
def test_a_group_that_never_meets_the_control_has_no_effect(estimator):
    tables = [[[30, 10], [10, 30], [0, 0]], [[0, 0], [20, 20], [10, 30]]]
    res = estimator().fit_strata(tables)
    found = res.versus_control().iloc[1]
    assert (found["verdict"], pd.isna(found["win_odds"])) == ("not shown", True)
    assert "n/a" in str(res.summary())
