"""The paper's test of equality, on one table or summed over strata."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ordtest._adjusted.design import Design
from ordtest._adjusted.score import Score
from ordtest._common.arrays import Floats, without_empty_lines
from ordtest._common.checks import EXACT_WORK, FEW_STRATA, SUMMARY_WORK
from ordtest._common.progress import tracked
from ordtest._core.chibar import ChiBarSquared
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.paper import Fits
from ordtest._core.restricted_mle import all_constraints_bind
from ordtest._core.statistics import Statistic, values_of
from ordtest._inference.null import Null, Observed
from ordtest._inference.one_sided import OneSidedTest, with_least_pvalue
from ordtest._inference.pvalue import FEWEST_RESAMPLES, PValue
from ordtest._inference.score_tests import ScoreTest, score_of
from ordtest._inference.settings import Settings

# A summary's further tests resample this many cells in all, or a tenth of the fit's draws.
_SUMMARY_CELLS = 250_000

Outcomes = dict[Statistic, tuple[float, PValue]]


def equality_test(settings: Settings, tables: Floats, stratified: bool) -> EqualityTest:
    """Test in each direction of the settings, and return the stronger test.

    `tables` has the shape (strata, groups, levels), with one stratum for a plain table.
    """
    tests = (EqualityTest(settings, sign, tables, stratified) for sign in settings.signs)
    return with_least_pvalue(tests)


class EqualityTest(OneSidedTest):
    """The fits, statistics and p-values of one direction (Martín, Mata & Pardo, 2014)."""

    def __init__(self, settings: Settings, sign: int, tables: Floats, stratified: bool) -> None:
        super().__init__(settings, sign, tables.shape[1])
        self.name, self.hypothesis = settings.statistic.name, Hypothesis(settings.order, sign)
        self.tables, self.stratified = tables, stratified
        self.solver_failures: dict[int, str] = {}
        self.fits = self._fit_each() if len(tables) <= FEW_STRATA else self._fit_stacks()
        self.null = Null([fits.observed for fits in self.fits], self.hypothesis)
        (self.statistic,) = self.values([settings.statistic]).values()

    def _fit_each(self) -> list[Fits]:
        """Fit each table without its empty rows and columns, by the solver that was chosen."""
        found = []
        for position, counts in enumerate(self.tables):
            table = counts[counts.any(1)][:, counts.any(0)]
            if not table.size:
                continue
            if self.settings.solver == "direct":
                found.append(self.hypothesis.fit(table[None]))
                continue
            fits, cause = self.hypothesis.fit_by_cone(table)
            found.append(fits)
            if cause:
                self.solver_failures[position] = cause
        return found

    def _fit_stacks(self) -> list[Fits]:
        """Fit many strata by the direct solver, which takes all of one shape at once."""
        stacks = [stack for _, stack in without_empty_lines(self.tables) if stack.size]
        return [self.hypothesis.fit(stack) for stack in tracked(stacks, len(stacks), "shape")]

    def values(self, statistics: Sequence[Statistic]) -> Observed:
        """Each statistic, summed over the tables."""
        parts = [values_of(fits, statistics, self.hypothesis) for fits in self.fits]
        return dict(zip(statistics, np.hstack(parts).sum(1).tolist(), strict=True))

    @cached_property
    def design(self) -> Design | None:
        return Design.of_tables(self.tables) if self.stratified else None

    @property
    def distribution(self) -> ChiBarSquared:
        return self.null.distribution

    def _by_method(self) -> PValue:
        return self.null.pvalue(self.settings, self.statistic, self.stratified)

    @property
    def is_unchecked(self) -> bool:
        asked = self.settings.method == "asymptotic" and not self.stratified
        return asked and self.null.is_sparse

    @property
    def shows_direction(self) -> bool:
        # A sum over strata also rejects where they point opposite ways.
        return super().shows_direction and not self.stratified

    def resamples(self, draws: int) -> Floats:
        statistics = [self.settings.statistic.canonical]
        return np.hstack([*self.null.resampler.draw(statistics, draws, self.settings.seed)])[0]

    def against_control(self, group: int) -> EqualityTest:
        settings = self.settings.for_further_test()
        return equality_test(settings, self.tables[:, [0, group]], self.stratified)

    def variant(self, groups: int | None = None, **changes: Any) -> EqualityTest:
        """The test in this direction with some settings changed, or of the first `groups`."""
        settings = self.settings.for_further_test(**changes)
        return EqualityTest(settings, self.sign, self.tables[:, :groups], self.stratified)

    @cached_property
    def order_test(self) -> tuple[float, PValue]:
        """The statistic and p-value of the order, as the null hypothesis."""
        statistic = Statistic("order", self.settings.statistic.divergence)
        value = self.values([statistic])[statistic]
        return value, self.null.checked(statistic, value, self.settings)

    def outcomes(self, statistics: Sequence[Statistic], brief: bool) -> Outcomes:
        """Further statistics with their p-values, by the method that gave the main one.

        Any that the exact method cannot afford get Monte Carlo p-values. With `brief`, both
        methods keep to the smaller budget of a summary.
        """
        values = self.values(list(dict.fromkeys(each.canonical for each in statistics)))
        main, settings = self.pvalue.one_sided, self.settings
        found = {settings.statistic.canonical: main}

        def missing() -> Observed:
            return {each: value for each, value in values.items() if each not in found}

        if main.method == "asymptotic":
            found.update(self.null.asymptotic(missing()))
        elif main.method == "exact":
            found.update(self.null.exact(missing(), SUMMARY_WORK if brief else EXACT_WORK))
        draws = main.draws or settings.n_resamples
        if brief:
            cells = sum(fits.observed.size for fits in self.fits)
            draws = min(draws, max(_SUMMARY_CELLS // cells, draws // 10, FEWEST_RESAMPLES))
        found.update(self.null.monte_carlo(missing(), draws, settings.seed))
        return {
            each: (values[each.canonical], found[each.canonical].times(settings.sides))
            for each in statistics
        }

    def _conditional(self) -> PValue:
        statistic = self.settings.statistic.canonical
        return self.null.conditional({statistic: self.statistic}, self.settings)[statistic]

    def _has_no_cut_towards(self, sign: int) -> bool:
        return not self.stratified and bool(all_constraints_bind(self.tables[:, ::sign])[0])

    def _with_settings(self, settings: Settings) -> OneSidedTest:
        if self.design is None:
            return EqualityTest(settings, settings.planned, self.tables, False)
        return ScoreTest(replace(settings, method="auto"), settings.planned, self._common_score)

    @cached_property
    def _common_score(self) -> Score:
        """The adjusted test's score. A sum over strata has no direction, so this gives it."""
        return score_of(self.settings, Design.of_tables(self.tables))
