"""Which differences between two groups' shares deserve a sentence of the conclusion.

A gap is the difference at one cut of the scale. All the rules here are our own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ordtest._results.comparison import Pair

# A gap that is not shown still matters if it is five percentage points, or if any two of these
# hold: it is two points, one share is a fifth larger, and it is a standard error. So 14%
# against 10% matters, and 40% against 37% does not.
_LARGE, _MODEST, _LARGE_RATIO = 0.05, 0.02, 1.2
# A gap with this z is preferred to a larger one that may be chance.
_CLEAR_Z = 2
# Figures are rounded to so many decimals, so that rounding error settles no tie.
_DIGITS = 9


@dataclass(frozen=True)
class Gap:
    """The second group's difference from the first at one cut."""

    cut: int
    sign: int
    """1 if more of the second group are above the cut, -1 if more are below, and else 0."""
    shares: tuple[float, float]
    """The two groups' shares on the side of the cut where the second has more."""
    z: float
    """The difference in standard errors, without its sign."""
    depth: int
    """How many cuts lie behind this one, in its own direction. The end level's has the most."""
    run: int
    """A number shared by neighbouring cuts of one sign, so that one can speak for them all."""
    may_be_chance: bool = False
    """Whether the sentence must say so, since the gap is named though it is not shown."""

    @property
    def size(self) -> float:
        return round(self.shares[1] - self.shares[0], _DIGITS)

    @property
    def matters(self) -> bool:
        """Whether the gap is large enough to name, even if it is not shown."""
        fewer, more = self.shares
        # The ratio is tried on both sides of the cut, since either may be the rare event.
        excess = max(more - _LARGE_RATIO * fewer, 1 - fewer - _LARGE_RATIO * (1 - more))
        signs = [self.size >= _MODEST, excess > -1e-12, self.z >= 1]
        return self.size >= _LARGE or sum(signs) >= 2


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
        first, second = above if sign >= 0 else (1 - each for each in above)
        z = round(abs(differences[cut]) / errors[cut], _DIGITS) if sign and errors[cut] else 0
        depth = cut if sign > 0 else cuts - 1 - cut
        gaps.append(Gap(cut, sign, (first, second), z, depth, runs[cut]))
    return gaps


def main_gaps(gaps: Sequence[Gap], shown: Sequence[int]) -> list[Gap]:
    """The clearest gap in each direction `shown`; if none is, the largest that matters."""
    if not shown:
        return sorted((gap for gap in gaps if gap.matters), key=_by_size)[-1:]
    by_direction = ([gap for gap in gaps if gap.sign == sign] for sign in shown)
    return sorted(
        (max(own, key=_by_clarity) for own in by_direction if own), key=lambda g: -g.z
    )


def further_gaps(
    gaps: Sequence[Gap], named: Sequence[Gap], shown: Sequence[int], best: int
) -> list[Gap]:
    """The gaps that may be harm, and that those already `named` would leave unsaid.

    `best` is the direction of benefit, or 0 if it is unknown. A gain that is not shown is
    never added, lest it soften a harm.
    """
    claimed = shown or [gap.sign for gap in named]
    signs = [-best] if best else [-sign for sign in claimed]
    return [gap for sign in signs for gap in _unsaid(gaps, named, sign, shown)]


def is_concentrated(gap: Gap, gaps: Sequence[Gap]) -> bool:
    """Whether the effect sits at this cut: its z is over three times the others' median."""
    others = [gap.sign * each.sign * each.z for each in gaps if each.cut != gap.cut]
    return bool(others) and float(np.median(others)) < gap.z / 3


def _unsaid(
    gaps: Sequence[Gap], named: Sequence[Gap], sign: int, shown: Sequence[int]
) -> list[Gap]:
    """At most one more gap in this direction: that of the end level, or else the clearest."""
    own = [gap for gap in gaps if gap.sign == sign and gap.matters]
    said = {gap.run for gap in named if gap.sign == sign}
    for gap in own:
        if gap.depth == len(gaps) - 1 and gap.run not in said:
            return [replace(gap, may_be_chance=sign not in shown or gap.z < _CLEAR_Z)]
    if said or not own:
        return []
    return [replace(max(own, key=lambda gap: (gap.z, gap.depth)), may_be_chance=True)]


def _by_clarity(gap: Gap) -> tuple[bool, float, float, int]:
    return gap.z >= _CLEAR_Z, *_by_size(gap)


def _by_size(gap: Gap) -> tuple[float, float, int]:
    """The depth comes last, so that a reversed scale breaks a tie at the same cut."""
    return gap.size, gap.z, gap.depth
