"""Cells such as "14 (35%)" or "14/40", which are called shares here."""

import re
from collections import Counter

import numpy as np

from ordtest._io.text import Row
from ordtest._validation.counts import Remarks
from ordtest._validation.vocabulary import label_number

_FIGURE = r"\d[\d.,'\u00b7 ]*?"
_SHARE = re.compile(
    rf"(?P<first>{_FIGURE}) ?(?P<mark>%)?( ?/ ?(?P<size>{_FIGURE}))?"
    rf"( ?[(\[] ?<?(?:n ?= ?)?(?P<second>{_FIGURE})(?: ?/ ?{_FIGURE})? ?%? ?[)\]])?"
    r"[*\u2020\u2021]*"
)


class Share(str):
    """A cell's count, as text, which remembers the cell as it was `written`, and its `percent`.

    If `is_alone`, the cell had a percentage and no count.
    """

    written: str
    percent: float
    is_alone: bool


def written(cell: str) -> str:
    """A cell as the file has it."""
    return cell.written if isinstance(cell, Share) else cell


def read_shares(rows: list[Row]) -> list[Row]:
    """Replace each share by its count, so that later steps treat it as any other count."""
    found = [[None, *map(_share, row[1:])] for row in rows]
    # "50%" and "6/12" are labels too, unless they recur down a column.
    recur = Counter(j for row in found for j, share in enumerate(row) if share)
    return [
        tuple(
            share if share and (recur[j] > 1 or cell[-1] in ")]") else cell
            for j, (cell, share) in enumerate(zip(row, shares, strict=True))
        )
        for row, shares in zip(rows, found, strict=True)
    ]


def _share(cell: str) -> Share | None:
    match = _SHARE.fullmatch(cell) if len(cell) < 50 else None
    if not match or not (match["mark"] or match["size"] or match["second"]):
        return None
    count, percent = match["first"], _value(match["second"])
    if match["mark"]:
        count, percent = match["second"] or count, _value(count)
    elif not match["second"]:
        percent = (
            100
            * _value(re.sub(r"\D", "", count))
            / max(1, _value(re.sub(r"\D", "", match["size"])))
        )
    share = Share(count.strip())
    share.written, share.percent = cell, percent
    share.is_alone = bool(match["mark"]) and not match["second"]
    return share


def _value(text: str | None) -> float:
    return label_number((text or "").strip().replace("\u00b7", ".")) or 0.0


def check_shares(cells: list[Row], remarks: Remarks) -> None:
    """Say how shares were read, and doubt them unless their percentages make up a whole."""
    shares = [cell for row in cells for cell in row if isinstance(cell, Share)]
    if not shares:
        return
    example = next((share for share in shares if share != "0"), shares[0])
    if alone := [share.written for share in shares if share.is_alone]:
        raise ValueError(
            f"Cells such as {alone[0]!r} are percentages, not counts. Give the numbers of "
            "subjects."
        )
    if min(len(cells), len(cells[0])) < 2:
        raise ValueError(
            f"Cells such as {example.written!r} count the subjects at one level only. Add the "
            "other levels, such as the number who did not respond."
        )
    sentence = f"Of cells such as {example.written!r}, the count {example!s} was read."
    percents = np.array([[getattr(cell, "percent", 0.0) for cell in row] for row in cells])
    if any(_make_wholes(percents, axis) for axis in (0, 1, None)):
        remarks.note(sentence)
    else:
        remarks.doubt(
            f"{sentence} Their percentages do not add up to 100, so the levels may overlap or "
            "be incomplete, or the figures may not be counts. Check them, and write bare "
            "counts."
        )


def _make_wholes(percents: np.ndarray, axis: int | None) -> bool:
    """Whether the percentages add up to 100 along `axis`, within their rounding.

    `percents` has the table's rows and columns, and None sums over both. Totals among the cells
    double a sum, and a line of zeros adds up to 0.
    """
    sums = np.atleast_1d(percents.sum(axis))
    rounding = percents.size / sums.size / 2
    wholes = (0, 100, 200) if axis is not None else (100, 200, 400)
    return bool((np.abs(sums[:, None] - wholes).min(1) <= rounding).all() and sums.max() > 50)
