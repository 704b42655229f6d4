"""Which differences between the groups' shares deserve a sentence of the conclusion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ordtest._results.comparison import Pair

# Our own rule for a gap that is not shown and still matters: five points, or any two of two
# points, a fifth more and a standard error. It passes 14% against 10%, but not 40% against 37%.
_LARGE, _MODEST, _LARGE_RATIO = 0.05, 0.02, 1.2
# The z beyond which a gap is preferred to a larger one that may be chance.
_CLEAR = 2
_DIGITS = 9
_MOST_FURTHER = 3


@dataclass(frozen=True)
class Gap:
    """A later group's difference from the first at one cut."""

    group: int
    cut: int
    sign: int
    side: int
    """The cut's nearer end, by which readers look for deaths and for cures."""
    shares: tuple[float, float]
    """The first group's and the later one's, on that side."""
    z: float
    depth: int
    """How far along its own direction the cut is, which settles ties as a mirror would."""
    run: int
    """Shared by neighbouring cuts that point the same way, so that one can speak for all."""
    is_aside: bool = False
    """Whether it points against what is shown, and is itself not shown."""

    @property
    def size(self) -> float:
        return abs(self.shares[1] - self.shares[0])

    @property
    def matters(self) -> bool:
        fewer, more = sorted(self.shares)
        rises = max(more - _LARGE_RATIO * fewer, 1 - fewer - _LARGE_RATIO * (1 - more)) > -1e-12
        size = round(self.size, _DIGITS)
        return size >= _LARGE or sum([size >= _MODEST, rises, self.z >= 1]) >= 2


def gaps_of(pair: Pair) -> list[Gap]:
    """The gap at every cut."""
    if not pair.is_compared:
        return []
    shares, gaps = pair.shares, []
    cuts, differences = shares.above.shape[1], shares.difference.round(12)
    pooled = np.average(shares.above, axis=0, weights=shares.sizes)
    errors = np.sqrt(pooled * (1 - pooled) * (1 / shares.sizes).sum(0))
    runs = np.cumsum(np.diff(np.sign(differences), prepend=0) != 0).tolist()
    for cut, above in enumerate(shares.above.T.tolist()):
        sign = int(np.sign(differences[cut]))
        side = int(np.sign(2 * cut + 1 - cuts)) or sign or 1
        first, second = above if side > 0 else (1 - each for each in above)
        z = round(abs(differences[cut]) / errors[cut], _DIGITS) if sign and errors[cut] else 0
        depth = cut if sign > 0 else cuts - 1 - cut
        gaps.append(Gap(pair.group, cut, sign, side, (first, second), z, depth, runs[cut]))
    return gaps


def chosen_gaps(
    gaps: Sequence[Gap], shown: Mapping[int, Sequence[int]], best: int
) -> list[Gap]:
    """A gap for each direction `shown` of some group, or else the largest; and any against it.

    A gain that is not shown is left out, lest it soften a harm.
    """
    chosen = []
    for sign in (1, -1):
        if own := [gap for gap in gaps if gap.sign == sign and sign in shown[gap.group]]:
            chosen.append(max(own, key=_by_clarity))
    if not any(shown.values()) and (large := [gap for gap in gaps if gap.matters]):
        chosen.append(max(large, key=_by_size))
    chosen.sort(key=lambda gap: -gap.z)
    if len(chosen) == 1 and (other := -chosen[0].sign) != best:
        chosen += _aside([gap for gap in gaps if gap.sign == other])
    further = []
    for group, sign in product(shown, (1, -1)):
        # What is not known to be harm may still be, and must not hide behind the other way.
        if sign == -best or (not best and -sign in shown[group]):
            further += _unsaid(gaps, chosen, group, sign, shown[group])
    further = sorted(further, key=lambda gap: -gap.z)[:_MOST_FURTHER]
    # Readers look first for the worst level.
    return [*further, *chosen] if best else [*chosen, *further]


def _unsaid(
    gaps: Sequence[Gap], chosen: Sequence[Gap], group: int, sign: int, shown: Sequence[int]
) -> list[Gap]:
    """One group's harm that `chosen` leaves out: at the scale's very end, or else anywhere."""
    own = [gap for gap in gaps if (gap.group, gap.sign) == (group, sign)]
    said = {gap.run for gap in chosen if (gap.group, gap.sign) == (group, sign)}
    last = max(gap.cut for gap in gaps) if own else 0
    for gap in own:
        if gap.depth == last and gap.matters and gap.run not in said:
            return [replace(gap, is_aside=sign not in shown or gap.z < _CLEAR)]
    if said or not own:
        return []
    if sign in shown:
        return [max(own, key=_by_clarity)]
    return _aside(own) if shown else []


def _aside(gaps: Sequence[Gap]) -> list[Gap]:
    """The clearest of some gaps that are not shown, if any matters."""
    large = sorted((gap for gap in gaps if gap.matters), key=lambda gap: (gap.z, gap.depth))
    return [replace(gap, is_aside=True) for gap in large[-1:]]


def _by_clarity(gap: Gap) -> tuple[bool, float, float, int]:
    return gap.z >= _CLEAR, *_by_size(gap)


def _by_size(gap: Gap) -> tuple[float, float, int]:
    return round(gap.size, _DIGITS), gap.z, gap.depth
