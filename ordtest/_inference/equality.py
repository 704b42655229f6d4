"""The test of equality on one table, or summed over strata."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ordtest._common.arrays import Floats, without_empty_lines
from ordtest._common.checks import EXACT_WORK, FEW_STRATA, SUMMARY_WORK
from ordtest._common.progress import tracked
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.paper import Fits
from ordtest._core.statistics import Evaluator, Statistic
from ordtest._inference.methods import one_sided_pvalue
from ordtest._inference.null import Null, Observed, PValues
from ordtest._inference.procedure import Procedure
from ordtest._inference.pvalue import PValue, is_stronger, overruling

# Cells that a summary may resample, unless the fit itself resampled far more.
_SUMMARY_CELLS = 250_000

Outcomes = dict[Statistic, tuple[float, PValue]]


def run_test(procedure: Procedure, tables: Floats, stratified: bool) -> EqualityTest:
    """Test each of the procedure's directions, and keep the one with the least p-value."""
    best, *others = (
        EqualityTest(procedure, h, tables, stratified) for h in procedure.hypotheses
    )
    for test in others:
        if is_stronger(
            test.one_sided.value, test.statistic, best.one_sided.value, best.statistic
        ):
            best = test
    return best


class EqualityTest:
    """One direction's fits, statistics and p-values, for a stack with a table per stratum."""

    def __init__(
        self, procedure: Procedure, hypothesis: Hypothesis, tables: Floats, stratified: bool
    ) -> None:
        self.procedure, self.hypothesis = procedure, hypothesis
        self.tables, self.stratified = tables, stratified
        self.solver_failures: dict[int, str] = {}
        self.fits = self._fit_each() if len(tables) <= FEW_STRATA else self._fit_stacks()
        self.null = Null([fits.observed for fits in self.fits], hypothesis)
        (self.statistic,) = self.values([procedure.statistic]).values()

    def _fit_each(self) -> list[Fits]:
        found = []
        for position, counts in enumerate(self.tables):
            table = counts[counts.any(1)][:, counts.any(0)]
            if not table.size:
                continue
            if self.procedure.solver == "direct":
                found.append(self.hypothesis.fit(table[None]))
                continue
            fits, cause = self.hypothesis.fit_by_cone(table)
            found.append(fits)
            if cause:
                self.solver_failures[position] = cause
        return found

    def _fit_stacks(self) -> list[Fits]:
        """Many strata are a batch, which the direct solver fits all at once."""
        stacks = [stack for _, stack in without_empty_lines(self.tables) if stack.size]
        return [self.hypothesis.fit(stack) for stack in tracked(stacks, len(stacks), "shape")]

    def variant(
        self, *, hypothesis: Hypothesis, statistic: Statistic, tables: Floats
    ) -> EqualityTest:
        """A related test by the same method, which an exact budget must not stop."""
        method = "auto" if self.procedure.method == "exact" else self.procedure.method
        procedure = replace(self.procedure, statistic=statistic, method=method, solver="direct")
        return EqualityTest(procedure, hypothesis, tables, self.stratified)

    def values(self, statistics: Sequence[Statistic]) -> Observed:
        """Each statistic, summed over the tables."""
        parts = [Evaluator(fits, self.hypothesis).values(statistics) for fits in self.fits]
        return dict(zip(statistics, np.hstack(parts).sum(1).tolist(), strict=True))

    @cached_property
    def one_sided(self) -> PValue:
        """The p-value of this direction alone."""
        return one_sided_pvalue(self.null, self.procedure, self.statistic, self.stratified)

    @property
    def main(self) -> PValue:
        """The p-value that was asked for."""
        return self.one_sided.times(self.procedure.sides)

    @property
    def is_unchecked(self) -> bool:
        """Whether the paper's asymptotic p-value was kept, though the table is sparse."""
        asked = self.procedure.method == "asymptotic" and not self.stratified
        return asked and self.null.is_sparse

    def conditional(self, observed: Observed) -> PValues:
        """Second opinions on asymptotic p-values."""
        found = self.null.conditional(observed, self.procedure.n_resamples, self.procedure.seed)
        return {each: p.times(self.procedure.sides) for each, p in found.items()}

    @cached_property
    def second_opinion(self) -> PValue | None:
        """The conditional p-value, if `main` is unchecked."""
        if not self.is_unchecked:
            return None
        (found,) = self.conditional(
            {self.procedure.statistic.canonical: self.statistic}
        ).values()
        return found

    def overruled(self, alpha: float) -> PValue | None:
        """The conditional p-value, if it denies an asymptotic one that is significant."""
        return overruling(self.main, lambda: self.second_opinion, alpha)

    @cached_property
    def order(self) -> tuple[float, PValue]:
        """The statistic and p-value of the order, as the null hypothesis."""
        procedure = self.procedure
        statistic = Statistic("order", procedure.statistic.divergence)
        value = self.values([statistic])[statistic]
        return value, self.null.checked(statistic, value, procedure.n_resamples, procedure.seed)

    def outcomes(self, statistics: Sequence[Statistic], brief: bool) -> Outcomes:
        """Values and p-values by the fit's method; `brief` keeps to a summary's budget."""
        values = self.values(list(dict.fromkeys(each.canonical for each in statistics)))
        main, procedure = self.one_sided, self.procedure
        found = {procedure.statistic.canonical: main}

        def missing() -> Observed:
            return {each: value for each, value in values.items() if each not in found}

        if main.method == "asymptotic":
            found.update(self.null.asymptotic(missing()))
        elif main.method == "exact":
            found.update(self.null.exact(missing(), SUMMARY_WORK if brief else EXACT_WORK))
        draws = main.draws or procedure.n_resamples
        if brief:
            cells = sum(fits.observed.size for fits in self.fits)
            draws = min(draws, max(_SUMMARY_CELLS // cells, draws // 10, 199))
        found.update(self.null.monte_carlo(missing(), draws, procedure.seed))
        return {
            each: (values[each.canonical], found[each.canonical].times(procedure.sides))
            for each in statistics
        }
