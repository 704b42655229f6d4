"""The results of one test summed over strata."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.progress import tracked
from ordtest._estimators.order_results import OrderResults
from ordtest._estimators.table_results import LROrderResults, of_test
from ordtest._inference.equality import EqualityTest, run_test
from ordtest._inference.procedure import Procedure
from ordtest._report import plots
from ordtest._results import notes as sentences
from ordtest._results.analysis import Analysis
from ordtest._results.record import Record, StratumLine
from ordtest._results.strata import stratum_lines
from ordtest._validation.counts import Remarks, quoted
from ordtest._validation.many_tables import naming
from ordtest._validation.stratum_tables import Strata

_MANY_STRATA = 10


class StratifiedResults(OrderResults):
    """One combined test, from `LROrderTest.fit_strata` or `LROrderTest.fit_data`.

    Its statistics are the sums of the strata's. Like `LROrderResults`, it is read-only.
    """

    _strata: Strata

    def __init__(self, analysis: Analysis, strata: Strata) -> None:
        super().__init__(analysis)
        object.__setattr__(self, "_strata", strata)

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

    def plot(self, ax: Any = None) -> Any:
        """Plot the outcome by stratum and group, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_strata(self.table, self._analysis.main, ax)

    @cached_property
    def _each(self) -> dict[Any, LROrderResults]:
        combined, names, found = self._analysis.test, self._strata.names, {}
        for position, name in enumerate(tracked(names, len(names), "stratum")):
            remarks = Remarks()
            grid = self._strata.alone(position, remarks)
            with naming("Stratum", name):
                test = EqualityTest(
                    combined.procedure, combined.hypothesis, grid.values[None], False
                )
            found[name] = of_test(test, grid, remarks.notes)
        return found

    @cached_property
    def _lines(self) -> list[StratumLine]:
        return stratum_lines(self._analysis.test, self._strata)

    def _record(self, alpha: float) -> Record:
        return replace(super()._record(alpha), strata=self._lines)


def strata_results(
    procedure: Procedure, strata: Strata, notes: Sequence[str]
) -> StratifiedResults:
    """Fit prepared strata."""
    test, notes = run_test(procedure, strata.values, stratified=True), list(notes)
    for position, cause in test.solver_failures.items():
        notes.append(
            f"Stratum {quoted([strata.names[position]])}: {sentences.direct_solver(cause)}"
        )
    groups, levels = strata.values.any(2).sum(1), strata.values.any(1).sum(1)
    if (idle := (groups < 2) | (levels < 2)).any():
        notes.append(
            f"Strata with one group or one level add nothing: {quoted(strata.names[idle])}."
        )
    if test.null.count >= _MANY_STRATA:
        notes.append(
            f"Each of the {test.null.count:,} strata adds degrees of freedom. Against an "
            "effect that they share, AdjustedOrderTest (--adjusted) has more power."
        )
    return StratifiedResults(Analysis(test, strata.pooled, notes), strata)
