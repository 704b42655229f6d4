"""Roles by name: put the user's `control` group first, and the `worst` level first."""

from dataclasses import replace
from typing import Any

import numpy as np

from ordtest._validation import vocabulary as words
from ordtest._validation.counts import Grid, Remarks, quoted
from ordtest._validation.ordering import Stated, is_ordered, positions_of
from ordtest._validation.vocabulary import label_number


def with_roles(grid: Grid, stated: Stated, levels: list[Any], remarks: Remarks) -> Grid:
    """Arrange the table as `control` and `worst` say, and record its best end.

    `levels` is the whole scale in the order of the table's columns, empty levels included.
    """
    if stated.control is not None:
        grid = _control_first(grid, stated.control)
    elif stated.orders[0] is None:
        _note_control_last(grid, remarks)
    if stated.worst is None:
        return (
            grid
            if stated.best is None
            else replace(grid, best=_end("best", stated, levels, remarks))
        )
    worst = _end("worst", stated, levels, remarks)
    if (
        stated.best is not None
        and len(levels) > 1
        and _end("best", stated, levels, remarks) == worst
    ):
        raise ValueError(
            f"best={quoted([stated.best])} and worst={quoted([stated.worst])} are at the same "
            f"end of the scale. The levels are, in order, {quoted(levels, 20)}. Give worst "
            "alone: the other end is then the best."
        )
    if worst > 0:
        grid = grid.take(np.arange(len(grid.columns))[::-1], 1)
        grid = replace(grid, unreached=grid.unreached[::-1])
    return replace(grid, best=1)


def _control_first(grid: Grid, control: Any) -> Grid:
    (position,) = positions_of([control], grid.lists[0])
    if position is None:
        is_level = positions_of([control], grid.lists[1]) != [None]
        raise ValueError(
            f"control={quoted([control])} is none of the groups that are compared and have "
            f"subjects. Name one of {quoted(grid.rows, 20)}."
            + " It names a column, but the groups must be the rows: transpose the table."
            * is_level
        )
    others = [i for i in range(len(grid.rows)) if i != position]
    return replace(grid.take([position, *others], 0), has_unordered_arms=len(others) > 1)


def _note_control_last(grid: Grid, remarks: Remarks) -> None:
    """Sorting puts Active before Placebo. A name only raises a doubt, so nothing is moved."""
    if len(grid.rows) != 2 or is_ordered(grid.rows):
        return
    first, last = grid.lists[0]
    if (
        isinstance(first, str)
        and not words.CONTROLS.name(first)
        and words.SURE_CONTROLS.name(last)
    ):
        remarks.note(
            f"The first group, {quoted([first])}, was taken as the control. If that is "
            f"{quoted([last])}, give control={quoted([last])} (--control)."
        )


def _end(role: str, stated: Stated, levels: list[Any], remarks: Remarks) -> int:
    """1 if the level named as `role`, "best" or "worst", is the last; -1 if it is the first."""
    label, scale = getattr(stated, role), stated.orders[1] or levels
    (position,) = positions_of([label], scale)
    if position in (0, len(scale) - 1):
        return 1 if position else -1
    named = f"{role}={quoted([label])}"
    order = f"The levels are, in order, {quoted(scale, 20)}."
    if position is not None:
        raise ValueError(
            f"{named} must be an end of the scale, but lies inside it. {order} If that order "
            "is wrong, give the right one in col_order. If a code means no answer, list it in "
            "missing."
        )
    is_missing = positions_of([label], stated.missing) != [None]
    if not is_missing and (end := _end_beyond(label, scale, stated)):
        nearest = quoted([scale[-1 if end > 0 else 0]])
        remarks.note(
            f"Nobody is at {named}, so the nearest level, {nearest}, is the {role} here."
        )
        return end
    raise ValueError(
        f"{named} is no level of the outcome. {order} Name the first or the last; if nobody "
        f"reached the {role} level, list it in col_order."
    )


def _end_beyond(label: Any, scale: list[Any], stated: Stated) -> int:
    """The end of a numeric scale beyond which `label` lies, since nobody reached it; or 0.

    A file's value labels count by their codes.
    """
    numbers = [label_number(stated.codes[1].get(each, each)) for each in [*scale, label]]
    if None in numbers:
        return 0
    *known, own = np.array(numbers, float)
    for end, extended in ((1, [*known, own]), (-1, [own, *known])):
        steps = np.diff(extended)
        if (steps > 0).all() or (steps < 0).all():
            return end
    return 0
