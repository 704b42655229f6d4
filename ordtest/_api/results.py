"""The public results. Each holds its analysis, and hands records of it to the reports."""

from dataclasses import FrozenInstanceError
from typing import Any

import pandas as pd

from ordtest._chibar.distribution import ChiBarSquared
from ordtest._common.checks import check_probability
from ordtest._report import export, null_plot, summary
from ordtest._report.tables import Summary
from ordtest._results.analysis import USUAL_ALPHA, Analysis
from ordtest._results.record import Record


class Results:
    """What every kind of results has."""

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
        """The estimator's `alternative`."""
        return self._analysis.alternative

    @property
    def direction(self) -> str | None:
        """The direction of these results: "increasing" or "decreasing"; None if two-sided.

        With ``alternative="either"`` it is the one with the smaller p-value.
        """
        return self._analysis.direction

    @property
    def nobs(self) -> int:
        """The number of subjects analysed."""
        return int(self._analysis.grid.values.sum())

    @property
    def distribution(self) -> ChiBarSquared:
        """The large-sample null distribution, whatever the method."""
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
        return export.as_dict(self._record(USUAL_ALPHA))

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
