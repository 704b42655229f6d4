"""The adjusted test and its effects, on each kind of design."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.special import logit

from ordtest import AdjustedOrderTest
from tests.calibration.study import (
    ALPHA,
    Section,
    covers,
    cuts_covered,
    silent_rejection,
    watched,
)

SHIFT = 0.7


@dataclass(frozen=True)
class Design:
    """A logistic latent outcome, with effects of the stratum, covariates and cluster."""

    arms: tuple  # units of each group in each stratum
    strata: int = 1
    members: int = 1  # rows in each unit, which is then a cluster
    uneven: bool = False  # cluster sizes vary about `members`
    covariates: int = 0
    weight_spread: float = 0
    cuts: tuple = (-1.3, 0, 1.3)
    cluster_spread: float = 0.8
    split: bool = False  # each cluster is split between two strata, as by sex
    crossover: bool = False  # each stratum is one cluster

    def latent(self, rng, stratum, unit):
        x = rng.normal(size=(len(unit), self.covariates))
        value = rng.logistic(size=len(unit)) + x.sum(1) * 1.5 / np.sqrt(max(self.covariates, 1))
        if self.strata > 1:
            value += np.linspace(-1.5, 1.5, self.strata)[stratum]
        if self.members > 1:
            value += rng.normal(0, self.cluster_spread, unit.max() + 1)[unit]
        return value, x

    def rows(self, rng, shift):
        groups = np.tile(np.repeat(np.arange(len(self.arms)), self.arms), self.strata)
        sizes = rng.geometric(1 / self.members, len(groups)) if self.uneven else self.members
        unit = np.repeat(np.arange(len(groups)), sizes)
        stratum = unit // sum(self.arms)
        value, x = self.latent(rng, stratum, unit)
        if self.split:
            stratum = 2 * stratum + np.arange(len(unit)) % 2
        data = pd.DataFrame(x).add_prefix("x")
        options = {"group": "arm", "outcome": "y", "covariates": list(data)}
        data["arm"], data["y"] = (
            groups[unit],
            np.searchsorted(self.cuts, value + shift * groups[unit]),
        )
        for option, values, is_used in (
            ("strata", stratum, self.strata > 1 and not self.crossover),
            (
                "cluster",
                stratum if self.crossover else unit,
                self.members > 1 or self.crossover,
            ),
            (
                "sample_weight",
                rng.lognormal(0, self.weight_spread, len(unit)),
                self.weight_spread,
            ),
        ):
            if is_used:
                data[option], options[option] = values, option
        return data, options


@cache
def truth(design):
    """The groups' shares above the cuts, and superiority, from a million comparable pairs."""
    rng, unit = np.random.default_rng(0), np.arange(10**6)
    strata = [unit % design.strata] * 2
    if design.crossover:
        strata[1] = rng.permutation(strata[1])
    first, second = (
        np.searchsorted(design.cuts, design.latent(rng, stratum, unit)[0] + shift)
        for stratum, shift in zip(strata, (0, SHIFT), strict=True)
    )
    above = [[(each > j).mean() for j in range(len(design.cuts))] for each in (first, second)]
    return np.array(above), (second > first).mean() + (second == first).mean() / 2


def fit(design, rng, shift):
    data, options = design.rows(rng, shift)
    return watched(lambda: AdjustedOrderTest().fit_data(data, **options))


def trial(design, rng):
    null, warned = fit(design, rng, 0)
    events = {"Warns": warned, "Size": null.pvalue <= ALPHA}
    events["Silent size"] = events["Size"] and not warned
    if len(design.arms) > 2:
        return events | dict.fromkeys(["Differences", "Superiority", "Dominance"], np.nan)
    res, warned = fit(design, rng, SHIFT)
    (first, second), superiority = truth(design)
    differences = second - first
    found = res.superiority()
    events["Differences"] = warned or cuts_covered(
        res.cutpoints(), res.table.columns, differences
    )
    events["Superiority"] = warned or covers(found.lower, found.upper, superiority)
    # The bound claims a lead of -bound at every cut that the data have.
    levels = res.table.columns
    least = differences[levels[0] : levels[-1]].min(initial=1)
    events["Dominance"] = not warned and len(levels) > 1 and -res.dominance().bound > least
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
        "40 clusters of 10": Design((20, 20), members=10),
        "60 clusters of uneven size": Design((30, 30), members=8, uneven=True),
        "60 + 15 clusters of 10": Design((60, 15), members=10),
        "12 clusters of 20": Design((6, 6), members=20),
        "20 pairs of clusters of 10": Design((1, 1), strata=20, members=10),
        "30 pairs of clusters, each split by sex": Design(
            (1, 1), strata=30, members=10, split=True
        ),
        "60 + 15 skewed clusters of 30": Design(
            (60, 15), members=30, cluster_spread=1.8, cuts=(-3.2,)
        ),
        "50 crossover patients": Design((1, 1), strata=50, crossover=True),
        "400 subjects, unequal weights": Design((200, 200), weight_spread=0.6),
        "400 + 40 subjects, weights, rare top level": Design(
            (400, 40), weight_spread=0.6, cuts=RARE
        ),
        "100 weighted pairs": Design((1, 1), strata=100, weight_spread=0.4),
        "All four together": Design(
            (8, 8), strata=4, members=4, covariates=2, weight_spread=0.4
        ),
    },
    trial,
    2000,
    most={"Silent size": 0.065, "Dominance": 0.065},
    least={"Differences": 0.93, "Superiority": 0.93},
)


def further_trial(design, rng):
    data, options = design.rows(rng, 0)

    def fit_null(alternative):
        return AdjustedOrderTest(alternative=alternative).fit_data(data, **options)

    events = {
        "Either": silent_rejection(partial(fit_null, "either")),
        "Two-sided": silent_rejection(partial(fit_null, "two-sided")),
        "Van Elteren": np.nan,
    }
    if not (design.covariates or {"cluster", "sample_weight"} & set(options)):
        events["Van Elteren"] = silent_rejection(lambda: fit_null("increasing").wilcoxon)
    res, warned = fit(design, rng, SHIFT)
    first, second = logit(truth(design)[0])
    limits = ("odds_ratio_lower", "odds_ratio_upper")
    events["Odds ratios"] = warned or cuts_covered(
        res.cutpoints(), res.table.columns, np.exp(second - first), limits
    )
    return events


FURTHER = Section(
    "The adjusted test's other results",
    {
        name: DESIGNS.designs[name]
        for name in (
            "30 centres of 10",
            "15 pairs",
            "40 sets of 4 + 1",
            "5 strata of 100 + 4, rare top level",
            "40 subjects, five covariates",
            "40 clusters of 10",
            "60 clusters of uneven size",
            "All four together",
        )
    },
    further_trial,
    2000,
    most=dict.fromkeys(["Either", "Two-sided", "Van Elteren"], 0.065),
    least={"Odds ratios": 0.93},
)
