"""The results of the adjusted test."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ordtest._adjusted.columns import level_steps
from ordtest._adjusted.score import centring_factors
from ordtest._common.errors import warn
from ordtest._inference.score_tests import RankTest, ScoreTest
from ordtest._inference.verdict import USUAL_ALPHA, Verdict, overruling_pvalue
from ordtest._report import plots
from ordtest._report.record import Details, RankFinding
from ordtest._report.words import Statement
from ordtest._results import notes
from ordtest._results.base import Results, public_ranks
from ordtest._results.values import WilcoxonResult
from ordtest._validation.counts import Grid, Remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class AdjustedResults(Results):
    """The results of `AdjustedOrderTest`. Like `LROrderResults`, they are read-only.

    Effects allow for the design as the test does. `table` and `plot` do not.

    Attributes
    ----------
    verdict : str
        What is shown: "later", "earlier", "mixed", "different" or "not shown".
    conclusion : str
        The verdict, its size and its limits, in about sixty words.
    statistic, pvalue, pvalue_se : float
        The test of equality, with the error of anything simulated.
    method, alternative, direction : str
        How the p-value was found, and against what.
    distribution, weights
        The chi-bar-squared distribution, and its weights by degrees of freedom.
    nobs, table
        The number of subjects analysed, and their counts.
    notes : list of str
        Whatever was dropped, is doubtful or was approximated.
    scores : pandas.Series
        The rising scores that best separate two groups.
    wilcoxon : WilcoxonResult
        The rank test under the same design, for two groups.
    """

    _test: ScoreTest
    _design_in_words: str
    _covariates: dict[Any, str]

    def __init__(
        self,
        test: ScoreTest,
        verdict: Verdict,
        grid: Grid,
        remarks: Remarks,
        design: str,
        covariates: dict[Any, str],
    ) -> None:
        super().__init__(test, verdict, grid, remarks)
        self._hold(_design_in_words=design, _covariates=covariates)

    @property
    def table(self) -> pd.DataFrame:
        """The counts analysed, unweighted and with the strata pooled."""
        return self._grid.frame()

    @property
    def scores(self) -> pd.Series:
        """The rising scores, from 0 to 1, that best separate two groups.

        The statistic is their squared z; nearly so, for ``expect="shift"`` under a design.
        They were chosen from the data, so they show where the effect lies but must not be
        tested again. NaN if no rising scores favour the tested direction.
        """
        self._require_two("scores")
        test, cone, value = self._test, self._test.score.cone, self._test.score.value
        sign = test.sign or max((1, -1), key=lambda each: cone.statistics(value[None], each)[0])
        steps = level_steps(
            test.design, cone.best_mix(value, sign), test.settings.expects_shift
        )
        scores = np.append(0, steps.cumsum())
        scores = scores / scores[-1] if scores[-1] else np.full(len(scores), np.nan)
        return pd.Series(scores, self._grid.columns.copy(), name="score")

    @property
    def wilcoxon(self) -> WilcoxonResult:
        """The rank test of two groups, under the same design and alternative.

        With strata alone it is van Elteren's. Otherwise it is the score test of the
        proportional odds model with the design's own variance, so it is valid whether or
        not the odds are proportional.
        """
        self._require_two("wilcoxon")
        test = self._rank_test
        if conditional := overruling_pvalue(test, USUAL_ALPHA):
            warn(notes.overruled("the rank test", test.pvalue.value, conditional, USUAL_ALPHA))
        return public_ranks(self._ranks)

    def plot(self, ax: Any = None) -> Figure:
        """Plot the unadjusted outcome by group, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_pooled(self.table, self._main, ax)

    @cached_property
    def _rank_test(self) -> RankTest:
        return self._test.rank_test()

    @property
    def _ranks(self) -> RankFinding:
        test = self._rank_test
        second = test.conditional_pvalue
        centred = -float(test.score.sums[0, 0]) + 0.0
        if test.design.has_strata_alone:
            rank_sum = float(test.design.sizes[:, 0].sum() / 2 + centred)
            return RankFinding("Van Elteren's test", rank_sum, test.z, test.pvalue, second)
        return RankFinding("Adjusted rank test", centred, test.z, test.pvalue, second, True)

    @property
    def _statement(self) -> Statement:
        statement = super()._statement
        return replace(statement, title=statement.title.replace("Test", "Adjusted test"))

    def _method_notes(self, alpha: float) -> list[str]:
        test, score, found = self._test, self._test.score, []
        if unused := len(score.value) - score.cone.rank:
            found.append(
                f"Of the {len(score.value)} scores, one for each cut and step between groups, "
                f"{unused} added no information within strata, and had no part in the test."
            )
        if not score.units.can_shuffle and np.ndim(centring_factors(test.design)):
            found.append(
                "Some strata are small, so each such stratum's part of the covariance was "
                "multiplied by m / (m - 1) for its m independent units."
            )
        if score.spread_ratio > 1:
            found.append(
                "The groups differ in size and in the spread that the design leaves, so the "
                f"statistic was divided by {score.spread_ratio:.2f}: the ratio of the sandwich "
                "variance to that under shuffling."
            )
        if test.is_unchecked:
            found.append(
                "The data are sparse, so the asymptotic p-value may be too small. The summary "
                'shows the Monte Carlo one too; method="auto" holds its level.'
            )
        if score.by_clusters:
            ways = f"{test.pvalue.draws:,} random"
            if not test.pvalue.draws:
                ways = f"all {score.shuffler.assignments:,}"
            found.append(
                f"The p-value comes from {ways} assignments of whole clusters to the groups."
            )
        elif test.pvalue.draws and test.settings.method == "auto":
            found.append(notes.resampled("the test", test.pvalue))
        if test.settings.expect == "shift" and not test.sign:
            found.append('expect="shift" has no part in a test against any difference.')
        return found + self._other_way(score.value.sum())

    def _details(self, alpha: float) -> Details:
        two = self._test.groups == 2
        return Details(
            design=self._design_in_words,
            covariates=self._covariates,
            wilcoxon=self._ranks if two else None,
            scores=self.scores if two else None,
        )
