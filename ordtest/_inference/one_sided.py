"""What the paper's test and the adjusted test share: a statistic in one direction.

A direction is a `sign`: 1 if later groups lie at later levels, -1 if they lie at earlier
ones, and 0 for a difference of any kind.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._core.chibar import ChiBarSquared
from ordtest._core.divergence import infinite_at_zero
from ordtest._core.hypothesis import DIRECTIONS, LIKELIHOOD_RATIO
from ordtest._core.statistics import G2
from ordtest._inference.pvalue import FEWEST_RESAMPLES, RELATIVE_TIE, PValue
from ordtest._inference.settings import Settings

if TYPE_CHECKING:
    from ordtest._adjusted.design import Design

_Test = TypeVar("_Test", bound="OneSidedTest")


class OneSidedTest(ABC):
    """A test of equality against the direction `sign`.

    `pvalue` is its result. `conditional_pvalue` checks that result where the data are sparse.
    Both are doubled for ``alternative="either"``.
    """

    name: str
    statistic: float

    def __init__(self, settings: Settings, sign: int, groups: int) -> None:
        self.settings, self.sign, self.groups = settings, sign, groups
        self._direction_tests: dict[int, OneSidedTest] = {}

    @cached_property
    def pvalue(self) -> PValue:
        """The p-value, by the method that the user asked for."""
        return self._by_method().times(self.settings.sides)

    @cached_property
    def conditional_pvalue(self) -> PValue | None:
        """The permutation p-value, if `pvalue` is asymptotic though the data are sparse."""
        return self._conditional().times(self.settings.sides) if self.is_unchecked else None

    @property
    def shows_direction(self) -> bool:
        """Whether a rejection shows a direction, and not merely a difference.

        The weaker orders also reject when the truth lies the other way. So can the statistic
        T, which measures from the data and not from the restricted fit.
        """
        statistic = self.settings.statistic.canonical
        is_regular = statistic.family == "S" and not infinite_at_zero(statistic.divergence)
        return bool(self.sign) and is_regular and self.settings.order == LIKELIHOOD_RATIO

    def direction_test(self, sign: int) -> OneSidedTest | None:
        """A one-sided test of the same data that can show `sign`, and expects no shift.

        None if no cut points that way, so that the p-value is 1 without a fit.
        """
        if self._has_no_cut_towards(sign):
            return None
        if sign not in self._direction_tests:
            settings = self.settings.for_further_test(
                alternative=DIRECTIONS[sign],
                order=LIKELIHOOD_RATIO,
                statistic=self.settings.statistic if self.shows_direction else G2,
                expect="anywhere",
                n_resamples=max(self.settings.n_resamples, FEWEST_RESAMPLES),
            )
            self._direction_tests[sign] = self._with_settings(settings)
        return self._direction_tests[sign]

    def large_sample_tail(self) -> PValue:
        """The upper tail of the statistic's large-sample distribution, never doubled."""
        if self.statistic == 0:
            return PValue(1.0, "asymptotic")
        null = self.distribution
        return PValue(null.pvalue(self.statistic), "asymptotic", null.pvalue_se(self.statistic))

    @property
    def designs(self) -> list[Design]:
        """The design of each imputation; without any, the one design, or none."""
        return [] if self.design is None else [self.design]

    @property
    def smallest_attainable(self) -> float:
        """The smallest p-value that permuting few clusters can give; 0 for other designs."""
        return 0.0

    @property
    @abstractmethod
    def design(self) -> Design | None:
        """The strata, covariates, clusters and weights; None for one plain table."""

    @property
    @abstractmethod
    def distribution(self) -> ChiBarSquared:
        """The large-sample null distribution."""

    @property
    @abstractmethod
    def is_unchecked(self) -> bool:
        """Whether the user asked for an asymptotic p-value, and the data are sparse."""

    @abstractmethod
    def resamples(self, draws: int) -> Floats:
        """The statistic under `draws` random permutations of the groups."""

    @abstractmethod
    def against_control(self, group: int) -> OneSidedTest:
        """The same test on two groups alone: the first, and the one at position `group`."""

    @abstractmethod
    def _by_method(self) -> PValue:
        """The one-sided p-value, by the method in the settings."""

    @abstractmethod
    def _conditional(self) -> PValue:
        """A one-sided permutation p-value: exact, or from as many draws as are affordable."""

    @abstractmethod
    def _with_settings(self, settings: Settings) -> OneSidedTest:
        """A test of the same data that can show the one direction that `settings` name."""

    def _has_no_cut_towards(self, sign: int) -> bool:
        """True if no cumulative difference is known to have this sign."""
        return False


def is_stronger(pvalue: Any, statistic: Any, rival_pvalue: Any, rival_statistic: Any) -> Any:
    """Whether one direction has the smaller p-value, or in a tie the larger statistic.

    Rounding must not choose between mirror images, so a tie in both is no win.
    """
    tied = np.abs(pvalue - rival_pvalue) <= RELATIVE_TIE * rival_pvalue
    is_larger = statistic > rival_statistic * (1 + RELATIVE_TIE)
    return np.where(tied, is_larger, pvalue < rival_pvalue)


def with_least_pvalue(tests: Iterable[_Test]) -> _Test:
    """Find the p-value of each direction's test, and return the test with the smallest."""
    (least, best), *others = ((test.pvalue.one_sided.value, test) for test in tests)
    for pvalue, test in others:
        if is_stronger(pvalue, test.statistic, least, best.statistic):
            least, best = pvalue, test
    return best
