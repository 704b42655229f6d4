"""Groups, levels, directions and hypotheses in the user's labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ordtest._core.hypothesis import DIRECTIONS
from ordtest._inference.settings import Settings


@dataclass(frozen=True)
class Statement:
    """A test's title, and its two hypotheses in words."""

    title: str
    null: str
    alternative: str


def group_name(label: Any) -> str:
    """A group in a sentence, where a bare number would not read as a name."""
    return label if isinstance(label, str) and not _is_number(label) else f"group {label}"


def level_name(label: Any) -> str:
    """A level in a sentence."""
    return label if isinstance(label, str) and not _is_number(label) else f"level {label}"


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
        return f'"{name}"' if name == label and not name.isalpha() else name

    def end(self, sign: int) -> str:
        """The level that a direction points to."""
        return self.name(-1 if sign > 0 else 0)

    def way(self, sign: int) -> str:
        """Such as "better", or "nearer Healed"."""
        if not self.best:
            return f"nearer {self.end(sign)}"
        return "better" if sign == self.best else "worse"

    def marked_end(self, sign: int) -> str:
        """Such as "Dead (worse)", or "Dead"."""
        return f"{self.end(sign)} ({self.way(sign)})" if self.best else self.end(sign)


def state(
    settings: Settings, sign: int, groups: Sequence[Any], scale: Scale, stratified: bool
) -> Statement:
    """The hypotheses of a test on these groups and levels, claiming no more than they do."""
    names = [group_name(label) for label in groups]
    everyone = " and ".join(names) if len(names) == 2 else "All groups"
    scope = " within each stratum" if stratified else ""
    null = f"{everyone} have the same distribution of outcomes{scope}."
    if not sign:
        where = " in some stratum" if stratified else ""
        alternative = f"The distributions differ in any way{where} (two-sided)."
        return Statement("Test of equality against any difference", null, alternative)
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
    return Statement(f"Test of equality against the {title}", null, alternative)
