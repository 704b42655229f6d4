"""Find a crosstab's labels and counts among a file's rows.

The rules are our own. The hard case is a header or a first column of numbers, which could be
labels or counts. Where the evidence is weak, the reading is reported or refused.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from ordtest._io.text import Row, filled
from ordtest._validation.counts import Remarks, quoted
from ordtest._validation.crosstab import look_like_subjects
from ordtest._validation.vocabulary import CORNERS, GROUPS, MISSING, is_number, label_number

_NO_ANSWER = re.compile(r"9+[789]")
_FRACTION = re.compile(r"0[.,]\d*[1-9]\d*|\d+[.,]([1-9]\d?|0[1-9])")


@dataclass(frozen=True)
class Layout:
    """A crosstab as text: its counts, any row and column labels, and its top left cell."""

    cells: list[Row]
    rows: Row | None
    columns: Row | None
    corner: str


def usual_width(rows: list[Row]) -> int:
    """The commonest number of filled cells in a row, above 1 if possible. Ties go to more."""
    sizes = Counter(map(filled, rows))
    return max(sizes, key=lambda size: (size > 1, sizes[size], size))


def without_blank_columns(rows: list[Row]) -> list[Row]:
    """Drop the columns that are empty all the way down."""
    used = sorted({j for row in rows for j, cell in enumerate(row) if cell})
    return [tuple(row[j] for j in used if j < len(row)) for row in rows]


def find_crosstab(
    rows: list[Row],
    sep: str,
    header: bool | None,
    row_labels: bool | None,
    transposed: bool,
    remarks: Remarks,
) -> Layout | None:
    """The crosstab among `rows`, or None if they are subjects instead.

    `header` and `row_labels` are the user's choices, and None leaves them to be inferred.
    """
    if not any(map(has_counts, rows)):
        return None
    start, stop, width = _find_counts(rows)
    if _are_subjects(rows[start:stop], forced=row_labels is not None):
        return None
    heading = None
    if header is not False:
        heading = _find_heading(rows[:start], rows[start:stop], width, header, remarks)
    if heading is None:
        _doubt_skipped(rows[:start], rows[stop:], width, remarks)
        return _split_labels(
            None, without_blank_columns(rows[start:stop]), sep, row_labels, remarks
        )
    start = max(start, heading + 1)
    _doubt_skipped(rows[:heading], rows[heading + 1 : start] + rows[stop:], width, remarks)
    labels, *body = without_blank_columns([rows[heading], *rows[start:stop]])
    if not body:
        raise ValueError("The file has a header, but no counts below it.")
    # Papers set the levels down the side, where they are often numbered.
    is_numbered = len(labels) > 2 and _rise(tuple(row[0] for row in body if is_number(row[0])))
    if transposed and row_labels is None and is_numbered:
        row_labels = True
    return _split_labels(labels, body, sep, row_labels, remarks)


def _find_counts(rows: list[Row]) -> tuple[int, int, int]:
    """Where the lines with numbers start and stop, and how many cells they tend to fill."""
    numeric = [i for i, row in enumerate(rows) if has_counts(row)]
    width = usual_width([rows[i] for i in numeric])
    full = [i for i, row in enumerate(rows) if filled(row) >= width]
    start = min(set(numeric) & set(full))
    while start - 1 in numeric and filled(rows[start - 1]) >= width - 2:
        start -= 1
    return start, 1 + max(numeric[-1], full[-1]), width


def _find_heading(
    above: list[Row], body: list[Row], width: int, header: bool | None, remarks: Remarks
) -> int | None:
    """The position of the header, or None if there is none.

    It is the last line of several cells `above` the numbers, or else the first line of the
    `body`, if that holds numbered levels.
    """
    heading = max((i for i, row in enumerate(above) if filled(row) > 1), default=None)
    words = () if heading is None else above[heading]
    is_wide = filled(words) >= max(width - 1, 1)
    if not _starts_with_labels(body, is_wide, header, remarks):
        return heading
    # A line that labels every column is the header, whatever the counts look like.
    is_complete = is_wide and (filled(words) >= width or words[0] == "")
    if is_wide:
        remarks.doubt(
            f"Both {', '.join(words)!r} and {', '.join(body[0])!r} could be the header; "
            f"the {'first' if is_complete else 'second'} was taken. If that is wrong, "
            "remove the title or label the corner."
        )
    return heading if is_complete else len(above)


def _doubt_skipped(titles: list[Row], others: list[Row], width: int, remarks: Remarks) -> None:
    """Warn of lines left out: any `titles` that could be data, and all the `others`."""
    doubtful = [row for row in titles if has_counts(row) or filled(row) >= max(width, 2)]
    if skipped := doubtful + others:
        lines = quoted(" ".join(row).strip() for row in skipped)
        remarks.doubt(f"These lines were read as titles or notes, not as counts: {lines}.")


def has_counts(row: Row) -> bool:
    """Whether a number follows the first filled cell."""
    return any(map(is_number, [cell for cell in row if cell][1:]))


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number nor missing."""
    return cell not in MISSING and not is_number(cell)


