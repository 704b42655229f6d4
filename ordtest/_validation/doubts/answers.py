"""Labels and codes that look like "no answer"."""

import re
from itertools import pairwise
from typing import Any

from ordtest._validation import vocabulary as words
from ordtest._validation.counts import quoted
from ordtest._validation.doubts.evidence import Evidence, Findings
from ordtest._validation.frames import READER_CODES, READER_NOTES
from ordtest._validation.numbers import label_number
from ordtest._validation.ordering import NONE_IS_NAN, among

_HIGH_CODE = re.compile(r"[789]|9+\d|([5-8])\1+")
_LOW_CODE = re.compile(r"-([1-9]|9+\d|([1-8])\2+)")


def no_answer(evidence: Evidence) -> Findings:
    """A level or a group such as Unknown, or 99 on a scale of 1 to 4."""
    for axis, labels in evidence.open_axes():
        numbers = _numbers(evidence, axis)
        known = sorted({number for number in numbers if number is not None})
        codes = _codes(known, axis) if len(known) > 2 else _lone_codes(known, len(labels))
        values, sizes = evidence.grid.lists[axis], evidence.grid.totals(axis)
        suspects = [
            label
            for i, label in enumerate(values)
            if sizes[i] and (numbers[i] in codes or _says_no_answer(values, i))
        ]
        if suspects and axis == 1:
            yield (
                f'The outcome {quoted(suspects)} looks like "no answer", but was ranked as a '
                f"level. Drop it with missing=[{quoted(suspects)}] (--missing), or if it is a "
                "level, list it in col_order."
            )
        elif suspects:
            yield (
                f'The group {quoted(suspects)} looks like "no answer", but was ranked as a '
                "group. List the groups to compare in row_order."
            )


def lost_none(evidence: Evidence) -> Findings:
    """A crosstab of rows in which pandas had taken the level None for a missing value."""
    frame = evidence.frame
    if frame is None or READER_NOTES in frame.attrs or frame.columns.name is None:
        return
    if evidence.stated.lists("None", 1) and not among(frame.columns, ["None"]).any():
        yield (
            f"col_order lists 'None', which the table lacks. {NONE_IS_NAN} If nobody is at "
            "that level, take it out of col_order."
        )


def _says_no_answer(labels: list[Any], position: int) -> bool:
    label = labels[position]
    if words.UNDECIDED.name(label):
        return position in (0, len(labels) - 1)
    if label in ("-", "--"):
        # Dashes are also the lowest grades of a scale that goes on with + and ++.
        return not any("+" in str(other) for other in labels)
    return words.NO_ANSWER.name(label)


def _numbers(evidence: Evidence, axis: int) -> list[float | None]:
    """Each label's number, or the code behind it in a file with value labels."""
    labels, codes = evidence.grid.labels(axis), {}
    if evidence.rows is not None:
        codes = evidence.rows.data.attrs.get(READER_CODES, {}).get(labels.name, {})
    return [label_number(codes.get(label, label)) for label in evidence.grid.lists[axis]]


def _lone_codes(numbers: list[float], size: int) -> set[float]:
    """Long codes among labels that are otherwise words."""
    if size == len(numbers):
        return set()
    return {x for x in numbers if re.fullmatch(r"-?9+[89]|-9", f"{x:g}")}


def _codes(numbers: list[float], axis: int) -> set[float]:
    """The usual codes at either end that a gap parts from the scale."""
    high = [x for x in numbers if _HIGH_CODE.fullmatch(f"{x:.15g}")]
    low = [x for x in numbers if _LOW_CODE.fullmatch(f"{x:.15g}")]
    found: set[float] = set()
    # The shortest scale is tried first, so that 8 and 9 go with 99 if they too stand apart.
    for stop in range(2, len(numbers)):
        if numbers[stop] in high and set(numbers[stop:]) <= set(high):
            scale = [x for x in numbers[:stop] if x not in low] or numbers[:stop]
            if _stands_above(numbers[stop:], scale, axis):
                found = set(numbers[stop:])
                break
    rest = [x for x in numbers if x not in found]
    for start in range(min(len(low), len(rest) - 2), 0, -1):
        if set(rest[:start]) <= set(low) and _stands_below(rest[:start], rest[start:]):
            return found | set(rest[:start])
    return found


def _widest_step(scale: list[float]) -> float:
    return max((b - a for a, b in pairwise(scale)), default=1)


def _stands_above(codes: list[float], scale: list[float], axis: int) -> bool:
    gap, step = codes[0] - scale[-1], _widest_step(scale)
    if codes[0] > 9:
        # Measurements have outliers, but seldom so far out.
        return gap > 2 * step and codes[0] > 1.5 * scale[-1]
    # Doses such as 0, 1, 3, 9 have gaps of their own, and 0 to 10 may lack some values.
    widest = 2 if axis == 1 else 1
    if step > widest or codes == [7]:
        return False
    if scale[0] == 1:
        return gap > 2 * step or (step == 1 and gap == 2 and codes[-1] >= 9)
    return gap > 2 * step and codes[-1] >= 9


def _stands_below(codes: list[float], scale: list[float]) -> bool:
    gap, step = scale[0] - codes[-1], _widest_step(scale)
    if codes[0] == -scale[-1]:
        return False
    if codes[-1] < -9 or codes[0] <= -8:
        return gap > 2 * step
    # -1 is death on a scale of days, and a change of score can be -2.
    return scale[0] == 1 and step == 1 and scale[-1] <= 10
