"""All that a report may show, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._inference.pvalue import PValue
from ordtest._orders.words import Statement
from ordtest._results.values import SuperiorityResult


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


def stratum_name(name: Any) -> str:
    """A stratum's label, which has several parts if several columns define it."""
    return ", ".join(map(str, name)) if isinstance(name, tuple) else str(name)
