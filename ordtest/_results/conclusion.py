"""About sixty words on what the data show: the verdict; its size, harm first; its limits.

Every claim of direction is read from a `Verdict`. A large p-value is never taken for the
absence of a difference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ordtest._core.hypothesis import DIRECTIONS
from ordtest._inference.one_sided import OneSidedTest
from ordtest._inference.verdict import Verdict
from ordtest._report.formats import confidence
from ordtest._report.words import Scale, group_name, listed, p_equals
from ordtest._results.comparison import Pair, familywise
from ordtest._results.gaps import Gap, chosen_gaps, gaps_of
from ordtest._results.notes import shares_missing
from ordtest._validation.counts import Grid

_MUCH_MISSING = 0.05
_MOST_NAMES = 5
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Conclusion:
    """The sentences on a test, with `pairs` comparing each later group with the first."""

    test: OneSidedTest
    grid: Grid
    verdict: Verdict
    pairs: Sequence[Pair]
    margin: float = 0.0

    def sentences(self) -> list[str]:
        """The first states the verdict, and can stand alone."""
        if len(self.grid.rows) < 2:
            return ["Only one group has subjects, so nothing can be compared."]
        if len(self.grid.columns) < 2:
            found = [f"Every subject is at {self._scale.name(0)}, so nothing can be compared."]
        elif len(self.pairs) == 1:
            found = self._two_groups(self.pairs[0])
        else:
            found = self._many_groups()
        return [*found, *self._limits()]

    def _two_groups(self, pair: Pair) -> list[str]:
        shown = self.verdict.shown
        every = gaps_of(pair)
        gaps = self._harm_first(chosen_gaps(every, {1: shown}, self.grid.best))
        if len(shown) == 2:
            found = self._mixed(gaps)
        else:
            found = [self._one_way(shown[0], gaps) if shown else self._no_direction()]
            found += [self._size(gap, every, pair) for gap in gaps]
            if not gaps and every and not shown:
                found.append(self._closeness(every, pair))
        if len(shown) == len(gaps) == 1 and shown[0] != self._bad and len(every) > 1:
            found += self._everywhere(shown[0], pair)
        found += self._planned_test()
        if self.margin and every:
            found.append(self._margin(pair))
        return found

    # The verdict.

    def _one_way(self, sign: int, gaps: Sequence[Gap]) -> str:
        claim = f"{self._name(1, first_word=True)} {self._lies(sign)} than {self._name(0)}"
        if len(self.grid.columns) == 2:
            return f"{claim} ({self._p_towards(sign)})."
        if any(gap.sign != sign for gap in gaps):
            other = self._lies(-sign, plural=True)
            return (
                f"{claim} on part of the scale ({self._p_towards(sign)}), but may {other} on "
                "another."
            )
        return f"{claim} on at least part of the scale ({self._p_towards(sign)})."

    def _mixed(self, gaps: Sequence[Gap]) -> list[str]:
        claim = f"{self._name(1, first_word=True)} has mixed effects against {self._name(0)}"
        parts = [f"{self._more(gap)} ({self._shares(gap)})" for gap in gaps]
        parts[1:] = [part.replace(" subjects", "", 1) for part in parts[1:]]
        if len(parts) > 1:
            parts[-1] = f"and {parts[-1]}"
        signs = dict.fromkeys([*(gap.sign for gap in gaps), 1, -1])
        pvalues = " and ".join(self._p(self.verdict.towards[sign].value) for sign in signs)
        return [
            f"{claim}: {', '.join(parts)}.",
            f"Both directions are beyond chance (one-sided {pvalues}).",
        ]

    def _no_direction(self) -> str:
        both = f"{self._name(1, first_word=True)} and {self._name(0)}"
        if self.verdict.rejects:
            return f"{both} differ ({self._p_main}), but no direction is shown."
        if math.isnan(self.verdict.main.value):
            return _NO_PVALUE
        if missed := self.verdict.overlooked:
            return (
                f"The planned test shows no shift ({self._p_main}), but {self._name(1)} may "
                f"{self._lies(missed[0], plural=True)} than {self._name(0)} on part of the "
                f"scale (one-sided {self._p(missed[1].value)})."
            )
        claim = f"{both} are not shown to differ"
        if planned := self.verdict.planned:
            claim = (
                f"{self._name(1, first_word=True)} is not shown to "
                f"{self._lies(planned, plural=True)} than {self._name(0)}"
            )
        return f"{claim} ({self._p_main}), which does not rule out a difference."

    def _many_groups(self) -> list[str]:
        verdicts = familywise(self.pairs, self.verdict.alpha)[1]
        shown = {pair.group: v.shown for pair, v in zip(self.pairs, verdicts, strict=True)}
        every = [gap for pair in self.pairs for gap in gaps_of(pair)]
        gaps = self._harm_first(chosen_gaps(every, shown, self.grid.best))
        claims, control = self._claims(shown, gaps), self._name(0)
        signs = {sign for each in shown.values() for sign in each}
        if self.verdict.rejects:
            opening = f"The groups differ ({self._p_main})"
            unshown = f", but no direction is shown for any one of them against {control}"
            found = [f"{opening}: {claims}." if claims else f"{opening}{unshown}."]
        elif math.isnan(self.verdict.main.value):
            found = [_NO_PVALUE, *([f"But {claims}."] if claims else [])]
        else:
            opening = f"The planned test does not show that the groups differ ({self._p_main})"
            if planned := self.verdict.planned:
                opening = (
                    f"No trend towards {self._scale.end(planned)} is shown ({self._p_main})"
                )
            if signs - {self._good}:
                found = [f"{opening}, but {claims}."]
            else:
                found = [f"{opening}, which does not rule out a difference."]
                found += [f"Taken one by one {claims}."] if claims else []
        against = -self.verdict.planned
        if self.verdict.shows(against) and against not in signs:
            found.append(
                f"Somewhere on the scale, later groups {self._lies(against, plural=True)} than "
                f"earlier ones (one-sided {self._p(self.verdict.towards[against].value)})."
            )
        if not signs:
            gaps = [replace(gap, is_aside=True) for gap in gaps]
        return found + [self._size(gap, every, None) for gap in gaps]

    def _claims(self, shown: dict[int, list[int]], gaps: Sequence[Gap]) -> str:
        """What is shown of each group against the first, harm first."""
        bad, parts = self._bad or -1, []
        for signs in ([bad], [1, -1], [-bad]):
            if names := [self._name(group) for group in shown if shown[group] == signs]:
                verb = self._lies(signs[0], plural=len(names) > 1)
                if len(signs) == 2:
                    verb = f"{'have' if names[1:] else 'has'} mixed effects"
                parts.append(f"{listed(names, _MOST_NAMES)} {verb}")
        scope = " on at least part of the scale" if len(self.grid.columns) > 2 else ""
        if against := [gap for gap in gaps if shown[gap.group] == [-gap.sign]]:
            sign = against[0].sign
            names = list(dict.fromkeys(self._name(g.group) for g in against if g.sign == sign))
            scope += f", but {listed(names)} may {self._lies(sign, plural=True)} on another"
        return f"against {self._name(0)}, {', and '.join(parts)}{scope}" if parts else ""

    # Its size.

    def _size(self, gap: Gap, every: Sequence[Gap], pair: Pair | None) -> str:
        """A gap's shares; for two groups' main gap, its interval too."""
        shares = self._shares(gap, named=True)
        if gap.is_aside:
            return f"{self._more(gap, capital=True)} ({shares}), though this may be chance."
        lead = self._more(gap, capital=True)
        if len(every) > 1 and gap.size >= max(each.size for each in every) - _ROUNDING:
            lead = f"The largest gap is at {self._place(gap)}"
        if pair is None:
            return f"{lead}: {shares}."
        line = pair.cutpoints(self.verdict.alpha).iloc[gap.cut]
        lower, upper = sorted(gap.side * line[["lower", "upper"]])
        points, lower, upper = map(_points, (gap.side * line["difference"], lower, upper))
        kind = "simultaneous interval" if len(every) > 1 else "interval"
        interval = f"{confidence(self.verdict.alpha)} {kind} {lower} to {upper}"
        return f"{lead}: {shares} ({points} points, {interval})."

    def _closeness(self, every: Sequence[Gap], pair: Pair) -> str:
        seen = math.ceil(100 * max(gap.size for gap in every) + _ROUNDING)
        limits = pair.cutpoints(self.verdict.alpha)[["lower", "upper"]].abs().to_numpy()
        return (
            f"No gap between their shares reaches {seen} point{'s' * (seen > 1)}; the "
            f"{confidence(self.verdict.alpha)} intervals allow up to "
            f"{_points(limits.max()).lstrip('+')}."
        )

    def _more(self, gap: Gap, capital: bool = False) -> str:
        word = "more" if gap.sign == gap.side else "fewer"
        return f"{word.title() if capital else word} subjects are at {self._place(gap)}"

    def _place(self, gap: Gap) -> str:
        """The levels on one side of a gap's cut."""
        scale, count = self._scale, len(self.grid.columns)
        inner = gap.cut + 1 if gap.side > 0 else gap.cut
        beyond = count - 1 - inner if gap.side > 0 else inner
        if not beyond:
            return scale.name(inner)
        if scale.best:
            return f"{scale.name(inner)} or {scale.way(gap.side)}"
        return f"{scale.name(inner)} {'or' if beyond == 1 else 'to'} {scale.end(gap.side)}"

    def _shares(self, gap: Gap, named: bool = False) -> str:
        first, second = gap.shares
        digits = _digits([first, second, 1 - first, 1 - second, gap.size])
        own = f" of {self._name(gap.group)}" if named else ""
        control = f" of {self._name(0)}" if named and len(self.pairs) > 1 else ""
        return f"{second:.{digits}%}{own} against {first:.{digits}%}{control}"

    # Its limits.

    def _planned_test(self) -> list[str]:
        """What the main test says, where the verdict does not rest on it."""
        verdict, planned = self.verdict, self.verdict.planned
        if not verdict.shown or math.isnan(verdict.main.value) or verdict.shows(planned):
            return []
        if planned and verdict.rejects:
            return [
                f"The planned test ({self._p_main}) shows a difference, but no move towards "
                f"{self._scale.end(planned)}."
            ]
        if planned:
            return [f"The planned test looked only the other way ({self._p_main})."]
        if not verdict.rejects:
            return [f"The planned test alone does not show a difference ({self._p_main})."]
        return []

    def _everywhere(self, sign: int, pair: Pair) -> list[str]:
        test = pair.dominance(0.0, self.verdict.alpha)
        if test.direction != DIRECTIONS[sign]:
            return []
        p = self._p(test.pvalue)
        if test.pvalue <= self.verdict.alpha:
            return [f"It also {self._lies(sign)} across {self._tested_scale} ({p})."]
        # Of what may be a harm, this would read as reassurance.
        claim = f"It is not shown to {self._lies(sign, plural=True)} across the whole scale"
        return [f"{claim} ({p})."] if sign == self._good else []

    def _margin(self, pair: Pair) -> str:
        if not self._good:
            # The data's own direction would let a treatment that does harm pass.
            return "The margin is not judged, since no direction was stated."
        test, points = pair.dominance(self.margin, self.verdict.alpha), 100 * self.margin
        size = f"{points:.6g} point{'s' * (round(points, 6) != 1)}"
        loss = f"A move of {size} away from {self._scale.end(self._good)}"
        if self.grid.best:
            loss = f"Doing worse by {size}"
        if test.pvalue > self.verdict.alpha:
            return f"{loss} is not ruled out ({self._p(test.pvalue)})."
        return f"{loss} is ruled out across {self._tested_scale} ({self._p(test.pvalue)})."

    def _limits(self) -> list[str]:
        found, design = [], self.test.design
        if design is not None and (parts := design.parts):
            found.append(f"The figures allow for {listed(parts)}.")
        if self.verdict.main != self.test.pvalue and not math.isnan(self.verdict.main.value):
            found.append("The data are sparse, so the planned test's p-value is conditional.")
        if (least := self.test.smallest_attainable) > self.verdict.alpha:
            found.append(f"So few clusters can give no p-value below {least:.2g}.")
        if (shares := shares_missing(self.grid)).max() > _MUCH_MISSING:
            worst = np.sort(np.argsort(-shares, kind="stable")[:_MOST_NAMES])
            parts = [f"{shares[i]:.{_digits([shares[i]])}%} of {self._name(i)}" for i in worst]
            found.append(f"Data are missing for {listed(parts)}.")
        return found

    # Words.

    @property
    def _scale(self) -> Scale:
        return Scale(self.grid.columns, self.grid.best)

    @property
    def _good(self) -> int:
        """The direction that the user called best, or else hoped for, or else 0."""
        return self.grid.best or self.verdict.planned

    @property
    def _bad(self) -> int:
        return -self._good

    def _harm_first(self, gaps: Sequence[Gap]) -> list[Gap]:
        return sorted(gaps, key=lambda gap: gap.sign != self._bad)

    def _name(self, group: int, first_word: bool = False) -> str:
        """A user's label keeps its letter case, even to open a sentence."""
        label = self.grid.rows[group]
        name = group_name(label)
        return name.capitalize() if first_word and name != label and name[0] == "g" else name

    def _lies(self, sign: int, plural: bool = False) -> str:
        """Such as "does better", or "lies nearer Healed"."""
        singular, other = ("does", "do") if self.grid.best else ("lies", "lie")
        return f"{other if plural else singular} {self._scale.way(sign)}"

    @property
    def _tested_scale(self) -> str:
        if not self.grid.unreached:
            return "the whole scale"
        empty = Scale(self.grid.unreached, 0)
        names = listed([empty.name(i) for i in range(len(empty.levels))], _MOST_NAMES)
        return f"the scale, but for {names}, where nobody is"

    def _p(self, pvalue: float) -> str:
        return p_equals(pvalue, self.verdict.alpha)

    @property
    def _p_main(self) -> str:
        p = self._p(self.verdict.main.value)
        if not self.test.sign:
            return f"{p} against any difference"
        return f"{'one' if self.verdict.planned else 'two'}-sided {p}"

    def _p_towards(self, sign: int) -> str:
        """The larger of the p-values that a direction rests on."""
        own, main = self.verdict.towards[sign].value, self.verdict.main.value
        is_main = sign == self.test.sign and self.verdict.rejects
        if is_main and main >= own * self.test.settings.sides * (1 - 1e-6):
            return self._p_main
        return f"one-sided {self._p(own)}"


_NO_PVALUE = "The planned test gives no p-value with this divergence, as the notes explain."


def _digits(shares: Sequence[float]) -> int:
    """Decimals of a percentage with which none of these shares reads as 0."""
    least = min((each for each in shares if each > _ROUNDING), default=1)
    return max(0, math.ceil(-math.log10(100 * least) - 1e-9))


def _points(difference: float) -> str:
    return f"{100 * difference + 0.0:+.{_digits([abs(difference)])}f}"
