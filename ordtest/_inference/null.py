"""P-values by the method asked for, with a record of the method used."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ordtest._chibar.distribution import ChiBarSquared, sum_of
from ordtest._chibar.mixture import mixture_pvalues
from ordtest._common.arrays import Bools, Floats
from ordtest._common.limits import EXACT_WORK
from ordtest._exact.choice import exact_pvalues
from ordtest._inference.procedure import Procedure
from ordtest._inference.pvalue import PValue, from_hits
from ordtest._orders.hypothesis import Hypothesis
from ordtest._resampling.shuffles import count_extreme
from ordtest._statistics.families import WILCOXON, Statistic

SMALL_EXPECTED = 5


def has_small_expected(tables: Floats) -> Bools:
    """Whether a table, or each of a stack, has an expected count below 5."""
    rows, columns = tables.sum(-1), tables.sum(-2)
    return rows.min(-1) * columns.min(-1) < SMALL_EXPECTED * rows.sum(-1)


def check_exact_applies(shape: tuple[int, ...]) -> None:
    """Refuse the exact method for a shape that has none."""
    if min(shape) > 2:
        raise ValueError(
            'method="exact" applies to two groups or two outcome levels only; this '
            f'table is {shape[0]} x {shape[1]}. Use method="monte-carlo".'
        )


def stack_pvalues(
    tables: Floats, values: Floats, hypothesis: Hypothesis
) -> tuple[Floats, Floats]:
    """The asymptotic p-value of each table's statistic, and its standard error."""
    errors = np.zeros(len(tables))
    if not hypothesis.is_simulated(tables.shape[1:]):
        return mixture_pvalues(values, hypothesis.weights(tables)), errors
    pvalues = np.ones(len(tables))
    for i in np.flatnonzero(~(values <= 0)):
        distribution = hypothesis.distribution(tables[i])
        pvalues[i] = distribution.pvalue(values[i])
        errors[i] = distribution.pvalue_se(values[i])
    return pvalues, errors


class Null:
    """The null distributions of one table, or of statistics summed over strata."""

    def __init__(self, strata: Sequence[Floats], hypothesis: Hypothesis) -> None:
        self.strata = [table for table in strata if min(table.shape) > 1]
        self._hypothesis = hypothesis

    @cached_property
    def distribution(self) -> ChiBarSquared:
        """The large-sample distribution."""
        parts = [self._hypothesis.distribution(table) for table in self.strata]
        return parts[0] if len(parts) == 1 else sum_of(parts)

    @property
    def is_sparse(self) -> bool:
        """Whether any expected count is below 5."""
        return any(has_small_expected(table) for table in self.strata)

    @property
    def has_exact(self) -> bool:
        """Whether the exact method applies, work allowing."""
        return len(self.strata) <= 1 and all(min(t.shape) == 2 for t in self.strata)

    def main(self, procedure: Procedure, value: float) -> PValue:
        """The p-value of the procedure's own statistic; "exact" never falls back."""
        statistic, method = procedure.statistic.canonical, procedure.method
        observed = {statistic: value}
        if method == "exact" and len(self.strata) > 1:
            raise ValueError(
                'method="exact" applies to a single table only. For strata, use '
                'method="monte-carlo", which resamples within each.'
            )
        if method == "exact" and self.strata:
            check_exact_applies(self.strata[0].shape)
        if method in ("exact", "auto") and self.has_exact:
            if found := self.exact(observed, EXACT_WORK):
                return found[statistic]
            if method == "exact":
                raise ValueError(
                    'This table is beyond the work budget of method="exact". Use '
                    'method="monte-carlo", which also holds its level.'
                )
        if method == "monte-carlo" or (method == "auto" and self.is_sparse):
            return self.monte_carlo(observed, procedure.n_resamples, procedure.seed)[statistic]
        return self.asymptotic(observed)[statistic]

    def asymptotic(self, observed: dict[Statistic, float]) -> dict[Statistic, PValue]:
        """Large-sample p-values."""
        found, rest = self._settled(observed, "asymptotic")
        if WILCOXON in rest:
            sides = 1 if self._hypothesis.is_ordered else 2
            found[WILCOXON] = PValue(sides * float(ndtr(-rest.pop(WILCOXON))), "asymptotic")
        if rest:
            values = np.array(list(rest.values()))
            pairs = (self.distribution.pvalue(values), self.distribution.pvalue_se(values))
            for statistic, pvalue, se in zip(rest, *pairs, strict=True):
                found[statistic] = PValue(float(pvalue), "asymptotic", float(se))
        return found

    def exact(self, observed: dict[Statistic, float], budget: float) -> dict[Statistic, PValue]:
        """Exact p-values, for the statistics that `budget` can afford."""
        found, rest = self._settled(observed, "exact")
        if rest:
            pvalues = exact_pvalues(self.strata[0], rest, self._hypothesis, budget)
            found.update({each: PValue(p, "exact") for each, p in pvalues.items()})
        return found

    def monte_carlo(
        self, observed: dict[Statistic, float], draws: int, seed: int
    ) -> dict[Statistic, PValue]:
        """Monte Carlo p-values, all from the same random tables."""
        found, rest = self._settled(observed, "monte-carlo")
        if rest:
            hits = count_extreme(self.strata, rest, self._hypothesis, draws, seed)
            found.update({each: from_hits(count, draws) for each, count in hits.items()})
        return found

    def _settled(
        self, observed: dict[Statistic, float], method: str
    ) -> tuple[dict[Statistic, PValue], dict[Statistic, float]]:
        """Split off the p-values that are the same by every method."""
        found = {
            each: PValue(math.nan if math.isnan(value) else 1.0, method)
            for each, value in observed.items()
            if not self.strata or (each != WILCOXON and not value > 0)
        }
        return found, {each: value for each, value in observed.items() if each not in found}
