"""Scales of 21 and 101 levels, with a check of each job's answer."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from ordtest import AdjustedOrderTest, LROrderTest, proportional_odds
from ordtest._core.projection import Cone
from ordtest._core.resampling import permuted_tables
from ordtest._core.restricted_mle import restricted_fit
from ordtest._core.simulated_weights import steps_root
from tests.benchmarks.inputs import RNG
from tests.benchmarks.timing import Job
from tests.oracles import optimality_gap

DEFAULT, AUTO = LROrderTest(), LROrderTest(method="auto")
STOCHASTIC = LROrderTest(order="stochastic")


def trials(groups, levels, size, count=4):
    """Tables with a clear effect, so that a sparse one gets its second opinion."""
    probs = proportional_odds([1 / levels] * levels, np.geomspace(1, 2.5, groups)[1:])
    return RNG.multinomial(size, probs, (count, groups))


def full_table(*shape):
    (table,) = trials(*shape, count=1)
    return table[:, table.any(0)]


def fit_and_weights(*shape):
    table = full_table(*shape)
    gap = optimality_gap(table, DEFAULT.fit(table).fittedvalues)
    edges = np.kron(*(steps_root(table.sum(axis) / table.sum()) for axis in (1, 0)))
    draws = RNG.standard_normal((1000, len(edges)))
    expected = [np.count_nonzero(nnls(edges, z, maxiter=10_000)[0]) for z in draws]
    same = (Cone(edges).dimensions(draws) == expected).sum()
    return f"optimal to {gap:.0e}; {same:,} of 1,000 projections as by `nnls`"


def two_solvers():
    table = full_table(3, 101, 300)
    direct = LROrderTest(order="stochastic", solver="direct").fit(table)
    error = abs(STOCHASTIC.fit(table).statistic - direct.statistic)
    return f"G² within {max(error, 1e-15):.0e} of the direct solver's"


def shuffled_fits():
    table = full_table(3, 101, 300)
    tables = permuted_tables(np.repeat(table[None], 1000, axis=0), RNG)
    gap = max(map(optimality_gap, tables, restricted_fit(tables)))
    return f"{AUTO.fit(table).method}; 1,000 permuted tables optimal to {gap:.0e}"


def pain_scores(effect=0.5):
    """600 subjects in 20 strata, with a score from 0 to 100 and its baseline."""
    data = pd.DataFrame({"site": np.arange(600) // 30, "arm": np.arange(600) % 2})
    data["baseline"] = RNG.normal(size=600)
    latent = data["baseline"] + effect * data["arm"] + RNG.logistic(size=600)
    return data.assign(outcome=(101 / (1 + np.exp(-latent / 1.2))).astype(int))


def adjusted(data, **params):
    columns = {"group": "arm", "outcome": "outcome", "strata": "site"}
    return AdjustedOrderTest(**params).fit_data(data, **columns, covariates=["baseline"])


def against_shuffles():
    data = pain_scores(0.2)
    found, drawn = adjusted(data), adjusted(data, method="monte-carlo", rng=0)
    return (
        f"p = {found.pvalue:.3f}; by permutations, {drawn.pvalue:.3f} ± {drawn.pvalue_se:.3f}"
    )


LONG_SCALES = [
    Job(
        "Default `fit`, 5×21, 200 an arm",
        120,
        DEFAULT.fit,
        partial(trials, 5, 21, 200),
        partial(fit_and_weights, 5, 21, 200),
    ),
    Job(
        "Default `fit`, 3×101, 300 an arm",
        400,
        DEFAULT.fit,
        partial(trials, 3, 101, 300),
        partial(fit_and_weights, 3, 101, 300),
    ),
    Job(
        '3×101, `order="stochastic"`',
        1500,
        STOCHASTIC.fit,
        partial(trials, 3, 101, 300),
        two_solvers,
    ),
    Job('3×101, `method="auto"`', 2500, AUTO.fit, partial(trials, 3, 101, 300), shuffled_fits),
    Job(
        "Adjusted test, 2×101: 600 subjects, 20 strata, a covariate",
        120,
        adjusted,
        lambda: [pain_scores() for _ in range(4)],
        against_shuffles,
    ),
]
