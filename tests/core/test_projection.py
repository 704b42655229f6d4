"""Projection of many points on one cone, and sums of many distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from ordtest import ChiBarSquared
from ordtest._core import projection
from ordtest._core.chibar import sum_of
from ordtest._core.simulated_weights import steps_root


@pytest.mark.parametrize("decades", [0, 2, 9])
@pytest.mark.parametrize("shape", [(2, 2), (3, 4), (4, 5)])
@pytest.mark.parametrize("sweeps", [0, projection._SWEEPS])
def test_the_table_of_faces_gives_what_nnls_gives(monkeypatch, rng, shape, decades, sweeps):
    monkeypatch.setattr(projection, "_SWEEPS", sweeps)
    margins = (10 ** rng.uniform(0, decades, n) for n in shape)
    edges = np.kron(*(steps_root(each / each.sum()) for each in margins))
    edges /= np.linalg.norm(edges, axis=0)
    points = rng.standard_normal((500, len(edges)))
    expected = np.array([optimize.nnls(edges, z, maxiter=1000)[0] for z in points])
    found = projection.Cone(edges).coefficients(points)
    assert_array_equal(found > 0, expected > 0)
    assert_allclose(found @ edges.T, expected @ edges.T, atol=1e-7)


def test_a_sum_of_thousands_keeps_its_far_tails():
    weights = sum_of([ChiBarSquared([0.5, 0.5])] * 5001).weights
    assert_allclose(weights, stats.binom.pmf(range(5002), 5001, 0.5), rtol=1e-9, atol=1e-300)
