"""A hypothesis in the user's labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ordtest._core.hypothesis import Hypothesis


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


def far_end(levels: Sequence[Any], sign: int) -> str:
    """The end of the scale that a direction points to."""
    return level_name(levels[-1] if sign > 0 else levels[0])


def state(
    hypothesis: Hypothesis,
    groups: Sequence[Any],
    levels: Sequence[Any],
    *,
    stratified: bool,
    either: bool,
) -> Statement:
    """The hypotheses of a test on these groups and levels, claiming no more than they do."""
    names = [group_name(label) for label in groups]
    everyone = " and ".join(names) if len(names) == 2 else "All groups"
    scope = " within each stratum" if stratified else ""
    null = f"{everyone} have the same distribution of outcomes{scope}."
    if not hypothesis.is_ordered:
        where = " in some stratum" if stratified else ""
        alternative = f"The distributions differ in any way{where} (two-sided)."
        return Statement("Test of equality against any difference", null, alternative)

    toward, away = ("later", "earlier") if hypothesis.sign > 0 else ("earlier", "later")
    gain = f"favours {toward} levels, towards {far_end(levels, hypothesis.sign)},"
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
    sides = f"The p-value is one-sided ({hypothesis.direction})"
    if either:
        claim += "; or else the reverse"
        sides = f"The p-value is two-sided: twice that for the {hypothesis.direction} direction"
    title = hypothesis.order.title
    alternative = f"{claim}. {sides}. The {title} is assumed, not shown."
    return Statement(f"Test of equality against the {title}", null, alternative)
