"""Chi-bar weights for any covariance of a few dimensions, by numerical integration.

For a positive definite matrix M and a subset S of its rows, let P(M, S) be the orthant
probability P(X >= 0) of a centred normal vector X whose precision (inverse covariance) is
the submatrix M[S, S]. For the covariance V, the weight of d degrees of freedom is

    the sum, over subsets S of d rows, of P(inverse of V, S) * P(V, the other rows)

(Kudô, 1963, Biometrika 50). As M changes, so do the correlations r_ij of X, and

    dP(M, S) = the sum, over pairs i < j in S, of P(M, S less i and j) d arcsin(r_ij) / (2 pi)

(Plackett, 1954, Biometrika 41). At the identity matrix, P is 2 ** -len(S). So one path from
there to M gives every subset's probability, each as an integral of those of smaller subsets.

A subset is coded as an integer, whose bit i is set if it holds row i.
"""

import math
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ordtest._common.arrays import Floats, Ints
from ordtest._core.quadrature import chebyshev_grid
from ordtest._core.tuning import WEIGHT_TOLERANCE


def integrated_weights(correlation: Floats, inverse: Floats) -> Floats | None:
    """The weights from 0 degrees of freedom up, or None if rounding has spoilt them.

    The arguments are V and its inverse, each scaled to a diagonal of 1.
    """
    k = len(correlation)
    free, bound = _orthant_probabilities(np.array([inverse, correlation]))
    degrees = (np.arange(2**k)[:, None] >> np.arange(k) & 1).sum(1)
    # Reversing the order of the codes pairs each subset with its complement.
    weights = np.bincount(degrees, free * bound[::-1]).clip(0)
    # The even weights must sum to 1/2, and so must the odd ones. Nothing above imposes that.
    halves = np.array([weights[::2].sum(), weights[1::2].sum()])
    return weights / weights.sum() if np.abs(halves - 0.5).max() <= WEIGHT_TOLERANCE else None


def _orthant_probabilities(matrices: Floats) -> Floats:
    """Shape (matrices, subsets): P(M, S), for a stack of matrices with a diagonal of 1.

    With e the least eigenvalue of all, the path is I + t (M - e I), from t = 0 to 1 / e. It
    ends at M / e, which has the probabilities of M. Our own rule is to integrate over
    log(1 + t (k - e)), in which the integrand is smooth even if M is nearly singular.
    """
    k = matrices.shape[1]
    least = max(np.linalg.eigvalsh(matrices).min(), np.finfo(float).eps)
    length = math.log(k / least)
    grid = chebyshev_grid(_node_count(length))
    t = np.expm1(length * (grid.nodes + 1) / 2) / (k - least)

    # Axes: (matrices, subsets, nodes). Subsets of under two rows keep these first values.
    probabilities = np.full((len(matrices), 2**k, len(t)), 0.5)
    probabilities[:, 0] = 1
    for size in range(2, k + 1):
        rows, codes, i, j, codes_less_pair = _subsets(k, size)
        values, vectors = np.linalg.eigh(matrices[:, rows[:, :, None], rows[:, None]])
        # From here the axes are (matrices, subsets, rows or pairs of rows, nodes).
        inverse_values = 1 / (1 + (values - least).clip(0)[..., None] * t)
        sd = np.sqrt(vectors**2 @ inverse_values)
        covariances = (vectors[:, :, i] * vectors[:, :, j]) @ inverse_values
        angles = np.arcsin((covariances / (sd[:, :, i] * sd[:, :, j])).clip(-1, 1))
        slopes = (angles @ grid.derivative.T * probabilities[:, codes_less_pair]).sum(2)
        probabilities[:, codes] = 2.0**-size + slopes @ grid.integral.T / (2 * np.pi)
    return probabilities[:, :, -1]


def _node_count(length: float) -> int:
    """Enough for an error near 1e-13 on a path of this length, found against finer grids."""
    return 8 * math.ceil(1 + length / 3)


class _Subsets(NamedTuple):
    """All subsets of one size, and the pairs of rows within each."""

    rows: Ints  # (subsets, size)
    codes: Ints  # (subsets,)
    first: Ints  # (pairs,): the places in a subset of each pair's two rows
    second: Ints
    codes_less_pair: Ints  # (subsets, pairs)


@cache
def _subsets(k: int, size: int) -> _Subsets:
    rows = np.array(list(combinations(range(k), size)))
    first, second = np.triu_indices(size, 1)
    bits = 2**rows
    codes = bits.sum(1)
    return _Subsets(
        rows, codes, first, second, codes[:, None] - bits[:, first] - bits[:, second]
    )
