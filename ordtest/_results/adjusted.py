"""An adjusted test under the user's labels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ordtest._adjusted.inference import ScoreTest
from ordtest._adjusted.ranks import RankTest
from ordtest._adjusted.score import centring_factors
from ordtest._common.arrays import Floats
from ordtest._common.errors import warn
from ordtest._core.chibar import ChiBarSquared
from ordtest._core.hypothesis import LIKELIHOOD_RATIO, Hypothesis
from ordtest._inference.pvalue import overruling
from ordtest._results import notes
from ordtest._results.analysis import MOST_DRAWS_TO_PLOT, USUAL_ALPHA
from ordtest._results.conclusion import Facts, listed
from ordtest._results.groups import Groups
from ordtest._results.record import Finding, RankFinding, Record
from ordtest._results.words import state
from ordtest._validation.counts import Grid, quoted

Names = dict[str, list[Any]]


class AdjustedAnalysis:
    """One score test, with its labels, its columns' names and the notes on its input."""

    def __init__(
        self, test: ScoreTest, grid: Grid, names: Names, given_notes: Sequence[str]
    ) -> None:
        self.test, self.grid, self._names, self._given_notes = test, grid, names, given_notes
        self._hypothesis = Hypothesis(LIKELIHOOD_RATIO, test.sign)
        self._sides = len(test.settings.signs)
        self.alternative, self.direction = test.settings.alternative, self._hypothesis.direction
        self.groups = Groups(grid, test.design, test.sign, self._sides)

    @property
    def main(self) -> Finding:
        return Finding("score", self.test.statistic, self.test.main)

    @property
    def distribution(self) -> ChiBarSquared:
        return self.test.distribution

    @property
    def doubts(self) -> list[str]:
        if conditional := self.test.overruled(USUAL_ALPHA):
            return [
                notes.overruled("the score", self.test.main.value, conditional, USUAL_ALPHA)
            ]
        return []

    def scores(self) -> pd.Series:
        """See `AdjustedResults.scores`."""
        self.groups.require_two("scores")
        geometry, score = self.test.geometry, self.test.score
        sign = self.test.sign or max(
            (1, -1), key=lambda s: geometry.statistics(score[None], s)[0]
        )
        scores = np.append(0, geometry.best_mix(score, sign).cumsum())
        scores = scores / scores[-1] if scores[-1] else np.full(len(scores), np.nan)
        return pd.Series(scores, self.grid.columns.copy(), name="score")

    def wilcoxon(self) -> RankFinding:
        """See `AdjustedResults.wilcoxon`."""
        self.groups.require_two("wilcoxon")
        if not self.test.design.has_strata_alone:
            raise ValueError(
                "Van Elteren's test allows for strata alone, not for covariates, clusters or "
                "weights. Use superiority(), which allows for all of them."
            )
        found = self._ranks
        if found.conditional and overruling(
            found.result, lambda: found.conditional, USUAL_ALPHA
        ):
            name = "van Elteren's test"
            warn(notes.overruled(name, found.result.value, found.conditional, USUAL_ALPHA))
        return found

    @cached_property
    def _ranks(self) -> RankFinding:
        test = RankTest(self.test.design, replace(self.test.settings, signs=(self.test.sign,)))
        conditional = test.second_opinion and test.second_opinion.times(self._sides)
        return RankFinding(
            test.rank_sum,
            test.z,
            test.main.times(self._sides),
            conditional,
            "Van Elteren's test",
        )

    def resamples(self) -> Floats | None:
        draws = min(self.test.main.draws, MOST_DRAWS_TO_PLOT)
        return self.test.resamples(draws) if draws else None

    def notes(self, alpha: float) -> list[str]:
        test, found = self.test, [*self._given_notes, *self.doubts]
        if len(self.grid.columns) < 2:
            return [*found, notes.ONE_LEVEL]
        if unused := len(test.score) - test.geometry.rank:
            found.append(
                f"Of the {len(test.score)} scores, one for each cut and step between groups, "
                f"{unused} added no information within strata, and had no part in the test."
            )
        if not test.design.can_shuffle and np.ndim(centring_factors(test.design)):
            found.append(
                "Many strata are small, so each such stratum's part of the covariance was "
                "multiplied by m / (m - 1) for its m independent units."
            )
        if test.is_unchecked:
            found.append(
                "The data are sparse, so the asymptotic p-value may be too small. The summary "
                'shows the Monte Carlo one too; method="auto" holds its level.'
            )
        if test.main.draws and test.settings.method == "auto":
            found.append(notes.resampled("the test", test.main))
        found += notes.approximations(test.main, self._sides)
        if self._sides == 1 and test.sign * test.score.sum() < -1e-9:
            found.append(notes.other_way(test.sign))
        return found

    def facts(self, alpha: float) -> Facts:
        test, conditional = self.test, self.test.overruled(alpha)
        parts = {
            "strata": test.design.strata > 1,
            "covariates": bool(self._names.get("covariates")),
            "clusters": test.design.cluster is not None,
            "sampling weights": test.design.weight is not None,
        }
        allowed = [name for name, is_used in parts.items() if is_used]
        return Facts(
            self.grid.rows,
            self.grid.columns,
            alpha,
            (conditional or test.main).value,
            test.sign,
            either=self._sides > 1,
            scope=f"allowing for {listed(allowed)}" if allowed else "",
            overruled=test.main.value if conditional else None,
        )

    def record(self, alpha: float) -> Record:
        test, grid = self.test, self.grid
        stratified, two = test.design.strata > 1, len(grid.rows) == 2
        statement = state(
            self._hypothesis,
            grid.rows,
            grid.columns,
            stratified=stratified,
            either=self._sides > 1,
        )
        return Record(
            statement=replace(
                statement, title=statement.title.replace("Test", "Adjusted test")
            ),
            alternative=self.alternative,
            direction=self.direction,
            order=LIKELIHOOD_RATIO.name,
            design=self._design_in_words(),
            table=grid.frame(),
            alpha=alpha,
            main=self.main,
            conditional=test.second_opinion,
            weights=self.distribution.weights,
            weights_are_simulated=bool(self.distribution.weights_se.any()),
            notes=self.notes(alpha),
            wilcoxon=self._ranks if two and test.design.has_strata_alone else None,
            scores=self.scores() if two else None,
        )

    def _design_in_words(self) -> str:
        design, names, parts = self.test.design, self._names, []
        if names.get("strata") or design.strata > 1:
            by = f" by {quoted(names['strata'])}" if names.get("strata") else ""
            parts.append(
                f"{design.strata:,} {'stratum' if design.strata == 1 else 'strata'}{by}"
            )
        if names.get("covariates"):
            parts.append(f"covariates {quoted(names['covariates'], 50)}")
        if design.cluster is not None:
            parts.append(f"{design.cluster.max() + 1:,} clusters by {quoted(names['cluster'])}")
        if design.weight is not None:
            parts.append(f"sampling weights {quoted(names['sample_weight'])}")
        return "; ".join(parts) or "independent subjects, with no adjustment"
