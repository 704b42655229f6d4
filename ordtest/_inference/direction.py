"""Which way the data point: one-sided tests, the stronger of two, and the verdict.

The statistic of the likelihood ratio order only falls when a cut moves the wrong way. So it
tests "nowhere later" against "later somewhere" with no order assumed, and turned round it
shows "earlier somewhere". Those two tests make the verdict.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._common.checks import MAX_ODDS_RATIOS
from ordtest._core.chibar import ChiBarSquared
from ordtest._core.divergence import infinite_at_zero
from ordtest._core.hypothesis import DIRECTIONS, LIKELIHOOD_RATIO
from ordtest._core.statistics import G2
from ordtest._inference.pvalue import LEAST_DRAWS, PValue, is_significant
from ordtest._inference.settings import Settings

if TYPE_CHECKING:
    from ordtest._adjusted.design import Design

USUAL_ALPHA = 0.05
# A further test whose asymptotic p-value is this many times its level is not resampled.
_FAR = 4

VerdictName = Literal["later", "earlier", "mixed", "different", "not shown"]
_Test = TypeVar("_Test", bound="OneSidedTest")


class OneSidedTest(ABC):
    """A test in the direction `sign`, or for a sign of 0 against any difference."""

    name: str
    statistic: float

    def __init__(self, settings: Settings, sign: int, groups: int) -> None:
        self.settings, self.sign, self.groups = settings, sign, groups
        self._towards: dict[int, OneSidedTest] = {}

    @property
    @abstractmethod
    def design(self) -> Design | None:
        """What the groups are compared within or adjusted for; None for one plain table."""

    @property
    @abstractmethod
    def distribution(self) -> ChiBarSquared:
        """The large-sample null distribution."""

    @cached_property
    @abstractmethod
    def one_sided(self) -> PValue:
        """The p-value of this direction alone, by the method that was asked for."""

    @property
    @abstractmethod
    def is_unchecked(self) -> bool:
        """Whether an asymptotic p-value was kept, though the data are sparse."""

    @abstractmethod
    def resamples(self, draws: int) -> Floats:
        """The statistic under shuffles of the groups."""

    @abstractmethod
    def against_control(self, group: int) -> OneSidedTest:
        """The same test of the first group and a later one alone."""

    @abstractmethod
    def _conditional(self) -> PValue:
        """A one-sided p-value that holds its level, at a modest cost."""

    @abstractmethod
    def _direction_test(self, settings: Settings) -> OneSidedTest:
        """A test of these data that can show the planned direction of `settings`."""

    def _is_nowhere(self, sign: int) -> bool:
        """Whether a glance shows that no cut points this way, which spares its test."""
        return False

    @property
    def pvalue(self) -> PValue:
        """The p-value that was asked for."""
        return self.one_sided.times(self.settings.sides)

    @property
    def least_pvalue(self) -> float:
        """The least that few clusters allow `pvalue` to be; 0 for other designs."""
        return 0.0

    @cached_property
    def second_opinion(self) -> PValue | None:
        """The one-sided conditional p-value, if the test is unchecked."""
        return self._conditional() if self.is_unchecked else None

    def overruled(self, alpha: float | Floats) -> PValue | None:
        """The conditional p-value, if it denies a `pvalue` that is significant at an alpha."""
        claimed = is_significant(self.pvalue.value, np.asarray(alpha))
        if not claimed.any() or self.second_opinion is None:
            return None
        conditional = self.second_opinion.times(self.settings.sides)
        denied = claimed & ~is_significant(conditional.value, np.asarray(alpha))
        return conditional if denied.any() else None

    def trusted(self, alpha: float | Floats) -> PValue:
        """The p-value to judge by. An infinite statistic has no asymptotic one."""
        if conditional := self.overruled(alpha):
            return conditional
        if math.isinf(self.statistic) and self.pvalue.method == "asymptotic":
            return PValue(math.nan, "asymptotic")
        return self.pvalue

    @property
    def shows_direction(self) -> bool:
        """Whether a rejection shows more than a difference.

        Under a harmful truth the weaker orders reject, and so can T, which measures from
        the data and not from the fit.
        """
        statistic = self.settings.statistic.canonical
        is_regular = statistic.family == "S" and not infinite_at_zero(statistic.divergence)
        return bool(self.sign) and is_regular and self.settings.order == LIKELIHOOD_RATIO

    def towards(self, sign: int, level: float | Floats) -> PValue:
        """The one-sided p-value of "somewhere towards `sign`", to be judged at a level."""
        if sign == self.sign and self.shows_direction:
            overruled = self.overruled(level * self.settings.sides)
            return (overruled and self.second_opinion) or self.one_sided
        return self.anywhere(sign, level)

    def anywhere(self, sign: int, level: float | Floats) -> PValue:
        """As `towards`, by a test of its own that expects no shift."""
        if self._is_nowhere(sign):
            return PValue(1.0, "asymptotic")
        if sign not in self._towards:
            settings = self.settings.for_further_test(
                alternative=DIRECTIONS[sign],
                order=LIKELIHOOD_RATIO,
                statistic=self.settings.statistic if self.shows_direction else G2,
                expect="anywhere",
                n_resamples=max(self.settings.n_resamples, LEAST_DRAWS),
            )
            self._towards[sign] = self._direction_test(settings)
        test = self._towards[sign]
        plain = test.asymptotic()
        return plain if plain.value > _FAR * np.max(level) else test.trusted(level)

    def asymptotic(self) -> PValue:
        """The one-sided large-sample p-value."""
        if self.statistic == 0:
            return PValue(1.0, "asymptotic")
        null = self.distribution
        return PValue(null.pvalue(self.statistic), "asymptotic", null.pvalue_se(self.statistic))


def is_stronger(pvalue: Any, statistic: Any, rival_pvalue: Any, rival_statistic: Any) -> Any:
    """Whether one direction beats the other: by its p-value, or in a tie by its statistic.

    Rounding must not choose between mirror images, so a full tie is no win.
    """
    tied = np.abs(pvalue - rival_pvalue) <= 1e-9 * rival_pvalue
    return np.where(tied, statistic > rival_statistic * (1 + 1e-9), pvalue < rival_pvalue)


def stronger(tests: Iterable[_Test]) -> _Test:
    """Of the tests of an alternative's one or two directions, that with the least p-value."""
    best, *others = tests
    for test in others:
        if is_stronger(
            test.one_sided.value, test.statistic, best.one_sided.value, best.statistic
        ):
            best = test
    return best


