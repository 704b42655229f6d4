"""The adjusted test and its effects, on each kind of design."""

from functools import partial

import numpy as np
from scipy.special import logit

from ordtest import AdjustedOrderTest
from tests.calibration import designs
from tests.calibration.designs import SHIFT, Design, Special, truth
from tests.calibration.study import (
    ALPHA,
    Section,
    covers,
    cuts_covered,
    silent_rejection,
    watched,
)


def fit(data, options, **params):
    # Fewer draws make the pilot shuffle more often, and change only a p-value's precision.
    return AdjustedOrderTest(n_resamples=1999, **params).fit_data(data, **options)


def trial(design, rng):
    data, options = design.rows(rng, 0)
    null, warned = watched(lambda: fit(data, options))
    events = {"Warns": warned, "Size": null.pvalue <= ALPHA and not warned}
    events["Shift"] = silent_rejection(lambda: fit(data, options, expect="shift"))
    events |= dict.fromkeys(["Rank", "Cuts", "Superiority", "Odds ratio"], np.nan)
    if len(design.arms) > 2:
        return events
    events["Rank"] = not warned and silent_rejection(lambda: null.wilcoxon)
    res, warned = watched(lambda: fit(*design.rows(rng, SHIFT)))
    effects, doubted = watched(res.effects)
    if warned or doubted:
        odds = 1 if design.has_common_odds else np.nan
        return events | {"Cuts": True, "Superiority": True, "Odds ratio": odds}
    (first, second), superiority = truth(design)
    events["Cuts"] = cuts_covered(res.cutpoints(), res.table.columns, second - first)
    events["Superiority"] = covers(*effects.loc["superiority"].iloc[1:], superiority)
    if design.has_common_odds:
        lower, upper = effects.loc["common_odds_ratio"].iloc[1:]
        events["Odds ratio"] = np.isnan(lower) or covers(lower, upper, np.exp(SHIFT))
    return events


RARE = (-1.0, 0.5, 4.0)
DESIGNS = Section(
    "The adjusted test",
    {
        "30 centres of 10": Design((5, 5), strata=30),
        "4 centres of 8 + 4": Design((8, 4), strata=4),
        "100 pairs": Design((1, 1), strata=100),
        "15 pairs": Design((1, 1), strata=15),
        "40 sets of 4 + 1": Design((4, 1), strata=40),
        "5 strata of 100 + 4, rare top level": Design((100, 4), strata=5, cuts=RARE),
        "3 doses in 10 centres": Design((4, 4, 4), strata=10),
        "200 subjects, one covariate": Design((100, 100), covariates=1),
        "40 subjects, five covariates": Design((20, 20), covariates=5),
        "60 pairs, two covariates": Design((1, 1), strata=60, covariates=2),
        "40 pairs as a covariate": Design((1, 1), strata=40, strata_as="covariates"),
        "50 sites of 4 as a covariate": Design((2, 2), strata=50, strata_as="covariates"),
        "100 + 300, unequal slopes": Special(draw=designs.unequal_slopes),
        "40 clusters of 10": Design((20, 20), members=10),
        "60 uneven clusters": Design((30, 30), members=8, uneven=True),
        "5 + 5 clusters of 20": Design((5, 5), members=20),
        "6 + 6 uneven clusters": Design((6, 6), members=15, uneven=True),
        "60 + 15 skewed clusters": Design(
            (60, 15), members=30, cluster_spread=1.8, cuts=(-3.2,)
        ),
        "24 + 6 clusters, unequal correlations": Special(draw=designs.unequal_clusters),
        "140 alone + 14 classes of 10": Special(draw=designs.partly_nested),
        "15 + 15 balanced clusters, five covariates": Special(
            draw=designs.constrained_clusters
        ),
        "20 pairs of clusters": Design((1, 1), strata=20, members=10),
        "30 pairs of clusters, split by sex": Design((1, 1), strata=30, members=10, split=True),
        "Stepped wedge, 18 sites": Special(draw=designs.stepped_wedge),
        "Crossover, patients as clusters": Design((1, 1), strata=50, strata_as="cluster"),
        "Crossover, 36:24, a period effect": Special(draw=designs.crossover),
        "400 subjects, weights": Design((200, 200), weight_spread=0.6),
        "400 + 40, weights, rare top level": Design((400, 40), weight_spread=0.6, cuts=RARE),
        "100 weighted pairs": Design((1, 1), strata=100, weight_spread=0.4),
        "Propensity weights": Special(draw=designs.propensity_weights),
        "The same, with the confounder": Special(
            draw=partial(designs.propensity_weights, covariates="x")
        ),
        "All four together": Design(
            (8, 8), strata=4, members=4, covariates=2, weight_spread=0.4
        ),
    },
    trial,
    2000,
    most=dict.fromkeys(["Size", "Shift", "Rank"], 0.06),
    least=dict.fromkeys(["Cuts", "Superiority", "Odds ratio"], 0.93),
    costly={"Propensity weights": 4, "400 + 40, weights, rare top level": 4},
)


def further_trial(design, rng):
    data, options = design.rows(rng, 0)
    events = {
        alternative.capitalize(): silent_rejection(
            partial(fit, data, options, alternative=alternative)
        )
        for alternative in ("either", "two-sided")
    }
    res, warned = watched(lambda: fit(*design.rows(rng, SHIFT)))
    cuts, doubted = watched(res.cutpoints)
    if warned or doubted:
        return events | {"Cuts' odds ratios": True, "Dominance": False}
    (first, second), levels = truth(design)[0], res.table.columns
    ratios, limits = (
        np.exp(logit(second) - logit(first)),
        ("odds_ratio_lower", "odds_ratio_upper"),
    )
    events["Cuts' odds ratios"] = cuts_covered(cuts, levels, ratios, limits)
    # The bound claims a lead of -bound at every cut that the data have.
    least = (second - first)[levels[0] : levels[-1]].min(initial=1)
    events["Dominance"] = len(levels) > 1 and -res.dominance().bound > least
    return events


FURTHER = Section(
    "The adjusted test's other results",
    {
        name: DESIGNS.designs[name]
        for name in (
            "30 centres of 10",
            "15 pairs",
            "5 strata of 100 + 4, rare top level",
            "40 subjects, five covariates",
            "60 uneven clusters",
            "5 + 5 clusters of 20",
            "All four together",
        )
    },
    further_trial,
    2000,
    most=dict.fromkeys(["Either", "Two-sided", "Dominance"], 0.065),
    least={"Cuts' odds ratios": 0.93},
)
