"""Plans that can be computed but should be doubted, and plans for the other hypotheses."""

import numpy as np
import pytest
from pytest import approx

from ordtest import ChiBarSquared, LROrderTest, OrdtestWarning, power_study, proportional_odds
from tests.oracles import ORDERS, ULCER

DEATHS = [[0.1, 0.8, 0.1], [0.2, 0.6, 0.2]]
SHIFT = proportional_odds([0.4, 0.3, 0.3], 2.5)


@pytest.mark.parametrize("alternative", ["increasing", "either"])
def test_an_effect_that_breaks_the_order_is_warned_of(alternative):
    test = LROrderTest(alternative=alternative, rng=0)
    for plan in (
        lambda: test.power(DEATHS, 10),
        lambda: test.sample_size(DEATHS, n_sim=500),
        lambda: power_study(DEATHS, 10, alternative=alternative, divergences=[0]),
    ):
        with pytest.warns(
            OrdtestWarning, match="breaks the likelihood ratio order.*falls behind"
        ):
            plan()
    assert LROrderTest(alternative="two-sided").power(DEATHS, 10).power > 0.05


def test_the_warning_names_an_order_that_holds():
    probs = [[0.4, 0.1, 0.4, 0.1], [0.2, 0.3, 0.1, 0.4]]
    with pytest.warns(OrdtestWarning, match="obeys order='stochastic'"):
        LROrderTest().power(probs, 6)
    assert LROrderTest(order="stochastic").power(probs, 6).exact


def test_a_trial_that_fit_would_refuse_is_warned_of():
    probs = proportional_odds([1 / 7] * 7, 1.6)
    test = LROrderTest(method="exact", alternative="two-sided", rng=0)
    with pytest.warns(OrdtestWarning, match="fit would refuse.*monte-carlo"):
        test.power(probs, 300, n_sim=20)
    with pytest.raises(ValueError, match="work budget"):
        test.fit(np.rint(300 * probs))
    assert test.set_params(alternative="increasing").power(probs, 300, n_sim=20).power > 0.5


@pytest.mark.parametrize("method", ["asymptotic", "exact"])
def test_either_spends_half_of_alpha_on_each_side(method):
    either = LROrderTest(alternative="either", method=method, rng=0)
    one = LROrderTest(method=method)
    found = either.power(SHIFT[::-1], 15).power
    assert found == approx(one.power(SHIFT, 15, alpha=0.025).power, abs=0.002)
    size = one.power([SHIFT[0]] * 2, 15, alpha=0.025).power
    assert either.power([SHIFT[0]] * 2, 15).power == approx(2 * size, rel=0.02)
    simulated = either.power(SHIFT, 15, n_sim=2000)
    assert abs(simulated.power - found) < 3 * simulated.se


@pytest.mark.parametrize("order", ORDERS[1:])
def test_a_plan_for_a_weaker_order_reaches_its_power(rng, order):
    test = LROrderTest(order=order, alternative="either", rng=0)
    plan = test.sample_size(SHIFT, n_sim=4000)
    reached = (
        test.fit_many(rng.multinomial(plan.nobs, SHIFT, (5000, 2)))["pvalue"] <= 0.05
    ).mean()
    assert reached == approx(0.8, abs=0.03)


def test_draws_are_limited_to_what_the_binomial_tail_can_take():
    most = LROrderTest(method="monte-carlo", n_resamples=2**31 - 1).power(SHIFT, 9).power
    assert most == approx(LROrderTest(method="exact").power(SHIFT, 9).power, abs=1e-3)
    for call in (
        lambda: LROrderTest(method="monte-carlo", n_resamples=2**31).power(SHIFT, 9),
        lambda: LROrderTest(n_resamples=10**400).fit(ULCER),
        lambda: LROrderTest().power(SHIFT, 9, n_sim=2**31),
        lambda: ChiBarSquared.from_cov(np.eye(4), n_sim=2**31),
    ):
        with pytest.raises(ValueError, match="limited to 2,147,483,647"):
            call()
