"""A hypothesis in the user's labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ordtest._orders.hypothesis import Hypothesis


@dataclass(frozen=True)
class Statement:
    """A test's title, and its two hypotheses in words."""

    title: str
    null: str
    alternative: str


def group_name(label: Any) -> str:
    """A group in a sentence, where a bare number would not read as a name."""
    return label if isinstance(label, str) else f"group {label}"


def state(
    hypothesis: Hypothesis, groups: Sequence[Any], levels: Sequence[Any], stratified: bool
) -> Statement:
    """The hypotheses of a test on these groups and levels."""
    scope = " within each stratum" if stratified else ""
    if len(groups) == 2:
        first, second = map(group_name, groups)
        everyone, claim = f"{first} and {second}", f"Compared with {first}, {second}"
    else:
        everyone, claim = "All groups", "Compared with the group before it, each group"
    null = f"{everyone} have the same distribution of outcomes{scope}."
    if not hypothesis.is_ordered:
        where = " in some stratum" if stratified else ""
        return Statement(
            "Test of equality against any difference",
            null,
            f"The distributions differ in any way{where} (two-sided).",
        )
    side, end = ("later", levels[-1]) if hypothesis.sign > 0 else ("earlier", levels[0])
    return Statement(
        f"Test of equality against the {hypothesis.order.title}",
        null,
        f"{claim} favours {side} levels, towards {end}, in the {hypothesis.order.title}"
        f"{scope} ({hypothesis.direction}).",
    )
