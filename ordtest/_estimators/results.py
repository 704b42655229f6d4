"""What all public results have. Each holds its analysis, and hands records to the reports."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import FrozenInstanceError, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

import ordtest
from ordtest._common.checks import check_margin, check_probability
from ordtest._common.errors import warn
from ordtest._core.chibar import ChiBarSquared
from ordtest._report import export, null_plot, page, summary
from ordtest._report.canvas import OFF_SCREEN
from ordtest._report.cut_plot import plot_cutpoints
from ordtest._report.tables import Summary
from ordtest._results.analysis import USUAL_ALPHA, Analysis
from ordtest._results.conclusion import Facts, conclude
from ordtest._results.record import Record
from ordtest._results.values import DominanceResult, SuperiorityResult
from ordtest._validation.counts import quoted

if TYPE_CHECKING:
    from ordtest._results.adjusted import AdjustedAnalysis


class Results(ABC):
    """A test's result, the effects of two groups, and reports of both."""

    _analysis: Analysis | AdjustedAnalysis

    def __init__(self, analysis: Analysis | AdjustedAnalysis) -> None:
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
        """The estimator's `alternative`."""
        return self._analysis.alternative

    @property
    def direction(self) -> str | None:
        """The direction of these results: "increasing" or "decreasing"; None if two-sided.

        With ``alternative="either"`` it is the one with the smaller p-value, and every
        p-value against equality is twice that direction's.
        """
        return self._analysis.direction

    @property
    def nobs(self) -> int:
        """The number of subjects analysed."""
        return int(self._analysis.grid.values.sum())

    @property
    def distribution(self) -> ChiBarSquared:
        """The large-sample null distribution in one direction, whatever the method."""
        return self._analysis.distribution

    @property
    def weights(self) -> pd.Series:
        """The weights of `distribution`, by degrees of freedom from 0."""
        weights = self.distribution.weights
        return pd.Series(weights, pd.RangeIndex(len(weights), name="df"), name="weight")

    @property
    def notes(self) -> list[str]:
        """Sentences on whatever was dropped, is doubtful or was approximated."""
        return self._analysis.notes(USUAL_ALPHA)

    @cached_property
    def conclusion(self) -> str:
        """What the data show at the 5% level, in at most four plain sentences."""
        return conclude(self._facts(USUAL_ALPHA, 0.0))

    def cutpoints(self, alpha: float = 0.05) -> pd.DataFrame:
        """Two groups' difference and odds ratio at every cut between neighbouring levels.

        It does not depend on `alternative`. With strata or covariates, the differences
        are adjusted for them, and the odds ratios are those of the adjusted shares.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals of all cuts hold together with confidence ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            A row per cut: ``first`` and ``second`` (each group's share above it),
            ``difference`` (second minus first) with ``lower`` and ``upper``, and
            ``odds_ratio`` with ``odds_ratio_lower`` and ``odds_ratio_upper``.
        """
        self._analysis.groups.require_two("cutpoints")
        return self._analysis.groups.cutpoints(check_probability("alpha", alpha))

    def dominance(self, margin: float = 0, alpha: float = 0.05) -> DominanceResult:
        """Test that the second of two groups is ahead at every cut, in the tested direction.

        A rejection shows that it is ahead for any rising scores, which rejecting
        equality does not. Where the data chose the direction (``"either"`` and
        ``"two-sided"``), the p-value is doubled.

        Parameters
        ----------
        margin : float, default 0
            Test instead that it is nowhere behind by this share or more, such as 0.05.
            State the good direction for this: the data's own may be the harmful one.
        alpha : float, default 0.05
            The level for the result's `bound`.
        """
        self._analysis.groups.require_two("dominance")
        alpha = check_probability("alpha", alpha)
        found = self._analysis.groups.dominance(check_margin(margin), alpha)
        if (unreached := self._analysis.grid.unreached) and found.pvalue <= alpha:
            warn(
                f"Nobody is at {quoted(unreached)}, so the cuts there were not tested, and "
                "dominance is shown for the others only."
            )
        return found

    def superiority(self, alpha: float = 0.05) -> SuperiorityResult:
        """P(a subject of the second of two groups is at a later level) + P(tie) / 2.

        It does not depend on `alternative`. The interval is on the logit scale, and is
        widened where a group has few subjects away from one level.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval has confidence ``1 - alpha``.
        """
        self._analysis.groups.require_two("superiority")
        return self._analysis.groups.superiority(check_probability("alpha", alpha))

    def effects(self, alpha: float = 0.05) -> pd.DataFrame:
        """Effect sizes of two groups. Each is larger when the second is at later levels.

        Parameters
        ----------
        alpha : float, default 0.05
            Each interval has confidence ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower`` and ``upper`` for ``superiority``, ``win_odds``,
            ``net_benefit`` and, on a single table, the ``common_odds_ratio`` of the
            proportional odds model.
        """
        self._analysis.groups.require_two("effects")
        return self._analysis.groups.effects(check_probability("alpha", alpha))

    def summary(self, alpha: float = 0.05, *, margin: float = 0) -> Summary:
        """The conclusion, hypotheses, tests, effect sizes and notes, as tables.

        Parameters
        ----------
        alpha : float, default 0.05
            The level of the intervals and of the conclusion.
        margin : float, default 0
            The margin of the dominance test.
        """
        return summary.summarise(self._full_record(alpha, margin))

    def to_dict(self, *, margin: float = 0) -> dict[str, Any]:
        """The results as valid JSON content: NaN is None, and infinity is "inf"."""
        return export.as_dict(self._full_record(USUAL_ALPHA, margin))

    def report(
        self, path: str | PathLike[str], *, alpha: float = 0.05, margin: float = 0
    ) -> None:
        """Write one self-contained HTML page: conclusion, figures, tables and methods.

        Parameters
        ----------
        path : str or path
            The file to write, or to overwrite.
        alpha, margin : float
            As in `summary`.
        """
        record = self._full_record(alpha, margin)
        figures = {"The outcome by group": self.plot(OFF_SCREEN)}
        if record.cutpoints is not None:
            drawn = plot_cutpoints(
                record.cutpoints, record.effects, record.table, alpha, OFF_SCREEN
            )
            figures["The effect at each cut of the scale"] = drawn
        page.write_page(path, record, figures, ordtest.__version__)

    @abstractmethod
    def plot(self, ax: Any = None) -> Any:
        """Plot the outcome by group."""

    def plot_cutpoints(self, ax: Any = None) -> Any:
        """Plot `cutpoints`. Odds ratios that stray from the common one deny proportional odds.

        Parameters
        ----------
        ax : pair of matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure. A single axes gets the odds ratios alone.

        Returns
        -------
        matplotlib.figure.Figure
        """
        table = self._analysis.grid.frame()
        return plot_cutpoints(self.cutpoints(), self.effects(), table, USUAL_ALPHA, ax)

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

    def _facts(self, alpha: float, margin: float) -> Facts:
        return self._analysis.groups.completed(self._analysis.facts(alpha), margin)

    def _record(self, alpha: float) -> Record:
        return self._analysis.record(alpha)

    def _full_record(self, alpha: float, margin: float) -> Record:
        alpha = check_probability("alpha", alpha)
        facts = self._facts(alpha, check_margin(margin))
        record = replace(self._record(alpha), conclusion=conclude(facts))
        if len(facts.groups) != 2 or facts.cuts is None:
            return record
        effects = self.effects(alpha)
        return replace(record, cutpoints=facts.cuts, dominance=facts.dominance, effects=effects)
