"""A user's label as it is shown: safe, and as the user would write it."""

import re
from numbers import Rational, Real
from typing import Any

# Control characters other than white space, and the marks that reverse the direction of text.
_ACTIVE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text with an escape code in place of each character that a terminal would obey."""
    return _ACTIVE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def label_text(label: Any) -> str:
    """A label as it is shown. One missing value makes floats of whole numbers, so undo that."""
    is_float = isinstance(label, Real) and not isinstance(label, Rational)
    if is_float and float(label).is_integer() and abs(label) < 1e15:
        return str(int(label))
    return printable(str(label))
