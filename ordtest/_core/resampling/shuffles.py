"""Random tables with given margins."""

import numpy as np

from ordtest._common.arrays import Floats, Ints

_NUMPY_LIMIT = 10**9


def shuffled(tables: Floats, rng: np.random.Generator) -> Floats:
    """For each table of a stack, a random one with the same margins."""
    sizes, pool = tables.sum(2).astype(np.int64), tables.sum(1).astype(np.int64)
    deal = _deal if sizes.sum(1).max() < _NUMPY_LIMIT else _deal_from_huge
    result = np.empty(tables.shape, order="F")
    for i in range(tables.shape[1] - 1):
        result[:, i] = hand = deal(pool, sizes[:, i], rng)
        pool = pool - hand
    result[:, -1] = pool
    return result


def _deal(pool: Ints, wanted: Ints, rng: np.random.Generator) -> Ints:
    """Multivariate hypergeometric draws; NumPy's own takes only one pool at a time."""
    hand, later = np.empty_like(pool), pool.sum(1)
    for j in range(pool.shape[1] - 1):
        later = later - pool[:, j]
        hand[:, j] = rng.hypergeometric(pool[:, j], later, wanted)
        wanted = wanted - hand[:, j]
    hand[:, -1] = wanted
    return hand


def _deal_from_huge(pool: Ints, wanted: Ints, rng: np.random.Generator) -> Ints:
    """Toss a coin for each subject, then top up or thin out until the size is right."""
    hand = np.zeros_like(pool)
    while wanted.any():
        picked = rng.binomial(pool, (wanted / np.maximum(pool.sum(1), 1))[:, None])
        keep = (picked.sum(1) <= wanted)[:, None]
        hand = hand + picked * keep
        wanted = wanted - (picked * keep).sum(1)
        pool = np.where(keep, pool - picked, picked)
    return hand
