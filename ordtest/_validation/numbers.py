"""Numbers and missing values, as they are written in files."""

import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

MISSING = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "(blank)"}
)
ERRORS = frozenset(
    {"#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!"}
)

_NUMBER = re.compile(
    r"[+\u2212-]?(\d[\d.,]*|\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?|[.,]\d+)([eE][+-]?\d+)?"
)
_PLAIN = str.maketrans(",\u2212", ".-", " '\u2019")
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}(\{other}\d+)?")
    for mark, other in (".,", ",.")
}


def is_number(text: str) -> bool:
    """Whether a cell is written like a number, in any common style."""
    return bool(_NUMBER.fullmatch(text))


def plain_number(text: str) -> float | None:
    """The value of a number with a decimal point or comma, if that is what `text` is."""
    try:
        return float(text.translate(_PLAIN)) if is_number(text) else None
    except ValueError:
        return None


def label_number(label: Any) -> float | None:
    """The value of a label that is a number, or is written as one."""
    if isinstance(label, str):
        return plain_number(label.strip())
    return float(label) if isinstance(label, Real | Decimal) else None


def parse_numbers(
    cells: Iterable[str], sep: str, thousands: str | None, are_counts: bool
) -> dict[str, Any]:
    """Each distinct cell as a number, NaN, or itself if it is text."""
    distinct = set(cells)
    numbers = sorted(filter(is_number, distinct))
    mark = _thousands_mark(numbers, sep, are_counts) if thousands is None else thousands
    values: dict[str, Any] = {
        text: float("nan") if text in MISSING else text for text in distinct
    }
    for text in numbers:
        grouped = mark in _GROUPED and _GROUPED[mark].fullmatch(text)
        value = plain_number(text.replace(mark, "") if grouped else text)
        if value is not None:
            values[text] = value
    return values


def _thousands_mark(numbers: list[str], sep: str, are_counts: bool) -> str:
    """Tell 17,066 from 17.066 by the other numbers, or by the file's separator."""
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
