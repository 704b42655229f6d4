"""Effects of a later group against the first, under the user's labels."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from ordtest._adjusted.design import Design
from ordtest._common.errors import warn
from ordtest._core.hypothesis import DIRECTIONS
from ordtest._effects.adjusted import AdjustedEffects
from ordtest._effects.cutpoints import cutpoints
from ordtest._effects.dominance import cut_scores, least_margin
from ordtest._effects.shares import upper_tail
from ordtest._effects.table import TableEffects
from ordtest._results.conclusion import Facts
from ordtest._results.values import DominanceResult, SuperiorityResult
from ordtest._results.words import far_end
from ordtest._validation.counts import Grid


class Groups:
    """Compares the last group with the first: in one table, or as a design adjusts it.

    `sign` is the test's direction, or 0 if it has none. With `sides` of 2 the data chose it.
    """

    def __init__(self, grid: Grid, design: Design | None, sign: int, sides: int) -> None:
        self._grid, self._design, self._sign = grid, design, sign
        self._sides = sides if sign else 2

    def require_two(self, name: str) -> None:
        if (groups := len(self._grid.rows)) != 2:
            raise ValueError(
                f"{name} applies to two groups only; this table has {groups}. "
                "Pick two with row_order."
            )

    def pair(self, later: int) -> TableEffects | AdjustedEffects | None:
        """None if no stratum has both groups."""
        if self._design is None:
            return TableEffects(self._grid.values[[0, later]])
        design = self._design.pair(later)
        return AdjustedEffects(design) if design.compares.any() else None

    @cached_property
    def last(self) -> TableEffects | AdjustedEffects | None:
        return self.pair(len(self._grid.rows) - 1)

    @property
    def _last(self) -> TableEffects | AdjustedEffects:
        if self.last is None:
            raise ValueError("No stratum has both groups, so there is no effect to estimate.")
        return self.last

    @property
    def _cuts(self) -> pd.Index:
        return pd.Index([f"{a} | {b}" for a, b in pairwise(self._grid.columns)], name="cut")

    def cutpoints(self, alpha: float) -> pd.DataFrame:
        return pd.DataFrame(cutpoints(self._last.shares, alpha), self._cuts)

    def dominance(self, margin: float, alpha: float) -> DominanceResult:
        shares = self._last.shares
        if not shares.above.size:
            raise ValueError("Everyone is at one level, so the scale has no cut to test.")
        sign = self._sign or max((1, -1), key=lambda each: cut_scores(shares, each, 0).min())
        scores = cut_scores(shares, sign, margin)
        weakest = int(scores.argmin())
        found = DominanceResult(
            pvalue=min(self._sides * upper_tail(scores[weakest], shares.df), 1.0),
            cut=self._cuts[weakest],
            bound=least_margin(shares, sign, alpha / self._sides),
            statistic=float(scores[weakest]),
            margin=margin,
            direction=DIRECTIONS[sign],
        )
        if self._sides > 1 and found.pvalue <= alpha and found.bound > 0:
            warn(
                f'The data chose the direction ({found.direction}), so "ahead" means towards '
                f"{far_end(self._grid.columns, sign)}, which may be the bad end. For a margin, "
                'state the good direction: alternative="increasing" or "decreasing".'
            )
        return found

    def superiority(self, alpha: float) -> SuperiorityResult:
        found = self._last.superiority
        return SuperiorityResult(found.estimate, *found.limits(alpha), found.se)

    def effects(self, alpha: float) -> pd.DataFrame:
        found = self.superiority(alpha)
        theta = np.array([found.estimate, found.lower, found.upper])
        rows = {
            "superiority": list(theta),
            "win_odds": [each / (1 - each) if each < 1 else math.inf for each in theta],
            "net_benefit": list(2 * theta - 1),
        }
        if self._design is None:
            rows["common_odds_ratio"] = list(self._last.common_odds_ratio(alpha)[:3])
        index = pd.Index(list(rows), name="effect")
        return pd.DataFrame(list(rows.values()), index, ["estimate", "lower", "upper"])

    def completed(self, facts: Facts, margin: float) -> Facts:
        """Add what a conclusion says of the cuts, if there are any to speak of."""
        if min(self._grid.values.shape) < 2 or self.last is None:
            return facts
        count = len(self._grid.rows)
        pairs = {later: self.pair(later) for later in range(1, count - 1)} | {
            count - 1: self.last
        }
        plain = self.dominance(0.0, facts.alpha)
        return replace(
            facts,
            unreached=self._grid.unreached,
            ahead_pvalue=plain.pvalue,
            shares={later: pair.shares.above for later, pair in pairs.items() if pair},
            cuts=self.cutpoints(facts.alpha),
            dominance=self.dominance(margin, facts.alpha) if margin else plain,
        )
