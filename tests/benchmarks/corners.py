"""Ordinary jobs beside the headline ones, with a check of each one's answer."""

import numpy as np

from ordtest import AdjustedOrderTest, LROrderTest, proportional_odds
from tests.benchmarks.inputs import COVARIATES, RNG, design_rows, strata
from tests.benchmarks.timing import peak_megabytes

SEVEN, THIRTY = (proportional_odds([1 / n] * n, 1.6) for n in (7, 30))


def adjusted(data, **design):
    columns = {"group": "arm", "outcome": "outcome", "strata": "site"}
    return AdjustedOrderTest().fit_data(data, **columns, covariates=COVARIATES, **design)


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


def corners():
    """Rows of (job, target, function, inputs, items per input, accuracy)."""
    test, rows = LROrderTest(), design_rows(10**6)
    doses = [
        RNG.multinomial(80, proportional_odds([0.25] * 4, [1.3, 1.7]), (200, 3))
        for _ in range(4)
    ]
    errors = test.fit_many(doses[0]).eval("pvalue_se / pvalue").where(lambda e: e > 0)
    layers = [strata(5000) for _ in range(4)]
    return [
        (
            "`fit_many`, 200 tables of 3×4",
            600,
            test.fit_many,
            doses,
            1,
            f"median error {errors.median():.1%} of p",
        ),
        (
            "`fit_strata`, 5,000 strata of 2×3",
            1000,
            test.fit_strata,
            layers,
            1,
            f"{test.fit_strata(layers[0]).method}",
        ),
        (
            "`sample_size`, 7 levels, odds ratio 1.6",
            150,
            planned("asymptotic"),
            range(8),
            1,
            against_fit(planned("asymptotic")(0), SEVEN, "asymptotic", 20_000),
        ),
        (
            'The same with `method="exact"`',
            1500,
            planned("exact"),
            range(4),
            1,
            against_fit(planned("exact")(0), SEVEN, "exact", 1500),
        ),
        (
            "`power`, 30 levels, 150 a group",
            500,
            power,
            range(4),
            1,
            against_fit(power(0), THIRTY, "asymptotic", 5000),
        ),
        (
            "Adjusted test: a million rows, 10,000 strata, 5 covariates",
            500,
            adjusted,
            [rows] * 4,
            1,
            f"peak memory {peak_megabytes(adjusted, rows):.0f} MB (target 1,000)",
        ),
    ]
