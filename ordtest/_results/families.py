"""Several groups against one control, with the familywise error held."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ordtest._common.errors import warn
from ordtest._common.progress import tracked
from ordtest._inference.equality import EqualityTest
from ordtest._inference.one_sided import OneSidedTest
from ordtest._inference.pvalue import holm, is_significant
from ordtest._inference.verdict import (
    Verdict,
    judge_family,
    overruling_pvalue,
    pvalue_to_report,
    pvalue_towards,
)
from ordtest._report.record import ArmLine, Margin
from ordtest._report.words import Sides, p_equals
from ordtest._results.comparison import Pair, win_odds
from ordtest._validation.counts import quoted


@dataclass(frozen=True)
class Arm:
    """One group's comparison with the control, as a member of a family of them."""

    pair: Pair
    pvalue: float
    """Its own p-value, before any adjustment."""
    verdict: Verdict
    """After Holm's adjustment."""
    interval_alpha: float
    """The family's alpha over the number of comparisons, for Bonferroni's intervals."""


def arms_of(pairs: Sequence[Pair], alpha: float) -> list[Arm]:
    """Judge the comparisons together, at the familywise level `alpha`."""
    alone, adjusted = judge_family([pair.test for pair in pairs], alpha, pairs[0].grid.best)
    return [
        Arm(pair, own.main.value, verdict, alpha / len(pairs))
        for pair, own, verdict in zip(pairs, alone, adjusted, strict=True)
    ]


def versus_control(arms: Sequence[Arm], groups: pd.Index) -> pd.DataFrame:
    """A row for each arm: its p-value alone and adjusted, its verdict and its win odds."""
    rows = []
    for arm in arms:
        odds = [math.nan] * 3
        if arm.pair.is_compared:
            odds = win_odds(arm.pair.superiority(arm.interval_alpha))
        rows.append([arm.pvalue, arm.verdict.main.value, arm.verdict.name, *odds])
    columns = ["pvalue", "pvalue_adjusted", "verdict", "win_odds", "lower", "upper"]
    return pd.DataFrame(rows, groups[1:].copy(), columns)


def arm_lines(arms: Sequence[Arm]) -> list[ArmLine]:
    """What a report shows of each arm: the verdict, its p-values, and the common odds ratio."""
    lines = []
    for arm in arms:
        pair, verdict = arm.pair, arm.verdict
        basis = [basis_of(pair.test, verdict, sign) for sign in verdict.shown or [0]]
        figures = pair.odds_ratio.with_limits(arm.interval_alpha)
        lines.append(ArmLine(pair.grid.rows[1], verdict, basis, figures))
    return lines


def basis_of(test: OneSidedTest, verdict: Verdict, sign: int) -> tuple[float, Sides]:
    """The p-value that a direction rests on, and the kind of test that gave it.

    That is the main test's where the direction needs it and it is the larger. For a sign of 0
    it is always the main test's.
    """
    main = verdict.main.value
    if sign:
        own = verdict.towards[sign].value
        is_main = sign == test.sign != verdict.harm_without_shift and verdict.rejects
        # Mixed effects quote two p-values, which should be of one kind.
        is_main = is_main and (len(verdict.shown) < 2 or bool(verdict.planned))
        if not (is_main and main >= own * test.settings.sides * (1 - 1e-6)):
            return own, Sides.ONE
    return main, Sides.of(test.settings)


def pvalue_in_words(test: OneSidedTest, verdict: Verdict, sign: int) -> str:
    """Such as "one-sided p = 0.02", for the p-value of `basis_of`."""
    pvalue, sides = basis_of(test, verdict, sign)
    return sides.qualify(p_equals(pvalue, verdict.alpha))


def margins_of(pairs: Sequence[Pair], margin: float, alpha: float) -> list[Margin]:
    """Each pair's test of non-inferiority, with Holm's p-values and Bonferroni's bounds.

    There are none without a margin, or without a direction that the user called good: the
    data's own direction would let a harmful treatment pass.
    """
    first = pairs[0]
    if not margin or not (first.grid.best or first.test.settings.planned):
        return []
    compared = [pair for pair in pairs if pair.is_compared and len(pair.grid.columns) > 1]
    tests = [pair.dominance(margin, alpha / len(compared)) for pair in compared]
    return [
        Margin(pair.name, margin, float(pvalue), test.bound, pair.dominance_sides)
        for pair, test, pvalue in zip(
            compared, tests, holm([x.pvalue for x in tests]), strict=True
        )
    ]


def step_down(
    test: EqualityTest, pairs: Sequence[Pair], groups: pd.Index, alpha: float
) -> pd.DataFrame:
    """Test the doses in a fixed sequence, from the last down, and stop at the first failure.

    A dose's p-value is the larger of two: that of all groups up to it, and its own against
    the control. Its adjusted p-value is the largest of those from the last dose down to it.
    """
    steps = list(tracked(_steps(test), len(pairs), "group"))
    pvalues = np.array([(overruling_pvalue(x, alpha) or x.pvalue).value for x in steps])
    own = np.array([_own_pvalue(pair.test, test.sign, alpha) for pair in pairs])
    if sparse := [i + 1 for i, step in enumerate(steps) if overruling_pvalue(step, alpha)]:
        warn(
            f"The data are sparse, and the asymptotic p-value for {quoted(groups[sparse])} is "
            "significant where the conditional one is not. To hold the familywise error, "
            'step_down gives the conditional one there. Use method="auto" for all of them.'
        )
    adjusted = np.maximum.accumulate(np.maximum(pvalues, own)[::-1])[::-1]
    columns = {
        "statistic": [step.statistic for step in steps],
        "pvalue": pvalues,
        "pvalue_adjusted": adjusted,
        "reject": is_significant(adjusted, alpha),
        "pvalue_control": own,
    }
    return pd.DataFrame(columns, groups[1:].copy())


def _steps(test: EqualityTest) -> Iterator[EqualityTest]:
    """The tests of the first two groups, of the first three, and so on."""
    for groups in range(2, test.groups + 1):
        yield test if groups == test.groups else test.variant(groups)


def _own_pvalue(pair: OneSidedTest, sign: int, alpha: float) -> float:
    """A dose's p-value against the control, in the direction `sign` if that is not 0."""
    if not sign:
        return pvalue_to_report(pair, alpha).value
    sides = pair.settings.sides
    return pvalue_towards(pair, sign, alpha / sides).times(sides).value
