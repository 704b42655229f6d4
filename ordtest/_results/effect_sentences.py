"""The sentences that say how large one group's effect is: an interval, and plain shares."""

import math
from collections.abc import Sequence

from ordtest._inference.verdict import Verdict
from ordtest._report.formats import confidence, percent, percent_digits, points, ratio_limits
from ordtest._results.comparison import Pair
from ordtest._results.gaps import Gap, further_gaps, gaps_of, is_concentrated, main_gaps


class EffectSentences:
    """The effect of a pair's second group, for a conclusion with this verdict.

    Intervals have the confidence 1 - `interval_alpha`. If that is not the verdict's own alpha,
    the pair is one of several, and the intervals hold for all of them together.
    """

    def __init__(self, pair: Pair, verdict: Verdict, interval_alpha: float) -> None:
        self._pair, self._verdict, self._alpha = pair, verdict, interval_alpha
        self._is_one_of_several = interval_alpha != verdict.alpha
        self._every = gaps_of(pair)
        self.main = main_gaps(self._every, verdict.shown)
        self.further = further_gaps(self._every, self.main, verdict.shown, pair.grid.best)
        self.bad = -(pair.grid.best or verdict.planned)

    def shows(self, sign: int) -> bool:
        """Whether the verdict shows this direction."""
        return sign in self._verdict.shown

    @property
    def against_verdict(self) -> int:
        """The direction of a gap that is named though it opposes the one shown; else 0."""
        opposes = any([-gap.sign] == self._verdict.shown for gap in self.further)
        return -self._verdict.shown[0] if opposes else 0

    def sentences(self, cut_intervals: bool = True) -> list[str]:
        """The overall effect and the gaps, with any harm first.

        Where the overall effect would mislead, the main gaps get their intervals in its place,
        unless `cut_intervals` forbids that.
        """
        if not self._every:
            return []
        is_overall, main = self._overall_is_fair(), self.main
        if not is_overall and not main:
            main = [max(self._every, key=lambda gap: gap.size)]
        parts = [(main[0].sign if main else 0, self.overall())] if is_overall else []
        if not (is_overall and self._is_one_of_several and main and main[0].sign != self.bad):
            parts += [(g.sign, self.gap(g, cut_intervals and not is_overall)) for g in main]
        further = [(gap.sign, self.gap(gap)) for gap in self.further]
        # A harm that is shown keeps its overall effect in front of a further gap.
        parts = [*parts, *further] if len(main) == 1 else [*further, *parts]
        return [text for _, text in sorted(parts, key=lambda part: part[0] != self.bad)]

    def overall(self) -> str:
        """The common odds ratio with its interval. It always counts towards the last level."""
        odds, scale = self._pair.odds_ratio, self._pair.scale
        estimate, limits = ratio_limits(odds.with_limits(self._alpha))
        claim = f"are {estimate} times as high for {self._pair.name}"
        if odds.log_estimate < 0:
            # "0.3 times as high" could be skimmed as a gain.
            claim = f"for {self._pair.name} are {estimate} times those for {self._pair.control}"
        interval = self._interval_name(self._is_one_of_several)
        return f"The odds of {scale.later_outcome} {claim} ({interval} {limits})."

    def gap(self, gap: Gap, with_interval: bool = False) -> str:
        """One gap's shares, counted on the side where the second group has more."""
        first, second = gap.shares
        digits = percent_digits([first, second, 1 - first, 1 - second, gap.size])
        shares = (
            f"{percent(second, digits)} of {self._pair.name} against {percent(first, digits)}"
        )
        if self._is_one_of_several:
            shares += f" of {self._pair.control}"
        place = self._pair.scale.side_of(gap.cut, gap.sign or 1)
        if gap.may_be_chance:
            return f"More subjects are at {place} ({shares}), though this may be chance."
        lead = f"More subjects are at {place}"
        if not gap.size:
            lead = f"The shares are the same at {place}"
        elif self._every[1:] and gap.size >= max(each.size for each in self._every):
            lead = f"The largest gap is at {place}"
        if not with_interval:
            return f"{lead}: {shares}."
        lower, upper = self._limits(gap)
        name = self._interval_name(self._is_one_of_several or len(self._every) > 1)
        return (
            f"{lead}: {shares}, a difference of {points(gap.size)} percentage points "
            f"({name} {points(lower)} to {points(upper)})."
        )

    def _overall_is_fair(self) -> bool:
        """Whether the common odds ratio, and not a single cut, should give the effect's size.

        If just one of their intervals excludes no effect, that one is quoted. Otherwise the
        odds ratio is, unless the effects cross or sit at one cut.
        """
        odds, shown = self._pair.odds_ratio, self._verdict.shown
        if not math.isfinite(odds.log_estimate) or len(shown) == 2:
            return False
        if not shown or not self.main or len(self._every) == 1:
            return True
        (gap,) = self.main
        lower, upper = odds.limits(self._alpha)
        overall_excludes = lower > 1 if gap.sign > 0 else upper < 1
        if overall_excludes != (self._limits(gap)[0] > 0):
            return overall_excludes
        opposes = gap.sign * odds.log_estimate < 0
        return not (opposes or self.against_verdict or is_concentrated(gap, self._every))

    def _limits(self, gap: Gap) -> Sequence[float]:
        """The confidence limits of the gap's size."""
        row = self._pair.cutpoints(self._alpha).iloc[gap.cut]
        return sorted((gap.sign or 1) * row[["lower", "upper"]])

    def _interval_name(self, is_simultaneous: bool) -> str:
        kind = "simultaneous interval" if is_simultaneous else "interval"
        return f"{confidence(self._verdict.alpha)} {kind}"
