"""Groups, levels, directions and hypotheses in the user's labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import pandas as pd

from ordtest._common.text import label_text, printable
from ordtest._core.hypothesis import DIRECTIONS
from ordtest._inference.settings import Settings

# The most groups or levels that one sentence lists.
MOST_NAMES = 5
# What pandas.crosstab calls the groups of an array that has no name.
_UNNAMED = "row_0"


class Sides(Enum):
    """The kind of test that a p-value comes from, in words."""

    ONE = "one-sided"
    TWO = "two-sided"
    ANY = "against any difference"

    @classmethod
    def of(cls, settings: Settings) -> "Sides":
        """The kind of the main test."""
        if settings.planned:
            return cls.ONE
        return cls.TWO if settings.sides == 2 else cls.ANY

    def qualify(self, pvalues: str) -> str:
        """Such as "one-sided p = 0.02", from "p = 0.02"."""
        return f"{pvalues} {self.value}" if self is Sides.ANY else f"{self.value} {pvalues}"


@dataclass(frozen=True)
class Statement:
    """What equality is tested against, and the two hypotheses in words."""

    against: str
    null: str
    alternative: str
    is_adjusted: bool = False

    @property
    def title(self) -> str:
        test = "Adjusted test" if self.is_adjusted else "Test"
        return f"{test} of equality against {self.against}"


def group_name(label: Any, column: str = "group") -> str:
    """A group in a sentence. A bare number would not read as a name, so it follows `column`."""
    is_name = isinstance(label, str) and not _is_number(label)
    return label_text(label) if is_name else f"{column} {label_text(label)}"


def group_names(groups: pd.Index) -> list[str]:
    """Every group in a sentence, such as "Placebo" or "dose 10"."""
    is_named = isinstance(groups.name, str) and groups.name not in ("", _UNNAMED)
    column = printable(str(groups.name)) if is_named else "group"
    return [group_name(label, column) for label in groups]


def level_name(label: Any) -> str:
    """A level in a sentence."""
    return group_name(label, "level")


def _is_number(text: str) -> bool:
    return text.lstrip("+-\u2212").replace(".", "", 1).isdigit()


def listed(items: Sequence[str], most: int = 12) -> str:
    """Items joined as in a sentence, cut short beyond `most`."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def p_equals(pvalue: float, alpha: float = 0.05) -> str:
    """A p-value in a sentence, with digits enough to tell its side of alpha."""
    if pvalue < 1e-300:
        return "p < 1e-300"
    shown = f"{pvalue:.2g}"
    return f"p = {pvalue:.4g}" if float(shown) == alpha else f"p = {shown}"


@dataclass(frozen=True)
class Scale:
    """The levels, and the words for a direction along them.

    Only the user knows which end is good, so without `best` no word says so.
    """

    levels: Sequence[Any]
    best: int
    """1 if the last level is the best, -1 if the first is, and 0 if we were not told."""

    def name(self, position: int) -> str:
        """A level in a sentence, in quotation marks unless it is one word or a number."""
        label = self.levels[position]
        name = level_name(label)
        return f'"{name}"' if name == label_text(label) and not name.isalpha() else name

    def end(self, sign: int) -> str:
        """The level that a direction points to."""
        return self.name(-1 if sign > 0 else 0)

    def way(self, sign: int) -> str:
        """Such as "better", or "nearer Healed"."""
        if not self.best:
            return f"nearer {self.end(sign)}"
        return "better" if sign == self.best else "worse"

    def verb(self, sign: int, plural: bool = False) -> str:
        """Such as "does better", or "lies nearer Healed"."""
        if self.best:
            return f"{'do' if plural else 'does'} {self.way(sign)}"
        return f"{'lie' if plural else 'lies'} {self.way(sign)}"

    @property
    def later_outcome(self) -> str:
        """What an odds ratio gives the odds of, such as "a better outcome"."""
        return f"a {self.way(1)} outcome" if self.best else f"a level {self.way(1)}"

    def side_of(self, cut: int, sign: int) -> str:
        """The levels above a cut, or for a sign of -1 below it, such as "level 3 or better"."""
        nearest = cut + 1 if sign > 0 else cut
        beyond = len(self.levels) - 1 - nearest if sign > 0 else nearest
        if not beyond:
            return self.name(nearest)
        if self.best:
            return f"{self.name(nearest)} or {self.way(sign)}"
        if beyond == 1:
            return f"{self.name(nearest)} or {self.end(sign)}"
        first, last = (
            name.removeprefix("level ") for name in (self.name(nearest), self.end(sign))
        )
        return f"levels {first} to {last}"

    def marked_end(self, sign: int) -> str:
        """Such as "Dead (worse)", or "Dead"."""
        return f"{self.end(sign)} ({self.way(sign)})" if self.best else self.end(sign)


def state(
    settings: Settings, sign: int, groups: pd.Index, scale: Scale, stratified: bool
) -> Statement:
    """The hypotheses of a test on these groups and levels, claiming no more than they do."""
    names = group_names(groups)
    everyone = " and ".join(names) if len(names) == 2 else "All groups"
    scope = " within each stratum" if stratified else ""
    null = f"{everyone} have the same distribution of outcomes{scope}."
    if not sign:
        where = " in some stratum" if stratified else ""
        alternative = f"The distributions differ in any way{where} (two-sided)."
        return Statement("any difference", null, alternative)
    toward, away = ("later", "earlier") if sign > 0 else ("earlier", "later")
    gain = f"favours {toward} levels, towards {scale.end(sign)},"
    some, every = ("one step", "any step")
    if stratified:
        some, every = ("one step in one stratum", "any step or in any stratum")
    if len(names) == 2:
        claim = (
            f"Compared with {names[0]}, {names[1]} {gain} in at least {some}, and does not "
            f"favour {away} ones at {every}"
        )
    else:
        claim = (
            f"Compared with the group before it, no group favours {away} levels at {every}, "
            f"and at least one {gain} at some step"
        )
    sides = f"The p-value is one-sided ({DIRECTIONS[sign]})"
    if settings.sides > 1:
        claim += "; or else the reverse"
        sides = f"The p-value is two-sided: twice that for the {DIRECTIONS[sign]} direction"
    title = settings.order.title
    alternative = f"{claim}. {sides}. The {title} is assumed, not shown."
    if settings.expect == "shift":
        alternative += " The test expects a shift along the whole scale."
    return Statement(f"the {title}", null, alternative)


def state_versus_control(
    comparison: Statement, settings: Settings, groups: pd.Index, scale: Scale
) -> Statement:
    """The hypotheses for arms in no order. `comparison` has those for any one arm."""
    control = group_names(groups)[0]
    claim = f"differs from {control} in any way"
    if Sides.of(settings) is not Sides.ANY:
        ends = " or towards ".join(scale.end(sign) for sign in settings.signs)
        claim = f"moves from {control} towards {ends}, in {comparison.against}"
    return replace(
        comparison,
        null=f"Every arm has the same distribution of outcomes as {control}.",
        alternative=f"At least one arm {claim}. The arms have no order among themselves.",
    )
