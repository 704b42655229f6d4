"""Doubts about labels: an order that nobody chose, and a level that means "no answer"."""

import re
from functools import lru_cache
from itertools import pairwise
from math import isclose
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats, Ints
from ordtest._validation import vocabulary as words
from ordtest._validation.counts import ORDER_ARGUMENTS, Grid, Remarks, quoted
from ordtest._validation.ordering import Stated, is_ordered
from ordtest._validation.vocabulary import label_number, scale_places

_KINDS = ("groups", "levels")
_BELOW = r"<=?|\u2264|under|below|less than|up to"
_ABOVE = r">=?|\u2265|over|above|more than"
_NUMBERED = re.compile(
    rf"(?:(?P<below>{_BELOW})|(?P<above>{_ABOVE}))? ?(?P<prefix>\D*?)"
    r"(?P<number>(?:(?<!\w)[-\u2212])?\d+(?:,\d{3}(?!\d))*(?:[.,]\d+)?)(?:st|nd|rd|th)?"
    r"(?: ?(?:-|\u2013|to) ?<?[\d.,]+|\+)? ?(?P<rest>(?P<unit>[a-z\u03bc]*).*)"
)
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"]
_UNITS = [
    {name: size for names, size in sizes.items() for name in names.split(" ")}
    for sizes in (
        {"": 1, "k": 1e3},
        {"ng": 1e-9, "mcg ug \u03bcg": 1e-6, "mg": 1e-3, "g": 1, "kg": 1e3},
        {"ul \u03bcl": 1e-6, "ml": 1e-3, "dl": 0.1, "l": 1},
        {"mm": 1e-3, "cm": 0.01, "m": 1, "km": 1e3},
        {"s sec second": 1 / 3600, "min minute": 1 / 60, "h hr hour": 1, "d day": 24}
        | {"w wk week": 168, "m mo month": 730, "y yr year": 8766},
    )
]
# Codes for no answer: 7 to 9, nines, repeated digits, and the ends of the integer types.
_HIGH_CODE = re.compile(r"[789]|9+\d|([5-8])\1+|127|255|32767|65535|21474836\d\d|429496729\d")
_LOW_CODE = re.compile(r"-([1-9]|9+\d|([1-8])\2+|12[78]|3276[78]|214748364[78])")
_ASTRONOMICAL = 1e15
# So many subjects at one value beyond a gap are more than the tail of a distribution.
_HEAP = 5

Ranks = list[Any]


def doubt_labels(
    grid: Grid, stated: Stated, remarks: Remarks, row_codes: tuple[Ints, Ints] | None
) -> None:
    """Doubt the axes that have no stated order. `row_codes` are given for rows of subjects."""
    for axis, labels in stated.open_axes(grid):
        _doubt_answers(grid, axis, stated, remarks)
        used = labels[grid.totals(axis) > 0]
        if stated.settles_order(axis, len(used)):
            continue
        # With its worst end named, a scale that rises or falls throughout is settled.
        if axis == 1 and stated.worst is not None and _follows_a_scale(tuple(used.tolist())):
            continue
        if row_codes is None:
            doubt_order(labels, axis, remarks)
            continue
        labels = used
        if stated.lost_order[axis] and len(labels) > 1:
            _report(labels, axis, "not known to be in the order that was saved", remarks, True)
        elif stated.codes[axis] and is_ordered(labels):
            # Codes may follow the alphabet, or put a reference level first.
            doubt_order(pd.Index(labels.tolist()), axis, remarks)
        elif not _is_text(labels):
            doubt_order(labels, axis, remarks)
        elif how := _fault_in_rows(tuple(labels.tolist()), row_codes[axis]):
            _report(labels, axis, how, remarks, True)


def doubt_order(labels: pd.Index, axis: int, remarks: Remarks, remedy: str = "") -> None:
    """Doubt a table's labels if they are merely sorted, or out of their own order."""
    if isinstance(labels, pd.RangeIndex) or len(labels) < 3:
        return
    if is_ordered(labels):
        how = "out of their declared order" if _zigzag(list(labels.codes)) else ""
    else:
        how = "" if axis and _are_lettered(labels.tolist()) else _fault(tuple(labels.tolist()))
    if how:
        _report(labels, axis, how, remarks, _is_text(labels), remedy)


