"""Rewrite crosstabs as R, SPSS, SAS, pandas and papers print them into plain ones.

A plain crosstab has one line of header, one column of labels, and counts. Each step here undoes
one habit of printing, and returns the rows unchanged if they do not show it.
"""

import re
from itertools import zip_longest

from ordtest._io.cell_text import UNCALCULATED
from ordtest._io.layout import has_counts, is_text, without_blank_columns
from ordtest._io.printed_shares import read_shares, written
from ordtest._io.text import Row, Sheet, filled
from ordtest._validation import vocabulary as words
from ordtest._validation.counts import Remarks, counted, quoted
from ordtest._validation.margins import is_total_name

_COUNT = words.Words(r"n|no|count|number|freq|frequency")
_OTHER = words.Words(
    r"\(?%\)?( .*)?|(row|col|column) (%|n %|pct)|percent|expected count|.*residual"
)
_BOTH = words.Words(r"(n|no|number|count) ?\(%\)")
_UNIT = words.Words("|".join(kind.pattern for kind in (_COUNT, _OTHER, _BOTH)))
_DECIMALS = re.compile(r"(\d{1,3}\.\d\d)?")
# A header is looked for in this many first rows.
_TOP = 12


def plain_rows(rows: list[Row], sheet: Sheet, remarks: Remarks) -> tuple[list[Row], bool]:
    """The plain rows, and whether their form shows that they have a header and row labels."""
    if any(map(_is_unsaved_total, rows)):
        remarks.note("Passed over a line of totals whose formulas were never calculated.")
    rows = read_shares([row for row in rows if not _is_unsaved_total(row)])
    if sheet.sep == " ":
        rows = _with_whole_labels(rows)
    rows = _without_sas_percentages(_without_side_notes(rows, remarks), remarks)
    rows = _with_one_header(without_blank_columns(_counts_only(rows, remarks)), remarks)
    rows = _without_sections(rows)
    rows, had_two_labels = _with_one_label(rows)
    rows, had_name = _with_name_in_corner(rows, sheet.style == " ")
    # R indents the outcome's name on a line of its own.
    has_outcome = (
        sheet.style == " " and sheet.data.lstrip(b"\n")[:1] == b" " and filled(rows[0]) == 1
    )
    return rows, had_two_labels or had_name or has_outcome


def _cell(row: Row, position: int) -> str:
    return row[position] if position < len(row) else ""


def _is_unsaved_total(row: Row) -> bool:
    """Whether a row is named Total, and holds only formulas that were never calculated."""
    first, *rest = filter(None, row)
    return is_total_name(first) and bool(rest) and all(x.startswith(UNCALCULATED) for x in rest)


def _with_whole_labels(rows: list[Row]) -> list[Row]:
    """Rejoin a label such as "Low dose" that spaces have split."""
    rows = [row if row[-1] else row[:-1] for row in rows]
    ends = [max((j for j, cell in enumerate(row) if is_text(cell)), default=-1) for row in rows]
    counts = {len(row) - end - 1 for row, end in zip(rows[1:], ends[1:], strict=True)} - {0}
    width = min(counts, default=0)
    if width < 2 or len(rows[0]) > width + 1:
        return rows
    return [
        (" ".join(map(written, row[:-width])), *row[-width:])
        if i and len(row) > width + 1 and 0 <= end < len(row) - width
        else row
        for i, (row, end) in enumerate(zip(rows, ends, strict=True))
    ]


def _without_side_notes(rows: list[Row], remarks: Remarks) -> list[Row]:
    """Leave out stray cells that an empty column parts from the table."""
    sizes = [filled(column) for column in zip_longest(*rows, fillvalue="")]
    last = max(j for j, size in enumerate(sizes) if 2 * size > max(sizes))
    gap = next((j for j in range(last, len(sizes)) if not sizes[j]), len(sizes))
    stray = [written(cell) for row in rows for cell in row[gap:] if cell]
    if not stray:
        return rows
    remarks.doubt(
        f"Passed over {counted(len(stray), 'stray cell')} beside the table: {quoted(stray)}. "
        "If that is data, move it into the table."
    )
    return [row[:gap] for row in rows if any(row[:gap])]


def _without_sas_percentages(rows: list[Row], remarks: Remarks) -> list[Row]:
    """Drop the unlabelled lines of percentages that SAS prints under each line of counts."""
    unlabelled = [row for row in rows if not row[0] and all(map(_DECIMALS.fullmatch, row))]
    if len(unlabelled) > 1 and sum(has_counts(row) and bool(row[0]) for row in rows) > 1:
        remarks.note(f"Passed over {counted(len(unlabelled), 'line')} of percentages.")
        return [row for row in rows if row not in unlabelled]
    return rows


def _counts_only(rows: list[Row], remarks: Remarks) -> list[Row]:
    """Where each group has a line of counts and others of percentages, keep the first."""
    for j in (1, 2, 3):
        counts = [row for row in rows if _COUNT.name(_cell(row, j))]
        others = [row for row in rows if _OTHER.name(_cell(row, j))]
        if len(others) >= len(counts) > 1:
            names = quoted(dict.fromkeys(row[j] for row in others))
            remarks.note(f"Passed over the lines that are not counts: {names}.")
            kept = (row[:j] + row[j + 1 :] for row in rows if not _OTHER.name(_cell(row, j)))
            return [row for row in kept if any(row)]
    return rows


