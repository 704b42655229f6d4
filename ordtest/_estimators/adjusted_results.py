"""The results of the adjusted test."""

from typing import Any

import pandas as pd

from ordtest._estimators.results import Results
from ordtest._report import plots
from ordtest._results.adjusted import AdjustedAnalysis
from ordtest._results.values import WilcoxonResult


class AdjustedResults(Results):
    """The results of `AdjustedOrderTest`. Like `LROrderResults`, they are read-only.

    Effects allow for the design as the test does. `table` and `plot` do not.
    """

    _analysis: AdjustedAnalysis

    @property
    def table(self) -> pd.DataFrame:
        """The counts analysed, unweighted and with the strata pooled."""
        return self._analysis.grid.frame()

    @property
    def scores(self) -> pd.Series:
        """The rising scores, from 0 to 1, that best separate two groups.

        The statistic is their squared z. They were chosen from the data, so they show
        where the effect lies but must not be tested again. NaN if no rising scores
        favour the tested direction.
        """
        return self._analysis.scores()

    @property
    def wilcoxon(self) -> WilcoxonResult:
        """Van Elteren's stratified rank test, for two groups with strata alone."""
        return self._analysis.wilcoxon().public()

    def plot(self, ax: Any = None) -> Any:
        """Plot the unadjusted outcome by group, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_pooled(self.table, self._analysis.main, ax)
