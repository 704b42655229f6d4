"""Tests summed over strata."""

from ordtest import LROrderTest
from tests.calibration.study import ALPHA, Section, even, watched


def fit(tables, **params):
    return watched(lambda: LROrderTest(solver="direct", **params).fit_strata(tables))[0]


def draw(design, rng):
    count, sizes, probs = design
    return rng.multinomial(sizes, probs, (count, len(sizes)))


def null_trial(design, rng):
    tables = draw(design, rng)
    res = fit(tables)
    return {
        "Plain": res.distribution.pvalue(res.statistic) <= ALPHA,
        "Default": res.pvalue <= ALPHA,
        "Auto": fit(tables, method="auto", n_resamples=199).pvalue <= ALPHA,
        "Stochastic": fit(tables, order="stochastic", n_resamples=199).pvalue <= ALPHA,
        "Order test": res.test_order().pvalue <= ALPHA,
    }


SIZES = Section(
    "Tests summed over strata",
    {
        "3 strata of 100 + 100, 4 levels": (3, (100, 100), even(4)),
        "2 strata of 20 + 20, 3 levels": (2, (20, 20), even(3)),
        "30 centres of 10, 4 levels": (30, (5, 5), even(4)),
        "100 pairs, 3 levels": (100, (1, 1), even(3)),
        "100 strata of 5,000 + 100, 7% risk": (100, (5000, 100), [0.07, 0.93]),
        "50 strata of 40 + 40, 3 levels": (50, (40, 40), even(3)),
        "4 strata of 600 + 200, 20% risk": (4, (600, 200), [0.2, 0.8]),
    },
    null_trial,
    2000,
    most=dict.fromkeys(["Default", "Auto", "Stochastic", "Order test"], 0.06),
    costly={
        "2 strata of 20 + 20, 3 levels": 0.25,
        "100 strata of 5,000 + 100, 7% risk": 0.5,
        "50 strata of 40 + 40, 3 levels": 2,
    },
)
