"""Find the cells of text that is set out with spaces, although labels may hold spaces too."""

import re
from itertools import pairwise

_COUNTS = re.compile(r"( +\d[\d,]*){2,} *$")


def with_plain_gaps(text: str, holds_rows: bool) -> tuple[str, str]:
    """The text and its separator.

    If the gaps between cells can be told from the spaces within labels, they become tabs.
    `holds_rows` says that the text is rows of subjects, and no crosstab.
    """
    if not holds_rows and (lines := _cut_at_right_edges(text.split("\n"))):
        return "\n".join(lines), "\t"
    # A share or a size belongs to the cell before it.
    text = re.sub(r"\( +(?=\d)", "(", text)
    text = re.sub(r" +(?=\(\d|\([nN] ?=)", "\xa0", text)
    text = re.sub(r"\(([nN]) ?= ?", r"(\1=", text)
    if _has_wide_gaps(text.split("\n")):
        return re.sub(r"(?<=\S)  +", "\t", text), "\t"
    return text, " "


def _cut_at_right_edges(lines: list[str]) -> list[str] | None:
    """The lines cut into cells with tabs, or None if their columns are not right-aligned.

    R, Stata and pandas end each level's label in the position where its counts end.
    """
    found = {i: _COUNTS.search(line) for i, line in enumerate(lines) if len(line) < 500}
    counted = {i: len(match[0].split()) for i, match in found.items() if match}
    if len(counted) < 2 or (top := _header_line(lines, list(counted))) is None:
        return None
    # If the groups' name has a line of its own, the header starts with the outcome's.
    has_name = min(counted) - 1 > top and bool(lines[min(counted) - 1].strip())
    edges = [_edges(lines[i]) for i in counted]
    if not (cuts := _cuts(lines[top].rstrip(), edges, min(counted.values()), has_name)):
        return None
    for i in (top, *counted):
        lines[i] = "\t".join(lines[i][a:b] for a, b in pairwise(cuts))
    return lines


def _header_line(lines: list[str], counted: list[int]) -> int | None:
    """The position of the last line of several words above the `counted` lines of counts.

    It is None if there is no such line, or if one stands among the counts.
    """
    others = [i for i in range(counted[-1]) if " " in lines[i].strip() and i not in counted]
    is_plain = others and others[-1] < counted[0] and '"' not in lines[others[-1]]
    return others[-1] if is_plain else None


def _cuts(header: str, edges: list[list[int]], width: int, has_name: bool) -> list[int]:
    """The positions at which to cut the lines; none unless the header and counts align.

    `edges` has the positions at which the words of each line of counts end, and `width` is the
    number of counts in a line.
    """
    ends = edges[0][-width:]
    if any(each[-width:] != ends or len(each) == width for each in edges):
        return []
    # The corner may be wider than the groups' labels.
    stub = header.find(" ", max(each[-width - 1] for each in edges))
    if has_name:
        stub = max(stub, _edges(header)[0])
    is_aligned = len(header) == ends[-1] and set(ends) <= set(_edges(header))
    return [0, stub, *ends] if is_aligned and 0 < stub < ends[0] else []


def _edges(line: str) -> list[int]:
    """The position at which each word ends."""
    return [word.end() for word in re.finditer(r"\S+", line)]


def _has_wide_gaps(lines: list[str]) -> bool:
    """Whether two spaces or more part every cell, the header's too, from the next."""
    rows = {
        i: row for i, line in enumerate(lines) if len(row := re.split("  +", line.strip())) > 1
    }
    if len(rows) < 3:
        return False
    (start, header), *_ = rows.items()
    widths = {len(row) for i, row in rows.items() if i > start}
    lacks_corner = lines[start].startswith(" ") and widths == {len(header) + 1}
    is_header = not all(cell[0].isdigit() for cell in header[1:]) or not "".join(lines[:start])
    touching = re.compile(r"[\d,]*\d(\xa0\S+)? \d[\d,]*(\xa0\S+)?( |$)")
    has_gaps = not any(touching.match(cell) for row in rows.values() for cell in row)
    return (lacks_corner or widths == {len(header)}) and is_header and has_gaps
