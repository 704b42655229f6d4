"""What the results of `LROrderTest` have, for one table and for strata alike."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from ordtest._common.checks import check_probability
from ordtest._estimators.results import Results
from ordtest._results import related
from ordtest._results.analysis import USUAL_ALPHA, Analysis
from ordtest._results.values import OrderTestResult


class OrderResults(Results):
    """Results of a test against one of the orders."""

    _analysis: Analysis

    @property
    def order(self) -> str:
        """The estimator's `order`."""
        return self._analysis.test.hypothesis.order.name

    def test_order(self) -> OrderTestResult:
        """Test the order itself against no restriction.

        Rejecting equality does not show that the order holds; a small p-value here
        says that it does not. Where the data are sparse, the p-value comes from shuffles
        with both margins fixed, whatever the fit's method. On a 2 x 2 table with
        ``alternative="decreasing"``, this is the paper's test of an odds ratio of at
        most 1 against more than 1.
        """
        return self._analysis.order_test()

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
        return self._analysis.statistics(divergences)

    def compare_orders(self) -> pd.DataFrame:
        """G2 and the order test under each of the four orders, in the fit's direction.

        It describes the data. Only an order that was chosen beforehand gives a
        confirmatory p-value. After an exact fit, the other orders use ``method="auto"``.

        Returns
        -------
        pandas.DataFrame
            Indexed by order: ``statistic`` and ``pvalue`` against equality, and the order
            test's ``order_statistic`` and ``order_pvalue``.
        """
        return related.compare_orders(self._analysis.test, USUAL_ALPHA)

    def step_down(self, alpha: float = 0.05) -> pd.DataFrame:
        """Which groups are shown to differ from the first, if the order holds.

        It tests that all groups are equal, then all but the last, and so on. Without
        the order, a rejection shows only that some group up to that one differs.

        Parameters
        ----------
        alpha : float, default 0.05
            The familywise error.

        Returns
        -------
        pandas.DataFrame
            A row per group after the first, for the test of the groups up to it:
            ``statistic``, ``pvalue``, ``pvalue_adjusted`` (the running maximum from the
            last group down) and ``reject``.
        """
        alpha = check_probability("alpha", alpha)
        return related.step_down(self._analysis.test, self._analysis.grid.rows, alpha)
