"""The results of one test summed over strata."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._common.progress import tracked
from ordtest._core.statistics import evaluate
from ordtest._inference.equality import EqualityTest
from ordtest._inference.null import Null
from ordtest._inference.pvalue import PValue, affordable_draws
from ordtest._inference.verdict import USUAL_ALPHA, Verdict, judge
from ordtest._report import plots
from ordtest._report.canvas import OFF_SCREEN
from ordtest._report.record import Details, StratumLine, stratum_name
from ordtest._report.words import Statement, state
from ordtest._results import notes
from ordtest._results.ordered import OrderResults
from ordtest._results.table import LROrderResults
from ordtest._validation.counts import Remarks, quoted
from ordtest._validation.many_tables import naming
from ordtest._validation.stratum_tables import Strata

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MANY_STRATA = 10


class StratifiedResults(OrderResults):
    """One combined test, from `LROrderTest.fit_strata` or `LROrderTest.fit_data`.

    Its statistics are the sums of the strata's. Its direction and its effects are those of
    `AdjustedOrderTest` on the same strata. Like `LROrderResults`, it is read-only.
    """

    _strata: Strata

    def __init__(
        self, test: EqualityTest, verdict: Verdict, strata: Strata, remarks: Remarks
    ) -> None:
        for position, cause in test.solver_failures.items():
            name = quoted([strata.names[position]])
            remarks.note(f"Stratum {name}: {notes.direct_solver(cause)}")
        groups, levels = strata.values.any(2).sum(1), strata.values.any(1).sum(1)
        if (idle := (groups < 2) | (levels < 2)).any():
            names = quoted(strata.names[idle])
            remarks.note(f"Strata with one group or one level add nothing: {names}.")
        if test.null.count >= _MANY_STRATA:
            remarks.note(
                f"Each of the {test.null.count:,} strata adds degrees of freedom. Against an "
                "effect that they share, AdjustedOrderTest (--adjusted) has more power."
            )
        super().__init__(test, verdict, strata.pooled, remarks)
        self._hold(_strata=strata)

    @property
    def strata(self) -> dict[Any, LROrderResults]:
        """Each stratum's own results, by name, in the combined test's direction."""
        return dict(self._each)

    @property
    def table(self) -> pd.DataFrame:
        """The counts analysed, with a row for each stratum and group that has any."""
        strata = self._strata
        layers, rows = np.nonzero(strata.values.any(2))
        names = strata.names[layers]
        keys = [names.get_level_values(level) for level in range(names.nlevels)]
        index = pd.MultiIndex.from_arrays([*keys, strata.pooled.rows[rows]])
        counts = strata.values[layers, rows].astype(np.int64)
        return pd.DataFrame(counts, index, strata.pooled.columns.copy())

    def plot(self, ax: Any = None) -> Figure:
        """Plot the outcome by stratum and group, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_strata(self.table, self._main, ax)

    def _bars(self) -> Figure:
        # Adding strata together could reverse an effect.
        return plots.plot_strata(self.table, None, OFF_SCREEN)

    @property
    def _statement(self) -> Statement:
        return state(self._test.settings, self._test.sign, self._grid.rows, self._scale, True)

    @cached_property
    def _each(self) -> dict[Any, LROrderResults]:
        combined, names, found = self._test, self._strata.names, {}
        for position, name in enumerate(tracked(names, len(names), "stratum")):
            remarks = Remarks()
            grid = replace(self._strata.alone(position, remarks), best=self._grid.best)
            with naming("Stratum", name):
                test = EqualityTest(combined.settings, combined.sign, grid.values[None], False)
                verdict = judge(test, USUAL_ALPHA, grid.best)
                found[name] = LROrderResults(test, verdict, grid, remarks)
        return found

    @cached_property
    def _lines(self) -> list[StratumLine]:
        """Test each stratum alone, by the method of the combined test.

        Many strata get fewer draws each, and those with equal tables are tested once.
        """
        test, strata = self._test, self._strata
        hypothesis, settings = test.hypothesis, replace(test.settings, method=self.method)
        if test.pvalue.draws:
            work = sum(len(s) * hypothesis.work(s.shape[1:]) for s in test.null.stacks)
            draws = min(test.pvalue.draws, affordable_draws(settings.n_resamples, work))
            settings = replace(settings, n_resamples=draws)

        def alone(table: Floats) -> tuple[float, PValue]:
            value = float(evaluate(table[None], [settings.statistic], hypothesis)[0, 0])
            found = Null([table[None]], hypothesis).pvalue(settings, value)
            return value, found.times(settings.sides)

        rows, columns = list(map(str, self._grid.rows)), list(map(str, self._grid.columns))
        known: dict[tuple[int, bytes], tuple[float, PValue]] = {}
        lines, layers = [], zip(strata.names, strata.values, strict=True)
        for name, counts in tracked(layers, len(strata.names), "stratum"):
            groups, levels = counts.any(1).nonzero()[0], counts.any(0).nonzero()[0]
            table = counts[groups][:, levels]
            if (key := (len(table), table.tobytes())) not in known:
                known[key] = alone(table)
            labels = [rows[i] for i in groups], [columns[j] for j in levels]
            lines.append(StratumLine(stratum_name(name), *labels, table, *known[key]))
        return lines

    def _details(self, alpha: float) -> Details:
        return Details(
            order_test=self._order_test,
            families=self._families,
            strata=self._lines,
            notes=self._further_notes,
        )
