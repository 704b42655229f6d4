"""One group against the control, under the user's labels: their effects and intervals."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from ordtest._common.progress import tracked
from ordtest._core.hypothesis import DIRECTIONS
from ordtest._effects.adjusted import AdjustedEffects
from ordtest._effects.common_odds import CommonOddsRatio, adjusted_odds_ratio, table_odds_ratio
from ordtest._effects.cutpoints import cutpoints
from ordtest._effects.dominance import cut_scores, least_margin
from ordtest._effects.pooled import PooledEffects, pooled_odds_ratio
from ordtest._effects.shares import Shares, table_shares, upper_tail
from ordtest._effects.superiority import table_superiority
from ordtest._inference.one_sided import OneSidedTest
from ordtest._report.record import Interval
from ordtest._report.words import Scale, Sides, group_names
from ordtest._results.values import DominanceResult, SuperiorityResult
from ordtest._validation.counts import Grid


class Pair:
    """The control and one other group: the test of those two alone, and their two rows."""

    def __init__(self, test: OneSidedTest, grid: Grid) -> None:
        self.test, self.grid = test, grid
        self.scale = Scale(grid.columns, grid.best)
        self.control, self.name = group_names(grid.rows)

    @property
    def is_compared(self) -> bool:
        """Whether some stratum has both groups."""
        return all(design.compares.any() for design in self.test.designs)

    @cached_property
    def _adjusted(self) -> AdjustedEffects | PooledEffects | None:
        """The effects under the design; None for a plain table.

        Adding strata together could reverse an effect, so groups are compared within them.
        """
        if not self.is_compared:
            raise ValueError("No stratum has both groups, so there is no effect to estimate.")
        if len(designs := self.test.designs) > 1:
            return PooledEffects(designs)
        return AdjustedEffects(designs[0]) if designs else None

    @property
    def shares(self) -> Shares:
        """Each group's share above each cut."""
        return self._adjusted.shares if self._adjusted else table_shares(self.grid.values)

    @cached_property
    def odds_ratio(self) -> CommonOddsRatio:
        """The common odds ratio. Its estimate is NaN where there is none."""
        if not (designs := self.test.designs):
            return table_odds_ratio(self.grid.values)
        if not self.is_compared:
            return CommonOddsRatio(math.nan)
        return pooled_odds_ratio([adjusted_odds_ratio(each) for each in designs], designs[0])

    def odds_ratio_of_shares(self, alpha: float) -> Interval:
        """The common odds ratio that the cuts' odds ratios can be compared with.

        Theirs are marginal, but with strata or covariates `odds_ratio` is conditional, and so
        further from 1. It is then fitted again to the adjusted shares, and has no limits.
        """
        design = self.test.design
        if design is None or not {"strata", "covariates"} & set(design.parts):
            return self.odds_ratio.with_limits(alpha)
        above, sizes = self.shares.above, self.shares.sizes.mean(1, keepdims=True)
        counts = sizes * np.maximum(-np.diff(above, prepend=1, append=0), 0)
        return table_odds_ratio(counts).estimate, math.nan, math.nan

    @property
    def doubt(self) -> str:
        """Why the intervals may be too narrow; empty if there is no such reason."""
        return self._adjusted.doubt if self.is_compared and self._adjusted else ""

    @property
    def _cuts(self) -> pd.Index:
        return pd.Index([f"{a} | {b}" for a, b in pairwise(self.grid.columns)], name="cut")

    def cutpoints(self, alpha: float) -> pd.DataFrame:
        """The difference and the odds ratio at each cut, with simultaneous intervals."""
        return pd.DataFrame(cutpoints(self.shares, alpha), self._cuts)

    @property
    def dominance_sides(self) -> Sides:
        """The test of dominance is one-sided only if the main test is."""
        return Sides.ONE if self.test.settings.planned else Sides.TWO

    def dominance(self, margin: float, alpha: float) -> DominanceResult:
        """Test that the second group is behind by less than `margin` at every cut.

        The good direction is the best end, or else the tested one, or else that of the data.
        """
        shares, sides = self.shares, 1 if self.dominance_sides is Sides.ONE else 2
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
        """P(the second group is at a later level) + P(tie) / 2, with its interval."""
        table = self.grid.values
        found = self._adjusted.superiority if self._adjusted else table_superiority(table)
        return SuperiorityResult(found.estimate, *found.limits(alpha), found.se)

    def effects(self, alpha: float) -> pd.DataFrame:
        """The four overall effects, each with its interval."""
        found, odds = self.superiority(alpha), self.odds_ratio
        theta = np.array([found.estimate, found.lower, found.upper])
        rows = {
            "superiority": list(theta),
            "win_odds": win_odds(found),
            "net_benefit": list(2 * theta - 1),
            "common_odds_ratio": list(odds.with_limits(alpha)),
        }
        index = pd.Index(list(rows), name="effect")
        return pd.DataFrame(list(rows.values()), index, ["estimate", "lower", "upper"])


def win_odds(found: SuperiorityResult) -> list[float]:
    """The probability of superiority and its two limits, as odds."""
    chances = (found.estimate, found.lower, found.upper)
    return [each / (1 - each) if each < 1 else math.inf for each in chances]


def pairs_with_control(test: OneSidedTest, grid: Grid) -> list[Pair]:
    """Each group after the first, against the first."""
    if (count := len(grid.rows) - 1) == 1:
        return [Pair(test, grid)]
    groups = tracked(range(1, count + 1), count, "group")
    return [Pair(test.against_control(group), grid.take([0, group], 0)) for group in groups]
