"""Dates in .xlsx files, which are numbers of days that a number format shows as dates."""

import re
from datetime import datetime, time, timedelta

# The formats for dates and times that a workbook may use without defining them. Only their
# kind matters here, so one code stands for all but the duration.
BUILT_IN_FORMATS = dict.fromkeys([*range(14, 23), 45, 47], "d-m-y") | {46: "[h]:mm:ss"}
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]")
# Quoted text, escaped or padding characters, and colours or locales in brackets.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?!(h+|m+|s+)\])[^\]]*\]')
_MILLISECONDS_A_DAY = 86_400_000


def date_fields(number_format: str) -> str:
    """The fields of a format for dates, times or durations; "" for any other format."""
    fields = _LITERALS.sub("", number_format.lower()).partition(";")[0]
    return fields if re.search("[dmyhs]", fields) else ""


def as_date(days: float, fields: str, counts_from_1904: bool) -> datetime | time | timedelta:
    """The date, time of day or duration that a number stands for, given `date_fields`."""
    elapsed = timedelta(milliseconds=round(days * _MILLISECONDS_A_DAY))
    if _ELAPSED.search(fields):
        return elapsed
    if 0 <= days < 1:
        return (datetime.min + elapsed).time()
    if counts_from_1904:
        return datetime(1904, 1, 1) + elapsed
    # Day 60 is 29 February 1900, which Excel counts although it never was.
    return datetime(1899, 12, 31 if 0 < days < 60 else 30) + elapsed
