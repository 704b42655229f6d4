"""The proportional odds fit on a design, and its rank residuals."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata
from statsmodels.miscmodels.ordinal_model import OrderedModel

from ordtest._adjusted.proportional_odds import rank_residuals
from tests.effects.designs import design


def test_without_covariates_residuals_are_centred_mid_ranks(rng):
    level = rng.choice([0, 1, 3, 4], 50)
    found = rank_residuals(design(np.arange(50) % 2, level))
    assert_allclose(found, (2 * rankdata(level) - 51) / 50, atol=1e-12)


def test_residuals_match_statsmodels_with_strata_and_covariates(rng):
    stratum, x = np.arange(150) % 3, rng.normal(size=(150, 2))
    level = np.searchsorted([-1, 0.5, 2], x.sum(1) + stratum + rng.logistic(size=150))
    columns = np.column_stack([x, stratum == 1, stratum == 2])
    fitted = OrderedModel(level, columns, distr="logit").fit(method="newton", disp=False)
    expected = (fitted.predict() * np.sign(level[:, None] - np.arange(4))).sum(1)
    found = rank_residuals(design(np.arange(150) % 2, level, stratum, x))
    assert_allclose(found, expected, atol=1e-6)


def test_counts_and_weights_stand_for_repeated_rows(rng):
    level, x, times = rng.integers(4, size=40), rng.normal(size=40), rng.integers(1, 4, 40)
    rows, once = np.repeat(np.arange(40), times), design(level % 2, level, covariates=x)
    expected = rank_residuals(design(level[rows] % 2, level[rows], covariates=x[rows]))
    for each in (replace(once, count=times * 1.0), replace(once, weight=times / 7)):
        assert_allclose(rank_residuals(each)[rows], expected, atol=1e-8)


@pytest.mark.parametrize("strata", [1, 3, 12])
def test_residuals_stay_finite_and_blind_to_the_groups_under_separation(rng, strata):
    for levels in (1, 2, 5):
        x, group = rng.normal(size=(24, 6)), np.arange(24) % 2
        level = x[:, 0].argsort().argsort() * levels // 24
        first, second = (
            rank_residuals(design(each, level, np.arange(24) % strata, x))
            for each in (group, rng.permutation(group))
        )
        assert_array_equal(first, second)
        assert np.abs(first).max() < (0.05 if strata == 1 else 1)