def _report(
    labels: pd.Index, axis: int, how: str, remarks: Remarks, warns: bool, remedy: str = ""
) -> None:
    """A table's numbers and ordered categoricals do not warn; theirs is a note alone."""
    means = "an ordered categorical" if warns else "sort_index"
    if not remedy:
        remedy = f"State it with {ORDER_ARGUMENTS[axis]} or {means}."
        if axis == 0:
            remedy = f"{remedy} If they have none, name the control group with control=."
    add = remarks.doubt if warns else remarks.note
    add(
        f"The {_KINDS[axis]} {quoted(labels)} are {how}, and the test depends on their order. "
        f"{remedy}"
    )


def _is_text(labels: pd.Index) -> bool:
    return not is_ordered(labels) and any(isinstance(x, str) for x in labels.tolist())


def _answers(labels: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(x for i, x in enumerate(labels) if not _says_no_answer(labels, i))


def _follows_a_scale(labels: tuple[Any, ...]) -> bool:
    """Whether the labels rise or fall throughout, as numbers or as a known scale's words."""
    answers = _answers(labels)
    return _is_monotone(_numbers(answers)) or _is_monotone(scale_places(answers))


@lru_cache(maxsize=256)
def _fault(labels: tuple[Any, ...]) -> str:
    """How the labels show that their order is not the one meant, if they do."""
    if _follows_a_scale(labels):
        return ""
    answers = _answers(labels)
    numbers, places = _numbers(answers), scale_places(answers)
    if _is_alphabetical(labels) and any(isinstance(label, str) for label in labels):
        numbered = None not in numbers
        return "numbers sorted as text, alphabetically" if numbered else "in alphabetical order"
    if _zigzag(numbers):
        return "out of numerical order"
    return "out of their usual order" if _zigzag(places or []) else ""


def _fault_in_rows(labels: tuple[Any, ...], codes: Ints) -> str:
    """Nobody arranged the text in rows, so even its direction is a matter of chance."""
    answers = _answers(labels)
    numbers, is_sorted = _numbers(answers), _is_alphabetical(labels)
    if _rise(numbers) and len(answers) > 1:
        return ""
    if is_sorted and None not in numbers and -np.inf not in numbers and len(set(numbers)) > 1:
        return "numbers sorted as text, alphabetically"
    if len(labels) < 3 or (_is_monotone(numbers) and not is_sorted):
        return ""
    if is_sorted:
        return "in alphabetical order"
    if how := _fault(labels):
        return how
    first_seen = pd.unique(codes[:100_000])
    if _rise(first_seen[first_seen >= 0].tolist()):
        return "in the order in which they first appear"
    return "" if _is_monotone(scale_places(labels)) else "those of an unordered categorical"


def _is_alphabetical(labels: tuple[Any, ...]) -> bool:
    texts = list(map(str, labels))
    return texts in (sorted(texts), sorted(texts, key=str.casefold))


def _are_lettered(labels: list[Any]) -> bool:
    """Whether levels run like Class A, Class B, Class C, whose order is the alphabet's."""
    stems = {str(label)[:-1] for label in labels}
    return len(stems) == 1 and "".join(str(label)[-1:] for label in labels) in ascii_uppercase


def _rise(ranks: Ranks) -> bool:
    return None not in ranks and all(a < b for a, b in pairwise(ranks))


def _is_monotone(ranks: Ranks | None) -> bool:
    return ranks is not None and (_rise(ranks) or _rise(ranks[::-1]))


def _zigzag(ranks: Ranks) -> bool:
    known = [rank for rank in ranks if rank is not None]
    return len({b > a for a, b in pairwise(known) if b != a}) > 1


def _numbers(labels: tuple[Any, ...]) -> Ranks:
    """Each label's value, or its number after a shared prefix. A control comes before all."""
    plain = [label_number(label) for label in labels]
    if None not in plain and not any(re.search(r",\d{3}$", str(x)) for x in labels):
        return plain
    matches = {x: match for x in labels if (match := _NUMBERED.match(_in_digits(str(x))))}
    if len({match["prefix"] for match in matches.values()}) != 1:
        return [None] * len(labels)
    ranks = dict(zip(matches, _quantities(list(matches.values())), strict=True))
    return [ranks.get(x, -np.inf if words.CONTROLS.occur_in(x) else None) for x in labels]


def _in_digits(label: str) -> str:
    """A label without its size, and with a Roman numeral at its end in digits."""
    *start, last = words.SIZE_IN_LABEL.sub("", label).casefold().strip().split(" ")
    numeral = last.rstrip("abc")
    if numeral in _ROMAN:
        last = f"{_ROMAN.index(numeral) + 1}{last[len(numeral) :]}"
    return " ".join([*start, last])


def _quantities(matches: list[re.Match[str]]) -> Ranks:
    """The numbers in one unit; None for each if their units cannot be compared."""
    texts = [re.sub(r",(?=\d{3}(?!\d))", "", match["number"]) for match in matches]
    units = [match["unit"].removesuffix("s") or match["unit"] for match in matches]
    values = np.array(list(map(label_number, texts)), float)
    if (scaled := _in_one_unit(values, units)) is None:
        # Words that recur are units, and not the names of numbered levels.
        rests = [match["rest"] for match in matches if match["unit"]]
        if len({rest[:3] for rest in rests}) > 1 and len(set(rests)) < len(rests):
            return [None] * len(matches)
        scaled = values
    # "Under 2" comes just before 2, and "over 10" just after 10.
    nudges = np.array([bool(x["above"]) - bool(x["below"]) for x in matches])
    return list(np.nan_to_num(scaled + 1e-9 * nudges * np.maximum(np.abs(scaled), 1e-9)))


def _in_one_unit(values: Floats, units: list[str]) -> Floats | None:
    for sizes in _UNITS:
        if set(units) <= sizes.keys():
            return values * [sizes[unit] for unit in units]
    if set(units) <= {"am", "pm"}:
        return values % 12 + [12 * (unit == "pm") for unit in units]
    if set("".join(units)) <= set("abcde"):
        return values + np.array([" abcde".index(unit[:1]) for unit in units]) / 1000
    return None


def _doubt_answers(grid: Grid, axis: int, stated: Stated, remarks: Remarks) -> None:
    """A level or a group such as Unknown, or 99 on a scale of 1 to 4."""
    labels, sizes = tuple(grid.lists[axis]), grid.totals(axis)
    numbers = [label_number(stated.codes[axis].get(label, label)) for label in labels]
    codes = _codes(numbers, sizes, axis, bool(stated.codes[axis]))
    suspects = [
        label
        for i, label in enumerate(labels)
        if sizes[i] and (numbers[i] in codes or _says_no_answer(labels, i))
    ]
    if suspects and axis == 1:
        remarks.doubt(
            f'The outcome {quoted(suspects)} looks like "no answer", but was ranked as a '
            f"level. Drop it with missing=[{quoted(suspects)}] (--missing), or if it is a "
            "level, list it in col_order."
        )
    elif groups := [x for x in suspects if not words.is_code_among_codes(x, labels)]:
        remarks.doubt(
            f'The group {quoted(groups)} looks like "no answer", but was ranked as a '
            "group. List the groups to compare in row_order."
        )


def _says_no_answer(labels: tuple[Any, ...], position: int) -> bool:
    label = labels[position]
    if words.UNDECIDED.name(label):
        return position in (0, len(labels) - 1)
    if label in ("-", "--"):
        # Dashes are also the lowest grades of a scale that goes on with + and ++.
        return not any("+" in str(other) for other in labels)
    if label in ("Ne", "ne"):
        # This is "no" in several languages, unless all the labels are abbreviations.
        return len(labels) > 2 and all(len(str(other)) == 2 for other in labels)
    return words.NO_ANSWER.name(label)


def _codes(numbers: Ranks, sizes: Floats, axis: int, are_labelled: bool) -> list[float]:
    """The numbers that stand apart from a scale, or long codes among words."""
    size_of = {x: size for x, size in zip(numbers, sizes, strict=True) if x is not None}
    if len(size_of) <= 2:
        return [
            x for x in size_of if None in numbers and re.fullmatch(r"-?9+[89]|-9", f"{x:g}")
        ]
    high = _high_codes(size_of, axis)
    heaps = [x for x, size in size_of.items() if axis == 1 and size >= _HEAP]
    return high + _low_codes(sorted(size_of.keys() - high), heaps, are_labelled)


def _is_code(number: float) -> bool:
    pattern = _LOW_CODE if number < 0 else _HIGH_CODE
    return abs(number) > _ASTRONOMICAL or bool(pattern.fullmatch(f"{number:.15g}"))


def _widest_step(scale: list[float]) -> float:
    return max((b - a for a, b in pairwise(scale)), default=1)


def _high_codes(size_of: dict[float, float], axis: int) -> list[float]:
    """The usual codes at the top that a gap parts from the scale."""
    numbers = sorted(size_of)
    first = len(numbers)
    while first > 2 and numbers[first - 1] > 0 and _is_code(numbers[first - 1]):
        first -= 1
    # The shortest scale is tried first, so that 8 and 9 go with 99 if they too stand apart.
    for stop in range(first, len(numbers)):
        scale = [x for x in numbers[:stop] if x >= 0 or not _is_code(x)] or numbers[:stop]
        if _stands_above(numbers[stop:], scale, axis, size_of[numbers[stop]]):
            return numbers[stop:]
    return []


def _stands_above(codes: list[float], scale: list[float], axis: int, size: float) -> bool:
    gap, step = codes[0] - scale[-1], _widest_step(scale)
    # Doses often rise by a constant factor, as 11, 33, 99 do.
    if (
        axis == 0
        and len(scale) > 1
        and isclose(codes[0] * scale[-2], scale[-1] ** 2, rel_tol=0.05)
    ):
        return False
    if codes[0] > 9:
        # Measurements have outliers, but seldom so far out.
        return gap > 2 * step and codes[0] > 1.5 * scale[-1]
    # Doses such as 0, 1, 3, 9 and days such as 1, 2, 3, 7 have gaps of their own.
    if step > 1 + axis or (codes == [7] and axis == 0):
        return False
    if scale[0] == 1:
        return gap > 2 * step or (step == 1 and gap == 2 and codes[-1] >= 9)
    # A count from 0 may have a straggler or two.
    return gap > 2 * step and (codes[-1] >= 9 or (axis == 1 and size >= _HEAP))


def _low_codes(numbers: list[float], heaps: list[float], are_labelled: bool) -> list[float]:
    """The usual negative codes that a gap parts from the scale."""
    for start in range(min(sum(x < 0 for x in numbers), len(numbers) - 2), 0, -1):
        codes, scale = numbers[:start], numbers[start:]
        if all(map(_is_code, codes)) and _stands_below(codes, scale, heaps, are_labelled):
            return codes
    return []


def _stands_below(
    codes: list[float], scale: list[float], heaps: list[float], are_labelled: bool
) -> bool:
    gap, step = scale[0] - codes[-1], _widest_step(scale)
    # Changes of score would not heap up at -2 and leave -1 empty.
    if codes[-1] in heaps and codes[-1] < -1 and scale[0] >= 0 and step == 1:
        return True
    # A scale of -2, -1, 1, 2, 3 has two poles, and lacks only its middle.
    has_poles = codes[-2:] == [-2, -1] and abs(scale[-1] + codes[0]) <= 1
    if has_poles or (codes[0] == -scale[-1] and not (are_labelled and gap > 2)):
        return False
    if codes[0] <= -7:
        return gap > 2 * step
    if are_labelled and scale[0] >= 0:
        return gap > 1 and gap >= step
    # -1 is death on a scale of days, and a change of score can be -2.
    return scale[0] == 1 and step == 1 and scale[-1] <= 10
