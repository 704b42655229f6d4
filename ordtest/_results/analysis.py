"""A test of equality under the user's labels: what one table and strata have in common."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ordtest._chibar.distribution import polar
from ordtest._common.arrays import Floats
from ordtest._common.errors import warn
from ordtest._inference.equality import EqualityTest, Outcomes
from ordtest._inference.pvalue import PValue
from ordtest._input.grid import Grid
from ordtest._orders.words import state
from ordtest._resampling.shuffles import null_draws
from ordtest._results import notes
from ordtest._results.record import Finding, Record
from ordtest._results.values import OrderTestResult
from ordtest._statistics.divergence import as_divergences, divergence_label
from ordtest._statistics.families import WILCOXON, Statistic, both_families
from ordtest._statistics.ranks import rank_trend

_MOST_DRAWS_TO_PLOT = 9999


class Analysis:
    """One test, with the labels of its pooled table and the notes on its input."""

    def __init__(
        self, test: EqualityTest, grid: Grid, given_notes: Sequence[str], stratified: bool
    ) -> None:
        self.test, self.grid, self.stratified = test, grid, stratified
        self.given_notes = given_notes

    @property
    def main(self) -> Finding:
        """The test that was asked for."""
        return _finding(self.test.procedure.statistic, self.test.statistic, self.test.main)

    @property
    def doubts(self) -> list[str]:
        """What `fit` warns of, beside the doubts about the input."""
        return self._irregularities({self.test.procedure.statistic: self.test.statistic})

    def order_test(self) -> OrderTestResult:
        """See `LROrderResults.test_order`."""
        if not self.test.hypothesis.is_ordered:
            raise ValueError(
                'A two-sided fit has no order to test. Fit with alternative="increasing" '
                'or "decreasing".'
            )
        value, found = self.test.order
        if math.isinf(value):
            warn(notes.INFINITE_ORDER)
        null = polar(self.test.null.distribution)
        return OrderTestResult(value, found.value, found.se, found.method, null)

    def statistics(self, divergences: Iterable[Any] | None) -> pd.DataFrame:
        """See `LROrderResults.statistics`."""
        chosen = as_divergences(divergences)
        outcomes = self.test.outcomes(both_families(chosen), brief=False)
        for doubt in self._irregularities({s: value for s, (value, _) in outcomes.items()}):
            warn(doubt)
        columns: dict[str, list[Any]] = {}
        methods = {}
        for family in "TS":
            values, pvalues = zip(
                *(outcomes[Statistic(family, d)] for d in chosen), strict=True
            )
            columns[family] = list(values)
            columns[f"{family}_pvalue"] = [each.value for each in pvalues]
            methods[f"{family}_method"] = [each.method for each in pvalues]
        if any(each.method != self.test.main.method for _, each in outcomes.values()):
            columns.update(methods)
        return pd.DataFrame(columns, pd.Index(map(divergence_label, chosen), name="lambda"))

    def resamples(self) -> Floats | None:
        """The statistic on tables with the same margins, unless the method is asymptotic."""
        test = self.test
        if test.main.method == "asymptotic" or not test.null.strata:
            return None
        draws = min(test.procedure.n_resamples, _MOST_DRAWS_TO_PLOT)
        statistics = [test.procedure.statistic]
        chunks = null_draws(test.null.strata, statistics, test.hypothesis, draws, test.seed)
        return np.hstack(list(chunks))[0]

    def notes(self, alpha: float) -> list[str]:
        """Sentences on whatever was dropped, is doubtful or was approximated."""
        test, found = self.test, [*self.given_notes, *self.doubts]
        if not test.null.strata:
            return [*found, notes.ONE_LEVEL if len(self.grid.rows) > 1 else notes.ONE_GROUP]
        if test.main.method == "asymptotic" and test.null.is_sparse:
            found.append(notes.small_expected(test.null.has_exact))
        found += notes.approximations(test.main, test.procedure.method)
        if test.hypothesis.is_ordered:
            value, order = test.order
            if math.isinf(value):
                found.append(notes.INFINITE_ORDER)
            elif order.value <= alpha:
                found.append(notes.order_rejected(order.value))
            if rank_trend(test.null.strata) == -test.hypothesis.sign:
                found.append(notes.other_way(test.hypothesis.sign))
        return found

    @cached_property
    def further(self) -> Outcomes:
        """The further tests that reports show."""
        statistics = both_families(as_divergences(None))
        if len(self.grid.rows) == 2 and not self.stratified:
            statistics.append(WILCOXON)
        return self.test.outcomes(statistics, brief=True)

    def record(self, alpha: float) -> Record:
        """The parts of a report that one table and strata share."""
        test, grid = self.test, self.grid
        families = [_finding(s, *found) for s, found in self.further.items() if s != WILCOXON]
        return Record(
            statement=state(test.hypothesis, grid.rows, grid.columns, self.stratified),
            alternative=test.procedure.alternative,
            table=grid.frame(),
            alpha=alpha,
            main=self.main,
            weights=test.null.distribution.weights,
            weights_are_simulated=bool(test.null.distribution.weights_se.any()),
            notes=self.notes(alpha) + self._further_notes(),
            order_test=Finding("order", *test.order) if test.hypothesis.is_ordered else None,
            families=families,
        )

    def _irregularities(self, values: dict[Statistic, float]) -> list[str]:
        return notes.irregularities(values, self.test.null.strata)

    def _further_notes(self) -> list[str]:
        found = self._irregularities({s: value for s, (value, _) in self.further.items()})
        own = self.test.procedure.statistic.canonical
        draws = {p.draws for each, (_, p) in self.further.items() if each.canonical != own}
        if reduced := max(draws - {self.test.main.draws}, default=0):
            found.insert(0, notes.side_draws(reduced))
        return [note for note in found if note not in self.doubts]


def _finding(statistic: Statistic, value: float, result: PValue) -> Finding:
    divergence = divergence_label(statistic.divergence)
    return Finding(statistic.name, value, result, statistic.family, divergence)
