"""The adjusted test and its rank test: the p-values of a `Score`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ordtest._adjusted import columns
from ordtest._adjusted.design import Design
from ordtest._adjusted.normality import has_few_units, is_far_from_normal, sizes_follow_groups
from ordtest._adjusted.permutations import MOST_SUBJECTS_SHUFFLED
from ordtest._adjusted.score import Score
from ordtest._common.arrays import Floats
from ordtest._core.chibar import ChiBarSquared
from ordtest._core.quantiles import critical_value
from ordtest._inference.direction import OneSidedTest, stronger
from ordtest._inference.pvalue import PValue, affordable_draws, count_beyond, from_hits
from ordtest._inference.settings import Settings
from ordtest._inference.sparseness import PILOT_LEVELS, piloted

# Up to this many ways to assign the clusters are listed, in place of shuffles.
_MOST_LISTED = 20_000


def score_test(settings: Settings, design: Design) -> ScoreTest:
    """Test a design, in the stronger of the settings' directions."""
    y = columns.cuts(design)
    by_clusters = _shuffles_clusters(settings, design, y)
    if settings.expects_shift:
        y = columns.towards_ranks(design, y)
    score = Score(design, y, by_clusters)
    return stronger(ScoreTest(settings, sign, score) for sign in settings.signs)


def _shuffles_clusters(settings: Settings, design: Design, y: Floats) -> bool:
    if settings.method == "asymptotic" or not design.has_whole_clusters:
        return False
    if settings.method == "monte-carlo":
        return True
    if sizes_follow_groups(design):
        return False
    return has_few_units(design) or is_far_from_normal(design, y, settings.signs == (0,))


class ScoreTest(OneSidedTest):
    """The largest squared z that any non-negative mix of a score's columns can give."""

    name = "score"

    def __init__(self, settings: Settings, sign: int, score: Score) -> None:
        super().__init__(settings, sign, score.design.shape[0])
        self.score = score
        self.statistic = float(self._statistics(score.value[None])[0])

    @property
    def design(self) -> Design:
        return self.score.design

    @property
    def distribution(self) -> ChiBarSquared:
        return self.score.cone.distribution(self.sign)

    @cached_property
    def is_far_from_normal(self) -> bool:
        return is_far_from_normal(self.design, self.score.y, any_difference=not self.sign)

    @cached_property
    def one_sided(self) -> PValue:
        settings, score = self.settings, self.score
        if score.by_clusters and score.shuffler.assignments <= _MOST_LISTED:
            hits = count_beyond([self.statistic], [self._statistics(score.every_shuffle())])
            return PValue(float(hits[0] / score.shuffler.assignments), "exact")
        if settings.method == "monte-carlo":
            self._require_shuffles()
            return self._monte_carlo(settings.n_resamples)
        if score.by_clusters:
            return self._conditional()
        plain = self.asymptotic()
        if settings.method == "auto" and plain.value < 1 and self._needs_shuffles:
            draws = self._affordable_draws
            bars = [self._critical_value(level) for level in PILOT_LEVELS]
            return piloted(plain, self.statistic, bars, self._shuffled(draws), draws)
        return plain

    @property
    def is_unchecked(self) -> bool:
        return self.settings.method == "asymptotic" and self._needs_shuffles

    @property
    def least_pvalue(self) -> float:
        if not self.score.by_clusters:
            return 0.0
        return min((1 if self.settings.planned else 2) / self.score.shuffler.assignments, 1.0)

    def resamples(self, draws: int) -> Floats:
        return np.hstack([*self._shuffled(draws)])

    def against_control(self, group: int) -> ScoreTest:
        return score_test(self.settings, self.design.pair(group))

    def turned(self, settings: Settings) -> ScoreTest:
        """The test of the same score in the planned direction of `settings`."""
        return ScoreTest(settings, settings.planned, self.score)

    def rank_test(self) -> RankTest:
        """The test of one column of ranks, in this direction."""
        score = Score(self.design, columns.ranks(self.design), self.score.by_clusters)
        return RankTest(self.settings, self.sign, score)

    def _direction_test(self, settings: Settings) -> ScoreTest:
        if self.settings.expect == settings.expect:
            return self.turned(settings)
        # The narrow cone would hide harm at one end behind a shift the other way.
        score = Score(self.design, columns.cuts(self.design), self.score.by_clusters)
        return ScoreTest(settings, settings.planned, score)

    def _statistics(self, scores: Floats) -> Floats:
        return self.score.cone.statistics(scores, self.sign)

    def _critical_value(self, level: float) -> float:
        return critical_value(level, self.distribution.weights)

    @property
    def _needs_shuffles(self) -> bool:
        return self.score.can_shuffle and self.is_far_from_normal

    def _require_shuffles(self) -> None:
        if not self.score.units.can_shuffle:
            raise ValueError(
                'method="monte-carlo" shuffles the groups, which is not valid with clusters '
                "that span groups or strata, or with sampling weights. Use "
                'method="auto" or "asymptotic".'
            )
        if not self.score.can_shuffle:
            raise ValueError(
                f'method="monte-carlo" shuffles up to {MOST_SUBJECTS_SHUFFLED:,} subjects '
                'with covariates. Use method="asymptotic", which suits so many.'
            )

    @property
    def _affordable_draws(self) -> int:
        work = self.score.shuffler.work + len(self.score.value) ** 2 / 4
        return affordable_draws(self.settings.n_resamples, work)

    def _shuffled(self, draws: int) -> Iterator[Floats]:
        return map(self._statistics, self.score.shuffles(draws, self.settings.seed))

    def _monte_carlo(self, draws: int) -> PValue:
        return from_hits(count_beyond([self.statistic], self._shuffled(draws))[0], draws)

    def _conditional(self) -> PValue:
        return self._monte_carlo(self._affordable_draws)


class RankTest(ScoreTest):
    """Its statistic is z in the tested direction, which may be negative."""

    @property
    def z(self) -> float:
        """The first group's rank sum in standard units."""
        return -float(self._z(self.score.value[None])[0]) + 0.0

    def asymptotic(self) -> PValue:
        tail = float(ndtr(-self.statistic)) if self.score.cone.rank else 1.0
        return PValue(tail, "asymptotic").times(1 if self.sign else 2)

    def _z(self, scores: Floats) -> Floats:
        if not self.score.cone.rank:
            return np.zeros(len(scores))
        # Rounding keeps a sum of 0 from being told from its ties by the order of its terms.
        return (scores[:, 0] / np.sqrt(self.score.covariance[0, 0])).round(11)

    def _statistics(self, scores: Floats) -> Floats:
        return self.sign * self._z(scores) if self.sign else np.abs(self._z(scores))

    def _critical_value(self, level: float) -> float:
        return -float(ndtri(level if self.sign else level / 2))
