"""The results of the adjusted test."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ordtest._adjusted.columns import level_steps
from ordtest._adjusted.pooling import PooledScore
from ordtest._adjusted.score import centring_factors
from ordtest._common.checks import check_probability
from ordtest._common.errors import warn
from ordtest._inference.score_tests import RankTest, ScoreTest
from ordtest._inference.verdict import USUAL_ALPHA, Verdict, overruling_pvalue
from ordtest._report import forest_plot, plots
from ordtest._report.record import Details, Imputations, RankFinding, SubgroupLine
from ordtest._report.words import Statement
from ordtest._results import notes
from ordtest._results.base import Results, public_ranks
from ordtest._results.conclusion import imputations_of
from ordtest._results.subgroups import SubgroupAnalysis, as_frame
from ordtest._results.values import WilcoxonResult
from ordtest._validation.counts import Grid, Remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Adjustment:
    """What an adjusted fit allowed for, under the names of the user's columns."""

    in_words: str
    covariates: dict[Any, str]
    """Whether each covariate is a "number" or a "factor"."""
    subgroups: SubgroupAnalysis | None = None


class AdjustedResults(Results):
    """The results of `AdjustedOrderTest`. Like `LROrderResults`, they are read-only.

    Effects allow for the design, and for any imputations, as the test does. `table` and `plot`
    do not allow for the design.
    """

    _test: ScoreTest
    _adjustment: Adjustment

    def __init__(
        self,
        test: ScoreTest,
        verdict: Verdict,
        grid: Grid,
        remarks: Remarks,
        adjustment: Adjustment,
    ) -> None:
        super().__init__(test, verdict, grid, remarks)
        self._hold(_adjustment=adjustment)

    @property
    def table(self) -> pd.DataFrame:
        """The counts: unweighted, summed over any strata, averaged over any imputations."""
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
        mix, is_shift = cone.best_mix(value, sign), test.settings.expects_shift
        steps = np.mean([level_steps(each, mix, is_shift) for each in test.designs], axis=0)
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

    def subgroups(self, alpha: float = 0.05) -> pd.DataFrame:
        """The common odds ratio in each subgroup, and each variable's test of interaction.

        Each subgroup is fitted alone, with the strata and covariates of the main analysis.
        Nothing is adjusted for multiplicity. To ask whether subgroups differ, read the test
        of interaction, and not whether each interval excludes 1.

        Parameters
        ----------
        alpha : float, default 0.05
            Each interval has confidence ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``variable`` and ``value``, with ``nobs``, ``odds_ratio``, ``lower``,
            ``upper`` and the variable's ``pvalue_interaction``. A subgroup with no estimate
            has NaN, and `notes` says why.

        Raises
        ------
        ValueError
            If the fit was given no ``subgroups``.
        """
        return as_frame(self._subgroup_lines(check_probability("alpha", alpha)))

    def plot_subgroups(self, ax: Any = None) -> Figure:
        """Draw the forest plot of `subgroups`, with the overall effect.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure. The columns of text go beside the axes.

        Returns
        -------
        matplotlib.figure.Figure
        """
        lines = self._subgroup_lines(USUAL_ALPHA)
        overall = self.effects().loc["common_odds_ratio"].tolist()
        return forest_plot.plot_subgroups(
            lines, overall, self.table, self._scale, USUAL_ALPHA, ax
        )

    def plot(self, ax: Any = None) -> Figure:
        """Plot the unadjusted outcome by group, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_pooled(self.table, self._main, ax)

    def _subgroup_lines(self, alpha: float) -> list[SubgroupLine]:
        if self._adjustment.subgroups is None:
            raise ValueError(
                "This fit has no subgroups. Name their columns with subgroups=, in fit_data or "
                "fit_formula."
            )
        return self._adjustment.subgroups.lines(alpha)

    @property
    def _imputations(self) -> Imputations | None:
        if not isinstance(score := self._test.score, PooledScore):
            return None
        return imputations_of(len(score.parts), score.missing_information, self._grid)

    def _key_notes(self) -> list[str]:
        subgroups = self._adjustment.subgroups
        return [*super()._key_notes(), *(subgroups.notes if subgroups else ())]

    @cached_property
    def _rank_test(self) -> RankTest:
        return self._test.rank_test()

    @property
    def _ranks(self) -> RankFinding:
        """The rank test, whose statistic is the first group's sum of ranks or of residuals."""
        test = self._rank_test
        second = test.conditional_pvalue
        centred = -float(test.score.sums[0, 0]) + 0.0
        if test.design.has_strata_alone:
            rank_sum = float(self._grid.totals(0)[0] / 2 + centred)
            return RankFinding("Van Elteren's test", rank_sum, test.z, test.pvalue, second)
        return RankFinding("Adjusted rank test", centred, test.z, test.pvalue, second, True)

    @property
    def _statement(self) -> Statement:
        return replace(super()._statement, is_adjusted=True)

    def _method_notes(self, alpha: float) -> list[str]:
        test, score, found = self._test, self._test.score, []
        if unused := len(score.value) - score.cone.rank:
            found.append(
                f"Of the {len(score.value)} scores, one for each cut and step between groups, "
                f"{unused} added no information within strata, and had no part in the test."
            )
        if not score.units.can_permute and np.ndim(centring_factors(test.design)):
            found.append(
                "Some strata are small, so each such stratum's part of the covariance was "
                "multiplied by m / (m - 1) for its m independent units."
            )
        if score.spread_ratio > 1:
            found.append(
                "The groups differ in size and in the spread that the design leaves, so the "
                f"statistic was divided by {score.spread_ratio:.2f}: the ratio of the sandwich "
                "variance to that under permutation."
            )
        if test.is_unchecked:
            found.append(
                "The data are sparse, so the asymptotic p-value may be too small. The summary "
                'shows the Monte Carlo one too; method="auto" holds its level.'
            )
        if score.by_clusters:
            ways = f"{test.pvalue.draws:,} random"
            if not test.pvalue.draws:
                ways = f"all {score.permutations.assignments:,}"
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
            design=self._adjustment.in_words,
            covariates=self._adjustment.covariates,
            subgroups=self._subgroup_lines(alpha) if self._adjustment.subgroups else (),
            wilcoxon=self._ranks if two else None,
            scores=self.scores if two else None,
        )
