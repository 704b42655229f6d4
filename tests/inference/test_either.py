"""The two-sided test of an order."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ordtest import LROrderTest
from tests.oracles import ORDERS, ULCER, fit, random_table

SIDES = ("increasing", "decreasing")


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("method", ["asymptotic", "exact", "monte-carlo"])
def test_twice_the_smaller_pvalue(rng, order, method):
    params = {"order": order, "method": method, "n_resamples": 199, "rng": 3}
    for _ in range(8):
        table = random_table(rng, 2, 4, "small")
        res = fit(table, alternative="either", **params)
        sides = {side: fit(table, alternative=side, **params) for side in SIDES}
        chosen = sides[res.direction]
        assert res.pvalue == approx(min(1, 2 * min(each.pvalue for each in sides.values())))
        assert (res.statistic, res.pvalue_se) == (chosen.statistic, 2 * chosen.pvalue_se)
        assert res.fittedvalues.equals(chosen.fittedvalues)
        assert res.test_order() == chosen.test_order()


def test_every_pvalue_against_equality_is_doubled():
    res, one = fit(ULCER[::-1], alternative="either"), fit(ULCER)
    assert (res.alternative, res.direction, one.direction) == ("either", *SIDES[::-1])
    assert res.statistics()["S_pvalue"].tolist() == approx(2 * one.statistics()["S_pvalue"])
    assert res.wilcoxon.pvalue == approx(fit(ULCER, alternative="two-sided").wilcoxon.pvalue)
    assert res.dominance().pvalue == approx(2 * one.dominance().pvalue)
    assert "two-sided" in res.to_dict()["hypotheses"]["alternative"]
    assert res.notes == []
    assert fit(ULCER, alternative="two-sided").direction is None


def test_two_levels_give_the_usual_two_sided_test():
    table = [[18, 22], [35, 15]]
    expected = stats.chi2_contingency(table, correction=False, lambda_=0).pvalue
    assert fit(table, alternative="either").pvalue == approx(expected)


def test_strata_take_one_direction_together():
    tables = [np.array(ULCER[::-1]) * 9, np.array(ULCER) * 3]
    res = LROrderTest(alternative="either").fit_strata(tables)
    one = LROrderTest(alternative="decreasing").fit_strata(tables)
    assert (res.direction, res.pvalue) == ("decreasing", approx(2 * one.pvalue))
    assert [each.direction for each in res.strata.values()] == ["decreasing"] * 2
