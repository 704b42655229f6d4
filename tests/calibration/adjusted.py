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
    cuts_covered,
    effect_covers,
    rejects,
    watched,
)


def fit(data, options, **params):
    # Fewer draws make the pilot shuffle more often, and change only a p-value's precision.
    return AdjustedOrderTest(n_resamples=1999, **params).fit_data(data, **options)


ERRORS = ["Default", "Shift", "Rank"]
COVERAGES = ["Cuts", "Superiority", "Odds ratio"]


def trial(design, rng):
    """Type I errors without a shift, and then coverage with one."""
    data, options = design.rows(rng, 0)
    null, warned = watched(lambda: fit(data, options))
    events = {"Warns": warned} | dict.fromkeys(ERRORS + COVERAGES, np.nan)
    events["Default"] = null.pvalue <= ALPHA
    events["Shift"] = rejects(lambda: fit(data, options, expect="shift"))
    if len(design.arms) > 2:
        return events
    events["Rank"] = rejects(lambda: null.wilcoxon)
    return events | (coverage(design, rng) if design.knows_effects else {})


def coverage(design, rng):
    res, _ = watched(lambda: fit(*design.rows(rng, SHIFT)))
    (effects, cuts), _ = watched(lambda: (res.effects(), res.cutpoints()))
    (first, second), superiority = truth(design)
    events = {
        "Cuts": cuts_covered(cuts, res.table.columns, second - first),
        "Superiority": effect_covers(effects, "superiority", superiority),
    }
    if design.has_common_odds:
        events["Odds ratio"] = effect_covers(effects, "common_odds_ratio", np.exp(SHIFT))
    return events


ALWAYS_WARNS = {"most": {}, "least": {"Warns": 0.95}}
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
        "300 subjects in 40 uneven sites, a covariate": Special(
            draw=designs.small_sites, has_common_odds=True
        ),
        "40 pairs as a covariate": Design((1, 1), strata=40, strata_as="covariates"),
        "50 sites of 4 as a covariate": Design((2, 2), strata=50, strata_as="covariates"),
        "100 + 300, unequal slopes": Special(draw=designs.unequal_slopes),
        "Effects vary over 20 centres, as strata": Special(
            draw=designs.varying_effects, knows_effects=False
        ),
        "Effects vary over 20 centres, as strata and clusters": Special(
            draw=partial(designs.varying_effects, cluster="centre"), knows_effects=False
        ),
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
        "32 clusters in 4 strata, two covariates": Special(draw=designs.stratified_clusters),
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
    most=dict.fromkeys(ERRORS, 0.06),
    least=dict.fromkeys(COVERAGES, 0.93),
    costly={
        "Propensity weights": 4,
        "400 + 40, weights, rare top level": 4,
        "3 doses in 10 centres": 1 / 4,
        "Effects vary over 20 centres, as strata and clusters": 1 / 3,
        "All four together": 1 / 2,
    },
    exceptions={
        "Propensity weights": ALWAYS_WARNS,
        "400 + 40, weights, rare top level": ALWAYS_WARNS,
        # The sandwich is a little liberal for so few classes, and often warns of it.
        "140 alone + 14 classes of 10": {"most": dict.fromkeys(ERRORS, 0.07)},
        # With a term for each pair there is no odds ratio, and a note advises strata.
        "40 pairs as a covariate": {"least": {"Cuts": 0.93, "Superiority": 0.93}},
        # Strata alone test these centres, and must be seen to fail for centres at large.
        "Effects vary over 20 centres, as strata": {"most": {}, "least": {"Default": 0.07}},
    },
)


def further_trial(design, rng):
    data, options = design.rows(rng, 0)
    events = {
        alternative.capitalize(): rejects(partial(fit, data, options, alternative=alternative))
        for alternative in ("either", "two-sided")
    }
    res, _ = watched(lambda: fit(*design.rows(rng, SHIFT)))
    cuts, _ = watched(res.cutpoints)
    (first, second), levels = truth(design)[0], res.table.columns
    ratios, limits = (
        np.exp(logit(second) - logit(first)),
        ("odds_ratio_lower", "odds_ratio_upper"),
    )
    events["Cuts' odds ratios"] = cuts_covered(cuts, levels, ratios, limits)
    # The bound claims a lead of -bound at every cut that the data have.
    least = (second - first)[levels[0] : levels[-1]].min(initial=1)
    events["Dominance"] = len(levels) > 1 and -watched(res.dominance)[0].bound > least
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
    most=dict.fromkeys(["Either", "Two-sided", "Dominance"], 0.06),
    least={"Cuts' odds ratios": 0.93},
    costly={"All four together": 1 / 2},
)


def odds_ratio_trial(design, rng):
    generator, log_odds_ratio = design
    data, options = generator.rows(rng, log_odds_ratio)
    # The p-value is not used, so nothing need be resampled.
    res, _ = watched(lambda: fit(data, options, method="asymptotic"))
    effects, warned = watched(res.effects)
    return {
        "Warns": warned,
        "No estimate": np.isnan(effects.loc["common_odds_ratio", "estimate"]),
        "Covers": effect_covers(effects, "common_odds_ratio", np.exp(log_odds_ratio)),
    }


ODDS_RATIOS = Section(
    "The adjusted odds ratio where maximum likelihood fails",
    {
        "40 uneven sites, a covariate, odds ratio 7.4": (Special(draw=designs.small_sites), 2),
        "8 sites of 8, a covariate, odds ratio 2": (
            Design((4, 4), strata=8, covariates=1),
            SHIFT,
        ),
        "150 pairs, 2 levels, a covariate, odds ratio 2": (
            Design((1, 1), strata=150, covariates=1, cuts=(0,)),
            SHIFT,
        ),
        "100 + 200, the larger arm half as spread, a covariate": (
            Special(draw=designs.unequal_spreads),
            0,
        ),
    },
    odds_ratio_trial,
    2000,
    most={"Warns": 0.01, "No estimate": 0.01},
    least={"Covers": 0.93},
)
