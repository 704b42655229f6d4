"""The common odds ratio's test, its interval and its clusters' influences agree."""

import pickle

import numpy as np
import pytest
from pytest import approx

from ordtest._effects.common_odds import adjusted_odds_ratio, table_odds_ratio
from tests.effects.designs import design
from tests.oracles import ULCER

TABLES = {
    "dense": ULCER,
    "thin, where Wald's limit is the further": [[6, 2, 1], [1, 2, 6]],
    "thin, where the profile's is": [[400, 4], [9, 1]],
    "no overlap": [[4, 1, 0], [0, 2, 3]],
}
DESIGNS = {
    "small, with an allowance for bias": lambda x, rows: {"covariates": x},
    "pairs": lambda x, rows: {"stratum": rows // 2},
    "clusters": lambda x, rows: {"cluster": rows % 12},
    "pairs in clusters": lambda x, rows: {"stratum": rows // 2, "cluster": rows // 4},
    "clusters in small strata": lambda x, rows: {
        "stratum": rows // 4,
        "cluster": rows // 4 * 2 + rows % 2,
    },
    "weights": lambda x, rows: {"weight": np.exp(x / 3)},
}


def fitted(name, rng, turned=False):
    if name in TABLES:
        return table_odds_ratio(np.array(TABLES[name], float)[:: -1 if turned else 1])
    rows, x = np.arange(48), rng.normal(size=48)
    level = np.searchsorted([-1, 0.5, 2], 1.2 * (rows % 2) + x / 2 + rng.logistic(size=48))
    return adjusted_odds_ratio(design((rows + turned) % 2, level, **DESIGNS[name](x, rows)))


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("name", [*TABLES, *DESIGNS])
def test_at_the_pvalue_the_nearer_limit_is_1(rng, name, turned):
    found = pickle.loads(pickle.dumps(fitted(name, rng, turned)))
    z, pvalue = found.test()
    assert np.sign(z) == np.sign(found.log_estimate)
    assert found.limits(pvalue)[int(z < 0)] == approx(1, rel=1e-6)


def test_with_no_estimate_there_is_no_test():
    found = table_odds_ratio(np.array([[5.0], [7.0]]))
    assert np.isnan([found.estimate, found.se, *found.test()]).all()


@pytest.mark.parametrize("name", DESIGNS)
def test_clusters_influences_make_up_the_standard_error(rng, name):
    found = fitted(name, rng)
    cluster = DESIGNS[name](np.zeros(48), np.arange(48)).get("cluster")
    if cluster is None:
        assert found.influences is None
    else:
        assert found.influences.shape == (cluster.max() + 1,)
        assert np.linalg.norm(found.influences) == approx(found.se)


@pytest.mark.parametrize("stratum", [None, np.arange(600) // 2])
def test_a_clusters_influence_is_what_leaving_it_out_takes_from_the_estimate(rng, stratum):
    group, cluster = np.arange(600) % 2, np.arange(600) // 20
    level = np.searchsorted([-1, 1], group + rng.logistic(size=600))

    def on(rows):
        strata = None if stratum is None else stratum[: rows.sum()]
        data = design(group[rows], level[rows], strata, cluster=cluster[: rows.sum()])
        return adjusted_odds_ratio(data)

    whole = on(cluster >= 0)
    jackknife = [whole.log_estimate - on(cluster != each).log_estimate for each in range(30)]
    assert whole.influences == approx(jackknife, abs=0.1 * np.abs(jackknife).max())
