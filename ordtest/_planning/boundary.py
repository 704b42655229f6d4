"""Decide many trials by testing only those near the boundary of rejection."""

from collections.abc import Callable

import numpy as np

from ordtest._common.arrays import Bools, Floats, Ints

_SPOT_CHECKS = 24
# Past a band with fewer strays than this, a trial or two are left, and those of the two
# sides tend to cancel.
_STRAYS = 0.1


def settle(scores: Floats, test: Callable[[Ints], Bools], width: int) -> Bools:
    """The decisions of `test`, which rejects where the scores are high, give or take.

    Bisection finds the boundary. On each side of it, bands of `width` trials, then twice
    as many and so on, get the real test, until one band all but agrees with its side
    and no spot check further out disagrees. A poor score thus costs time, not accuracy.
    """
    ranked = np.argsort(scores, kind="stable")
    if len(ranked) <= 2 * width:
        return test(np.arange(len(ranked)))
    low, high = 0, len(ranked)
    while high - low > width // 4:
        middle = (low + high) // 2
        low, high = (low, middle) if test(ranked[[middle]]).item() else (middle + 1, high)
    edge = (low + high) // 2
    rejected = np.empty(len(ranked), bool)
    for outwards, expected in ((ranked[:edge][::-1], False), (ranked[edge:], True)):
        rejected[outwards] = _side(outwards, test, expected, width)
    return rejected


def _side(outwards: Ints, test: Callable[[Ints], Bools], expected: bool, width: int) -> Bools:
    found = np.full(len(outwards), expected)
    spots = np.arange(0, len(outwards), max(1, 2 * len(outwards) // _SPOT_CHECKS))
    furthest_surprise = spots[test(outwards[spots]) != expected].max(initial=-1)
    start = 0
    while start < len(outwards):
        band = slice(start, max(2 * start, width))
        found[band] = test(outwards[band])
        start = band.stop
        if (found[band] != expected).mean() < _STRAYS and start > furthest_surprise:
            break
    return found
