"""Text that is set out in columns with spaces, which labels may hold too."""

import re
from itertools import pairwise

_COUNTS = re.compile(r"( +\d[\d,]*){2,} *$")


def with_plain_gaps(text: str, holds_rows: bool) -> tuple[str, str]:
    """The text and its separator: tabs, if the gaps between cells can be told from others."""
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
    """R, Stata and pandas end each level's label where its counts end."""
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
    """The last line of several words above the counts, unless one comes among them."""
    others = [i for i in range(counted[-1]) if " " in lines[i].strip() and i not in counted]
    is_plain = others and others[-1] < counted[0] and '"' not in lines[others[-1]]
    return others[-1] if is_plain else None


def _cuts(header: str, edges: list[list[int]], width: int, has_name: bool) -> list[int]:
    """Where to cut the lines, if the header's words and all the counts end alike."""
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
