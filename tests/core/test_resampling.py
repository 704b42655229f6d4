"""Draws of statistics summed over strata."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ordtest._core import resampling
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.other_orders import ORDERS
from ordtest._core.resampling import all_tables, most_tables
from ordtest._core.statistics import G2, Statistic


def test_listed_tables_have_the_hypergeometric_masses(rng):
    tables = rng.integers(1, 5, (6, 2, 4)).astype(float)
    owners, listed, masses = all_tables(tables)
    assert (np.bincount(owners) <= most_tables(tables) + 1e-6).all()
    for i, table in enumerate(tables.astype(int)):
        rows = listed[owners == i, 1].astype(int)
        expected = stats.multivariate_hypergeom.pmf(rows, table.sum(0), table[1].sum())
        assert_allclose([expected.sum(), *masses[owners == i]], [1, *expected])


@pytest.mark.parametrize("order", ["likelihood-ratio", "hazard-rate"])
@pytest.mark.parametrize(
    ("shape", "most", "count"), [((2, 3), 4, 30), ((3, 2), 3, 25), ((2, 2), 2, 60)]
)
def test_drawing_from_lists_is_shuffling(monkeypatch, rng, order, shape, most, count):
    stack = rng.integers(1, most, (count, *shape)).astype(float)
    samplers = [resampling.Resampler([stack], Hypothesis(ORDERS[order], -1))]
    monkeypatch.setattr(resampling, "FEW_STRATA", 1000)
    samplers.append(resampling.Resampler([stack], Hypothesis(ORDERS[order], -1)))
    assert [bool(each._listed) for each in samplers] == [True, False]
    listed, shuffled = (
        np.hstack(list(each.draw([G2, Statistic("order")], 4000, 1))) for each in samplers
    )
    for first, second in zip(listed.round(8), shuffled.round(8), strict=True):
        assert stats.ks_2samp(first, second).pvalue > 0.001
    assert abs(np.corrcoef(listed)[0, 1] - np.corrcoef(shuffled)[0, 1]) < 0.08
