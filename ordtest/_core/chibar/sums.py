"""The distribution of a sum of independent chi-bar-squared statistics."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._core.chibar.distribution import ChiBarSquared, from_weights

_NEGLIGIBLE = 1e-305


class _Part(NamedTuple):
    """The weights from `least` degrees of freedom on, and their errors by batch."""

    least: int
    weights: Floats
    errors: Floats


def sum_of(distributions: Sequence[ChiBarSquared]) -> ChiBarSquared:
    """Convolve the weights. Pairing equals, and trimming them, keeps the work near linear."""
    parts = [_Part(0, each._weights, each._errors) for each in distributions]
    if not parts:
        return from_weights(np.ones(1))
    k = sum(len(part.weights) - 1 for part in parts)
    while len(parts) > 1:
        merged = list(map(_convolve, parts[::2], parts[1::2]))
        parts = merged + parts[2 * len(merged) :]
    least, weights, errors = parts[0]
    padding = (least, k + 1 - least - len(weights))
    return from_weights(np.pad(weights, padding), np.pad(errors, [(0, 0), padding]))


def _convolve(first: _Part, second: _Part) -> _Part:
    weights = np.convolve(first.weights, second.weights)
    # All simulations share a seed, so their errors add batch by batch.
    errors = np.zeros((max(len(first.errors), len(second.errors)), len(weights)))
    for own, other in ((first, second), (second, first)):
        for line, error in enumerate(own.errors):
            errors[line] += np.convolve(error, other.weights)
    used = np.flatnonzero((weights > _NEGLIGIBLE) | (np.abs(errors) > _NEGLIGIBLE).any(0))
    kept = slice(used[0], used[-1] + 1)
    return _Part(first.least + second.least + int(used[0]), weights[kept], errors[:, kept])
