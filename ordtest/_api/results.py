"""The public results: an analysis together with its reports."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ordtest._common.checks import check_probability
from ordtest._fits.restricted import fit_table
from ordtest._input.collections import naming
from ordtest._input.grid import Grid, Remarks, quoted
from ordtest._input.strata import Strata
from ordtest._null.procedure import Procedure
from ordtest._report import export, null_plot, plots, summary
from ordtest._report.tables import Summary
from ordtest._results.analysis import Analysis
from ordtest._results.table import TableAnalysis


class _PlotsNull(Analysis):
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
        return null_plot.plot_null(self, ax)


class LROrderResults(TableAnalysis, _PlotsNull):
    """The results for one table, from `LROrderTest.fit` or `LROrderTest.fit_data`.

    They are read-only, and costly parts are computed on first use. Pickle them to pass
    them between processes; to store them, use `to_dict`.
    """

    def summary(self, alpha: float = 0.05) -> Summary:
        """A report of the hypotheses, tests, effect sizes and notes.

        Parameters
        ----------
        alpha : float, default 0.05
            The level of the intervals, and of the note on the order test.
        """
        return summary.table_summary(self, check_probability("alpha", alpha))

    def to_dict(self) -> dict[str, Any]:
        """The results as valid JSON content: NaN is None, and infinity is "inf"."""
        return export.table_dict(self)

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
        return plots.plot_table(self, ax)


class StratifiedResults(_PlotsNull):
    """One combined test, from `LROrderTest.fit_strata` or `LROrderTest.fit_data`.

    Its statistics are the sums of the strata's. Like `LROrderResults`, it is read-only.
    """

    _strata: dict[Any, Any]

    @property
    def strata(self) -> dict[Any, LROrderResults]:
        """Each stratum's own results, by name."""
        return dict(self._strata)

    @property
    def table(self) -> pd.DataFrame:
        """The counts analysed, with a row for each stratum and group that has any."""
        levels = self._grid.columns
        parts = [
            each.table.reindex(columns=levels, fill_value=0) for each in self._strata.values()
        ]
        return pd.concat(parts, keys=list(self._strata))

    def summary(self, alpha: float = 0.05) -> Summary:
        """A report of the combined test, with a line for each stratum.

        Parameters
        ----------
        alpha : float, default 0.05
            The level of the note on the order test.
        """
        return summary.strata_summary(self, self._strata, check_probability("alpha", alpha))

    def to_dict(self) -> dict[str, Any]:
        """The results as valid JSON content: NaN is None, and infinity is "inf"."""
        return export.strata_dict(self, self._strata)

    def plot(self, ax: Any = None) -> Any:
        """Plot the outcome by stratum and group, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_strata(self, self._strata, ax)


def table_results(procedure: Procedure, grid: Grid, notes: Sequence[str]) -> LROrderResults:
    """Fit one prepared table."""
    fits, own = fit_table(grid.values, procedure.alternative, procedure.solver)
    return LROrderResults(procedure, grid, [fits], [*notes, *own])


def strata_results(
    procedure: Procedure, strata: Strata, notes: Sequence[str]
) -> StratifiedResults:
    """Fit prepared strata."""
    parts, notes = {}, list(notes)
    for position, name in enumerate(strata.names):
        own = Remarks()
        grid, dropped = strata.alone(position, own), own.notes
        with naming("Stratum", name):
            parts[name] = part = table_results(procedure, grid, dropped)
        notes += [
            f"Stratum {quoted([name])}: {note}" for note in part._given_notes[len(dropped) :]
        ]
    if idle := [name for name, part in parts.items() if not part._null.strata]:
        notes.append(f"Strata with one group or one level add nothing: {quoted(idle)}.")
    results = StratifiedResults(
        procedure, strata.pooled, [p._fits[0] for p in parts.values()], notes
    )
    vars(results)["_strata"] = parts
    return results
