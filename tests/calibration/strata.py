"""Tests summed over strata, and their power beside the adjusted test's."""

import numpy as np
from scipy.special import expit

from ordtest import AdjustedOrderTest, LROrderTest
from tests.calibration.study import ALPHA, Section, even, watched


def fit(tables, **params):
    return watched(lambda: LROrderTest(solver="direct", **params).fit_strata(tables))[0]


def size_trial(design, rng):
    count, sizes, probs = design
    tables = rng.multinomial(sizes, probs, (count, len(sizes)))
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
    size_trial,
    2000,
    most=dict.fromkeys(["Default", "Auto", "Stochastic", "Order test"], 0.06),
    costly={"100 strata of 5,000 + 100, 7% risk": 2, "50 strata of 40 + 40, 3 levels": 4},
)


def power_trial(design, rng):
    centres, size, log_odds_ratios = design
    cuts = np.array([-1.1, 0, 1.1]) - rng.normal(0, 0.7, (centres, 1, 1))
    below = expit(cuts - np.outer([0, 1], log_odds_ratios))
    tables = rng.multinomial(size // 2, np.diff(below, prepend=0, append=1))
    adjusted, _ = watched(lambda: AdjustedOrderTest().fit_strata(tables))
    return {
        "Adjusted": adjusted.pvalue <= ALPHA,
        "Van Elteren": adjusted.wilcoxon.pvalue <= ALPHA,
        "Summed": fit(tables, n_resamples=199, rng=rng).pvalue <= ALPHA,
    }


POWER = Section(
    "Power across centres, on 4 levels",
    {
        "10 centres of 30, common odds ratio 1.8": (10, 30, np.log([1.8] * 3)),
        "30 centres of 10, common odds ratio 1.8": (30, 10, np.log([1.8] * 3)),
        "10 centres of 30, 2.2 at the first cut only": (10, 30, np.log([2.2, 1, 1])),
        "30 centres of 10, 2.2 at the first cut only": (30, 10, np.log([2.2, 1, 1])),
    },
    power_trial,
    2000,
)
