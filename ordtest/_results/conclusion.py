"""The conclusion on two groups, in about sixty words: the verdict, its size and its limits.

Every claim of a direction is read from a `Verdict`. A large p-value is never taken for the
absence of a difference. `arms_conclusion.py` does the same for more groups.
"""

import math
from collections.abc import Sequence

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._core.hypothesis import DIRECTIONS
from ordtest._inference.one_sided import OneSidedTest
from ordtest._inference.pvalue import is_significant
from ordtest._inference.verdict import Verdict
from ordtest._report.formats import confidence, percent, percent_digits, points
from ordtest._report.record import Imputations, Margin
from ordtest._report.words import MOST_NAMES, Scale, Sides, group_names, listed, p_equals
from ordtest._results.comparison import Pair
from ordtest._results.effect_sentences import EffectSentences
from ordtest._results.families import margins_of, pvalue_in_words
from ordtest._results.notes import shares_missing
from ordtest._validation.counts import Grid

NO_PVALUE = "The planned test gives no p-value with this divergence, as the notes explain."
NO_DIRECTION = "The margin is not judged, since no direction was stated."
# The conclusion gives the shares missing if a group has lost more than this.
_MUCH_MISSING = 0.05


class TwoGroupConclusion:
    """The sentences on a pair of groups. With a `margin`, non-inferiority is the question."""

    def __init__(self, pair: Pair, verdict: Verdict, margin: float) -> None:
        self._pair, self._verdict, self._margin = pair, verdict, margin
        self._scale = pair.scale
        self._effect = EffectSentences(pair, verdict, verdict.alpha)
        # The direction that the user called best, or else hoped for, or else 0.
        self._good = pair.grid.best or verdict.planned

    def sentences(self) -> list[str]:
        """The first answers the question that was asked, and can stand alone."""
        verdict = self._verdict
        found = [self._verdict_sentence()]
        if self._margin:
            found = self._with_margin(found[0])
        # A cut's two-sided interval would seem to contradict the margin's one-sided bound.
        found += self._effect.sentences(cut_intervals=not self._margin)
        if not self._margin and not self._effect.against_verdict and not self._is_unplanned:
            found += self._dominance()
        found += self._planned_test()
        return found + sparse_sentences(self._pair.test, verdict)

    def _verdict_sentence(self) -> str:
        name, control, shown = self._pair.name, self._pair.control, self._verdict.shown
        if not shown:
            return self._no_direction()
        if len(shown) == 2:
            first = -self._good or self._clearest_sign
            return (
                f"{name} has mixed effects against {control}: it {self._scale.verb(first)} on "
                f"one part of the scale ({self._p(first)}), and {self._scale.way(-first)} on "
                f"another ({self._p(-first)})."
            )
        (sign,) = shown
        claim = f"{name} {self._scale.verb(sign)} than {control}"
        if other := self._effect.against_verdict:
            claim += (
                f" on part of the scale ({self._p(sign)}), but may "
                f"{self._scale.verb(other, plural=True)} on another"
            )
        elif len(self._scale.levels) > 2:
            claim += f" on at least part of the scale ({self._p(sign)})"
        else:
            claim += f" ({self._p(sign)})"
        if self._is_unplanned:
            return (
                f"The planned test does not show a difference ({self._p(0)}), though by a test "
                f"that was not planned {claim}."
            )
        return f"{claim}."

    def _no_direction(self) -> str:
        name, control, verdict = self._pair.name, self._pair.control, self._verdict
        if verdict.rejects:
            return f"{name} and {control} differ ({self._p(0)}), but no direction is shown."
        if math.isnan(verdict.main.value):
            return NO_PVALUE
        if verdict.overlooked:
            sign, found = verdict.overlooked
            return (
                f"The planned test shows no shift ({self._p(0)}), but {name} may "
                f"{self._scale.verb(sign, plural=True)} than {control} on part of the scale "
                f"(one-sided {p_equals(found.value, verdict.alpha)})."
            )
        claim = f"{name} and {control} are not shown to differ"
        if verdict.planned:
            verb = self._scale.verb(verdict.planned, plural=True)
            claim = f"{name} is not shown to {verb} than {control}"
        caution = "" if self._margin else ", which does not rule out a difference"
        return f"{claim} ({self._p(0)}){caution}."

    def _with_margin(self, on_verdict: str) -> list[str]:
        """The sentence on the margin goes first, and takes in any harm that is shown."""
        if not (margins := margins_of([self._pair], self._margin, self._verdict.alpha)):
            return [NO_DIRECTION, on_verdict]
        (sentence,) = margin_sentences(margins, self._pair, self._verdict.alpha)
        if -self._good in self._verdict.shown:
            return [f"{sentence.removesuffix('.')}; and {on_verdict}"]
        return [sentence, on_verdict]

    def _dominance(self) -> list[str]:
        """A sentence if the one direction that is shown is shown at every cut."""
        shown, alpha = self._verdict.shown, self._verdict.alpha
        if len(shown) != 1 or shown == [-self._good] or len(self._scale.levels) < 3:
            return []
        test = self._pair.dominance(0.0, alpha)
        sides = self._pair.dominance_sides
        if test.direction != DIRECTIONS[shown[0]] or not is_significant(test.pvalue, alpha):
            return []
        return [
            f"{self._pair.name} also {self._scale.verb(shown[0])} across "
            f"{_tested_scale(self._pair.grid)} ({sides.qualify(p_equals(test.pvalue, alpha))})."
        ]

    def _planned_test(self) -> list[str]:
        """What the main test says, where the verdict does not rest on it."""
        verdict, planned = self._verdict, self._verdict.planned
        if not verdict.shown or math.isnan(verdict.main.value) or self._is_unplanned:
            return []
        if verdict.harm_without_shift and not verdict.rejects:
            return [f"The planned test, which expects a shift, misses this ({self._p(0)})."]
        if planned and not verdict.shows(planned):
            if not verdict.rejects:
                return [f"The planned test looked only the other way ({self._p(0)})."]
            return [
                f"The planned test ({self._p(0)}) shows a difference, but no move towards "
                f"{self._scale.end(planned)}."
            ]
        if not verdict.rejects:
            return [f"The planned test alone does not show a difference ({self._p(0)})."]
        return []

    @property
    def _is_unplanned(self) -> bool:
        shown = self._verdict.shown
        return len(shown) == 1 and is_unplanned(self._verdict, shown[0], self._scale.best)

    @property
    def _clearest_sign(self) -> int:
        return self._effect.main[0].sign if self._effect.main else 1

    def _p(self, sign: int) -> str:
        """The p-value behind a direction, or for a sign of 0 the main test's."""
        return pvalue_in_words(self._pair.test, self._verdict, sign)


