"""At most four plain sentences on what the data show.

They never call an end of the scale good or bad, which only the user knows, and never
take a large p-value for the absence of a difference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._inference.pvalue import is_significant
from ordtest._results.notes import p_equals
from ordtest._results.values import DominanceResult
from ordtest._results.words import far_end, group_name, level_name

_MOST_WITH_FIGURES = 3
_MOST_GROUPS = 6
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Facts:
    """What a conclusion rests on. The cuts compare the last group with the first."""

    groups: Sequence[Any]
    levels: Sequence[Any]
    alpha: float
    pvalue: float
    """The one to trust: the conditional one, if it overrules `overruled`."""
    sign: int
    either: bool
    scope: str = ""
    """Such as "within strata"."""
    overruled: float | None = None
    contradicted: tuple[str, float] | None = None
    """The order's title and the order test's p-value, if that rejects."""
    stepped_down: Sequence[Any] = ()
    """The groups that the step-down test tells from the first."""
    shares: dict[int, Floats] = field(default_factory=dict)
    """By later group: the first's and its own shares above each cut."""
    cuts: pd.DataFrame | None = None
    dominance: DominanceResult | None = None
    unreached: Sequence[Any] = ()
    """Levels at the ends of the scale that nobody has, whose cuts were not tested."""
    ahead_pvalue: float = 1.0
    """The dominance test's, with no margin."""

    @property
    def is_significant(self) -> bool:
        return bool(is_significant(self.pvalue, self.alpha))


def conclude(facts: Facts) -> str:
    """The test, the widest gap, what points the other way, and the verdict on every cut."""
    if len(facts.groups) < 2:
        return "Only one group has subjects, so nothing can be compared."
    if len(facts.levels) < 2:
        return f"Every subject is at {level_name(facts.levels[0])}, so nothing can be compared."
    sentences = [_test(facts)]
    if facts.cuts is not None and facts.dominance is not None:
        sign = 1 if facts.dominance.direction == "increasing" else -1
        scale = _Scale(facts.levels, sign)
        sentences.append(_gap(facts, facts.cuts, scale))
        sentences += _other_way(facts, scale)
        sentences.append(_verdict(facts, facts.cuts, facts.dominance, scale))
    return " ".join(sentence[0].upper() + sentence[1:] for sentence in sentences)


@dataclass(frozen=True)
class _Scale:
    """Speaks of each cut by its nearer end, where readers look for deaths and for cures."""

    levels: Sequence[Any]
    sign: int

    @property
    def end(self) -> str:
        return far_end(self.levels, self.sign)

    def is_upper(self, cut: int) -> bool:
        twice, levels = 2 * (cut + 1), len(self.levels)
        return twice > levels or (twice == levels and self.sign > 0)

    def place(self, cut: int) -> str:
        if self.is_upper(cut):
            name = level_name(self.levels[cut + 1])
            return name if cut == len(self.levels) - 2 else f"{name} or later"
        name = level_name(self.levels[cut])
        return name if cut == 0 else f"{name} or earlier"

    def places(self, cuts: Sequence[int]) -> str:
        """All of the cuts, with long runs given by their ends."""
        names = []
        for run in np.split(cuts, np.flatnonzero(np.diff(cuts) > 1) + 1):
            if len(run) > _MOST_WITH_FIGURES:
                names.append(f"every cut from {self.place(run[0])} to {self.place(run[-1])}")
            else:
                names += map(self.place, run)
        return listed([f"at {name}" for name in names])

    def shares(self, cut: int, above: Sequence[float], first: str, later: str) -> str:
        before, after = (each if self.is_upper(cut) else 1 - each for each in above)
        digits = _digits([before, after, 1 - before, 1 - after, abs(after - before)])
        return f"{after:.{digits}%} of {later} against {before:.{digits}%} of {first}"


def _digits(shares: Sequence[float]) -> int:
    """Decimals of a percentage with which none of these shares reads as 0."""
    least = min((each for each in shares if each > _ROUNDING), default=1)
    return max(0, math.ceil(-math.log10(100 * least) - 1e-9))


