"""The verdict: which way the data point, from a one-sided test in each direction.

The statistic of the likelihood ratio order can only fall when a cut moves against the tested
direction. So it tests "nowhere later" against "later somewhere" with no order assumed, and
the test in the other direction shows "earlier somewhere". The rules that combine the two
tests are our own. Directions are signs: 1 for later levels, and -1 for earlier ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._common.checks import MAX_ODDS_RATIOS
from ordtest._inference.one_sided import OneSidedTest
from ordtest._inference.pvalue import PValue, holm, is_significant

USUAL_ALPHA = 0.05
# A direction's asymptotic p-value is not worth resampling beyond this multiple of its level.
_FAR_FROM_SIGNIFICANT = 4

VerdictName = Literal["later", "earlier", "mixed", "different", "not shown"]


@dataclass(frozen=True)
class Verdict:
    """What the data show at the significance level `alpha`."""

    alpha: float
    groups: int
    planned: int
    """The direction of a one-sided test, and otherwise 0."""
    main: PValue
    """The p-value to report for the test that the user asked for."""
    towards: dict[int, PValue]
    """One-sided p-values by direction. More than two groups have only the unplanned one."""
    harm_without_shift: int = 0
    """The direction of harm, if only the test that expects no shift shows it; else 0."""
    overlooked: tuple[int, PValue] | None = None
    """A direction that only the test that expects no shift shows, with that test's p-value.

    It is no verdict: the best end is unknown, so it may be a second chance for a benefit.
    """

    @property
    def rejects(self) -> bool:
        """Whether the main test rejects equality."""
        return bool(is_significant(self.main.value, self.alpha))

    def is_planned(self, sign: int) -> bool:
        """Whether this direction is judged by the one-sided test that the user planned."""
        return sign == self.planned != self.harm_without_shift

    def level(self, sign: int) -> float:
        """The significance level of a direction's one-sided test."""
        return _level(self.alpha, self.is_planned(sign))

    def shows(self, sign: int) -> bool:
        """Whether a direction is shown. The planned one needs the main test to reject too."""
        if sign not in self.towards or (self.is_planned(sign) and not self.rejects):
            return False
        return bool(is_significant(self.towards[sign].value, self.level(sign)))

    @property
    def shown(self) -> list[int]:
        """The directions in which the second of two groups is shown to lie somewhere."""
        return [sign for sign in (1, -1) if self.groups == 2 and self.shows(sign)]

    @property
    def name(self) -> VerdictName:
        if len(shown := self.shown) == 2:
            return "mixed"
        if shown:
            return "later" if shown == [1] else "earlier"
        return "different" if self.rejects else "not shown"


def judge(test: OneSidedTest, alpha: float, best: int, n_comparisons: int = 1) -> Verdict:
    """Return the verdict. `best` is the direction of the best level, or 0 if that is unknown.

    `n_comparisons` is the size of the Holm family. In sparse data each p-value is rechecked at
    every threshold that Holm's procedure may use.
    """
    planned, alphas = test.settings.planned, alpha / np.arange(1, n_comparisons + 1)
    signs = [1, -1] if test.groups == 2 else []
    if planned and 2 < test.groups <= MAX_ODDS_RATIOS:
        signs = [-planned]
    towards = {s: pvalue_towards(test, s, _level(alphas, s == planned)) for s in signs}
    verdict = Verdict(alpha, test.groups, planned, pvalue_to_report(test, alphas), towards)
    if test.settings.expects_shift and test.groups == 2:
        return _with_harm_at_one_end(verdict, test, best, alphas)
    return verdict


def _with_harm_at_one_end(
    verdict: Verdict, test: OneSidedTest, best: int, alphas: Floats
) -> Verdict:
    """Test again, expecting no shift, so that expecting one never makes harm harder to show.

    Only the tested direction needs this, since the other never expects a shift. Benefit gets
    no second chance, which would raise its type I error.
    """
    sign = test.sign
    is_benefit = sign == (best or verdict.planned)
    strictest = _level(alphas.min(), sign == verdict.planned)
    if is_benefit or is_significant(verdict.towards[sign].value, strictest):
        return verdict
    found = _unplanned_pvalue(test, sign, alphas / 2)
    is_smaller = found.value < verdict.towards[sign].value
    if not (is_smaller and is_significant(found.value, verdict.alpha / 2)):
        return verdict
    if not best:
        return replace(verdict, overlooked=(sign, found))
    return replace(verdict, towards={**verdict.towards, sign: found}, harm_without_shift=sign)


def judge_family(
    tests: Sequence[OneSidedTest], alpha: float, best: int
) -> tuple[list[Verdict], list[Verdict]]:
    """Return the verdicts of some two-group tests: each alone, and after Holm's adjustment.

    The main p-values are one family, and each direction's p-values are another.
    """
    alone = [judge(test, alpha, best, n_comparisons=len(tests)) for test in tests]
    mains = holm([each.main.value for each in alone])
    towards = {sign: holm([each.towards[sign].value for each in alone]) for sign in (1, -1)}
    adjusted = []
    for i, (test, verdict) in enumerate(zip(tests, alone, strict=True)):
        values = {sign: float(towards[sign][i]) for sign in (1, -1)}
        if test.shows_direction and mains[i] < 1 and not verdict.harm_without_shift:
            # This direction's test is the main one, whose adjustment it must share.
            values[test.sign] = float(mains[i]) / test.settings.sides
        adjusted.append(
            replace(
                verdict,
                main=PValue(float(mains[i]), verdict.main.method),
                towards={s: PValue(values[s], p.method) for s, p in verdict.towards.items()},
            )
        )
    return alone, adjusted


def pvalue_to_report(test: OneSidedTest, alpha: float | Floats) -> PValue:
    """The test's p-value, unless sparse data overrule it or an empty cell makes it meaningless.

    `alpha` may hold several significance levels, at any of which it can be overruled.
    """
    if conditional := overruling_pvalue(test, alpha):
        return conditional
    if math.isinf(test.statistic) and test.pvalue.method == "asymptotic":
        return PValue(math.nan, "asymptotic")
    return test.pvalue


def overruling_pvalue(test: OneSidedTest, alpha: float | Floats) -> PValue | None:
    """The conditional p-value, if the asymptotic one is significant and this one is not."""
    claimed = is_significant(test.pvalue.value, np.asarray(alpha))
    if not claimed.any() or (conditional := test.conditional_pvalue) is None:
        return None
    denied = claimed & ~is_significant(conditional.value, np.asarray(alpha))
    return conditional if denied.any() else None


def pvalue_towards(test: OneSidedTest, sign: int, level: float | Floats) -> PValue:
    """The one-sided p-value for "somewhere towards `sign`", which will be judged at `level`."""
    if sign == test.sign and test.shows_direction:
        return (overruling_pvalue(test, level * test.settings.sides) or test.pvalue).one_sided
    return _unplanned_pvalue(test, sign, level)


def _unplanned_pvalue(test: OneSidedTest, sign: int, level: float | Floats) -> PValue:
    """As `pvalue_towards`, from a further test that expects no shift."""
    if (further := test.direction_test(sign)) is None:
        return PValue(1.0, "asymptotic")
    asymptotic = further.large_sample_tail()
    if asymptotic.value > _FAR_FROM_SIGNIFICANT * np.max(level):
        return asymptotic
    return pvalue_to_report(further, level)


def _level(alpha: Any, is_planned: bool) -> Any:
    return alpha if is_planned else alpha / 2
