"""The ICC on its two scales, and what a plan says of it."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ordtest import AdjustedOrderTest, OrdtestWarning, PowerResult

TEST = AdjustedOrderTest(rng=0)
RISKS = [[0.85, 0.15], [0.75, 0.25]]
# So many subjects need no simulated trials.
LARGE = {"nobs": 8000, "cluster_size": 20}


def rank_icc(probs, latent):
    """From the joint distribution of two subjects' levels, given their cluster's effect."""
    effects, masses = np.polynomial.hermite_e.hermegauss(80)
    ranks = np.mean(probs, 0).cumsum() - np.mean(probs, 0) / 2
    between = total = 0
    for row in np.array(probs):
        edges = stats.norm.ppf(np.r_[0, row.cumsum()[:-1], 1].clip(0, 1))
        below = stats.norm.cdf(edges, np.sqrt(latent) * effects[:, None], np.sqrt(1 - latent))
        centred = ranks - row @ ranks
        between += np.average((np.diff(below) @ centred) ** 2, weights=masses)
        total += row @ centred**2
    return between / total


@pytest.mark.parametrize("latent", [0, 0.001, 0.1, 0.6])
@pytest.mark.parametrize(
    "probs",
    [
        RISKS,
        [[0.7, 0.05, 0.05, 0.2], [0.4, 0.05, 0.15, 0.4]],
        [[0.5, 0.5, 0, 0], [0.25, 0.25, 0, 0.5], [0, 0.25, 0, 0.75]],
    ],
)
def test_each_scale_converts_to_the_other(probs, latent):
    observed = rank_icc(probs, latent)
    assert TEST.power(probs, **LARGE, icc=latent).icc_observed == approx(observed, rel=1e-6)
    plan = TEST.power(probs, **LARGE, icc=observed, icc_scale="observed", r2=0.2)
    assert (plan.icc_latent, plan.icc_observed) == approx((latent, observed), abs=1e-7)


def test_an_observed_icc_has_the_textbook_design_effect():
    probs = [[0.81, 0.19], [0.79, 0.21]]
    alone = stats.norm.ppf([0.95, 0.8]).sum() ** 2 * 2 * 0.2 * 0.8 / 0.02**2
    plan = TEST.sample_size(probs, cluster_size=40, icc=0.05, icc_scale="observed")
    assert plan.nobs == approx([alone * (1 + 39 * 0.05)] * 2, rel=0.025)
    assert rank_icc(probs, 0.0986) == approx(0.05, abs=3e-5)
    assert repr(plan).endswith("exact=False, icc_latent=0.0986, icc_observed=0.05)")


def test_a_result_still_has_four_fields():
    plan = TEST.power(RISKS, **LARGE, icc=0.1)
    nobs, power, se, exact = dataclasses.astuple(plan)
    built = PowerResult(nobs, power, se, exact)
    assert plan == built == PowerResult(**dataclasses.asdict(plan))
    assert hash(plan) == hash(built)
    assert repr(built) == f"PowerResult(nobs=(8000, 8000), power={power}, se={se}, exact=False)"
    assert built.icc_latent is built.icc_observed is None
    assert pickle.loads(pickle.dumps(plan)).icc_latent == copy.copy(plan).icc_latent == 0.1


@pytest.mark.parametrize("scale", ["latent", "observed"])
def test_an_icc_without_clusters_warns_that_it_is_ignored(scale):
    probs = [[0.81, 0.19], [0.8, 0.2]]
    with pytest.warns(OrdtestWarning, match="ignored, because cluster_size is 1"):
        plan = TEST.sample_size(probs, icc=0.05, icc_scale=scale)
    assert plan.nobs == TEST.sample_size(probs).nobs
    assert plan.icc_latent is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"icc": 0.1, "icc_scale": "logit"}, "icc_scale"),
        ({"icc": 0.4, "r2": 0.5, "icc_scale": "observed"}, "on the latent scale"),
        ({"icc": 1, "icc_scale": "observed"}, "below 1"),
    ],
)
def test_an_impossible_icc_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        TEST.power(RISKS, **LARGE, **options)
