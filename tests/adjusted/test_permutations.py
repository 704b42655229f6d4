"""Permutation p-values against brute force, and whatever the order and names of the rows."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ordtest import AdjustedOrderTest
from ordtest._adjusted.design import Design
from ordtest._adjusted.permutations import Permutations
from tests.adjusted.trials import COLUMNS, trial


def small_design(group, stratum):
    rows = len(group)
    arrays = np.array(group), np.zeros(rows, int), np.array(stratum), np.ones(rows)
    return Design((max(group) + 1, 2), *arrays, np.zeros((rows, 0)))


def brute_force(group, stratum, y):
    """For every assignment within strata, the sums of y in the groups after each group."""
    group, stratum = np.array(group), np.array(stratum)
    within = [sorted(set(permutations(group[stratum == s]))) for s in np.unique(stratum)]
    y = y[np.argsort(stratum, kind="stable")]
    assignments = (np.concatenate(each) for each in product(*within))
    return [tuple(y[each > i].sum() for i in range(group.max())) for each in assignments]


@pytest.mark.parametrize(
    ("group", "stratum"),
    [
        pytest.param([0, 1, 0, 1, 1, 0], [0, 1, 0, 1, 0, 1], id="interleaved strata"),
        pytest.param([0, 1, 1, 0, 1, 0, 0], [0, 1, 2, 1, 0, 2, 2], id="of two sizes"),
        pytest.param([0, 1, 2, 2, 1, 0, 2], [0, 1, 0, 1, 0, 1, 1], id="three groups"),
    ],
)
def test_listed_and_drawn_permutations_are_those_within_strata(group, stratum):
    # With powers of two for y, a sum tells exactly which units are in the later groups.
    y = 2.0 ** np.arange(len(group))
    expected = brute_force(group, stratum, y)
    permutations = Permutations(small_design(group, stratum), y[:, None], by_level=False)
    assert permutations.assignments == len(expected)
    assert sorted(map(tuple, permutations.every_assignment()[..., 0])) == sorted(expected)
    drawn = np.vstack(list(permutations.draw(20_000, seed=0)))[..., 0]
    found, counts = np.unique(drawn, axis=0, return_counts=True)
    assert list(map(tuple, found)) == sorted(expected)
    assert_allclose(counts / 20_000, 1 / len(expected), rtol=0.25)


def test_three_clustered_arms_have_the_share_of_assignments_as_their_pvalue(rng):
    unit = np.repeat(np.arange(6), 12)
    data = pd.DataFrame({"unit": unit, "y": rng.binomial(1, 0.2 + 0.1 * unit)})
    arms = (0, 1, 0, 2, 1, 2)

    def fit(arms):
        rows = data.assign(arm=np.array(arms)[unit])
        return AdjustedOrderTest().fit_data(rows, **COLUMNS, cluster="unit")

    # With equal clusters on two levels, the statistic is a multiple of the sum of squares
    # between the arms' isotonic means.
    def between(arms):
        means = data["y"].groupby(np.array(arms)[unit]).mean()
        fitted = [
            max(min(means[a : b + 1].mean() for b in range(i, 3)) for a in range(i + 1))
            for i in range(3)
        ]
        return np.var(fitted)

    values = np.array([between(each) for each in set(permutations(arms))])
    res = fit(arms)
    assert res.method == "exact"
    assert res.pvalue == pytest.approx(np.mean(values >= between(arms) - 1e-12))


DESIGNS = {
    "covariates": {"covariates": ["age", "sex"]},
    "a factor alone, so that rows tie": {"covariates": "sex"},
    "strata and covariates": {"strata": "site", "covariates": "age"},
    "large strata": {"strata": "site"},
    "pairs": {"strata": "pair"},
    "pairs and a factor": {"strata": "pair", "covariates": "sex"},
    "clusters": {"cluster": "patient"},
    "clusters in strata": {"cluster": "patient", "strata": "site", "covariates": "age"},
}


@pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
@pytest.mark.parametrize("expect", ["anywhere", "shift"])
@pytest.mark.parametrize("name", DESIGNS)
def test_the_pvalue_ignores_the_order_of_rows_and_the_names_of_units(rng, name, expect):
    design = DESIGNS[name]
    data = trial(rng, patients=120, visits=2 if "cluster" in design else 1)
    # With no effect the p-value is mid-range, where any change in the draws would move it.
    data["y"] = rng.permutation(data["y"])
    data["pair"] = data.groupby("arm").cumcount()
    other = data.sample(frac=1, random_state=0)
    for column in {"site", "pair", "patient"} & set(data):
        other[column] = rng.permutation(240)[other[column]]
    test = AdjustedOrderTest(
        alternative="either", expect=expect, method="monte-carlo", n_resamples=1999, rng=1
    )
    first, second = (test.fit_data(each, **COLUMNS, **design) for each in (data, other))
    assert first.pvalue == second.pvalue
    assert 0.01 < first.pvalue < 1
