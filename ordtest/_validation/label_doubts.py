"""Labels in an order that nobody chose."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ordtest._validation import vocabulary as words
from ordtest._validation.counts import ORDER_ARGUMENTS, Remarks, quoted
from ordtest._validation.doubts.evidence import KINDS, Aside, Evidence, Findings
from ordtest._validation.numbers import label_number
from ordtest._validation.ordering import is_ordered

_NUMBERED = re.compile(
    r"(\D*?)((?:(?<!\w)[-\u2212])?\d+(?:,\d{3}(?!\d))*(?:[.,]\d+)?) ?([a-z\u03bc]*)"
)
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"]
_GRAMS = {"ng": 1e-9, "mcg": 1e-6, "ug": 1e-6, "\u03bcg": 1e-6, "mg": 1e-3, "g": 1.0}
_DAYS = {"h": 1 / 24, "hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 30.4, "year": 365.0}


def unstated_order(evidence: Evidence) -> Findings:
    """Text that is merely sorted, or labels that are out of their own order."""
    for axis, labels in evidence.open_axes():
        if evidence.rows is None:
            how = _fault(labels)
        else:
            column = evidence.rows.outcome if axis else evidence.rows.group
            labels = labels[evidence.grid.totals(axis) > 0]
            how = _fault(labels) or _fault_in_rows(labels, column.codes)
        if how:
            yield _finding(labels, axis, how)


def doubt_order(labels: pd.Index, axis: int, remarks: Remarks, remedy: str = "") -> None:
    """The same doubt, for the labels of something other than counts."""
    if how := _fault(labels):
        finding = _finding(labels, axis, how, remedy)
        add = remarks.note if isinstance(finding, Aside) else remarks.doubt
        add(str(finding))


def _finding(labels: pd.Index, axis: int, how: str, remedy: str = "") -> str:
    is_text = _is_text(labels)
    means = "an ordered categorical" if is_text else "sort_index"
    remedy = remedy or f"State it with {ORDER_ARGUMENTS[axis]} or {means}."
    sentence = (
        f"The {KINDS[axis]} {quoted(labels)} are {how}, and the test depends on their order. "
        f"{remedy}"
    )
    # Numbers and ordered categoricals never warn, so theirs is a note alone.
    return sentence if is_text else Aside(sentence)


def _is_text(labels: pd.Index) -> bool:
    return not is_ordered(labels) and any(isinstance(label, str) for label in labels)


def _fault(labels: pd.Index) -> str:
    """How the labels show that their order is not the one meant, if they do."""
    if isinstance(labels, pd.RangeIndex) or len(labels) < 3:
        return ""
    if is_ordered(labels):
        return "out of their declared order" if _zigzag(list(labels.codes)) else ""
    values = labels.tolist()
    numbers, places = _numbers(values), _places(values)
    if _rise(numbers) or _rise(places):
        return ""
    if _is_text(labels) and _is_alphabetical(values):
        numbered = None not in numbers
        return "numbers sorted as text, alphabetically" if numbered else "in alphabetical order"
    if _zigzag(numbers):
        return "out of numerical order"
    return "out of their usual order" if _zigzag(places) else ""


def _fault_in_rows(labels: pd.Index, codes: np.ndarray) -> str:
    """Rows have no order to be trusted but that of numbers and of ordered categoricals."""
    values = labels.tolist()
    if len(values) < 3 or not _is_text(labels) or _is_monotone(_numbers(values)):
        return ""
    if _is_alphabetical(values):
        return "in alphabetical order"
    answers = [x for x in values if not words.NO_ANSWER.name(x)]
    if _is_monotone(_numbers(answers)):
        return ""
    first_seen = pd.unique(codes[:100_000])
    if _rise(first_seen[first_seen >= 0].tolist()):
        return "in the order in which they first appear"
    return "" if _is_monotone(_places(values)) else "those of an unordered categorical"


def _is_alphabetical(values: list[Any]) -> bool:
    texts = list(map(str, values))
    return texts in (sorted(texts), sorted(texts, key=str.casefold))


def _rise(ranks: list[Any]) -> bool:
    return None not in ranks and all(a < b for a, b in pairwise(ranks))


def _is_monotone(ranks: list[Any]) -> bool:
    return _rise(ranks) or _rise(ranks[::-1])


def _zigzag(ranks: list[Any]) -> bool:
    known = [rank for rank in ranks if rank is not None]
    return len({b > a for a, b in pairwise(known) if b != a}) > 1


def _bare(label: Any) -> str:
    return words.SIZE_IN_LABEL.sub("", str(label)).casefold()


def _numbered(label: str) -> str:
    """A label without a leading comparison, and with a Roman numeral at its end in digits."""
    *start, last = _bare(label).lstrip("<>=\u2264\u2265 ").split(" ")
    return " ".join([*start, str(_ROMAN.index(last) + 1) if last in _ROMAN else last])


def _numbers(values: list[Any]) -> list[float | None]:
    """Each label's value, or its number after a shared prefix. A control comes before all."""
    if None not in (plain := [label_number(x) for x in values]) and not any(
        re.search(r",\d{3}$", str(x)) for x in values
    ):
        return plain
    matches = [_NUMBERED.match(_numbered(x)) if isinstance(x, str) else None for x in values]
    found = [match for match in matches if match]
    if len({match[1] for match in found}) != 1:
        return [None] * len(values)
    units = {match[3].removesuffix("s") for match in found}
    scales = next((each for each in (_GRAMS, _DAYS) if units <= each.keys()), {})
    ranks: list[float | None] = []
    for value, match in zip(values, matches, strict=True):
        if match:
            number = label_number(re.sub(r",(?=\d{3}(?!\d))", "", match[2])) or 0
            # "Under 2" comes just before 2, and "over 10" just after 10.
            nudge = {"<": -1e-9, ">": 1e-9}.get(value.lstrip()[0], 0)
            ranks.append(number * scales.get(match[3].removesuffix("s"), 1) + nudge)
        else:
            ranks.append(-np.inf if words.CONTROLS.occur_in(value) else None)
    return ranks


def _places(values: list[Any]) -> list[int | None]:
    """Each label's place on a well-known scale, if one scale has them all."""
    names = [words.folded(_bare(x)).removesuffix(" dose") for x in values]
    for scale in words.SCALES:
        if all(name in scale or words.CONTROLS.name(name) for name in names):
            return [scale.index(name) if name in scale else -1 for name in names]
    return [None] * len(values)