def _are_subjects(body: list[Row], forced: bool) -> bool:
    """Whether the rows are subjects, and not a table's groups.

    They are if a column after the first is all text. Unless the reading as a table is `forced`,
    they also are if a column repeats a few codes many times.
    """
    sample = without_blank_columns(body[:1000])
    columns = [[row[j] for row in sample if j < len(row)] for j in range(usual_width(sample))]
    if any(len(cells) > 1 and all(map(is_text, cells)) for cells in columns[1:]):
        return True
    return not forced and look_like_subjects(len(sample), min(len(set(c)) for c in columns))


def _steps(cells: Row) -> set[float]:
    """The differences between neighbouring numbers; none if a cell is no number."""
    numbers = [number for cell in cells if (number := label_number(cell)) is not None]
    return {b - a for a, b in pairwise(numbers)} if len(numbers) == len(cells) else set()


def _are_codes(cells: Row) -> bool:
    """Whether the cells count 0, 1, 2, ... or the like, as counts seldom do."""
    is_telling = len(cells) > 3 or bool({0, 1} & set(map(label_number, cells)))
    return _steps(cells) in ({1}, {-1}) and is_telling


def _rise(cells: Row) -> bool:
    return min(_steps(cells), default=0) > 0


def _starts_with_labels(
    body: list[Row], has_heading: bool, header: bool | None, remarks: Remarks
) -> bool:
    """Whether the first line that holds numbers is a header of numbered levels."""
    first, *rest = without_blank_columns(body)
    labelled = bool(rest) and all(is_text(row[0]) for row in rest)
    # Under a header, "Low dose" is a group; only a bare "dose" may be a corner.
    named = bool((GROUPS.name if has_heading else GROUPS.occur_in)(first[0]))
    has_corner = named or (labelled and not is_number(first[0]))
    cells = _without_no_answer(first[1:] if has_corner else first)
    if len(rest) > 1 and len(first) == len(rest[0]) and _is_corner(first[0], named, cells):
        return len(set(cells)) == len(cells) and (labelled or not has_heading or named)
    if has_heading:
        return False
    if header or _differs_from_counts(first, rest, labelled):
        return True
    return len(rest) > 1 and _are_levels(first, cells, named, remarks)


def _without_no_answer(cells: Row) -> Row:
    """Numbered levels without any codes for "no answer" at their end, such as NA or 99."""
    while len(cells) > 3 and (cells[-1] in MISSING - {""} or _NO_ANSWER.fullmatch(cells[-1])):
        cells = cells[:-1]
    return cells


def _is_corner(cell: str, names_groups: bool, beside: Row) -> bool:
    """Whether a line's first cell is a header's corner, given the cells `beside` it."""
    is_before_codes = names_groups and _are_codes(beside)
    return cell == "" or is_before_codes or (CORNERS.name(cell) and _rise(beside))


def _differs_from_counts(first: Row, rest: list[Row], labelled: bool) -> bool:
    """Whether the first line has another form than the lines below it."""
    if any(map(is_text, first[1:])):
        return True
    if is_number(first[0]):
        return _is_one_short(first, rest) and (labelled or _are_codes(first))
    are_numbered = len(rest) > 1 and all(is_number(row[0]) for row in rest)
    return is_text(first[0]) and are_numbered and _rise(first[1:])


