"""The numbers in a text file, whose marks may part thousands or decimals."""

import re
from collections.abc import Iterable
from typing import Any

from ordtest._validation.vocabulary import MISSING, is_number, label_number

_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}(\{other}\d+)?")
    for mark, other in (".,", ",.")
}


def parse_numbers(
    cells: Iterable[str], sep: str, thousands: str | None, are_counts: bool
) -> dict[str, Any]:
    """Map each distinct cell to its number, to NaN if it is missing, or else to itself.

    `sep` is the file's separator. If `thousands` is None, the mark for thousands is inferred.
    """
    distinct = set(cells)
    numbers = sorted(filter(is_number, distinct))
    mark = _thousands_mark(numbers, sep, are_counts) if thousands is None else thousands
    values: dict[str, Any] = {
        text: float("nan") if text in MISSING else text for text in distinct
    }
    for text in numbers:
        grouped = mark in _GROUPED and _GROUPED[mark].fullmatch(text)
        value = label_number(text.replace(mark, "") if grouped else text)
        if value is not None:
            values[text] = value
    return values


def _thousands_mark(numbers: list[str], sep: str, are_counts: bool) -> str:
    """The mark that parts thousands, or "" if none does. Raise an error if that is unclear.

    17,066 is told from 17.066 by the other numbers, or by the file's separator.
    """
    for mark, other in (",.", ".,"):
        marked = [text for text in numbers if mark in text]
        if not marked or not all(map(_GROUPED[mark].fullmatch, marked)):
            continue
        # Semicolons go with a decimal comma; everything else, with a decimal point.
        usual = mark == ("." if sep == ";" else ",")
        certain = any(text.count(mark) > 1 or other in text for text in marked)
        fixed_decimals = len(marked) == len(numbers)
        if certain or (usual and (sep == "," or not fixed_decimals)):
            return mark
        # A measurement may well have three decimals, which a count would not.
        if not usual and not are_counts:
            continue
        raise ValueError(
            f"The number {marked[0]!r} is ambiguous: {mark!r} may separate thousands or "
            f"decimals. Set thousands to {mark!r} or to {other!r}."
        )
    return ""
