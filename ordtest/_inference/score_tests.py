"""The adjusted test and its rank test: from a score and its covariance to a p-value."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ordtest._adjusted import columns
from ordtest._adjusted.design import Design
from ordtest._adjusted.normality import has_few_units, is_far_from_normal, sizes_follow_groups
from ordtest._adjusted.permutations import MOST_SUBJECTS_PERMUTED
from ordtest._adjusted.score import Score
from ordtest._common.arrays import Floats
from ordtest._core.chibar import ChiBarSquared
from ordtest._core.quantiles import critical_value
from ordtest._inference.one_sided import OneSidedTest, with_least_pvalue
from ordtest._inference.pvalue import PValue, affordable_draws, count_beyond, from_hits
from ordtest._inference.settings import Settings
from ordtest._inference.sparseness import PILOT_LEVELS, piloted

# Up to this many assignments of clusters to groups are all listed, for an exact p-value.
_MOST_ASSIGNMENTS_LISTED = 20_000


def score_test(settings: Settings, design: Design) -> ScoreTest:
    """Test a design in each direction of the settings, and return the stronger test."""
    score = score_of(settings, design)
    return with_least_pvalue(ScoreTest(settings, sign, score) for sign in settings.signs)


def score_of(settings: Settings, design: Design, by_clusters: bool | None = None) -> Score:
    """The score that the settings call for.

    `by_clusters` says whether whole clusters are the units that are permuted. By default
    that is decided from the method and the design.
    """
    y = columns.cuts(design)
    if by_clusters is None:
        by_clusters = _permutes_clusters(settings, design, y)
    if settings.expects_shift:
        y = columns.towards_ranks(design, y)
    return Score(design, y, by_clusters)


def _permutes_clusters(settings: Settings, design: Design, y: Floats) -> bool:
    """Whether to permute whole clusters, as they are too few or too skewed for the sandwich."""
    if settings.method == "asymptotic" or not design.has_whole_clusters:
        return False
    if settings.method == "monte-carlo":
        return True
    if sizes_follow_groups(design):
        return False
    return has_few_units(design) or is_far_from_normal(design, y, settings.signs == (0,))


class ScoreTest(OneSidedTest):
    """The statistic is the largest squared z of any non-negative combination of the scores.

    This is the one-sided score test of Silvapulle and Silvapulle (1995).
    """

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
        """Whether a score is too skewed or too discrete for the large-sample distribution."""
        return is_far_from_normal(self.design, self.score.y, any_difference=not self.sign)

    @property
    def is_unchecked(self) -> bool:
        return self.settings.method == "asymptotic" and self._needs_permutations

    @property
    def smallest_attainable(self) -> float:
        if not self.score.by_clusters:
            return 0.0
        return min(
            (1 if self.settings.planned else 2) / self.score.permutations.assignments, 1.0
        )

    def resamples(self, draws: int) -> Floats:
        return np.hstack([*self._permuted(draws)])

    def against_control(self, group: int) -> OneSidedTest:
        return score_test(self.settings, self.design.pair(group))

    def rank_test(self) -> RankTest:
        """The test of a single score, that of the ranks, in this direction."""
        return RankTest(self.settings, self.sign, self._score_for(columns.ranks))

    def _by_method(self) -> PValue:
        settings, score = self.settings, self.score
        if score.by_clusters and score.permutations.assignments <= _MOST_ASSIGNMENTS_LISTED:
            hits = count_beyond(
                [self.statistic], [self._statistics(score.under_every_assignment())]
            )
            return PValue(float(hits[0] / score.permutations.assignments), "exact")
        if settings.method == "monte-carlo":
            self._require_permutations()
            return self._monte_carlo(settings.n_resamples)
        if score.by_clusters:
            return self._conditional()
        asymptotic = self.large_sample_tail()
        if settings.method == "auto" and asymptotic.value < 1 and self._needs_permutations:
            draws = self._affordable_draws
            critical = [self._critical_value(level) for level in PILOT_LEVELS]
            return piloted(asymptotic, self.statistic, critical, self._permuted(draws), draws)
        return asymptotic

    def _conditional(self) -> PValue:
        return self._monte_carlo(self._affordable_draws)

    def _with_settings(self, settings: Settings) -> ScoreTest:
        # Scores that expect a shift would hide harm at one end behind a gain elsewhere.
        score = self._cut_score if self.settings.expects_shift else self.score
        return type(self)(settings, settings.planned, score)

    @cached_property
    def _cut_score(self) -> Score:
        return self._score_for(columns.cuts)

    def _score_for(self, outcome_columns: Callable[[Design], Floats]) -> Score:
        """The score of the same design, for other columns that stand for the outcome."""
        return Score(self.design, outcome_columns(self.design), self.score.by_clusters)

    def _statistics(self, scores: Floats) -> Floats:
        """The statistic of each row of `scores`, whose shape is (draws, scores)."""
        return self.score.cone.statistics(scores, self.sign)

    def _critical_value(self, level: float) -> float:
        return critical_value(level, self.distribution.weights)

    @property
    def _needs_permutations(self) -> bool:
        return self.score.can_permute and self.is_far_from_normal

    def _require_permutations(self) -> None:
        if not self.score.units.can_permute:
            raise ValueError(
                'method="monte-carlo" permutes the groups, which is not valid with clusters '
                "that span groups or strata, or with sampling weights. Use "
                'method="auto" or "asymptotic".'
            )
        if not self.score.can_permute:
            raise ValueError(
                f'method="monte-carlo" permutes up to {MOST_SUBJECTS_PERMUTED:,} subjects '
                'with covariates. Use method="asymptotic", which suits so many.'
            )

    @property
    def _affordable_draws(self) -> int:
        """The permutations that the budget `RESAMPLING_WORK` allows, up to `n_resamples`."""
        # A draw costs one permutation, and one projection of its k scores on the cone, which
        # takes about as long as k**2 / 4 steps of that budget.
        work = self.score.permutations.work + len(self.score.value) ** 2 / 4
        return affordable_draws(self.settings.n_resamples, work)

    def _permuted(self, draws: int) -> Iterator[Floats]:
        """Chunks of the statistic under random permutations of the groups within strata."""
        return map(self._statistics, self.score.under_permutations(draws, self.settings.seed))

    def _monte_carlo(self, draws: int) -> PValue:
        return from_hits(count_beyond([self.statistic], self._permuted(draws))[0], draws)


class RankTest(ScoreTest):
    """The test of one score. Its statistic is z in the tested direction, so may be negative."""

    @property
    def z(self) -> float:
        """The first group's rank sum in standard units. Adding 0.0 turns -0.0 into 0.0."""
        return -float(self._z(self.score.value[None])[0]) + 0.0

    def large_sample_tail(self) -> PValue:
        tail = self._upper_tail(self.statistic) if self.score.cone.rank else 1.0
        return PValue(tail if self.sign else min(2 * tail, 1.0), "asymptotic")

    def _upper_tail(self, z: float) -> float:
        return float(ndtr(-z))

    def _z(self, scores: Floats) -> Floats:
        if not self.score.cone.rank:
            return np.zeros(len(scores))
        # Without rounding, the order of a sum's terms would break its ties with other sums.
        return (scores[:, 0] / np.sqrt(self.score.covariance[0, 0])).round(11)

    def _statistics(self, scores: Floats) -> Floats:
        return self.sign * self._z(scores) if self.sign else np.abs(self._z(scores))

    def _critical_value(self, level: float) -> float:
        return -float(ndtri(level if self.sign else level / 2))
