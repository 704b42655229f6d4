"""A later group against the first, under the user's labels: effects, and families of tests."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._common.errors import warn
from ordtest._common.progress import tracked
from ordtest._core.hypothesis import DIRECTIONS
from ordtest._effects.adjusted import AdjustedEffects
from ordtest._effects.common_odds import CommonOddsRatio, adjusted_odds_ratio, table_odds_ratio
from ordtest._effects.cutpoints import cutpoints
from ordtest._effects.dominance import cut_scores, least_margin
from ordtest._effects.shares import Shares, table_shares, upper_tail
from ordtest._effects.superiority import table_superiority
from ordtest._inference.equality import EqualityTest
from ordtest._inference.one_sided import OneSidedTest
from ordtest._inference.pvalue import is_significant
from ordtest._inference.verdict import (
    Verdict,
    judge_family,
    overruling_pvalue,
    pvalue_to_report,
    pvalue_towards,
)
from ordtest._results.values import DominanceResult, SuperiorityResult
from ordtest._validation.counts import Grid, quoted


class Pair:
    """The first group and the one at position `group`, with the test of those two alone."""

    def __init__(self, test: OneSidedTest, grid: Grid, group: int) -> None:
        self.test, self.grid, self.group = test, grid, group

    @property
    def is_compared(self) -> bool:
        """Whether some stratum has both groups."""
        return self.test.design is None or bool(self.test.design.compares.any())

    @cached_property
    def _adjusted(self) -> AdjustedEffects | None:
        """Pooling strata could reverse an effect, so they are compared within strata."""
        if not self.is_compared:
            raise ValueError("No stratum has both groups, so there is no effect to estimate.")
        return None if self.test.design is None else AdjustedEffects(self.test.design)

    @property
    def _table(self) -> Floats:
        return self.grid.values[[0, self.group]]

    @property
    def shares(self) -> Shares:
        return self._adjusted.shares if self._adjusted else table_shares(self._table)

    @cached_property
    def _odds_ratio(self) -> CommonOddsRatio:
        if self.test.design is None:
            return table_odds_ratio(self._table)
        return adjusted_odds_ratio(self.test.design)

    @property
    def doubt(self) -> str:
        """Why the intervals may be too narrow, if they may."""
        return self._adjusted.doubt if self.is_compared and self._adjusted else ""

    @property
    def _cuts(self) -> pd.Index:
        return pd.Index([f"{a} | {b}" for a, b in pairwise(self.grid.columns)], name="cut")

    def cutpoints(self, alpha: float) -> pd.DataFrame:
        return pd.DataFrame(cutpoints(self.shares, alpha), self._cuts)

    def dominance(self, margin: float, alpha: float) -> DominanceResult:
        shares, sides = self.shares, 1 if self.test.settings.planned else 2
        if not shares.above.size:
            raise ValueError("Everyone is at one level, so the scale has no cut to test.")
        sign = self.grid.best or self.test.sign
        sign = sign or max((1, -1), key=lambda each: cut_scores(shares, each, 0).min())
        scores = cut_scores(shares, sign, margin)
        weakest = int(scores.argmin())
        return DominanceResult(
            pvalue=min(sides * upper_tail(scores[weakest], shares.df), 1.0),
            cut=self._cuts[weakest],
            bound=least_margin(shares, sign, alpha / sides),
            statistic=float(scores[weakest]),
            margin=margin,
            direction=DIRECTIONS[sign],
        )

    def superiority(self, alpha: float) -> SuperiorityResult:
        found = self._adjusted.superiority if self._adjusted else table_superiority(self._table)
        return SuperiorityResult(found.estimate, *found.limits(alpha), found.se)

    @property
    def odds_note(self) -> str:
        """Anything to say of the common odds ratio."""
        return self._odds_ratio.note if self.is_compared else ""

    def effects(self, alpha: float) -> pd.DataFrame:
        found, odds = self.superiority(alpha), self._odds_ratio
        theta = np.array([found.estimate, found.lower, found.upper])
        rows = {
            "superiority": list(theta),
            "win_odds": _win_odds(found),
            "net_benefit": list(2 * theta - 1),
            "common_odds_ratio": [odds.estimate, *odds.limits(alpha)],
        }
        index = pd.Index(list(rows), name="effect")
        return pd.DataFrame(list(rows.values()), index, ["estimate", "lower", "upper"])


def _win_odds(found: SuperiorityResult) -> list[float]:
    chances = (found.estimate, found.lower, found.upper)
    return [each / (1 - each) if each < 1 else math.inf for each in chances]


def pairs_with_control(test: OneSidedTest, grid: Grid) -> list[Pair]:
    """Each group after the first, against it."""
    if (count := len(grid.rows) - 1) == 1:
        return [Pair(test, grid, 1)]
    groups = tracked(range(1, count + 1), count, "group")
    return [Pair(test.against_control(group), grid, group) for group in groups]


def familywise(pairs: Sequence[Pair], alpha: float) -> tuple[list[Verdict], list[Verdict]]:
    """Each pair's verdict alone, and after Holm's adjustment for their number."""
    return judge_family([pair.test for pair in pairs], alpha, pairs[0].grid.best)


def versus_control(pairs: Sequence[Pair], groups: pd.Index, alpha: float) -> pd.DataFrame:
    """See `LROrderResults.versus_control`."""
    lines = []
    for pair, alone, adjusted in zip(pairs, *familywise(pairs, alpha), strict=True):
        odds = [math.nan] * 3
        if pair.is_compared:
            odds = _win_odds(pair.superiority(alpha / len(pairs)))
        lines.append([alone.main.value, adjusted.main.value, adjusted.name, *odds])
    columns = ["pvalue", "pvalue_adjusted", "verdict", "win_odds", "lower", "upper"]
    return pd.DataFrame(lines, groups[1:].copy(), columns)


def step_down(
    test: EqualityTest, pairs: Sequence[Pair], groups: pd.Index, alpha: float
) -> pd.DataFrame:
    """See `LROrderResults.step_down`."""
    steps = list(tracked(_steps(test), len(pairs), "group"))
    pvalues = np.array(
        [(overruling_pvalue(step, alpha) or step.pvalue).value for step in steps]
    )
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
    """A group's p-value against the first, which must show the steps' direction if any."""
    if not sign:
        return pvalue_to_report(pair, alpha).value
    return (
        pvalue_towards(pair, sign, alpha / pair.settings.sides).times(pair.settings.sides).value
    )
