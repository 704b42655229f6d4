"""All that a report may show, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._inference.pvalue import PValue
from ordtest._results.values import DominanceResult, SuperiorityResult, WilcoxonResult
from ordtest._results.words import Statement


@dataclass(frozen=True)
class Finding:
    """One statistic with its p-value."""

    name: str
    statistic: float
    result: PValue
    family: str | None = None
    divergence: float | str | None = None


@dataclass(frozen=True)
class RankFinding:
    """A rank sum, in its own and in standard units, with its p-value."""

    statistic: float
    z: float
    result: PValue
    conditional: PValue | None = None
    name: str = "Wilcoxon mid-rank test"

    def public(self) -> WilcoxonResult:
        found = self.result
        return WilcoxonResult(self.statistic, self.z, found.value, found.se, found.method)


@dataclass(frozen=True)
class StratumLine:
    """One stratum tested alone."""

    name: str
    groups: Sequence[str]
    levels: Sequence[str]
    counts: Floats
    statistic: float
    result: PValue


@dataclass(frozen=True)
class Record:
    """A finished analysis. A part that its kind of test lacks is None or empty."""

    statement: Statement
    alternative: str
    table: pd.DataFrame
    alpha: float
    main: Finding
    weights: Floats
    weights_are_simulated: bool
    notes: Sequence[str]
    direction: str | None = None
    order: str | None = None
    conditional: PValue | None = None
    order_test: Finding | None = None
    families: Sequence[Finding] = ()
    strata: Sequence[StratumLine] = ()
    wilcoxon: RankFinding | None = None
    superiority: SuperiorityResult | None = None
    fitted: Floats | None = None
    params: pd.Series | None = None
    odds_ratios: pd.DataFrame | None = None
    shows_odds_ratios: bool = False
    design: str | None = None
    scores: pd.Series | None = None
    conclusion: str = ""
    cutpoints: pd.DataFrame | None = None
    dominance: DominanceResult | None = None
    effects: pd.DataFrame | None = None

    @property
    def is_adjusted(self) -> bool:
        """Whether the effects allow for a design, and are not those of `table` alone."""
        return bool(self.design or self.strata)


def stratum_name(name: Any) -> str:
    """A stratum's label, which has several parts if several columns define it."""
    return ", ".join(map(str, name)) if isinstance(name, tuple) else str(name)
