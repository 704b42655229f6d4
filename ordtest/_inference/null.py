"""P-values by each method, for one table or for statistics summed over strata.

A stack is an array of tables of one shape: (tables, groups, levels).
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ordtest._common.arrays import Floats
from ordtest._common.checks import EXACT_WORK, SUMMARY_WORK
from ordtest._common.progress import tracked
from ordtest._core.chibar import ChiBarSquared, from_weights, polar, sum_of
from ordtest._core.exact.choice import exact_pvalues
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.paper import mixture_pvalues
from ordtest._core.quantiles import critical_value
from ordtest._core.resampling import Resampler
from ordtest._core.statistics import WILCOXON, Statistic, evaluate, is_extreme
from ordtest._inference import sparseness
from ordtest._inference.pvalue import PValue, affordable_draws, from_hits
from ordtest._inference.settings import Settings

Observed = dict[Statistic, float]
PValues = dict[Statistic, PValue]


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


def check_exact_applies(shape: tuple[int, ...], tables: int = 1) -> None:
    """Refuse the exact method for data that have none."""
    if tables > 1:
        raise ValueError(
            'method="exact" applies to a single table only. For strata, use '
            'method="monte-carlo", which resamples within each.'
        )
    if min(shape) > 2:
        raise ValueError(
            'method="exact" applies to two groups or two outcome levels only; this '
            f'table is {shape[0]} x {shape[1]}. Use method="monte-carlo".'
        )


class Null:
    """The null distribution, given the margins, of a statistic summed over some tables.

    The tables come in stacks, and have no empty row or column. One with a single group or
    level adds nothing, and is left out.
    """

    def __init__(self, stacks: Sequence[Floats], hypothesis: Hypothesis) -> None:
        self.stacks = [stack for stack in stacks if min(stack.shape[1:]) > 1]
        self.count = sum(map(len, self.stacks))
        self.hypothesis = hypothesis

    @cached_property
    def distribution(self) -> ChiBarSquared:
        """The large-sample distribution."""
        if self.count == 1:
            return self.hypothesis.distribution(self.stacks[0][0])
        parts: list[ChiBarSquared] = []
        for stack in self.stacks:
            if self.hypothesis.is_simulated(stack.shape[1:]):
                parts += map(self.hypothesis.distribution, tracked(stack, len(stack), "table"))
            else:
                parts += map(from_weights, self.hypothesis.weights(stack))
        return sum_of(parts)

    @cached_property
    def is_sparse(self) -> bool:
        """Whether any table is sparse."""
        return any(sparseness.is_sparse(stack).any() for stack in self.stacks)

    @property
    def has_exact(self) -> bool:
        """Whether the exact method applies: to one table of two rows or two columns."""
        return self.count <= 1 and all(min(stack.shape[1:]) == 2 for stack in self.stacks)

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler(self.stacks, self.hypothesis)

    def pvalue(self, settings: Settings, value: float, stratified: bool = False) -> PValue:
        """The one-sided p-value of the statistic `value`, by the method in the settings.

        "exact" raises where it cannot be had, and never falls back on another method.
        """
        statistic, method = settings.statistic.canonical, settings.method
        observed = {statistic: value}
        if method == "exact" and self.stacks:
            check_exact_applies(self.stacks[0].shape[1:], self.count)
        if method in ("exact", "auto") and self.has_exact:
            if found := self.exact(observed, EXACT_WORK):
                return found[statistic]
            if method == "exact":
                raise ValueError(
                    'This table is beyond the work budget of method="exact". Use '
                    'method="monte-carlo", which also holds its level.'
                )
        if method == "monte-carlo" or (method == "auto" and self._has_small_expected):
            return self.monte_carlo(observed, settings.n_resamples, settings.seed)[statistic]
        if stratified or (method == "auto" and self.is_sparse):
            return self.checked(statistic, value, settings)
        return self.asymptotic(observed)[statistic]

    def asymptotic(self, observed: Observed) -> PValues:
        """Large-sample p-values."""
        found, rest = self._settled(observed, "asymptotic")
        for statistic, value in rest.items():
            if statistic == WILCOXON:
                sides = 1 if self.hypothesis.is_ordered else 2
                found[statistic] = PValue(sides * float(ndtr(-value)), "asymptotic")
            else:
                null = self._limit(statistic)
                found[statistic] = PValue(
                    null.pvalue(value), "asymptotic", null.pvalue_se(value)
                )
        return found

    def exact(self, observed: Observed, budget: float) -> PValues:
        """Exact p-values, for the statistics whose enumeration takes at most `budget` steps."""
        found, rest = self._settled(observed, "exact")
        if rest and self.has_exact:
            pvalues = exact_pvalues(
                self.stacks[0][0], self._as_drawn(rest), self.hypothesis, budget
            )
            found.update({each: PValue(p, "exact") for each, p in pvalues.items()})
        return found

    def monte_carlo(self, observed: Observed, draws: int, seed: int) -> PValues:
        """Monte Carlo p-values, all from the same random tables."""
        found, rest = self._settled(observed, "monte-carlo")
        if rest:
            values, hits = np.array(list(self._as_drawn(rest).values())), np.zeros(len(rest))
            for chunk in self.resampler.draw(list(rest), draws, seed):
                hits += is_extreme(chunk, values, list(rest)).sum(1)
            found.update(
                {each: from_hits(n, draws) for each, n in zip(rest, hits, strict=True)}
            )
        return found

    def conditional(self, observed: Observed, settings: Settings) -> PValues:
        """P-values given the margins, at a modest cost: exact, or else Monte Carlo."""
        found = self.exact(observed, SUMMARY_WORK) if self.has_exact else {}
        if rest := {each: value for each, value in observed.items() if each not in found}:
            draws = affordable_draws(settings.n_resamples, self.resampler.work)
            found.update(self.monte_carlo(rest, draws, settings.seed))
        return found

    def checked(self, statistic: Statistic, value: float, settings: Settings) -> PValue:
        """The asymptotic p-value if a pilot confirms its type I error; else Monte Carlo's."""
        observed, null = {statistic: value}, self._limit(statistic)
        plain = self.asymptotic(observed)[statistic]
        if not value > 0 or sparseness.is_plainly_safe(self.stacks, null, statistic.divergence):
            return plain
        draws = affordable_draws(settings.n_resamples, self.resampler.work)
        return sparseness.piloted(
            plain,
            self._as_drawn(observed)[statistic],
            [critical_value(level, null.weights) for level in sparseness.PILOT_LEVELS],
            self.resampler.draw([statistic], draws, settings.seed),
            draws,
            sparseness.LEAST_ERROR_RATE,
        )

    @property
    def _has_small_expected(self) -> bool:
        return any(sparseness.has_small_expected(stack).any() for stack in self.stacks)

    def _limit(self, statistic: Statistic) -> ChiBarSquared:
        """A statistic's large-sample distribution. The order test's has reversed weights."""
        return polar(self.distribution) if statistic.tests_order else self.distribution

    def _as_drawn(self, observed: Observed) -> Observed:
        """The observed statistics again, by the solver that fits the resampled tables.

        Two solvers differ in their last digits, which would break ties with the data.
        """
        parts = [evaluate(stack, list(observed), self.hypothesis) for stack in self.stacks]
        return dict(zip(observed, np.hstack(parts).sum(1).tolist(), strict=True))

    def _settled(self, observed: Observed, method: str) -> tuple[PValues, Observed]:
        """Return the p-values that need no distribution, and the statistics that are left.

        A statistic of 0 has a p-value of 1, and an undefined one has none.
        """
        found = {
            each: PValue(math.nan if math.isnan(value) else 1.0, method)
            for each, value in observed.items()
            if not self.stacks or (each != WILCOXON and not value > 0)
        }
        return found, {each: value for each, value in observed.items() if each not in found}
