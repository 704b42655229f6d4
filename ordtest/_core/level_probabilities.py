"""Chi-bar weights for two groups and 5 to 100 levels, by a recursion.

Give each of J columns a centred normal mean, whose precision is its share of the subjects. A
level here is a run of columns that the isotonic regression of those means pools. For columns s
to e - 1, let g be the density of their pooled mean, and q the probability that, taken alone,
they form one level. The probability that the first e columns form l levels, all at most x, is

    F(l, e; x) = sum over s of q(s, e) * integral over y <= x of g(s, e; y) F(l - 1, s; y)

from F(0, 0; x) = 1. The weight of d degrees of freedom is F(d + 1, J; inf), and shorter runs
give each q. The integrals are by Chebyshev quadrature in asinh(x).
"""

from functools import lru_cache

import numpy as np

from ordtest._common.arrays import Floats, slices
from ordtest._core.quadrature import chebyshev_grid
from ordtest._core.tuning import ONE_THREAD


def level_probabilities(totals: Floats) -> Floats:
    """For a stack of margins, the chance of 1, 2, ... levels in an isotonic fit."""
    levels = totals.shape[1]
    shares = totals / totals.sum(1, keepdims=True)
    # The grid must hold the widest density and still resolve the narrowest.
    reach = np.ceil(2 * np.arcsinh(8.5 / np.sqrt(shares.min(1)))) / 2
    weights = np.empty(totals.shape)
    for limit in np.unique(reach):
        where = np.flatnonzero(reach == limit)
        x, integral = _grid(float(limit), _node_count(float(limit), levels))
        weights[where] = _recursion(shares[where], x, integral)
    return np.maximum(weights, 0)


def _node_count(reach: float, levels: int) -> int:
    """Enough for an error near 1e-12, found by comparison with far finer grids."""
    return 8 * int(np.ceil(17.5 * reach / 8) + 4 * (levels // 20))


@lru_cache(maxsize=32)
def _grid(reach: float, count: int) -> tuple[Floats, Floats]:
    """Points x = sinh(u) on Chebyshev nodes, and the matrix of the running integral."""
    nodes, running, _ = chebyshev_grid(count)
    jacobian = reach * np.cosh(reach * nodes)
    return np.sinh(reach * nodes), np.ascontiguousarray((running * jacobian).T)


def _recursion(shares: Floats, x: Floats, integral: Floats) -> Floats:
    """The level probabilities of a stack, a few tables at a time."""
    size, levels = shares.shape
    # Small products stay in cache and on one BLAS thread; more threads only slow them.
    length = min(size, max(1, ONE_THREAD // (len(x) * max(len(x), levels**2))))
    # Fresh memory for every chunk would cost as much as the arithmetic.
    space = np.empty((2, levels + 1, levels + 1, length, len(x)))
    parts = (shares[part] for part in slices(size, length))
    return np.vstack(
        [_recurse(part, x, integral, space[..., : len(part), :]) for part in parts]
    )


def _recurse(shares: Floats, x: Floats, integral: Floats, space: Floats) -> Floats:
    """The recursion of Miwa, Hayter & Liu (2000).

    For a run of columns, `pooled[length, end]` is the density of its mean times the
    chance that it pools into one level, and `below[length, start]` is the chance that
    its highest level is at most x. In the subscripts, b is the table, x the node, s a run's
    start, d its length and l the number of levels. `space` is memory to work in.
    """
    size, levels = shares.shape
    pooled, below = space
    total, exponent = integral[:, -1], -(x**2) / 2

    def integrate(values: Floats) -> Floats:
        return values @ integral if size > 1 else (values[:, 0] @ integral)[:, None]

    mass = np.zeros((levels + 1, size, 1))
    for length in range(1, levels + 1):
        runs = levels - length + 1
        mass = mass[:runs] + shares.T[length - 1 :, :, None]
        split = np.einsum(
            "dsbx,dsbx->sbx", below[1:length, :runs], pooled[length - 1 : 0 : -1, length:]
        )
        # The floor keeps the products clear of slow subnormal numbers.
        density = np.exp(np.maximum(mass * exponent, -100))
        density *= (1 - split @ total)[..., None] * np.sqrt(mass / (2 * np.pi))
        pooled[length, length:] = density
        below[length, :runs] = integrate(split + density)

    # counted[l, end]: the columns before `end` form l levels, the highest at most x.
    counted = below
    counted[:] = 0
    counted[0, 0] = 1
    for end in range(1, levels + 1):
        last = np.einsum("lsbx,sbx->lbx", counted[:end, :end], pooled[end:0:-1, end])
        if end < levels:
            counted[1 : end + 1, end] = integrate(last)
    return (last @ total).T
