"""P-values by each method, for one table or for statistics summed over strata."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ordtest._common.arrays import Floats
from ordtest._common.checks import SUMMARY_WORK
from ordtest._common.progress import tracked
from ordtest._core.chibar import ChiBarSquared, from_weights, polar, sum_of
from ordtest._core.exact.choice import exact_pvalues
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.paper import mixture_pvalues
from ordtest._core.resampling import Resampler
from ordtest._core.statistics import WILCOXON, Statistic, evaluate, is_extreme
from ordtest._inference import trust
from ordtest._inference.pvalue import PValue, affordable_draws, asymptotic_pvalue, from_hits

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


class Null:
    """The null distributions for the margins of some stacks without empty lines."""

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
        return any(trust.is_sparse(stack).any() for stack in self.stacks)

    @property
    def has_exact(self) -> bool:
        """Whether the exact method applies, work allowing."""
        return self.count <= 1 and all(min(stack.shape[1:]) == 2 for stack in self.stacks)

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler(self.stacks, self.hypothesis)

    def asymptotic(self, observed: Observed) -> PValues:
        """Large-sample p-values."""
        found, rest = self._settled(observed, "asymptotic")
        for statistic, value in rest.items():
            if statistic == WILCOXON:
                sides = 1 if self.hypothesis.is_ordered else 2
                found[statistic] = PValue(sides * float(ndtr(-value)), "asymptotic")
            else:
                null = self._limit(statistic)
                found[statistic] = asymptotic_pvalue(null, value)
        return found

    def exact(self, observed: Observed, budget: float) -> PValues:
        """Exact p-values, for the statistics that `budget` can afford."""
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

    def conditional(self, observed: Observed, n_resamples: int, seed: int) -> PValues:
        """P-values that hold their level, at a modest cost: exact, or else Monte Carlo."""
        found = self.exact(observed, SUMMARY_WORK) if self.has_exact else {}
        if rest := {each: value for each, value in observed.items() if each not in found}:
            draws = affordable_draws(n_resamples, self.resampler.work)
            found.update(self.monte_carlo(rest, draws, seed))
        return found

    def checked(
        self, statistic: Statistic, value: float, n_resamples: int, seed: int
    ) -> PValue:
        """The asymptotic p-value if it holds its level here, and otherwise Monte Carlo's.

        One set of shuffles both tries the chi-bar and gives the p-value. The choice
        rests on the margins and the draws alone, so it cannot favour the data.
        """
        observed = {statistic: value}
        plain = self.asymptotic(observed)[statistic]
        if not value > 0:
            return plain
        null = self._limit(statistic)
        if trust.is_plainly_safe(self.stacks, null, statistic.divergence):
            return plain
        draws = affordable_draws(n_resamples, self.resampler.work)
        bars = np.array([*self._as_drawn(observed).values(), *trust.pilot_thresholds(null)])
        hits = np.zeros(len(bars))
        for chunk in self.resampler.draw([statistic], draws, seed):
            hits += is_extreme(chunk, bars, [statistic]).sum(1)
        if trust.is_too_liberal(hits[1:], draws) or trust.is_too_timid(hits[1:], draws):
            return from_hits(hits[0], draws)
        return plain

    def _limit(self, statistic: Statistic) -> ChiBarSquared:
        return polar(self.distribution) if statistic.tests_order else self.distribution

    def _as_drawn(self, observed: Observed) -> Observed:
        """The values by the solver that fits the other tables, so that ties are ties."""
        parts = [evaluate(stack, list(observed), self.hypothesis) for stack in self.stacks]
        return dict(zip(observed, np.hstack(parts).sum(1).tolist(), strict=True))

    def _settled(self, observed: Observed, method: str) -> tuple[PValues, Observed]:
        """Split off the p-values that are the same by every method."""
        found = {
            each: PValue(math.nan if math.isnan(value) else 1.0, method)
            for each, value in observed.items()
            if not self.stacks or (each != WILCOXON and not value > 0)
        }
        return found, {each: value for each, value in observed.items() if each not in found}
