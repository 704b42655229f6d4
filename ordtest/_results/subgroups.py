"""The subgroups of a two-group trial, under the user's labels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ordtest._adjusted.design import Design
from ordtest._common.arrays import Ints
from ordtest._common.text import label_text
from ordtest._effects.subgroups import SubgroupEffects, subgroup_effects
from ordtest._inference.verdict import USUAL_ALPHA
from ordtest._report.record import SubgroupLine


@dataclass(frozen=True)
class SubgroupAnalysis:
    """The subgroups' fits, which are made on first use."""

    designs: Sequence[Design]
    """One for each imputation, or just one."""
    variables: Mapping[Any, tuple[pd.Index, Sequence[Ints]]]
    """By column: its values, and for each design the position of each row's value, or -1."""

    @cached_property
    def _effects(self) -> dict[Any, SubgroupEffects]:
        return {
            name: subgroup_effects(self.designs, codes, len(values))
            for name, (values, codes) in self.variables.items()
        }

    def lines(self, alpha: float) -> list[SubgroupLine]:
        """One for each value of each variable, with intervals of confidence 1 - alpha."""
        found = []
        for name, effects in self._effects.items():
            values, test = self.variables[name][0].tolist(), (effects.statistic, effects.pvalue)
            for value, sizes, odds in zip(
                values, effects.sizes, effects.odds_ratios, strict=True
            ):
                figures = (
                    [math.nan] * 3 if math.isnan(odds.estimate) else odds.with_limits(alpha)
                )
                found.append(SubgroupLine(name, value, tuple(sizes), figures, *test, odds.note))
        return found

    @property
    def notes(self) -> list[str]:
        """Why any subgroup has no estimate."""
        return [
            f"Where {line.variable} is {label_text(line.value)}: {line.note} The test of "
            "interaction leaves it out."
            for line in self.lines(USUAL_ALPHA)
            if math.isnan(line.odds_ratio[0])
        ]


def as_frame(lines: Sequence[SubgroupLine]) -> pd.DataFrame:
    """The table that `AdjustedResults.subgroups` returns."""
    index = pd.MultiIndex.from_arrays(
        [pd.Index([getattr(x, key) for x in lines], object) for key in ("variable", "value")],
        names=["variable", "value"],
    )
    rows = [[line.nobs, *line.odds_ratio, line.pvalue] for line in lines]
    columns = ["nobs", "odds_ratio", "lower", "upper", "pvalue_interaction"]
    return pd.DataFrame(rows, index, columns)
