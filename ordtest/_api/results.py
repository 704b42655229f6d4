"""The public results. Each holds its analysis, and hands records of it to the reports."""

from collections.abc import Iterable, Sequence
from dataclasses import FrozenInstanceError, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ordtest._chibar.distribution import ChiBarSquared
from ordtest._common.checks import check_probability
from ordtest._inference.equality import EqualityTest, Outcomes
from ordtest._inference.procedure import Procedure
from ordtest._input.collections import naming
from ordtest._input.grid import Grid, Remarks, quoted
from ordtest._input.strata import Strata
from ordtest._report import export, null_plot, plots, summary
from ordtest._report.formats import stratum_name
from ordtest._report.tables import Summary
from ordtest._results import notes as sentences
from ordtest._results.analysis import Analysis
from ordtest._results.model import Model
from ordtest._results.record import RankFinding, Record, StratumLine
from ordtest._results.values import OrderTestResult, SuperiorityResult, WilcoxonResult
from ordtest._statistics.families import WILCOXON
from ordtest._statistics.ranks import rank_sum, rank_z, superiority


class _Results:
    _analysis: Analysis

    def __init__(self, analysis: Analysis) -> None:
        object.__setattr__(self, "_analysis", analysis)

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"Results are read-only; cannot set {name!r}.")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"Results are read-only; cannot delete {name!r}.")

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(statistic={self.statistic:.5g}, "
            f"pvalue={self.pvalue:.3g}, method={self.method!r}, nobs={self.nobs})"
        )

    @property
    def statistic(self) -> float:
        """The statistic that the estimator asked for."""
        return self._analysis.main.statistic

    @property
    def pvalue(self) -> float:
        """Its p-value, under the hypothesis that all groups have one distribution."""
        return self._analysis.main.result.value

    @property
    def pvalue_se(self) -> float:
        """The p-value's standard error: 0 unless something was simulated."""
        return self._analysis.main.result.se

    @property
    def method(self) -> str:
        """The method really used: "asymptotic", "exact" or "monte-carlo"."""
        return self._analysis.main.result.method

    @property
    def alternative(self) -> str:
        """The direction tested."""
        return self._analysis.test.procedure.alternative

    @property
    def nobs(self) -> int:
        """The number of subjects analysed."""
        return int(self._analysis.grid.values.sum())

    @property
    def distribution(self) -> ChiBarSquared:
        """The large-sample null distribution, whatever the method."""
        return self._analysis.test.null.distribution

    @property
    def weights(self) -> pd.Series:
        """The weights of `distribution`, by degrees of freedom from 0."""
        weights = self.distribution.weights
        return pd.Series(weights, pd.RangeIndex(len(weights), name="df"), name="weight")

    @property
    def notes(self) -> list[str]:
        """Sentences on whatever was dropped, is doubtful or was approximated."""
        return self._analysis.notes(0.05)

    def test_order(self) -> OrderTestResult:
        """Test the order itself against no restriction.

        Rejecting equality does not show that the order holds; a small p-value here
        says that it does not. On a 2 x 2 table with ``alternative="decreasing"``, this
        is the paper's test of an odds ratio of at most 1 against more than 1.
        """
        return self._analysis.order_test()

    def statistics(self, divergences: Iterable[Any] | None = None) -> pd.DataFrame:
        """Both families of statistics, with p-values by the fit's method.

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

    def summary(self, alpha: float = 0.05) -> Summary:
        """A report of the hypotheses, tests, effect sizes and notes.

        Parameters
        ----------
        alpha : float, default 0.05
            The level of the intervals, and of the note on the order test.
        """
        return summary.summarise(self._record(check_probability("alpha", alpha)))

    def to_dict(self) -> dict[str, Any]:
        """The results as valid JSON content: NaN is None, and infinity is "inf"."""
        return export.as_dict(self._record(0.05))

    def plot_null(self, ax: Any = None) -> Any:
        """Plot the null distribution with the observed statistic.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        analysis = self._analysis
        return null_plot.plot_null(analysis.main, self.distribution, analysis.resamples(), ax)

    def _record(self, alpha: float) -> Record:
        return self._analysis.record(alpha)


