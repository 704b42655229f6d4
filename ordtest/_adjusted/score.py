"""The score U for one effect common to all strata, and its covariance V.

For each subject, `a` holds the indicators of being above each group, centred within
strata, and `y` the residuals of some columns, usually the indicators of being above each
cut. U is the weighted sum of their Kronecker products.
"""

from itertools import combinations_with_replacement

import numpy as np

from ordtest._adjusted.design import Design, indicators, sums_by
from ordtest._common.arrays import Floats

# With this many strata of fewer units than this, centring takes a share of V that matters.
_SEVERAL_STRATA = 5
_SMALL_STRATUM = 25


def group_contrasts(design: Design) -> Floats:
    """Shape (rows, groups - 1): `a`."""
    return design.centred(indicators(design.group, design.shape[0]))


def score(design: Design, a: Floats, y: Floats) -> tuple[Floats, Floats]:
    """U, flattened with the columns of `y` innermost, and V."""
    total = ((design.mass[:, None] * a).T @ y).ravel()
    if design.can_shuffle:
        return total, _under_shuffling(design, a, y)
    weighted = a * (design.mass * centring_factors(design))[:, None]
    if design.cluster is None:
        # Each of a row's subjects is a cluster of its own.
        return total, _kronecker_sum(y, weighted / np.sqrt(design.count)[:, None])
    parts = np.hstack([sums_by(design.cluster, each[:, None] * y) for each in weighted.T])
    return total, parts.T @ parts


def centring_factors(design: Design) -> Floats | float:
    """What restores each row's part of V, where strata are many and small.

    Centring m units leaves (m - 1) / m of their variance: half, in matched pairs.
    """
    units = design.units_in(design.stratum, design.strata)
    small = design.compares & (units > 1) & (units < _SMALL_STRATUM)
    if small.sum() < _SEVERAL_STRATA:
        return 1.0
    return np.sqrt(np.where(small, units / np.maximum(units - 1, 1), 1))[design.stratum]


def _under_shuffling(design: Design, a: Floats, y: Floats) -> Floats:
    """The sum over strata of (sum a a') x (sum y y') / (n - 1)."""
    divisors = np.maximum(design.sizes.sum(1) - 1, 1)
    blocks = np.empty((a.shape[1], y.shape[1], a.shape[1], y.shape[1]))
    for i, j in combinations_with_replacement(range(a.shape[1]), 2):
        spread = np.bincount(design.stratum, design.count * a[:, i] * a[:, j]) / divisors
        weights = design.count * spread[design.stratum]
        blocks[i, :, j] = blocks[j, :, i] = y.T @ (weights[:, None] * y)
    return blocks.reshape(a.shape[1] * y.shape[1], a.shape[1] * y.shape[1])


def _kronecker_sum(y: Floats, a: Floats) -> Floats:
    """The sum over rows of (a a') x (y y')."""
    blocks = [[y.T @ ((left * right)[:, None] * y) for right in a.T] for left in a.T]
    return np.block(blocks)
