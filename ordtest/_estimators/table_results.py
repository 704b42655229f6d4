"""The results for one table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from ordtest._common.checks import check_probability
from ordtest._core.statistics import WILCOXON
from ordtest._core.wilcoxon import rank_sum, rank_z
from ordtest._estimators.order_results import OrderResults
from ordtest._inference.equality import EqualityTest, Outcomes, run_test
from ordtest._inference.procedure import Procedure
from ordtest._report import plots
from ordtest._results import notes as sentences
from ordtest._results.analysis import Analysis
from ordtest._results.model import Model
from ordtest._results.record import RankFinding, Record
from ordtest._results.values import WilcoxonResult
from ordtest._validation.counts import Grid


class LROrderResults(OrderResults):
    """The results for one table, from `LROrderTest.fit` or `LROrderTest.fit_data`.

    They are read-only, and costly parts are computed on first use. Pickle them to pass
    them between processes; to store them, use `to_dict`.
    """

    @property
    def table(self) -> pd.DataFrame:
        """The counts analysed."""
        return self._analysis.grid.frame()

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """Expected counts under the alternative."""
        return self._analysis.grid.frame(self._model.restricted)

    @property
    def fittedvalues_null(self) -> pd.DataFrame:
        """Expected counts under independence."""
        return self._analysis.grid.frame(self._model.null)

    @property
    def params(self) -> pd.Series:
        """Theta under the alternative: level effects, then interactions.

        The last group and the last level are the reference. An empty cell can make a
        parameter infinite, or NaN where it is undefined.
        """
        return self._model.params()

    @property
    def params_null(self) -> pd.Series:
        """Theta under independence."""
        return self._model.params_null()

    @property
    def params_unrestricted(self) -> pd.Series:
        """Theta with no restriction, from `glm_results`."""
        return self._model.params_unrestricted()

    @property
    def llf(self) -> float:
        """The Poisson log-likelihood under the alternative, as in `glm_results`."""
        return self._model.log_likelihood(self._model.restricted)

    @property
    def llnull(self) -> float:
        """The Poisson log-likelihood under independence."""
        return self._model.log_likelihood(self._model.null)

    @property
    def glm_results(self) -> Any:
        """statsmodels' results for the saturated Poisson GLM, with cells row by row."""
        return self._model.glm

    @cached_property
    def wilcoxon(self) -> WilcoxonResult:
        """Wilcoxon's mid-rank test for two groups, by the fit's alternative and method."""
        self._analysis.groups.require_two("wilcoxon")
        return self._ranks(self._analysis.outcomes([WILCOXON])).public()

    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Local odds ratios, which compare neighbouring groups at neighbouring levels.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have confidence ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            ``observed``, its Wald limits ``lower`` and ``upper`` (NaN beside an empty
            cell), and ``restricted``. Above 1, the later group favours the later level.
        """
        return self._model.odds_ratios(check_probability("alpha", alpha))

    def plot(self, ax: Any = None) -> Any:
        """Plot the outcome by group, beside the observed and fitted likelihood ratios.

        Parameters
        ----------
        ax : pair of matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure. A single axes gets the bars alone.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_table(self.table, self._model.restricted, self._analysis.main, ax)

    @cached_property
    def _model(self) -> Model:
        return Model(self._analysis.grid, self._analysis.test.fits[0])

    def _ranks(self, outcomes: Outcomes) -> RankFinding:
        counts = self._analysis.grid.values
        z = float(rank_z(counts[None])[0]) + 0.0
        return RankFinding(rank_sum(counts), z, outcomes[WILCOXON][1])

    def _record(self, alpha: float) -> Record:
        record = replace(
            super()._record(alpha),
            fitted=self._model.restricted,
            params=self.params,
            odds_ratios=self.odds_ratios(alpha),
            shows_odds_ratios=self._analysis.test.hypothesis.order.has_families,
        )
        if len(record.table) != 2:
            return record
        test, outcomes = self._analysis.test, self._analysis.further
        ranks = self._ranks(outcomes)
        if test.is_unchecked:
            (conditional,) = test.conditional({WILCOXON: outcomes[WILCOXON][0]}).values()
            ranks = replace(ranks, conditional=conditional)
        return replace(record, wilcoxon=ranks, superiority=self.superiority(alpha))


def table_results(procedure: Procedure, grid: Grid, notes: Sequence[str]) -> LROrderResults:
    """Fit one prepared table."""
    return of_test(run_test(procedure, grid.values[None], stratified=False), grid, notes)


def of_test(test: EqualityTest, grid: Grid, notes: Sequence[str]) -> LROrderResults:
    """Label the test of one table."""
    own = [sentences.direct_solver(cause) for cause in test.solver_failures.values()]
    return LROrderResults(Analysis(test, grid, [*notes, *own]))
