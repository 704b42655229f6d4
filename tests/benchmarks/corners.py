"""Ordinary jobs beside the headline ones, with a check of each one's answer."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ordtest import AdjustedOrderTest, LROrderTest, proportional_odds
from tests.benchmarks.inputs import COVARIATES, RNG, design_rows, strata
from tests.benchmarks.timing import Job, peak_megabytes

SEVEN, THIRTY = (proportional_odds([1 / n] * n, 1.6) for n in (7, 30))


def adjusted(data, expect="anywhere", **design):
    columns = {"group": "arm", "outcome": "outcome", "strata": "site"}
    return AdjustedOrderTest(expect=expect).fit_data(
        data, **columns, covariates=COVARIATES, **design
    )


def planned(method):
    return lambda seed: LROrderTest(method=method, rng=seed).sample_size(SEVEN)


def power(seed):
    return LROrderTest(rng=seed).power(THIRTY, 150)


def against_fit(found, probs, method, count):
    """A plan's power, beside that of `fit_many` on fresh trials."""
    trials = RNG.multinomial(found.nobs, probs, (count, 2))
    frame = LROrderTest(method=method).fit_many(trials)
    rate = (frame["pvalue"] <= 0.05).mean()
    error = np.sqrt(rate * (1 - rate) / count)
    plan = f"{found.nobs[0]} a group, power {found.power:.3f}"
    return f"{plan}; by `fit_many`, {rate:.3f} ± {error:.3f}"


def doses():
    return RNG.multinomial(80, proportional_odds([0.25] * 4, [1.3, 1.7]), (200, 3))


def simulation_error():
    errors = LROrderTest().fit_many(doses()).eval("pvalue_se / pvalue")
    return f"median error {errors[errors > 0].median():.1%} of p"


def memory(job, rows):
    return f"peak memory {peak_megabytes(job, rows):.0f} MB (target 1,000)"


def hundred_strata():
    return design_rows(10**6).assign(site=np.arange(10**6) % 100)


def shift_and_effects(data):
    return adjusted(data, expect="shift").effects()


def true_odds_ratio():
    rows = hundred_strata()
    lower, upper = shift_and_effects(rows).loc["common_odds_ratio", ["lower", "upper"]]
    interval = f"odds ratio {lower:.3f} to {upper:.3f}, truly {np.exp(0.01):.3f}"
    return f"{interval}; {memory(shift_and_effects, rows)}"


def adjusted_plan(seed):
    return AdjustedOrderTest(rng=seed).sample_size(SEVEN, r2=0.3)


def against_trials(count=6000):
    """A plan's power, beside that of `fit_data` on trials with a latent normal outcome."""
    found, hits = adjusted_plan(0), 0
    arm, cuts = np.repeat([0, 1], found.nobs), ndtri(np.cumsum(SEVEN, axis=1)[:, :-1])
    for _ in range(count):
        x, noise = RNG.normal(size=(2, len(arm)))
        latent = np.sqrt(0.3) * x + np.sqrt(0.7) * noise
        data = pd.DataFrame({"arm": arm, "x": x, "y": (latent[:, None] > cuts[arm]).sum(1)})
        res = AdjustedOrderTest().fit_data(data, group="arm", outcome="y", covariates=["x"])
        hits += res.pvalue <= 0.05
    rate = hits / count
    plan = f"{found.nobs[0]} a group, power {found.power:.3f}"
    return f"{plan}; by `fit_data`, {rate:.3f} ± {np.sqrt(rate * (1 - rate) / count):.3f}"


CORNERS = [
    Job(
        "`fit_many`, 200 tables of 3×4",
        600,
        LROrderTest().fit_many,
        lambda: [doses() for _ in range(4)],
        simulation_error,
    ),
    Job(
        "`fit_strata`, 5,000 strata of 2×3",
        1000,
        LROrderTest().fit_strata,
        lambda: [strata(5000) for _ in range(4)],
        lambda: LROrderTest().fit_strata(strata(5000)).method,
    ),
    Job(
        "`sample_size`, 7 levels, odds ratio 1.6",
        150,
        planned("asymptotic"),
        partial(range, 8),
        lambda: against_fit(planned("asymptotic")(0), SEVEN, "asymptotic", 20_000),
    ),
    Job(
        '`sample_size`, 7 levels, `method="exact"`',
        1500,
        planned("exact"),
        partial(range, 4),
        lambda: against_fit(planned("exact")(0), SEVEN, "exact", 1500),
    ),
    Job(
        "Adjusted `sample_size`, 7 levels, `r2=0.3`",
        1000,
        adjusted_plan,
        partial(range, 4),
        against_trials,
    ),
    Job(
        "`power`, 30 levels, 150 a group",
        500,
        power,
        partial(range, 4),
        lambda: against_fit(power(0), THIRTY, "asymptotic", 5000),
    ),
    Job(
        "Adjusted test: a million rows, 10,000 strata, 5 covariates",
        500,
        adjusted,
        lambda: [design_rows(10**6)] * 4,
        lambda: memory(adjusted, design_rows(10**6)),
    ),
    Job(
        '`expect="shift"` and `effects()`: a million rows, 100 strata, 5 covariates',
        1500,
        shift_and_effects,
        lambda: [hundred_strata()] * 4,
        true_odds_ratio,
    ),
]