def _with_one_header(rows: list[Row], remarks: Remarks) -> list[Row]:
    """Join a header of two lines into one.

    The levels may stand over n and %, or over group sizes. Or the outcome's name may span the
    levels, with Total beside it.
    """
    for i in range(min(_TOP, len(rows) - 2)):
        width = max(len(rows[i]), len(rows[i + 1]))
        upper, lower = (tuple(_cell(row, j) for j in range(width)) for row in rows[i : i + 2])
        if (labels := _joined_labels(upper, lower)) is None:
            continue
        table = [(lower[0] or upper[0], *labels), *rows[i + 2 :]]
        # The file itself says which columns are not counts.
        if others := [j for j, unit in enumerate(lower) if j and _OTHER.name(unit)]:
            remarks.note(f"Passed over {counted(len(others), 'column')} of percentages.")
            table = [tuple(x for j, x in enumerate(row) if j not in others) for row in table]
        return _with_one_header([*rows[:i], *filter(any, table)], remarks)
    return rows


def _joined_labels(upper: Row, lower: Row) -> list[str] | None:
    """The columns' labels if these two lines make one header; else None."""
    pairs = list(zip(upper[1:], lower[1:], strict=True))
    units = [cell for cell in lower[1:] if cell]
    if len(units) > 1 and filled(upper[1:]) > 1 and all(map(_UNIT.name, units)):
        return _under_units(pairs)
    if len(units) > 1 and all(words.SIZE_IN_LABEL.fullmatch(f" {x}") for x in units):
        return [f"{above} {below}".strip() for above, below in pairs]
    return (
        [below or above for above, below in pairs]
        if _spans_beside_total(upper, lower)
        else None
    )


def _under_units(pairs: list[tuple[str, str]]) -> list[str]:
    """Label the columns, given each one's level and its unit, such as n or %.

    A level is written once, and applies to the columns that follow it.
    """
    labels, latest = [], ""
    for level, unit in pairs:
        latest = level or latest
        labels.append(latest if unit else level)
    return labels


def _spans_beside_total(upper: Row, lower: Row) -> bool:
    """Whether a name spans the levels below it, beside cells that head both lines."""
    own = [j for j, cell in enumerate(upper) if j and cell and lower[j] in ("", cell)]
    if not own or has_counts(upper) or filled(upper[1:]) != len(own) + 1:
        return False
    named = all(is_total_name(upper[j]) or words.SIZES.name(upper[j]) for j in own)
    return named and any(cell and not upper[j] for j, cell in enumerate(lower) if j)


def _without_sections(rows: list[Row]) -> list[Row]:
    """Drop a line such as "Response, n (%)" under the header, with any p-value beside it."""
    for i in range(1, min(_TOP, len(rows) - 2)):
        above = [_cell(rows[i - 1], j) for j, cell in enumerate(rows[i]) if j and cell]
        is_bare = filled(rows[i - 1]) > 1 and all(map(words.DERIVED.name, above))
        if is_bare and _BOTH.occur_in(rows[i][0]):
            return rows[:i] + rows[i + 1 :]
    return rows


def _with_one_label(rows: list[Row]) -> tuple[list[Row], bool]:
    """Join SPSS's two columns of labels into one, and say if that was done.

    SPSS puts the name of the grouping variable in one column, and the groups in the next.
    """
    for i, heading in enumerate(rows[:_TOP]):
        body = [row for row in rows[i + 1 :] if filled(row) > 2]
        if any(heading[:2]) or filled(heading) < 2 or not body or filled(rows[i + 1]) < 3:
            continue
        if name := _shared_name(body):
            lines = [(_cell(row, 1) or row[0], *row[2:]) for row in rows[i + 1 :]]
            return [(name, *heading[2:]), *lines], True
    return rows, False


def _shared_name(body: list[Row]) -> str:
    """The one name that the first column gives for all the groups, or ""."""
    groups = [row for row in body if not is_total_name(row[0])]
    names = {row[0] for row in groups} - {""}
    is_shared = len(names) == 1 and all(row[1] for row in groups) and body[0][0]
    return names.pop() if is_shared else ""


def _with_name_in_corner(rows: list[Row], is_printed: bool) -> tuple[list[Row], bool]:
    """Move the grouping variable's name to the corner, and say if that was done.

    R's ftable and pandas print that name alone, on the line under the levels.
    """
    i = next((i for i, row in enumerate(rows[:-3]) if filled(row) > 2), None)
    if i is None:
        return rows, False
    heading, name, first = rows[i : i + 3]
    is_name = filled(name) == 1 and bool(name[0]) and (is_printed or words.GROUPS.name(name[0]))
    width = filled(first) - 1
    if not is_name or not has_counts(first) or filled(heading) not in (width, width + 1):
        return rows, False
    levels = tuple(filter(None, heading))[-width:]
    return [*rows[:i], (name[0], *levels), *rows[i + 2 :]], True
