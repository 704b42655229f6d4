"""The results for one table, with its log-linear model."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any

import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._common.checks import check_probability
from ordtest._core import paper
from ordtest._core.divergence import KULLBACK, Comparison, distance
from ordtest._core.statistics import WILCOXON
from ordtest._core.wilcoxon import rank_sum, rank_z
from ordtest._inference.equality import EqualityTest, Outcomes
from ordtest._inference.verdict import Verdict
from ordtest._report import plots
from ordtest._report.record import Details, RankFinding
from ordtest._results import notes
from ordtest._results.base import public_ranks
from ordtest._results.ordered import OrderResults
from ordtest._results.values import WilcoxonResult
from ordtest._validation.counts import Grid, Remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Beyond this the GLM takes many seconds to reproduce the counts, which are its means.
_MOST_CELLS_FOR_GLM = 400


class LROrderResults(OrderResults):
    """The results for one table, from `LROrderTest.fit` or `LROrderTest.fit_data`.

    Start with `summary`. They are read-only. Pickle them to pass them between processes;
    to store them, use `to_dict`.
    """

    def __init__(
        self, test: EqualityTest, verdict: Verdict, grid: Grid, remarks: Remarks
    ) -> None:
        for cause in test.solver_failures.values():
            remarks.note(notes.direct_solver(cause))
        super().__init__(test, verdict, grid, remarks)

    @property
    def table(self) -> pd.DataFrame:
        """The counts analysed."""
        return self._grid.frame()

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """Expected counts under the alternative."""
        return self._grid.frame(self._restricted)

    @property
    def fittedvalues_null(self) -> pd.DataFrame:
        """Expected counts under independence."""
        return self._grid.frame(self._null)

    @property
    def params(self) -> pd.Series:
        """Theta under the alternative: level effects, then interactions.

        The last group and the last level are the reference. An empty cell can make a
        parameter infinite, or NaN where it is undefined.
        """
        return self._theta(paper.theta(self._restricted))

    @property
    def params_null(self) -> pd.Series:
        """Theta under independence."""
        values = paper.theta(self._null)
        values[len(self._grid.columns) - 1 :] = 0
        return self._theta(values)

    @property
    def params_unrestricted(self) -> pd.Series:
        """Theta with no restriction, from `glm_results`."""
        return self._theta(paper.unrestricted_theta(self._grid.values, self.glm_results))

    @property
    def llf(self) -> float:
        """The Poisson log-likelihood under the alternative, as in `glm_results`."""
        return self._log_likelihood(self._restricted)

    @property
    def llnull(self) -> float:
        """The Poisson log-likelihood under independence."""
        return self._log_likelihood(self._null)

    @cached_property
    def glm_results(self) -> Any:
        """statsmodels' results for the saturated Poisson GLM, with cells row by row."""
        rows = [f"theta1[{row}]" for row in self._grid.rows[:-1]]
        return paper.fit_glm(self._grid.values, ["const", *rows, *self._theta_names])

    @cached_property
    def wilcoxon(self) -> WilcoxonResult:
        """Wilcoxon's mid-rank test for two groups, by the fit's alternative and method."""
        self._require_two("wilcoxon")
        return public_ranks(self._ranks(self._outcomes([WILCOXON])))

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
        counts, alpha = self._grid.values, check_probability("alpha", alpha)
        means = self.glm_results.mu if counts.size <= _MOST_CELLS_FOR_GLM else counts
        lower, upper = paper.odds_ratio_limits(counts, means, alpha)
        columns = {
            "observed": paper.local_odds_ratios(counts),
            "lower": lower,
            "upper": upper,
            "restricted": paper.local_odds_ratios(self._restricted),
        }
        pairs = [
            [f"{later} vs {earlier}" for earlier, later in pairwise(labels)]
            for labels in (self._grid.rows, self._grid.columns)
        ]
        index = pd.MultiIndex.from_product(pairs, names=["groups", "levels"])
        return pd.DataFrame({name: each.ravel() for name, each in columns.items()}, index)

    def plot(self, ax: Any = None) -> Figure:
        """Plot the outcome by group, beside the observed and fitted likelihood ratios.

        Parameters
        ----------
        ax : pair of matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure. A single axes gets the bars alone.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_table(self.table, self._restricted, self._main, ax)

    @property
    def _restricted(self) -> Floats:
        return self._test.fits[0].restricted[0]

    @property
    def _null(self) -> Floats:
        return self._test.fits[0].null[0]

    @property
    def _theta_names(self) -> list[str]:
        rows, columns = self._grid.rows[:-1], self._grid.columns[:-1]
        interactions = [f"theta12[{row}, {column}]" for row, column in product(rows, columns)]
        return [f"theta2[{column}]" for column in columns] + interactions

    def _theta(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._theta_names, name="theta")

    def _log_likelihood(self, fitted: Floats) -> float:
        counts = self._grid.values
        deviance = distance(KULLBACK, Comparison(counts[None], fitted[None]))[0]
        return paper.saturated_log_likelihood(counts) - float(deviance) / 2

    def _ranks(self, outcomes: Outcomes) -> RankFinding:
        counts = self._grid.values
        z = float(rank_z(counts[None])[0]) + 0.0
        return RankFinding("Wilcoxon mid-rank test", rank_sum(counts), z, outcomes[WILCOXON][1])

    def _details(self, alpha: float) -> Details:
        ranks = self._ranks(self._further) if WILCOXON in self._further else None
        if ranks and self._test.is_unchecked:
            checks = self._conditional({WILCOXON: self._further[WILCOXON]})
            ranks = replace(ranks, conditional=checks[WILCOXON])
        return Details(
            order_test=self._order_test,
            families=self._families,
            wilcoxon=ranks,
            fitted=self._restricted,
            params=self.params,
            odds_ratios=self.odds_ratios(alpha),
            notes=self._further_notes,
        )
