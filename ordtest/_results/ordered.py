"""What the results of `LROrderTest` have, for one table and for strata alike."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from ordtest._common.checks import check_probability
from ordtest._common.errors import warn
from ordtest._common.progress import tracked
from ordtest._core.chibar import polar
from ordtest._core.divergence import as_divergences, divergence_label
from ordtest._core.hypothesis import Order
from ordtest._core.other_orders import ORDERS, weaker_orders
from ordtest._core.statistics import G2, WILCOXON, Statistic, both_families
from ordtest._core.wilcoxon import rank_trend
from ordtest._inference.equality import EqualityTest, Outcomes
from ordtest._inference.pvalue import PValue, is_significant
from ordtest._inference.settings import only_g2
from ordtest._inference.verdict import USUAL_ALPHA, Verdict, overruling_pvalue
from ordtest._report.record import Finding
from ordtest._results import notes
from ordtest._results.base import Results
from ordtest._results.families import step_down
from ordtest._results.values import OrderTestResult
from ordtest._validation.counts import Grid, Remarks


class OrderResults(Results):
    """Results of a test against one of the orders."""

    _test: EqualityTest

    def __init__(
        self, test: EqualityTest, verdict: Verdict, grid: Grid, remarks: Remarks
    ) -> None:
        own = {test.settings.statistic: test.statistic}
        for doubt in notes.irregularities(own, test.null.stacks):
            remarks.doubt(doubt)
        super().__init__(test, verdict, grid, remarks)

    @property
    def order(self) -> str:
        """The estimator's `order`."""
        return self._test.settings.order.name

    def test_order(self) -> OrderTestResult:
        """Test the order itself against no restriction.

        Rejecting equality does not show that the order holds; a small p-value here
        says that it does not. Where the data are sparse, the p-value comes from permutations
        with both margins fixed, whatever the fit's method. On a 2 x 2 table with
        ``alternative="decreasing"``, this is the paper's test of an odds ratio of at
        most 1 against more than 1.

        Returns
        -------
        OrderTestResult
        """
        self._require_order()
        value, found = self._test.order_test
        if math.isinf(value):
            warn(notes.INFINITE_ORDER)
        null = polar(self.distribution)
        return OrderTestResult(value, found.value, found.se, found.method, null)

    def statistics(self, divergences: Iterable[Any] | None = None) -> pd.DataFrame:
        """Both families of statistics, with p-values by the fit's method.

        They belong to the likelihood ratio order; under another, this is an error.

        Parameters
        ----------
        divergences : iterable, optional
            Values of lambda, names or `PhiDivergence` objects; by default the paper's nine.

        Returns
        -------
        pandas.DataFrame
            Indexed by lambda, with ``T``, ``T_pvalue``, ``S`` and ``S_pvalue``. If some
            p-value was beyond the exact method's budget, it is by Monte Carlo, and the
            further columns ``T_method`` and ``S_method`` say which.
        """
        if not self._test.settings.order.has_families:
            raise ValueError(only_g2(self.order, "the table of statistics"))
        chosen = as_divergences(divergences)
        outcomes = self._outcomes(both_families(chosen))
        columns: dict[str, list[Any]] = {}
        methods = {}
        for family in "TS":
            found = [outcomes[Statistic(family, each)] for each in chosen]
            columns[family] = [value for value, _ in found]
            columns[f"{family}_pvalue"] = [pvalue.value for _, pvalue in found]
            methods[f"{family}_method"] = [pvalue.method for _, pvalue in found]
        if any(each.method != self.method for _, each in outcomes.values()):
            columns.update(methods)
        return pd.DataFrame(columns, pd.Index(map(divergence_label, chosen), name="lambda"))

    def compare_orders(self) -> pd.DataFrame:
        """G2 and the order test under each of the four orders, in the fit's direction.

        It describes the data. Only an order that was chosen beforehand gives a
        confirmatory p-value, and only `verdict` gives a direction. After an exact fit, the
        other orders use ``method="auto"``.

        Returns
        -------
        pandas.DataFrame
            Indexed by order: ``statistic`` and ``pvalue`` against equality, and the order
            test's ``order_statistic`` and ``order_pvalue``.
        """
        self._require_order()
        lines = []
        for order in tracked(ORDERS.values(), len(ORDERS), "order"):
            test = self._under(order)
            pvalue, (distance, fits) = test.pvalue.value, test.order_test
            if conditional := overruling_pvalue(test, USUAL_ALPHA):
                warn(notes.overruled(f"the {order.title}", pvalue, conditional, USUAL_ALPHA))
            lines.append([test.statistic, pvalue, distance, fits.value])
        columns = ["statistic", "pvalue", "order_statistic", "order_pvalue"]
        return pd.DataFrame(lines, pd.Index(list(ORDERS), name="order"), columns)

    def step_down(self, alpha: float = 0.05) -> pd.DataFrame:
        """Which doses are shown to differ from the first group, from the last one down.

        It tests that all groups are equal, then all but the last, and so on. A dose must
        also differ from the first group on its own, in the tested direction, so the error
        is held whether or not the order holds. It stops at the first dose that fails: if a
        middle dose may work best, use `versus_control`.

        Parameters
        ----------
        alpha : float, default 0.05
            The familywise error.

        Returns
        -------
        pandas.DataFrame
            A row per group after the first. ``statistic`` and ``pvalue`` test the groups up
            to it, and ``pvalue_control`` is its own against the first. ``pvalue_adjusted``
            is the largest of those from the last group down, and gives ``reject``.
        """
        alpha = check_probability("alpha", alpha)
        return step_down(self._test, self._pairs, self._grid.rows, alpha)

    @property
    def _main(self) -> Finding:
        return _finding(self._test.settings.statistic, self.statistic, self._test.pvalue)

    def _require_order(self) -> None:
        if not self._test.sign:
            raise ValueError(
                'A two-sided fit has no order to test. Fit with alternative="increasing", '
                '"decreasing" or "either".'
            )

    def _under(self, order: Order) -> EqualityTest:
        """The test by G2 of the same data and direction, against another order."""
        settings = self._test.settings
        if order == settings.order and settings.statistic.canonical == G2:
            return self._test
        return self._test.variant(order=order, statistic=G2)

    def _outcomes(self, statistics: Sequence[Statistic]) -> Outcomes:
        """Further statistics and their p-values, with the warnings that `fit` would give."""
        test = self._test
        outcomes = test.outcomes(statistics, brief=False)
        for doubt in self._irregularities(outcomes):
            warn(doubt)
        claims = {s.canonical: v for s, v in outcomes.items() if v[1].value <= USUAL_ALPHA}
        if claims and test.is_unchecked:
            checks = self._conditional(claims)
            worst = max(checks, key=lambda statistic: checks[statistic].value)
            if not is_significant(checks[worst].value, USUAL_ALPHA):
                claimed = claims[worst][1].value
                warn(notes.overruled(worst.name, claimed, checks[worst], USUAL_ALPHA))
        return outcomes

    def _conditional(self, outcomes: Outcomes) -> dict[Statistic, PValue]:
        """The same statistics' p-values given the margins: exact, or else Monte Carlo."""
        observed, settings = {s: v for s, (v, _) in outcomes.items()}, self._test.settings
        found = self._test.null.conditional(observed, settings)
        return {statistic: each.times(settings.sides) for statistic, each in found.items()}

    def _irregularities(self, outcomes: Outcomes) -> list[str]:
        values = {statistic: value for statistic, (value, _) in outcomes.items()}
        return notes.irregularities(values, self._test.null.stacks)

    def _method_notes(self, alpha: float) -> list[str]:
        test, asked, found = self._test, self._test.settings.method, []
        if not test.null.stacks:
            return [notes.ONE_LEVEL]
        if test.is_unchecked:
            found.append(notes.sparse("exact" if test.null.has_exact else "monte-carlo"))
        if asked == "auto" and self.method != "exact":
            found.append(notes.not_exact(self.method))
        if self.method == "monte-carlo" and asked != self.method:
            found.append(notes.resampled("the test of equality", test.pvalue))
        if not test.sign:
            return found
        value, order = test.order_test
        if math.isinf(value):
            found.append(notes.INFINITE_ORDER)
        elif order.value <= alpha:
            found.append(notes.order_rejected(order.value, self._weaker_pvalues, alpha))
        if order.draws:
            found.append(notes.resampled("the order test", order))
        return found + self._other_way(rank_trend(test.null.stacks))

    @cached_property
    def _weaker_pvalues(self) -> dict[str, float]:
        """The order test's p-value for each weaker order that differs here, by title."""
        weaker = weaker_orders(self._test.settings.order) if len(self._grid.columns) > 2 else []
        return {order.title: self._under(order).order_test[1].value for order in weaker}

    @cached_property
    def _further(self) -> Outcomes:
        """The further tests that a summary shows: both families, and Wilcoxon's."""
        test, statistics = self._test, []
        if test.settings.order.has_families:
            statistics += both_families(as_divergences(None))
        if test.groups == 2 and not test.stratified:
            statistics.append(WILCOXON)
        return test.outcomes(statistics, brief=True) if statistics else {}

    @property
    def _order_test(self) -> Finding | None:
        return Finding("order", *self._test.order_test) if self._test.sign else None

    @property
    def _families(self) -> list[Finding]:
        return [_finding(s, *found) for s, found in self._further.items() if s != WILCOXON]

    @property
    def _further_notes(self) -> list[str]:
        own = self._test.settings.statistic.canonical
        draws = {p.draws for each, (_, p) in self._further.items() if each.canonical != own}
        reduced = max(draws - {self._test.pvalue.draws}, default=0)
        found = self._irregularities(self._further)
        return [notes.side_draws(reduced), *found] if reduced else found


def _finding(statistic: Statistic, value: float, result: PValue) -> Finding:
    divergence = divergence_label(statistic.divergence)
    return Finding(statistic.name, value, result, statistic.family, divergence)
