"""The conclusion on several groups: each against the control, harm first, then any trend."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ordtest._inference.one_sided import OneSidedTest
from ordtest._inference.verdict import Verdict
from ordtest._report.words import MOST_NAMES, Scale, listed, p_equals
from ordtest._results.conclusion import (
    NO_DIRECTION,
    NO_PVALUE,
    is_unplanned,
    margin_sentences,
    sparse_sentences,
)
from ordtest._results.effect_sentences import EffectSentences
from ordtest._results.families import Arm, basis_of, margins_of, pvalue_in_words

# The most arms whose effects get sentences, of those that are shown and of those that are not.
_MOST_DESCRIBED = 3


class ArmsConclusion:
    """The sentences on each arm against the control, after Holm's adjustment."""

    def __init__(self, arms: Sequence[Arm], scale: Scale, margin: float) -> None:
        self._arms, self._scale, self._margin = arms, scale, margin
        self._control, first = arms[0].pair.control, arms[0].verdict
        self._alpha, self._planned = first.alpha, first.planned
        self._bad = -(scale.best or first.planned)
        self._effects = {
            id(arm): EffectSentences(arm.pair, arm.verdict, arm.interval_alpha) for arm in arms
        }

    def sentences(self, trend: Sequence[str] = ()) -> list[str]:
        """The first says what is shown of each arm. `trend` has any sentences on doses."""
        unplanned = [arm for arm in self._arms if self._is_unplanned(arm)]
        found = [self._opening([arm for arm in self._arms if not self._is_unplanned(arm)])]
        if unplanned:
            found.append(f"By tests that were not planned, {self._claims(unplanned)}.")
        if self._margin:
            pairs = [arm.pair for arm in self._arms]
            margins = margins_of(pairs, self._margin, self._alpha)
            judged = (
                margin_sentences(margins, pairs[0], self._alpha) if margins else [NO_DIRECTION]
            )
            found = [*judged, *found]
        return [*found, *self._sizes(), *trend]

    def _opening(self, arms: Sequence[Arm]) -> str:
        hoped, link = "differ", "from"
        if self._planned:
            hoped, link = self._scale.verb(self._planned, plural=True), "than"
        if not (claims := self._claims(arms)):
            bases = (basis_of(x.pair.test, x.verdict, 0) for x in self._arms)
            pvalue, sides = min(bases, key=lambda basis: (math.isnan(basis[0]), basis[0]))
            least = ""
            if not math.isnan(pvalue):
                least = f" (least adjusted {sides.qualify(p_equals(pvalue, self._alpha))})"
            return (
                f"No group is shown to {hoped} {link} {self._control}{least}, which does not "
                "rule out a difference."
            )
        if idle := [arm.pair.name for arm in arms if arm.verdict.name == "not shown"]:
            verb = "are" if idle[1:] else "is"
            claims += f"; {listed(idle, MOST_NAMES)} {verb} not shown to {hoped}"
        return f"Against {self._control}: {claims}."

    def _claims(self, arms: Sequence[Arm]) -> str:
        """Such as "High does worse (p = ...), and Low does better (p = ...)", harm first."""
        first, parts = self._bad or -1, []
        scope = " on at least part of the scale" if len(self._scale.levels) > 2 else ""
        for signs in ([first], [1, -1], [-first], []):
            same = [
                x for x in arms if x.verdict.shown == signs and x.verdict.name != "not shown"
            ]
            if not same:
                continue
            is_plural = len(same) > 1
            if len(signs) == 1:
                verb = self._scale.verb(signs[0], is_plural) + scope
                scope = scope.replace("the scale", "it")
            elif signs:
                verb = f"{'have' if is_plural else 'has'} mixed effects"
            else:
                verb = f"differ{'' if is_plural else 's'}, in no direction that is shown"
            names = listed([arm.pair.name for arm in same], MOST_NAMES)
            parts.append(f"{names} {verb}{self._pvalues(same, signs)}")
        claims = ", and ".join(parts)
        for sign in (first, -first):
            if crossing := [
                x.pair.name for x in arms if self._effect(x).against_verdict == sign
            ]:
                verb = self._scale.verb(sign, plural=True)
                claims += f", but {listed(crossing, MOST_NAMES)} may {verb} on another part"
        return claims

    def _pvalues(self, arms: Sequence[Arm], signs: Sequence[int]) -> str:
        """The adjusted p-values behind one claim, if they are few and of one kind."""
        sign = signs[0] if len(signs) == 1 else 0
        pvalues, kinds = zip(
            *(basis_of(x.pair.test, x.verdict, sign) for x in arms), strict=True
        )
        if len(signs) == 2 or len(arms) > _MOST_DESCRIBED or len(set(kinds)) > 1:
            return ""
        figures = listed([p_equals(pvalue, self._alpha) for pvalue in pvalues])
        return f" (adjusted {kinds[0].qualify(figures)})"

    def _sizes(self) -> list[str]:
        """The effects of the arms that are shown, and the gaps of others that may be harm."""
        by_strength = sorted(self._arms, key=self._strength)
        shown = [arm for arm in by_strength if arm.verdict.shown][:_MOST_DESCRIBED]
        parts = []
        for arm in shown or by_strength[:1]:
            sentences = self._effect(arm).sentences(cut_intervals=not self._margin)
            is_harm = self._bad in arm.verdict.shown or self._effect(arm).further
            parts.append((not is_harm, sentences))
        if self._scale.best:
            described = {id(arm) for arm in shown or by_strength[:1]}
            others = [self._effect(arm) for arm in by_strength if id(arm) not in described]
            harms = [(x, gap) for x in others for gap in (*x.further, *x.main)]
            harms = sorted((x for x in harms if x[1].sign == self._bad), key=lambda x: -x[1].z)
            parts += [
                (False, [effect.gap(replace(gap, may_be_chance=not effect.shows(gap.sign)))])
                for effect, gap in harms[:_MOST_DESCRIBED]
            ]
        return [text for _, texts in sorted(parts, key=lambda part: part[0]) for text in texts]

    def _strength(self, arm: Arm) -> tuple[bool, float]:
        """A key that sorts harm first, and then by the p-value."""
        pvalues = [arm.verdict.towards[sign].value for sign in arm.verdict.shown]
        return self._bad not in arm.verdict.shown, min(pvalues, default=arm.pvalue)

    def _effect(self, arm: Arm) -> EffectSentences:
        return self._effects[id(arm)]

    def _is_unplanned(self, arm: Arm) -> bool:
        shown = arm.verdict.shown
        return len(shown) == 1 and is_unplanned(arm.verdict, shown[0], self._scale.best)


def trend_sentences(
    test: OneSidedTest, verdict: Verdict, scale: Scale, arms: Sequence[Arm]
) -> list[str]:
    """What the test of all groups, taken in their order, shows."""
    if math.isnan(verdict.main.value):
        return [NO_PVALUE]
    p = pvalue_in_words(test, verdict, 0)
    name = "test for a trend over the groups" if test.sign else "test of all groups together"
    if verdict.rejects:
        name = f"test for a trend towards {scale.end(test.sign)}" if test.sign else name
        found = [f"The {name} shows that the groups differ ({p})."]
    elif verdict.planned:
        found = [f"No trend towards {scale.end(verdict.planned)} is shown ({p})."]
    else:
        found = [f"The {name} does not show that they differ ({p})."]
    against = -verdict.planned
    if verdict.shows(against) and not any(against in arm.verdict.shown for arm in arms):
        found.append(
            f"Somewhere on the scale, later groups {scale.verb(against, plural=True)} than "
            f"earlier ones ({pvalue_in_words(test, verdict, against)})."
        )
    return found + sparse_sentences(test, verdict)
