"""Each short cut of simulated power, against the full work."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx

from ordtest import LROrderTest, proportional_odds
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.other_orders import ORDERS
from ordtest._core.statistics import G2
from ordtest._planning import simulated
from ordtest._planning.rejection_rule import Rule

pytestmark = pytest.mark.filterwarnings("ignore:.*are sparse:ordtest.OrdtestWarning")


def rule(method, order="likelihood-ratio", n_resamples=9999):
    return Rule(Hypothesis(ORDERS[order], 1), [G2], 0.05, method, n_resamples)


def draw(rng, control, odds_ratios, sizes, count):
    probs = proportional_odds(control, odds_ratios)
    return rng.multinomial(sizes, probs, (count, len(probs))).astype(float)


@pytest.mark.parametrize(
    ("noise", "most_tests", "most_wrong"), [(0, 100, 0), (0.01, 250, 4), (0.5, 5000, 25)]
)
def test_a_poor_score_costs_tests_and_not_accuracy(rng, noise, most_tests, most_wrong):
    excesses, asked = rng.normal(size=5000), set()
    truth = excesses + noise * rng.normal(size=5000) > 0.7
    found = simulated.decide_near_boundary(
        excesses, lambda where: asked.update(where) or truth[where], 12
    )
    assert len(asked) <= most_tests
    assert abs(int(found.sum()) - int(truth.sum())) <= most_wrong


def test_spot_checks_find_a_second_boundary(rng):
    excesses = rng.normal(size=3000)
    truth = (excesses > 0) ^ (np.abs(excesses - 1.1) < 0.2)
    assert (
        simulated.decide_near_boundary(excesses, lambda where: truth[where], 12) != truth
    ).sum() < 10


@pytest.mark.parametrize("order", ["likelihood-ratio", "hazard-rate", "stochastic"])
@pytest.mark.parametrize(
    ("control", "sizes"), [([1 / 12] * 12, 60), ([0.02, 0.02, 0.5, 0.4, 0.03, 0.03], (30, 15))]
)
def test_asymptotic_decisions_are_those_of_fit(rng, order, control, sizes):
    tables = draw(rng, control, 2, sizes, 1500)
    expected = LROrderTest(order=order).fit_many(tables)["pvalue"] <= 0.05
    assert (
        simulated.decide_simulated(rule("asymptotic", order), tables, rng)[0] != expected
    ).sum() <= 2


def test_rough_critical_values_stand_for_simulated_weights(rng):
    tables = draw(rng, [0.05, 0.35, 0.3, 0.3], [1.5, 2], 30, 25)
    own = [
        LROrderTest(solver="direct", n_resamples=1, method="monte-carlo").fit(t).distribution
        for t in tables
    ]
    rough = simulated._rough_critical_values(rule("asymptotic"), tables)
    assert [null.pvalue(x) for null, x in zip(own, rough, strict=True)] == approx(
        [0.05] * 25, rel=0.08
    )


def test_rough_critical_values_follow_the_number_of_levels_present(rng):
    probs = [
        [0.9, 0.06, 0.02, 0.01, 0.01],
        [0.85, 0.09, 0.03, 0.02, 0.01],
        [0.75, 0.15, 0.05, 0.03, 0.02],
    ]
    tables = rng.multinomial([40, 10, 30], probs, (120, 3)).astype(float)
    expected = LROrderTest(order="stochastic").fit_many(tables)["pvalue"] <= 0.05
    found = simulated.decide_simulated(rule("asymptotic", "stochastic"), tables, rng)[0]
    assert (found != expected).sum() <= 1


def test_exact_decisions_are_those_of_fit(rng):
    tables = draw(rng, [0.25] * 4, 2, 40, 500)
    expected = LROrderTest(method="exact").fit_many(tables)["pvalue"] <= 0.05
    assert (simulated.decide_simulated(rule("exact"), tables, rng)[0] != expected).sum() <= 1


def test_the_stand_in_for_the_exact_test_is_sharp(monkeypatch, rng):
    """With a tenth of its draws, it would misjudge about one in ten of these tables."""
    tables = draw(rng, [1 / 3] * 3, 1.6, 80, 1500)
    tables = tables[LROrderTest().fit_many(tables)["pvalue"].between(0.035, 0.06)]
    found = LROrderTest(method="exact").fit_many(tables)
    near = (found["pvalue"] - 0.05).abs().between(0.004, 0.009).to_numpy()
    assert near.sum() > 40
    monkeypatch.setattr(simulated, "SUMMARY_WORK", 0)
    decided = simulated.by_exact(
        rule("exact"), tables[near], found["statistic"].to_numpy()[None, near], rng
    )
    assert_array_equal(decided[0], found["pvalue"][near] <= 0.05)


def test_early_stopping_keeps_the_monte_carlo_tests_own_luck(rng):
    table = np.array([[11.0, 8, 8, 5], [6, 4, 10, 12]])
    copies = np.repeat(table[None], 3000, axis=0)
    # The exact p-value is 0.0268671, so 19 draws miss the data with this chance.
    rejected = simulated.decide_simulated(rule("monte-carlo", n_resamples=19), copies, rng)
    assert rejected.mean() == approx((1 - 0.0268671) ** 19, abs=0.03)
