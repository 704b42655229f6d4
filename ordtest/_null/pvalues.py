"""P-values by the method asked for, with a record of the method used."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ordtest._common.arrays import Bools, Floats
from ordtest._common.limits import EXACT_WORK
from ordtest._null.asymptotic import null_distribution
from ordtest._null.chibar import ChiBarSquared, sum_of
from ordtest._null.exact import exact_pvalues
from ordtest._null.monte_carlo import monte_carlo_pvalues
from ordtest._null.procedure import Procedure
from ordtest._statistics.families import WILCOXON, Statistic

SMALL_EXPECTED = 5


@dataclass(frozen=True)
class PValue:
    """A p-value, how it was found, and its simulation error."""

    value: float
    method: str
    se: float = 0.0
    draws: int = 0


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


class Null:
    """The null distributions of one table, or of statistics summed over strata."""

    def __init__(self, strata: Sequence[Floats], alternative: str) -> None:
        self.strata = [table for table in strata if min(table.shape) > 1]
        self._alternative = alternative

    @cached_property
    def distribution(self) -> ChiBarSquared:
        """The large-sample distribution."""
        parts = [null_distribution(table, self._alternative) for table in self.strata]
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
            sides = 2 if self._alternative == "two-sided" else 1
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
            pvalues = exact_pvalues(self.strata[0], rest, self._alternative, budget)
            found.update({each: PValue(p, "exact") for each, p in pvalues.items()})
        return found

    def monte_carlo(
        self, observed: dict[Statistic, float], draws: int, seed: int
    ) -> dict[Statistic, PValue]:
        """Monte Carlo p-values, all from the same random tables."""
        found, rest = self._settled(observed, "monte-carlo")
        if rest:
            pvalues = monte_carlo_pvalues(self.strata, rest, self._alternative, draws, seed)
            for each, p in pvalues.items():
                found[each] = PValue(p, "monte-carlo", math.sqrt(p * (1 - p) / draws), draws)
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
