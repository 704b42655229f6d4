"""A score test in one or both directions, by the asymptotic or the Monte Carlo method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ordtest._adjusted.design import Design, indicators
from ordtest._adjusted.geometry import Geometry
from ordtest._adjusted.score import group_contrasts, score
from ordtest._adjusted.shuffles import MOST_SUBJECTS_SHUFFLED, Shuffler
from ordtest._adjusted.strain import is_thin
from ordtest._common.arrays import Floats
from ordtest._core.chibar import ChiBarSquared
from ordtest._core.statistics import tie_floor
from ordtest._inference import trust
from ordtest._inference.pvalue import (
    PValue,
    affordable_draws,
    asymptotic_pvalue,
    from_hits,
    is_stronger,
    overruling,
)

# A score with less than this share of the variance that it could have does not vary.
_NO_VARIANCE = 1e-18
_TIES = 1e-9


@dataclass(frozen=True)
class Settings:
    """An `AdjustedOrderTest`'s parameters, checked."""

    alternative: str
    signs: tuple[int, ...]
    method: str
    n_resamples: int
    seed: int


class ScoreTest:
    """The best squared z that any non-negative mix of some columns' scores can give."""

    def __init__(self, design: Design, settings: Settings, y: Floats) -> None:
        self.design, self.settings, self.y = design, settings, y
        a = group_contrasts(design)
        self.score, self.covariance = score(design, a, y)
        scale = np.repeat(design.mass @ a**2, y.shape[1])
        self.geometry = Geometry(
            self.covariance, np.diag(self.covariance) > _NO_VARIANCE * scale
        )

    @cached_property
    def is_thin(self) -> bool:
        """Whether the large-sample distribution may be off."""
        return is_thin(self.design, self.y, any_difference=self.settings.signs == (0,))

    @staticmethod
    def of_cuts(design: Design, settings: Settings) -> "ScoreTest":
        """The test against the order: a score for each cut and each step between groups."""
        cuts = indicators(design.level, design.shape[1])
        return ScoreTest(design, settings, design.residuals(cuts))

    @cached_property
    def _chosen(self) -> tuple[int, float, PValue]:
        best, *others = ((sign, *self._one_side(sign)) for sign in self.settings.signs)
        for other in others:
            if is_stronger(other[2].value, other[1], best[2].value, best[1]):
                best = other
        return best

    @property
    def sign(self) -> int:
        return self._chosen[0]

    @property
    def statistic(self) -> float:
        return self._chosen[1]

    @property
    def main(self) -> PValue:
        """The p-value that was asked for."""
        return self._chosen[2].times(len(self.settings.signs))

    @property
    def distribution(self) -> ChiBarSquared:
        return self.geometry.distribution(self.sign)

    @cached_property
    def shuffler(self) -> Shuffler:
        return Shuffler(self.design, self.y)

    @property
    def can_resample(self) -> bool:
        return self.design.can_shuffle and self.shuffler.is_possible

    @property
    def is_unchecked(self) -> bool:
        """Whether the asymptotic p-value was insisted on, though shuffles could check it."""
        return self.settings.method == "asymptotic" and self.is_thin and self.can_resample

    def overruled(self, alpha: float) -> PValue | None:
        """The Monte Carlo p-value, if it denies an asymptotic one that is significant."""
        return overruling(self.main, lambda: self.second_opinion, alpha)

    @cached_property
    def second_opinion(self) -> PValue | None:
        """The Monte Carlo p-value, if `main` is unchecked."""
        if not self.is_unchecked:
            return None
        hits = self._count_beyond(self.sign, [self.statistic], self._affordable_draws)
        return from_hits(hits[0], self._affordable_draws).times(len(self.settings.signs))

    def resamples(self, draws: int) -> Floats:
        """The statistic under shuffles."""
        chunks = self.shuffler.draw(draws, self.settings.seed)
        return np.hstack([self._statistics(chunk, self.sign) for chunk in chunks])

    def _statistics(self, scores: Floats, sign: int) -> Floats:
        return self.geometry.statistics(scores, sign)

    def _asymptotic(self, value: float, sign: int) -> PValue:
        return asymptotic_pvalue(self.geometry.distribution(sign), value)

    def _thresholds(self, sign: int) -> list[float]:
        return trust.pilot_thresholds(self.geometry.distribution(sign))

    def _one_side(self, sign: int) -> tuple[float, PValue]:
        settings, value = self.settings, float(self._statistics(self.score[None], sign)[0])
        if settings.method == "monte-carlo":
            if not self.shuffler.is_possible:
                raise ValueError(
                    f'method="monte-carlo" shuffles up to {MOST_SUBJECTS_SHUFFLED:,} subjects '
                    'with covariates. Use method="asymptotic", which suits so many.'
                )
            hits = self._count_beyond(sign, [value], settings.n_resamples)
            return value, from_hits(hits[0], settings.n_resamples)
        plain = self._asymptotic(value, sign)
        if settings.method == "auto" and self.is_thin and plain.value < 1 and self.can_resample:
            draws = self._affordable_draws
            hits = self._count_beyond(sign, [value, *self._thresholds(sign)], draws)
            if trust.is_too_liberal(hits[1:], draws):
                return value, from_hits(hits[0], draws)
        return value, plain

    @property
    def _affordable_draws(self) -> int:
        work = self.shuffler.work + len(self.score) ** 2 / 4
        return affordable_draws(self.settings.n_resamples, work)

    def _count_beyond(self, sign: int, bars: list[float], draws: int) -> Floats:
        floors, hits = tie_floor(np.array(bars), _TIES), np.zeros(len(bars))
        for chunk in self.shuffler.draw(draws, self.settings.seed):
            hits += (self._statistics(chunk, sign) >= floors[:, None]).sum(1)
        return hits