def listed(items: Sequence[str], most: int = 12) -> str:
    """Items joined as in a sentence, cut short beyond `most`."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _test(facts: Facts) -> str:
    first, last = group_name(facts.groups[0]), group_name(facts.groups[-1])
    everyone = f"{first} and {last}" if len(facts.groups) == 2 else "the groups"
    mover = last if len(facts.groups) == 2 else "the later groups"
    scope = f"{facts.scope}, " if facts.scope else ""
    if math.isnan(facts.pvalue):
        return "The test gives no p-value with this divergence, as the notes explain."
    p, unshown = p_equals(facts.pvalue), f"that {everyone} differ"
    if not facts.sign:
        figure = f"{p} against any difference"
    elif facts.either:
        figure = f"two-sided {p} for a shift towards either end"
    else:
        unshown = f"a shift of {mover} towards {far_end(facts.levels, facts.sign)}"
        figure = f"one-sided {p} for {unshown}" if facts.is_significant else f"one-sided {p}"
    if facts.overruled is not None:
        figure += f", by the conditional test, since the asymptotic {p_equals(facts.overruled)}"
        figure += " is unreliable in data so sparse"
    if facts.is_significant:
        sentence = f"{scope}the test shows that {everyone} differ ({figure})"
    else:
        sentence = f"{scope}the test does not show {unshown} ({figure})"
        if not facts.contradicted:
            sentence += ", which does not rule out a difference"
    if facts.contradicted:
        title, pvalue = facts.contradicted
        sentence += (
            f", but the data contradict the {title} that it assumes ({p_equals(pvalue)})"
        )
    return f"{sentence}."


def _gap(facts: Facts, cuts: pd.DataFrame, scale: _Scale) -> str:
    first, last = group_name(facts.groups[0]), group_name(facts.groups[-1])
    cut = int(cuts["difference"].abs().to_numpy().argmax())
    line = cuts.iloc[cut]
    side = 1 if scale.is_upper(cut) else -1
    points = [side * line["difference"], *sorted([side * line["lower"], side * line["upper"]])]
    digits = max(1, _digits([abs(each) for each in points]))
    estimate, lower, upper = (f"{100 * each + 0.0:+.{digits}f}" for each in points)
    shares = scale.shares(cut, [line["first"], line["second"]], first, last)
    interval = f"{100 * (1 - facts.alpha):.6g}% simultaneous interval {lower} to {upper}"
    sentence = f"the widest gap is at {scale.place(cut)}, with {shares}"
    if abs(line["difference"]) <= _ROUNDING:
        sentence = (
            f"the shares happen to match at every cut, as at {scale.place(cut)}, with {shares}"
        )
    sentence += f" ({estimate} points, {interval}){_wider_gap(facts, scale)}."
    if facts.scope:
        sentence = f"after that adjustment, {sentence}"
    if len(facts.groups) > 2:
        sentence = f"between the first group and the last, {sentence}"
    if len(facts.stepped_down):
        names = listed([group_name(each) for each in facts.stepped_down], _MOST_GROUPS)
        shown = f"the step-down test shows {names} to differ from {first}"
        sentence = f"if the order holds, {shown}; {sentence}"
    return sentence


def _wider_gap(facts: Facts, scale: _Scale) -> str:
    """A clause on the group that is furthest from the first, if that is not the last."""
    gaps = {later: np.abs(above[1] - above[0]) for later, above in facts.shares.items()}
    later = max(gaps, key=lambda each: gaps[each].max())
    if gaps[later].max() <= gaps[len(facts.groups) - 1].max() + _ROUNDING:
        return ""
    cut, names = int(gaps[later].argmax()), (group_name(facts.groups[i]) for i in (0, later))
    shares = scale.shares(cut, facts.shares[later][:, cut].tolist(), *names)
    return f", but a wider one is at {scale.place(cut)}, with {shares}"


def _other_way(facts: Facts, scale: _Scale) -> list[str]:
    first, parts = group_name(facts.groups[0]), []
    reversed_cuts = {
        later: np.flatnonzero(scale.sign * (above[1] - above[0]) < -_ROUNDING).tolist()
        for later, above in facts.shares.items()
    }
    with_figures = sum(map(len, reversed_cuts.values())) <= _MOST_WITH_FIGURES
    for later, cuts in reversed_cuts.items():
        name, above = group_name(facts.groups[later]), facts.shares[later]
        if with_figures:
            figures = (scale.shares(j, above[:, j].tolist(), first, name) for j in cuts)
            parts += [
                f"at {scale.place(j)} ({text})" for j, text in zip(cuts, figures, strict=True)
            ]
        elif cuts:
            # The cut nearest the far end is the one that a reader must not miss.
            j = cuts[0] if scale.sign > 0 else cuts[-1]
            figure = (
                f"at {scale.place(j)}, {scale.shares(j, above[:, j].tolist(), first, name)}"
            )
            who = f"for {name} " if len(facts.groups) > 2 else ""
            parts.append(f"{who}{scale.places(cuts)} ({figure})")
    if not parts:
        return []
    where = listed(parts, _MOST_GROUPS)
    return [f"the estimate points the other way, away from {scale.end}, {where}."]


def _verdict(facts: Facts, cuts: pd.DataFrame, test: DominanceResult, scale: _Scale) -> str:
    first, last = group_name(facts.groups[0]), group_name(facts.groups[-1])
    behind = np.flatnonzero(cuts["upper"] < 0 if scale.sign > 0 else cuts["lower"] > 0).tolist()
    ahead = f"ahead of {first} at every cut of the scale"
    if facts.unreached:
        empty = listed([level_name(each) for each in facts.unreached], _MOST_WITH_FIGURES)
        ahead = (
            f"ahead of {first} at every cut tested, which leaves out {empty}, where nobody is"
        )
    figure, is_ahead = p_equals(facts.ahead_pvalue), test.bound < 0 and not behind
    if is_ahead and facts.is_significant:
        return (
            f"counting towards {scale.end} as ahead, {last} is shown to be {ahead} ({figure})."
        )
    if behind:
        verdict = f"is shown to be behind {first} {scale.places(behind)}"
    elif is_ahead:
        verdict = (
            f"seems {ahead} ({figure}), which is not shown while the test above does not reject"
        )
    else:
        verdict = f"is neither shown to be {ahead} ({figure}) nor shown to be behind at any"
    if test.margin:
        limit = f"nowhere behind by more than {100 * test.margin:.6g} points"
        if facts.either or not facts.sign:
            # The data's own direction would let a treatment that does harm pass.
            verdict += "; the margin is not judged, since no direction was stated"
        elif test.pvalue <= facts.alpha:
            verdict += f"; it is shown to be {limit} ({p_equals(test.pvalue)})"
        else:
            verdict += f"; it is not shown to be {limit} ({p_equals(test.pvalue)})"
    return f"counting towards {scale.end} as ahead, {last} {verdict}."
