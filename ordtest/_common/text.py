"""Make a user's label safe to show."""

import re

# Control characters other than white space, and the marks that reverse the direction of text.
_ACTIVE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text with an escape code in place of each character that a terminal would obey."""
    return _ACTIVE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