def is_unplanned(verdict: Verdict, sign: int, best: int) -> bool:
    """Whether a possible benefit is shown, though a two-sided main test did not reject.

    Such a claim must not lead. Harm always may.
    """
    has_failed = not verdict.rejects and not math.isnan(verdict.main.value)
    return has_failed and not verdict.planned and sign != -best


def sparse_sentences(test: OneSidedTest, verdict: Verdict) -> list[str]:
    """A sentence if sparse data change the p-value that should be reported."""
    if math.isnan(verdict.main.value):
        return []
    if verdict.main != test.pvalue:
        return [
            f"The data are sparse, so the planned test's p-value is {verdict.main.in_words}."
        ]
    check = test.conditional_pvalue if verdict.rejects else None
    if check and check.is_far_above(test.pvalue):
        return [
            f"The data are sparse, and the {check.in_words} test gives {p_equals(check.value)}."
        ]
    return []


def margin_sentences(margins: Sequence[Margin], pair: Pair, alpha: float) -> list[str]:
    """Whether each group is shown to be non-inferior, with its one-sided confidence bound."""
    first, scale, found = margins[0], pair.scale, []
    size = f"{100 * first.margin:.6g} percentage point{'s' * (round(first.margin, 8) != 0.01)}"
    loss, gain = "worse", "better"
    if not scale.best:
        good = scale.end(pair.test.settings.planned)
        loss, gain = f"further from {good}", f"nearer {good}"
    level = confidence(alpha if first.sides is Sides.ONE else alpha / 2)
    bound = f"one-sided {level}{' simultaneous' * (len(margins) > 1)} bound"
    # A group that fails comes first.
    for each in sorted(margins, key=lambda each: -each.pvalue)[:MOST_NAMES]:
        is_shown = is_significant(each.pvalue, alpha)
        # The bound has a decimal, or it could read as equal to the margin.
        gap = (
            f"{points(abs(each.bound), max(percent_digits([each.bound]), 1))} percentage points"
        )
        extent = f"on part of the scale it may be up to {gap} {loss}"
        if is_shown:
            limit = f"at least {gap} {gain}" if each.bound < 0 else f"at most {gap} {loss}"
            extent = f"across {_tested_scale(pair.grid)} it is {limit}"
        found.append(
            f"{each.name} is {'shown' if is_shown else 'not shown'} to be non-inferior to "
            f"{pair.control} at a margin of {size} "
            f"({each.sides.qualify(p_equals(each.pvalue, alpha))}): {extent} ({bound})."
        )
    return found


def limits(tests: Sequence[OneSidedTest], grid: Grid, alpha: float) -> list[str]:
    """The last sentences of any conclusion: the design, and imputed or missing data."""
    found, designs = [], tests[0].designs
    if designs and (parts := designs[0].parts):
        found.append(f"The figures allow for {listed(parts)}.")
    if (least := max(test.smallest_attainable for test in tests)) > alpha:
        found.append(f"So few clusters can give no p-value below {least:.2g}.")
    if len(designs) > 1:
        found.append(_pooling_sentence(len(designs), grid))
    if (shares := shares_missing(grid)).max() > _MUCH_MISSING:
        found.append(f"Data are missing for {_by_group(shares, grid)}.")
    return found


def imputations_of(number: int, missing_information: float, grid: Grid) -> Imputations:
    """What a report says of the imputations that were pooled."""
    return Imputations(
        number, missing_information, grid.imputed, _pooling_sentence(number, grid)
    )


def _pooling_sentence(imputations: int, grid: Grid) -> str:
    """The number of imputations and, if it is known, the share imputed in each group."""
    sentence = f"The results pool {imputations} imputations"
    if grid.imputed is None:
        return f"{sentence}."
    return (
        f"{sentence}, with values imputed for {_by_group(grid.imputed / grid.totals(0), grid)}."
    )


def _by_group(shares: Floats, grid: Grid) -> str:
    """Such as "2% of Placebo and 9% of Drug", for the groups with the largest shares."""
    names, largest = group_names(grid.rows), np.argsort(-shares, kind="stable")[:MOST_NAMES]
    return listed([f"{percent(shares[i])} of {names[i]}" for i in np.sort(largest)])


def _tested_scale(grid: Grid) -> str:
    if not grid.unreached:
        return "the whole scale"
    empty = Scale(grid.unreached, 0)
    names = listed([empty.name(i) for i in range(len(empty.levels))], MOST_NAMES)
    return f"the scale, but for {names}, where nobody is"