def _are_levels(first: Row, cells: Row, named: bool, remarks: Remarks) -> bool:
    """Whether the first line is a header, when only the run of its numbers can tell."""
    is_header = _are_codes(cells) or (named and _rise(cells))
    if is_header or _rise(cells):
        reading = "level labels" if is_header else "counts"
        remarks.doubt(
            f"The first line ({', '.join(first)}) could be level labels or counts, and "
            f"was read as {reading}. Settle it with header (--header, --no-header)."
        )
    return is_header


def _is_one_short(heading: Row, body: list[Row]) -> bool:
    """Whether every row has exactly one cell more than the heading."""
    return {len(row) for row in body} == {len(heading) + 1}


def _split_labels(
    heading: Row | None, body: list[Row], sep: str, row_labels: bool | None, remarks: Remarks
) -> Layout:
    """Separate the header and any first column of labels from the counts."""
    heading = heading and _full_heading(heading, body, sep)
    width = max(map(len, [*body, heading or ()]))
    cells = [row + ("",) * (width - len(row)) for row in body]
    if row_labels is None:
        row_labels = _are_row_labels(heading, cells, remarks)
    if not row_labels:
        return Layout(cells, None, heading, "")
    corner, columns = (heading[0], heading[1:]) if heading else ("", None)
    return Layout([row[1:] for row in cells], tuple(row[0] for row in body), columns, corner)


def _full_heading(heading: Row, body: list[Row], sep: str) -> Row:
    """The header with its corner, if that was left out. Refuse one that is still too short."""
    longest = max(body, key=len)
    if len(heading) == len(longest) - 1 and _lacks_corner(heading, body, sep):
        return ("", *heading)
    if len(heading) < len(longest):
        raise ValueError(
            f"The header has {len(heading)} cells, but the line {', '.join(longest)!r} has "
            f"{len(longest)}. Label every column, and put numbers such as 1,000 in quotes."
        )
    return heading


def _lacks_corner(heading: Row, body: list[Row], sep: str) -> bool:
    """Whether a header is one cell short because it has no corner, as R writes it.

    The other cause is an unquoted number such as 1,000, which makes a row one cell too long.
    """
    if heading[0] == "" or GROUPS.occur_in(heading[0]) or len(set(map(len, body))) > 1:
        return False
    split = all(any(re.fullmatch(r"\d{3}", cell) for cell in row[1:]) for row in body)
    is_labelled = any(is_text(row[0]) for row in body) or (sep == " " and _rise(heading))
    return not (sep == "," and split) and is_labelled


def _plainly_names_groups(heading: Row | None, body: list[Row]) -> bool:
    if heading and (heading[0] == "" or GROUPS.occur_in(heading[0])):
        return True
    # Counts are whole, so a fraction beside them is a dose or a concentration.
    has_fraction = any(_FRACTION.fullmatch(row[0]) for row in body)
    return has_fraction and all(cell.isdigit() for row in body for cell in row[1:])


def _are_row_labels(heading: Row | None, body: list[Row], remarks: Remarks) -> bool:
    """Whether the first column holds labels, and not counts. Warn or refuse if unclear."""
    cells = tuple(row[0] for row in body)
    texts = sum(map(is_text, cells))
    if 2 * texts > len(cells) or _plainly_names_groups(heading, body):
        return True
    doubt = f"The first column ({quoted(cells)}) could be group labels or counts"
    remedy = "Settle it with row_labels (--row-labels, --no-row-labels)."
    # A word before numbered levels is more likely the name of the groups than a level.
    numbered = bool(heading and is_text(heading[0]) and _are_codes(heading[1:]))
    if _are_codes(cells) and not numbered:
        raise ValueError(f"{doubt}. {remedy}")
    are_labels = texts > 0 or numbered
    if are_labels or _rise(cells):
        remarks.doubt(
            f"{doubt}, and was read as {'labels' if are_labels else 'counts'}. {remedy}"
        )
    return are_labels