@dataclass(frozen=True)
class Verdict:
    """What the data show at the level `alpha`."""

    alpha: float
    groups: int
    planned: int
    main: PValue
    """The test that was asked for, by the p-value that can be trusted."""
    towards: dict[int, PValue]
    """One-sided p-values by direction. More groups have only one against the plan."""
    overlooked: tuple[int, PValue] | None = None
    """An unplanned direction that expecting a shift has hidden, with its own p-value.

    A second chance at the same direction would raise the error, so it is no verdict.
    """

    @property
    def rejects(self) -> bool:
        return bool(is_significant(self.main.value, self.alpha))

    def level(self, sign: int) -> float:
        return _level(self.alpha, sign, self.planned)

    def shows(self, sign: int) -> bool:
        """The planned direction needs the main test too. Harm is told whatever that says."""
        if sign not in self.towards or (sign == self.planned and not self.rejects):
            return False
        return bool(is_significant(self.towards[sign].value, self.level(sign)))

    @property
    def shown(self) -> list[int]:
        """The directions that the second of two groups is shown to lie in somewhere."""
        return [sign for sign in (1, -1) if self.groups == 2 and self.shows(sign)]

    @property
    def name(self) -> VerdictName:
        if len(shown := self.shown) == 2:
            return "mixed"
        if shown:
            return "later" if shown == [1] else "earlier"
        return "different" if self.rejects else "not shown"


def judge(test: OneSidedTest, alpha: float, among: int = 1) -> Verdict:
    """The verdict on a test, whose p-values can be trusted `among` so many by Holm's rule."""
    planned, alphas = test.settings.planned, alpha / np.arange(1, among + 1)
    signs = [1, -1] if test.groups == 2 else []
    if planned and 2 < test.groups <= MAX_ODDS_RATIOS:
        signs = [-planned]
    towards = {sign: test.towards(sign, _level(alphas, sign, planned)) for sign in signs}
    verdict = Verdict(alpha, test.groups, planned, test.trusted(alphas), towards)
    if test.settings.expects_shift and test.groups == 2 and not planned and among == 1:
        level = verdict.level(test.sign)
        found = None if verdict.shows(test.sign) else test.anywhere(test.sign, level)
        if found and is_significant(found.value, level):
            return replace(verdict, overlooked=(test.sign, found))
    return verdict


def _level(alpha: Any, sign: int, planned: int) -> Any:
    return alpha if sign == planned else alpha / 2
