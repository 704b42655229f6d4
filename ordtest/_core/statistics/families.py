"""The paper's T and S families and Wilcoxon's statistic, evaluated together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ordtest._common.arrays import Bools, Floats
from ordtest._core.orders.hypothesis import Fits, Hypothesis
from ordtest._core.statistics.divergence import (
    Comparison,
    Divergence,
    PowerDivergence,
    distance,
    divergence_label,
)
from ordtest._core.statistics.ranks import rank_z

KULLBACK = PowerDivergence(0.0)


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


class Evaluator:
    """Any statistics of one stack of fits, sharing the logarithms between them."""

    def __init__(self, fits: Fits, hypothesis: Hypothesis) -> None:
        self._fits, self._hypothesis = fits, hypothesis

    def values(self, statistics: Sequence[Statistic]) -> Floats:
        """One line per statistic, one column per table."""
        return np.array([self._value(each.canonical) for each in statistics])

    def _value(self, statistic: Statistic) -> Floats:
        divergence = statistic.divergence
        if statistic.tests_order:
            return distance(divergence, self._data_to_fit)
        # G2 is T at 0. Under the paper's order it is also S, which has no cancellation.
        order = self._hypothesis.order_at(self._fits.observed.shape)
        if statistic.family == "S" and order.has_families:
            return distance(divergence, self._fit_to_null)
        if statistic.family == "W":
            z = rank_z(self._fits.observed)
            return -self._hypothesis.sign * z if self._hypothesis.is_ordered else np.abs(z)
        whole = distance(divergence, self._data_to_null, in_t=True)
        rest = distance(divergence, self._data_to_fit, in_t=True)
        with np.errstate(invalid="ignore", over="ignore"):
            gain = whole - rest
            # The two distances can be equal though the fits differ; noise must not part them.
            cancels = np.abs(gain) < 2e-14 * (np.abs(whole) + self._data_to_null.lost)
        if statistic == G2:
            cancels |= gain < 0
        return np.where(self._fit_is_null | cancels, 0.0, gain)

    @cached_property
    def _fit_is_null(self) -> Bools:
        return np.all(self._fits.restricted == self._fits.null, axis=(1, 2))

    @cached_property
    def _fit_to_null(self) -> Comparison:
        return Comparison(self._fits.restricted, self._fits.null)

    @cached_property
    def _data_to_null(self) -> Comparison:
        return Comparison(self._fits.observed, self._fits.null)

    @cached_property
    def _data_to_fit(self) -> Comparison:
        return Comparison(self._fits.observed, self._fits.restricted)


def evaluate(tables: Floats, statistics: Sequence[Statistic], hypothesis: Hypothesis) -> Floats:
    """Fit a stack without empty lines and give each statistic of each table."""
    return Evaluator(hypothesis.fit(tables), hypothesis).values(statistics)
