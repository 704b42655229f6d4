"""Name any statistic, evaluate it on a stack, and compare its values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ordtest._common.arrays import Bools, Floats
from ordtest._core.divergence import KULLBACK, Divergence, PowerDivergence, divergence_label
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.paper import Fits, order_statistic, s_statistic, t_statistic
from ordtest._core.wilcoxon import rank_z


@dataclass(frozen=True)
class Statistic:
    """A member of the family "S" or "T", Wilcoxon's "W", or the "order" test's distance."""

    family: str
    divergence: Divergence = KULLBACK

    @property
    def tie_tolerance(self) -> float:
        """The relative gap within which two values are one. W is a sum of whole numbers."""
        return 1e-14 if self.family == "W" else 1e-9

    @property
    def tests_order(self) -> bool:
        """Whether large values reject the order, where the others reject equality."""
        return self.family == "order"

    @property
    def canonical(self) -> "Statistic":
        """T and S at lambda 0 are one statistic, G2."""
        return G2 if self.family == "T" and self.divergence == KULLBACK else self

    @property
    def name(self) -> str:
        """The usual name, or the family and the divergence."""
        if known := {G2: "G2", X2: "X2"}.get(self.canonical):
            return known
        if self.family == "W":
            return "Wilcoxon's test"
        label = divergence_label(self.divergence)
        return f"{self.family}({label if isinstance(label, str) else format(label, '.4g')})"


G2 = Statistic("S")
X2 = Statistic("S", PowerDivergence(1.0))
WILCOXON = Statistic("W")


def both_families(divergences: Sequence[Divergence]) -> list[Statistic]:
    """T for each divergence, then S for each."""
    return [Statistic(family, each) for family in "TS" for each in divergences]


def values_of(fits: Fits, statistics: Sequence[Statistic], hypothesis: Hypothesis) -> Floats:
    """Shape (statistics, tables): the value of each statistic in each fit."""
    return np.array([_value(fits, each.canonical, hypothesis) for each in statistics])


def _value(fits: Fits, statistic: Statistic, hypothesis: Hypothesis) -> Floats:
    if statistic.tests_order:
        return order_statistic(fits, statistic.divergence)
    if statistic.family == "W":
        z = rank_z(fits.observed)
        return -hypothesis.sign * z if hypothesis.is_ordered else np.abs(z)
    # G2 is T at 0. Under the paper's order it is also S, which has no cancellation.
    if statistic.family == "S" and hypothesis.order_at(fits.observed.shape).has_families:
        return s_statistic(fits, statistic.divergence)
    return t_statistic(fits, statistic.divergence)


def evaluate(tables: Floats, statistics: Sequence[Statistic], hypothesis: Hypothesis) -> Floats:
    """Shape (statistics, tables): fit a stack with no empty row or column, and evaluate it."""
    return values_of(hypothesis.fit(tables), statistics, hypothesis)


def tie_floor(observed: Floats, tolerance: Floats | float) -> Floats:
    """The least value that counts as a tie with `observed`; it keeps the sign."""
    size = np.minimum(np.abs(observed), 1e300)
    return observed - np.minimum(tolerance * (size + 1e-3), size / 2)


def is_extreme(values: Floats, observed: Floats, statistics: Sequence[Statistic]) -> Bools:
    """Which values, a row per statistic, are at least `observed`. NaN counts, to be safe."""
    tolerances = np.array([each.tie_tolerance for each in statistics])
    return ~(values < tie_floor(observed.T, tolerances).T[..., None])