class LROrderResults(_Results):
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
        self._require_two_groups("wilcoxon")
        ranks = self._ranks(self._analysis.test.outcomes([WILCOXON], brief=False))
        found = ranks.result
        return WilcoxonResult(ranks.statistic, ranks.z, found.value, found.se, found.method)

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

    def superiority(self, alpha: float = 0.05) -> SuperiorityResult:
        """P(a subject of the second group is at a later level) + P(tie) / 2.

        It does not depend on `alternative`. The interval is Brunner and Munzel's on the
        logit scale, or a conservative one if the groups do not overlap.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval has confidence ``1 - alpha``.
        """
        self._require_two_groups("superiority")
        counts = self._analysis.grid.values
        return SuperiorityResult(*superiority(counts, check_probability("alpha", alpha)))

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
        )
        if len(record.table) != 2:
            return record
        ranks = self._ranks(self._analysis.further)
        return replace(record, wilcoxon=ranks, superiority=self.superiority(alpha))

    def _require_two_groups(self, name: str) -> None:
        if (groups := len(self._analysis.grid.rows)) != 2:
            raise ValueError(
                f"{name} applies to two groups only; this table has {groups}. "
                "Pick two with row_order."
            )


class StratifiedResults(_Results):
    """One combined test, from `LROrderTest.fit_strata` or `LROrderTest.fit_data`.

    Its statistics are the sums of the strata's. Like `LROrderResults`, it is read-only.
    """

    _strata: dict[Any, LROrderResults]

    def __init__(self, analysis: Analysis, strata: dict[Any, LROrderResults]) -> None:
        super().__init__(analysis)
        object.__setattr__(self, "_strata", strata)

    @property
    def strata(self) -> dict[Any, LROrderResults]:
        """Each stratum's own results, by name."""
        return dict(self._strata)

    @property
    def table(self) -> pd.DataFrame:
        """The counts analysed, with a row for each stratum and group that has any."""
        levels = self._analysis.grid.columns
        parts = [
            each.table.reindex(columns=levels, fill_value=0) for each in self._strata.values()
        ]
        return pd.concat(parts, keys=list(self._strata))

    def plot(self, ax: Any = None) -> Any:
        """Plot the outcome by stratum and group, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_strata(self.table, self._analysis.main, ax)

    def _record(self, alpha: float) -> Record:
        lines = [
            StratumLine(
                stratum_name(name),
                each.table,
                each.statistic,
                each._analysis.test.by(self.method),
            )
            for name, each in self._strata.items()
        ]
        return replace(super()._record(alpha), strata=lines)


def table_results(procedure: Procedure, grid: Grid, notes: Sequence[str]) -> LROrderResults:
    """Fit one prepared table."""
    test = EqualityTest(procedure, [grid.values])
    own = [sentences.direct_solver(cause) for cause in test.solver_failures if cause]
    return LROrderResults(Analysis(test, grid, [*notes, *own], stratified=False))


def strata_results(
    procedure: Procedure, strata: Strata, notes: Sequence[str]
) -> StratifiedResults:
    """Fit prepared strata."""
    parts, notes = {}, list(notes)
    for position, name in enumerate(strata.names):
        own = Remarks()
        with naming("Stratum", name):
            parts[name] = table_results(procedure, strata.alone(position, own), own.notes)
    tables = {name: part._analysis.grid.values for name, part in parts.items()}
    test = EqualityTest(procedure, list(tables.values()))
    for name, cause in zip(parts, test.solver_failures, strict=True):
        if cause:
            notes.append(f"Stratum {quoted([name])}: {sentences.direct_solver(cause)}")
    if idle := [name for name, table in tables.items() if min(table.shape) < 2]:
        notes.append(f"Strata with one group or one level add nothing: {quoted(idle)}.")
    return StratifiedResults(Analysis(test, strata.pooled, notes, stratified=True), parts)
