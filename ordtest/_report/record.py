"""All that a report may show, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._core.chibar import ChiBarSquared
from ordtest._inference.pvalue import PValue
from ordtest._inference.settings import Settings
from ordtest._inference.verdict import Verdict
from ordtest._report.words import Scale, Statement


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

    name: str
    statistic: float
    z: float
    result: PValue
    conditional: PValue | None = None
    is_of_residuals: bool = False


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
class Details:
    """What only some kinds of results have."""

    order_test: Finding | None = None
    families: Sequence[Finding] = ()
    strata: Sequence[StratumLine] = ()
    wilcoxon: RankFinding | None = None
    fitted: Floats | None = None
    params: pd.Series | None = None
    odds_ratios: pd.DataFrame | None = None
    design: str | None = None
    covariates: Mapping[Any, str] | None = None
    scores: pd.Series | None = None
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class TwoGroups:
    """The effects of the second of two groups. The mappings are results' fields."""

    superiority: Mapping[str, float]
    cutpoints: pd.DataFrame | None
    dominance: Mapping[str, Any] | None
    effects: pd.DataFrame | None
    estimands: Mapping[str, str]


@dataclass(frozen=True)
class Record:
    """A finished analysis at the level `verdict.alpha`."""

    settings: Settings
    direction: str | None
    statement: Statement
    table: pd.DataFrame
    scale: Scale
    missing: Floats
    main: Finding
    conditional: PValue | None
    distribution: ChiBarSquared
    verdict: Verdict
    headline: str
    conclusion: str
    warnings: Sequence[str]
    notes: Sequence[str]
    two_groups: TwoGroups | None
    versus_control: pd.DataFrame | None
    details: Details

    @property
    def alpha(self) -> float:
        return self.verdict.alpha

    @property
    def is_adjusted(self) -> bool:
        """Whether the effects allow for a design, and are not those of `table` alone."""
        return bool(self.details.design or self.details.strata)


def stratum_name(name: Any) -> str:
    """A stratum's label, which has several parts if several columns define it."""
    return ", ".join(map(str, name)) if isinstance(name, tuple) else str(name)
