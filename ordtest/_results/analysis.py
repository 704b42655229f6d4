"""A test of equality under the user's labels: what one table and strata have in common."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._common.errors import warn
from ordtest._core.chibar import ChiBarSquared, polar
from ordtest._core.divergence import as_divergences, divergence_label
from ordtest._core.statistics import WILCOXON, Statistic, both_families
from ordtest._core.wilcoxon import rank_trend
from ordtest._inference.equality import EqualityTest, Outcomes
from ordtest._inference.procedure import only_g2
from ordtest._inference.pvalue import PValue, is_significant
from ordtest._results import notes
from ordtest._results.conclusion import Facts
from ordtest._results.record import Finding, Record
from ordtest._results.related import rejections, weaker_pvalues
from ordtest._results.values import OrderTestResult
from ordtest._results.words import state
from ordtest._validation.counts import Grid

if TYPE_CHECKING:
    from ordtest._results.groups import Groups

USUAL_ALPHA = 0.05
MOST_DRAWS_TO_PLOT = 9999
# A conclusion runs a test for each group it steps down to.
_MOST_GROUPS_TO_STEP = 10


class Analysis:
    """One test, with the labels of its pooled table and the notes on its input."""

    def __init__(self, test: EqualityTest, grid: Grid, given_notes: Sequence[str]) -> None:
        self.test, self.grid, self.given_notes = test, grid, given_notes
        self.alternative, self.direction = test.procedure.alternative, test.hypothesis.direction

    @cached_property
    def main(self) -> Finding:
        """The test that was asked for."""
        return _finding(self.test.procedure.statistic, self.test.statistic, self.test.main)

    @property
    def distribution(self) -> ChiBarSquared:
        return self.test.null.distribution

    @cached_property
    def groups(self) -> "Groups":
        """Effects. Pooling strata could reverse them, so those are compared within strata."""
        from ordtest._adjusted.design import Design
        from ordtest._results.groups import Groups

        test, design = self.test, None
        if test.stratified:
            design = Design.of_tables(test.tables)
        return Groups(self.grid, design, test.hypothesis.sign, test.procedure.sides)

    @property
    def doubts(self) -> list[str]:
        """What `fit` warns of, beside the doubts about the input."""
        test = self.test
        found = self._irregularities({test.procedure.statistic: test.statistic})
        if conditional := test.overruled(USUAL_ALPHA):
            found.append(
                notes.overruled(self.main.name, test.main.value, conditional, USUAL_ALPHA)
            )
        return found

    def order_test(self) -> OrderTestResult:
        """See `LROrderResults.test_order`."""
        notes.require_order(self.test.hypothesis)
        value, found = self.test.order
        if math.isinf(value):
            warn(notes.INFINITE_ORDER)
        return OrderTestResult(
            value, found.value, found.se, found.method, polar(self.distribution)
        )

    def outcomes(self, statistics: Sequence[Statistic]) -> Outcomes:
        """Further tests in full, with the warnings that `fit` gives for its own."""
        outcomes = self.test.outcomes(statistics, brief=False)
        for doubt in self._irregularities({s: value for s, (value, _) in outcomes.items()}):
            warn(doubt)
        if self.test.is_unchecked:
            claims = {
                s.canonical: pair
                for s, pair in outcomes.items()
                if pair[1].value <= USUAL_ALPHA
            }
            checks = self.test.conditional({s: value for s, (value, _) in claims.items()})
            if denied := [
                s for s in claims if not is_significant(checks[s].value, USUAL_ALPHA)
            ]:
                worst = max(denied, key=lambda s: checks[s].value)
                warn(
                    notes.overruled(
                        worst.name, claims[worst][1].value, checks[worst], USUAL_ALPHA
                    )
                )
        return outcomes

    def statistics(self, divergences: Iterable[Any] | None) -> pd.DataFrame:
        """See `LROrderResults.statistics`."""
        if not (order := self.test.hypothesis.order).has_families:
            raise ValueError(only_g2(order.name, "the table of statistics"))
        chosen = as_divergences(divergences)
        outcomes = self.outcomes(both_families(chosen))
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
        if test.main.method == "asymptotic" or not test.null.stacks:
            return None
        draws = min(test.main.draws or test.procedure.n_resamples, MOST_DRAWS_TO_PLOT)
        statistics = [test.procedure.statistic.canonical]
        chunks = test.null.resampler.draw(statistics, draws, test.procedure.seed)
        return np.hstack(list(chunks))[0]

    def notes(self, alpha: float) -> list[str]:
        """Sentences on whatever was dropped, is doubtful or was approximated."""
        test, found = self.test, [*self.given_notes, *self.doubts]
        if not test.null.stacks:
            return [*found, notes.ONE_LEVEL if len(self.grid.rows) > 1 else notes.ONE_GROUP]
        asked, used = test.procedure.method, test.main.method
        if test.is_unchecked:
            found.append(notes.sparse(test.null.has_exact))
        if asked == "auto" and used != "exact":
            found.append(notes.not_exact(used))
        if used == "monte-carlo" and asked != used:
            found.append(notes.resampled("the test of equality", test.main))
        found += notes.approximations(test.main, test.procedure.sides)
        if test.hypothesis.is_ordered:
            found += self._order_notes(alpha)
        return found

    def _order_notes(self, alpha: float) -> list[str]:
        test, found = self.test, []
        value, order = test.order
        if math.isinf(value):
            found.append(notes.INFINITE_ORDER)
        elif order.value <= alpha:
            found.append(notes.order_rejected(order.value, self._weaker, alpha))
        if order.draws:
            found.append(notes.resampled("the order test", order))
        if test.procedure.sides == 1 and rank_trend(test.null.stacks) == -test.hypothesis.sign:
            found.append(notes.other_way(test.hypothesis.sign))
        return found

    @cached_property
    def _weaker(self) -> dict[str, float]:
        return weaker_pvalues(self.test)

    @cached_property
    def further(self) -> Outcomes:
        """The further tests that reports show."""
        statistics = []
        if self.test.hypothesis.order.has_families:
            statistics += both_families(as_divergences(None))
        if len(self.grid.rows) == 2 and not self.test.stratified:
            statistics.append(WILCOXON)
        return self.test.outcomes(statistics, brief=True) if statistics else {}

    def facts(self, alpha: float) -> Facts:
        """What a conclusion says of the test."""
        test, groups = self.test, self.grid.rows
        conditional = test.overruled(alpha)
        unusable = math.isinf(test.statistic) and test.main.method == "asymptotic"
        facts = Facts(
            groups,
            self.grid.columns,
            alpha,
            math.nan if unusable else (conditional or test.main).value,
            test.hypothesis.sign,
            either=test.procedure.sides > 1,
            scope="within strata" if test.stratified else "",
            overruled=test.main.value if conditional else None,
        )
        if not test.hypothesis.is_ordered:
            return facts
        value, order = test.order
        if order.value <= alpha and math.isfinite(value):
            return replace(facts, contradicted=(test.hypothesis.order.title, order.value))
        if 2 < len(groups) <= _MOST_GROUPS_TO_STEP and is_significant(facts.pvalue, alpha):
            return replace(facts, stepped_down=groups[len(groups) - rejections(test, alpha) :])
        return facts

    def record(self, alpha: float) -> Record:
        """The parts of a report that one table and strata share."""
        test, grid, hypothesis = self.test, self.grid, self.test.hypothesis
        either = test.procedure.sides > 1
        return Record(
            statement=state(
                hypothesis, grid.rows, grid.columns, stratified=test.stratified, either=either
            ),
            alternative=self.alternative,
            direction=self.direction,
            order=hypothesis.order.name,
            table=grid.frame(),
            alpha=alpha,
            main=self.main,
            conditional=test.second_opinion,
            weights=self.distribution.weights,
            weights_are_simulated=bool(self.distribution.weights_se.any()),
            notes=self.notes(alpha) + self._further_notes(),
            order_test=Finding("order", *test.order) if hypothesis.is_ordered else None,
            families=[_finding(s, *pair) for s, pair in self.further.items() if s != WILCOXON],
        )

    def _irregularities(self, values: dict[Statistic, float]) -> list[str]:
        return notes.irregularities(values, self.test.null.stacks)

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
