"""Calculus on a smooth function that is known by its values at Chebyshev nodes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ordtest._common.arrays import Floats


class ChebyshevGrid(NamedTuple):
    """Nodes that rise from -1 to 1, and two matrices that act on the values at them."""

    nodes: Floats
    integral: Floats
    """`integral @ values` is the integral from -1 to each node."""
    derivative: Floats
    """`derivative @ values` is the derivative at each node."""


@lru_cache(maxsize=32)
def chebyshev_grid(count: int) -> ChebyshevGrid:
    """The grid of `count` nodes, which is exact for polynomials of a lower degree."""
    nodes = chebyshev.chebpts2(count)
    coefficients = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    return ChebyshevGrid(
        nodes,
        chebyshev.chebvander(nodes, count) @ chebyshev.chebint(coefficients, lbnd=-1),
        chebyshev.chebvander(nodes, count - 2) @ chebyshev.chebder(coefficients),
    )
