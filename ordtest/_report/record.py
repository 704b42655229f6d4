"""All that a report may show, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._common.text import label_text
from ordtest._core.chibar import ChiBarSquared
from ordtest._inference.pvalue import PValue
from ordtest._inference.settings import Settings
from ordtest._inference.verdict import Verdict
from ordtest._report.words import Scale, Sides, Statement

# An estimate, with its lower and upper confidence limits.
Interval = Sequence[float]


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
class ArmLine:
    """One of several groups against the control, after Holm's adjustment."""

    label: Any
    verdict: Verdict
    basis: Sequence[tuple[float, Sides]]
    """The p-value behind each direction that is shown; if none is, the main test's."""
    odds_ratio: Interval
    """The common odds ratio, with Bonferroni's limits."""


@dataclass(frozen=True)
class Margin:
    """One group's test of non-inferiority. `margin` and `bound` are shares."""

    name: str
    margin: float
    pvalue: float
    bound: float
    sides: Sides


@dataclass(frozen=True)
class Imputations:
    """The imputations that were pooled."""

    number: int
    missing_information: float
    imputed: Floats | None
    """Each group's subjects with an imputed value; None without the original rows."""
    sentence: str


@dataclass(frozen=True)
class SubgroupLine:
    """One value of one baseline variable. The test of interaction is the variable's."""

    variable: Any
    value: Any
    sizes: Sequence[float]
    odds_ratio: Interval
    statistic: float
    pvalue: float
    note: str

    @property
    def nobs(self) -> int:
        return round(sum(self.sizes))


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
    subgroups: Sequence[SubgroupLine] = ()
    comparisons: Sequence["Record"] = ()
    """For arms in no order, each one's own analysis against the control."""
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class TwoGroups:
    """The effects of the second of two groups. With one level, only the first is known."""

    superiority: Mapping[str, float]
    cutpoints: pd.DataFrame | None = None
    dominance: Mapping[str, Any] | None = None
    effects: pd.DataFrame | None = None
    odds_ratio_test: tuple[float, float] | None = None
    """The common odds ratio's z, and its two-sided p-value."""
    estimands: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Record:
    """A finished analysis at the significance level `verdict.alpha`."""

    settings: Settings
    direction: str | None
    statement: Statement
    table: pd.DataFrame
    scale: Scale
    missing: Floats | None
    """Each group's subjects that were left out for a missing value; None if that is unknown."""
    main: Finding
    verdict: Verdict
    sentences: Sequence[str]
    """Those of the conclusion. The first can stand alone."""
    warnings: Sequence[str]
    key_notes: Sequence[str]
    """The `notes` that bear on the answer."""
    notes: Sequence[str]
    margins: Sequence[Margin]
    versus_control: pd.DataFrame | None
    arms: Sequence[ArmLine]
    imputations: Imputations | None
    details: Details
    conditional: PValue | None = None
    distribution: ChiBarSquared | None = None
    two_groups: TwoGroups | None = None
    shown_apart: Sequence[int] = ()
    """The directions that are shown by a p-value other than the main test's."""

    @property
    def alpha(self) -> float:
        return self.verdict.alpha

    @property
    def conclusion(self) -> str:
        return " ".join(self.sentences)

    @property
    def is_adjusted(self) -> bool:
        """Whether the effects allow for a design, and are not those of `table` alone."""
        details = self.details
        has_adjusted_arms = any(each.is_adjusted for each in details.comparisons)
        return bool(details.design or details.strata or has_adjusted_arms)


def stratum_name(name: Any) -> str:
    """A stratum's label, which has several parts if several columns define it."""
    return ", ".join(map(label_text, name)) if isinstance(name, tuple) else label_text(name)
