"""The results for several arms that are each compared with a control, in no order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from ordtest._common.checks import check_probability
from ordtest._core.hypothesis import DIRECTIONS
from ordtest._inference.pvalue import PValue
from ordtest._inference.verdict import USUAL_ALPHA, Verdict, VerdictName
from ordtest._report import forest_plot, plots
from ordtest._report.canvas import OFF_SCREEN
from ordtest._report.page import Figures
from ordtest._report.record import Details, Finding, Imputations, Record
from ordtest._report.words import Scale, state_versus_control
from ordtest._results import families
from ordtest._results.arms_conclusion import ArmsConclusion
from ordtest._results.base import Results, as_sentences, warn_of_intervals
from ordtest._results.comparison import Pair
from ordtest._results.conclusion import imputations_of, limits
from ordtest._results.reporting import Reporting
from ordtest._validation.counts import Grid, Remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class VersusControlResults(Reporting):
    """The results for several arms, from a fit with ``control=`` and more than two groups.

    Each arm is compared with the control alone, and Holm's procedure holds the familywise
    error. No number depends on the order of the arms. Start with `summary`. Like
    `LROrderResults`, these results are read-only.

    Examples
    --------
    >>> import pandas as pd
    >>> from ordtest import LROrderTest
    >>> counts = {"A": [20, 30, 50], "Control": [40, 30, 30], "B": [38, 31, 31]}
    >>> res = LROrderTest().fit(pd.DataFrame(counts).T, control="Control")
    >>> res.versus_control()["verdict"].to_dict()
    {'A': 'later', 'B': 'not shown'}
    >>> res.comparisons["A"].nobs
    200
    """

    _each: Sequence[Results]
    _grid: Grid
    _remarks: Remarks
    _design: str | None

    def __init__(
        self, each: Sequence[Results], grid: Grid, remarks: Remarks, design: str | None
    ) -> None:
        self._hold(_each=each, _grid=grid, _remarks=remarks, _design=design)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(pvalue={self.pvalue:.3g}, arms={len(self._each)}, "
            f"nobs={self.nobs})"
        )

    @property
    def comparisons(self) -> dict[Any, Any]:
        """Each arm's full results against the control, by its label.

        Their p-values and intervals are not adjusted for the number of arms.
        """
        return dict(zip(self._grid.rows[1:].tolist(), self._each, strict=True))

    @property
    def pvalue(self) -> float:
        """The least of Holm's adjusted p-values: the test that every arm equals the control."""
        return self._overall(self._arms).main.value

    @property
    def verdict(self) -> VerdictName:
        """``"different"`` if `pvalue` is at most 5%, and otherwise ``"not shown"``.

        For each arm's direction, harm included, see `versus_control` or `conclusion`.
        """
        return self._overall(self._arms).name

    @cached_property
    def conclusion(self) -> str:
        """What is shown of each arm, harm first, with its size and its limits."""
        return " ".join(self._sentences(self._arms, 0))

    @property
    def nobs(self) -> int:
        """The number of subjects analysed, with the control's counted once."""
        return round(self._grid.values.sum())

    @property
    def table(self) -> pd.DataFrame:
        """The counts analysed: the control first, unweighted, and summed over any strata."""
        return self._grid.frame()

    @property
    def notes(self) -> list[str]:
        """Sentences on whatever was dropped or is doubtful. Each comparison has its own too."""
        doubts = (pair.doubt for pair in self._pairs if pair.doubt)
        return list(dict.fromkeys([*self._remarks.notes, *doubts]))

    def versus_control(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each arm against the control, with the familywise error held.

        Parameters
        ----------
        alpha : float, default 0.05
            The familywise error of the verdicts, and of the intervals.

        Returns
        -------
        pandas.DataFrame
            A row per arm, with the columns of `LROrderResults.versus_control`.
        """
        arms = families.arms_of(self._pairs, check_probability("alpha", alpha))
        warn_of_intervals(self._pairs)
        return families.versus_control(arms, self._grid.rows)

    def plot(self, ax: Any = None) -> Figure:
        """Plot each arm's common odds ratio against the control, with simultaneous intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        lines = families.arm_lines(self._arms)
        return forest_plot.plot_arms(lines, self.table, self._scale, USUAL_ALPHA, ax)

    @property
    def _scale(self) -> Scale:
        return Scale(self._grid.columns, self._grid.best)

    @property
    def _pairs(self) -> list[Pair]:
        return [each._pairs[0] for each in self._each]

    @cached_property
    def _arms(self) -> list[families.Arm]:
        return families.arms_of(self._pairs, USUAL_ALPHA)

    def _overall(self, arms: Sequence[families.Arm]) -> Verdict:
        """The verdict on all arms together, from the least adjusted p-value."""
        pvalues = [arm.verdict.main for arm in arms if not math.isnan(arm.verdict.main.value)]
        least = min(pvalues, key=lambda p: p.value, default=PValue(math.nan, "asymptotic"))
        first = arms[0].verdict
        return Verdict(first.alpha, len(arms) + 1, first.planned, least, {})

    def _sentences(self, arms: Sequence[families.Arm], margin: float) -> list[str]:
        tests, alpha = [pair.test for pair in self._pairs], arms[0].verdict.alpha
        found = ArmsConclusion(arms, self._scale, margin).sentences()
        return as_sentences([*found, *limits(tests, self._grid, alpha)], self._grid)

    def _record(self, alpha: float, margin: float) -> Record:
        arms, grid = families.arms_of(self._pairs, alpha), self._grid
        each = [results._record(alpha, 0) for results in self._each]
        settings, verdict, first = each[0].settings, self._overall(arms), each[0].details
        return Record(
            settings=settings,
            direction=DIRECTIONS.get(settings.planned),
            statement=state_versus_control(each[0].statement, settings, grid.rows, self._scale),
            table=grid.frame(),
            scale=self._scale,
            missing=grid.missing,
            main=Finding(each[0].main.name, math.nan, verdict.main),
            verdict=verdict,
            sentences=self._sentences(arms, margin),
            warnings=self._remarks.doubts,
            key_notes=self.notes,
            notes=self.notes,
            margins=families.margins_of(self._pairs, margin, alpha),
            versus_control=families.versus_control(arms, grid.rows),
            arms=families.arm_lines(arms),
            imputations=self._imputations(each),
            details=Details(design=self._design, covariates=first.covariates, comparisons=each),
        )

    def _imputations(self, each: Sequence[Record]) -> Imputations | None:
        """The record of any pooling, with the largest fraction of missing information."""
        pooled = [record.imputations for record in each if record.imputations]
        if not pooled:
            return None
        largest = max(found.missing_information for found in pooled)
        return imputations_of(pooled[0].number, largest, self._grid)

    def _figures(self, record: Record) -> Figures:
        forest = forest_plot.plot_arms(
            record.arms, record.table, record.scale, record.alpha, OFF_SCREEN
        )
        bars = plots.plot_groups(record.table, OFF_SCREEN)
        return Figures(
            {"Each arm against the control": forest, "The outcome by group": bars}, {}
        )
