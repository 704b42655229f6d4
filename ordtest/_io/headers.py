"""Find the header above rows of subjects."""

from typing import Any

from ordtest._io.layout import usual_width
from ordtest._io.text import Row, filled
from ordtest._validation.counts import Remarks, counted, quoted
from ordtest._validation.numbers import MISSING, is_number


def find_header(head: dict[int, Row], names: list[Any], remarks: Remarks) -> tuple[Row, int]:
    """The names of the columns, and the last line before the subjects."""
    lines, rows = list(head), list(head.values())
    wanted = {str(name).casefold() for name in names}
    named = [i for i, row in enumerate(rows[:100]) if wanted <= set(map(str.casefold, row))]
    if wanted and named:
        start = named[0]
    else:
        width = usual_width(rows)
        least = width - 1 if width > 2 else width
        start = next(i for i, row in enumerate(rows) if filled(row) >= least)
    heading, body = rows[start], rows[start + 1 :]
    is_short = bool(body) and all(len(row) > len(heading) for row in body)
    has_surplus = any(any(row[len(heading) :]) for row in body)
    if is_short and has_surplus and len({row[0] for row in body}) == len(body):
        # R's write.table gives the row names no heading.
        heading = ("", *heading)
    if extra := _extra_headers(heading, body):
        first = [cell for cell in body[0] if cell]
        remarks.note(
            f"Read {counted(extra, 'more line')} as part of the header, as in a survey's "
            f"export, and not as subjects: {quoted(first, 3)}."
        )
    return heading, lines[start + extra]


def _extra_headers(heading: Row, body: list[Row]) -> int:
    """How many lines of questions or internal names stand under the header."""
    for i, row in enumerate(body[:2]):
        if any(cell.startswith('{"ImportId"') for cell in row):
            return i + 1
    extra = 0
    while extra < 2 and len(body) > extra + 5 and body[extra] != heading:
        if not _describes(body[extra], body[extra + 1 :], body[3:]):
            break
        extra += 1
    return extra


def _describes(row: Row, below: list[Row], subjects: list[Row]) -> bool:
    """Whether a line is words that no subject has, over columns of numbers or of answers."""
    is_foreign = False
    for j, cell in enumerate(row):
        if cell in MISSING:
            continue
        if is_number(cell) or any(other[j : j + 1] == (cell,) for other in below):
            return False
        values = [other[j] for other in subjects if j < len(other) and other[j] not in MISSING]
        is_question = cell.endswith(("?", "Response")) or cell.count(" ") > 4
        is_closed = len(set(values)) <= len(values) / 2
        if values and (all(map(is_number, values)) or (is_question and is_closed)):
            is_foreign = True
    return is_foreign and filled(row) > 1
