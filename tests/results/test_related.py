"""compare_orders and step_down."""

import numpy as np
import pytest
from pytest import approx

from ordtest import LROrderTest, OrdtestWarning, datasets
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
    assert "contradict every weaker order" in fit([[10, 80, 10], [30, 20, 50]]).notes[0]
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
    assert steps["pvalue_adjusted"].tolist() == approx([max(pvalues[i:]) for i in range(3)])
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
