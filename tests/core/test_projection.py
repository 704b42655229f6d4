"""Projection of many points on one cone, and sums of many distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from ordtest import ChiBarSquared
from ordtest._core import tuning
from ordtest._core.chibar import sum_of
from ordtest._core.projection import Cone
from ordtest._core.simulated_weights import steps_root


def cone_edges(rng, shape, decades, wide):
    """The likelihood ratio order's cone has few edges in a projection, and its dual many."""
    margins = (10 ** rng.uniform(0, decades, n) for n in shape)
    edges = np.kron(*(steps_root(each / each.sum()) for each in margins))
    edges = np.linalg.inv(edges).T if wide else edges
    return edges / np.linalg.norm(edges, axis=0)


def check_against_nnls(edges, points):
    expected = np.array([optimize.nnls(edges, z, maxiter=10_000)[0] for z in points])
    cone = Cone(edges)
    found = cone.coefficients(points)
    assert (found >= 0).all()
    assert_array_equal(cone.dimensions(points), (expected > 0).sum(1))
    assert_allclose(found @ edges.T, expected @ edges.T, atol=1e-7)


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("decades", [0, 2, 5, 9])
@pytest.mark.parametrize("shape", [(2, 2), (3, 4), (4, 5), (3, 21)])
def test_projecting_together_gives_what_nnls_gives(rng, shape, decades, wide):
    edges = cone_edges(rng, shape, decades, wide)
    check_against_nnls(edges, rng.standard_normal((400, len(edges))))


@pytest.mark.parametrize("pivots", [1, tuning.PIVOTS])
def test_a_poor_guess_at_the_faces_changes_nothing(monkeypatch, rng, pivots):
    monkeypatch.setattr(tuning, "ITERATIONS", 1)
    monkeypatch.setattr(tuning, "PIVOTS", pivots)
    edges = cone_edges(rng, (4, 8), 1, wide=False)
    check_against_nnls(edges, rng.standard_normal((400, len(edges))))


def test_a_cone_may_have_more_edges_than_dimensions(rng):
    edges = np.vstack([np.cos(np.arange(5)), np.sin(np.arange(5)), np.ones(5)])
    check_against_nnls(edges, rng.standard_normal((200, 3)))


def test_a_sum_of_thousands_keeps_its_far_tails():
    weights = sum_of([ChiBarSquared([0.5, 0.5])] * 5001).weights
    assert_allclose(weights, stats.binom.pmf(range(5002), 5001, 0.5), rtol=1e-9, atol=1e-300)
