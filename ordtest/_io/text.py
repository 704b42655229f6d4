"""Delimited text: its separator, its rows, and its quotes."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from ordtest._io.encodings import INVISIBLE
from ordtest._io.spaced import with_plain_gaps
from ordtest._validation.counts import Remarks
from ordtest._validation.vocabulary import is_number

Row = tuple[str, ...]

MAX_COLUMNS = 20_000
_HIDDEN = dict.fromkeys(map(ord, INVISIBLE))
# The lines that Markdown, Stata and databases draw under a header.
_RULE = re.compile(rb"^[ |+:]*[-=]{2}[-=|+: ]*$|^ *\|[ :]*-[-|: ]*$", re.MULTILINE)
# The commands of R or Python that were copied along with their output.
_PROMPTS = re.compile(rb"(\s*>(>>)? [A-Za-z][\w.$]*(\(.*\)| <- .*| = .*)? *\n)+")
_SMALL = 10**6
# A lone surrogate, which no decoded text can hold.
_END_MARK = "\ud800"


def filled(row: Row) -> int:
    """The number of cells that hold anything."""
    return len(row) - row.count("")


def tidy(cell: str) -> str:
    """A cell without stray spaces, and with one spelling of each accent."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_HIDDEN))
    # Excel's way to write a carriage return often survives an export.
    return " ".join(cell.replace("_x000D_", " ").split())


@dataclass(frozen=True)
class Sheet:
    """A text file or a worksheet, as lines of delimited UTF-8.

    `data` is the first block of lines, whose cells are parted by `sep`. `style` is the
    separator in the original file, which hints at its decimal mark; it is empty for a
    worksheet.
    """

    data: bytes
    sep: str
    style: str
    more: Callable[[], Iterator[bytes]] | None = None
    """The blocks of lines that follow `data`, if the file is long."""
    hidden_columns: Sequence[str] = ()
    errors: frozenset[str] = frozenset()
    """The texts of a worksheet's error cells."""

    def head(self, most: int, remarks: Remarks) -> tuple[dict[int, Row], bool]:
        """Up to `most` non-empty rows, and whether they are all that the sheet has.

        The rows are keyed by the number of the line on which each ends.
        """
        rows: dict[int, Row] = {}
        line = cells = 0
        for line, record in self.records(self.data, 0, 1, remarks):
            if len(rows) == most or cells > 200 * most:
                return rows, False
            if len(record) > MAX_COLUMNS:
                raise ValueError(
                    f"Line {line:,} has more cells than the limit of {MAX_COLUMNS:,}. Save "
                    "only the columns that you need."
                )
            is_tidy = not re.search("[^!-~]|_x000D_", "".join(record))
            if any(row := tuple(record if is_tidy else map(tidy, record))):
                rows[line] = row
                cells += len(row)
        if self.more is None and line < self.data.count(b"\n"):
            raise ValueError(open_quote(line + 1))
        return rows, self.more is None

    def records(
        self, block: bytes, before: int, width: int, remarks: Remarks
    ) -> Iterator[tuple[int, list[str]]]:
        """Yield the number of each record's last line, and its cells.

        `before` is the number of lines above the block, and `width` is the expected number of
        cells. A last record whose quote is still open is not yielded.
        """
        # We add a last line. A record that ends with it is that line, or has an open quote.
        reader, line = _reader(block, self.sep, _END_MARK), before
        try:
            for record in reader:
                if record and record[-1].endswith(_END_MARK):
                    return
                if before + reader.line_num > line + 1:
                    self._check_quotes(record, width, line + 1, remarks)
                line, width = before + reader.line_num, len(record)
                yield line, record
        except csv.Error:
            if b'"' not in block:
                raise ValueError(
                    f"Line {line + 1:,} has a cell too long to be part of a table. Check the "
                    "separator (sep)."
                ) from None
            raise ValueError(open_quote(line + 1)) from None

    def _check_quotes(self, record: list[str], width: int, line: int, remarks: Remarks) -> None:
        """Refuse or doubt a record of several lines, if those lines look like rows.

        A cell may hold line breaks, but two stray quotes also join all the rows between them.
        """
        later = self.sep.join(record).split("\n")[1:]
        widths = {width, len(record)} - {1}
        rows = sum(text.count(self.sep) + 1 in widths for text in later)
        if rows > 1 and 2 * rows > len(later):
            raise ValueError(open_quote(line))
        if rows == len(later) == 1 and self.sep != " ":
            remarks.doubt(
                f"A quote joins lines {line:,} and {line + 1:,} into one row, though each "
                "looks like a row. If they are two, remove the quotes."
            )


def open_quote(line: int) -> str:
    """The error message for a quote that opens on this line, and swallows rows."""
    return (
        f"A quote that opens on line {line:,} is not closed there, so the lines after it would "
        'be lost in one cell. Close it or remove it; a quote inside a cell is written "".'
    )


def _reader(data: bytes, sep: str, *more: str) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", "ignore")
    return csv.reader(chain(lines, more), delimiter=sep, skipinitialspace=True)


def text_sheet(
    blocks: Callable[[], Iterator[bytes]], sep: str | None, names: list[str]
) -> Sheet:
    """A text file as a `Sheet`. `blocks` yields its blocks of lines afresh at each call.

    If `sep` is None it is detected, with help from the `names` of the wanted columns.
    """
    if sep is not None and (len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep must be one character, such as ';'; got {sep!r}.")
    first = list(islice(blocks(), 2))
    data = first[0] if first else b""
    if hint := re.match(rb'"?sep=([^\n"\x80-\xff])"?[,;\t]*(?=\n)', data):
        data, sep = data[hint.end() :], sep or hint[1].decode()
    data = _without_decoration(data)
    style = sep or _separator(data.lstrip(b"\n")[:100_000], names)
    if style == " " and len(data) < _SMALL and len(first) < 2:
        text, sep = with_plain_gaps(data.decode(), holds_rows=bool(names))
        return Sheet(text.encode(), sep, style)
    # pandas' quick parser takes a separator of one byte.
    sep = style if style.isascii() else "\t"

    def plain(block: bytes) -> bytes:
        return block if sep == style else block.replace(style.encode(), b"\t")

    def more() -> Iterator[bytes]:
        return map(plain, islice(blocks(), 1, None))

    return Sheet(plain(data), sep, style, more if first[1:] else None)


def _without_decoration(data: bytes) -> bytes:
    """Remove what Markdown, knitr, Stata and consoles put around a table.

    Such lines are emptied and not deleted, so that errors give the right line numbers.
    """
    if re.match(rb"(\s*(##|#>) .*\n){2}", data):
        data = re.sub(rb"(?m)^(##|#>) ", b"", data)
    if data.lstrip().startswith(b"```"):
        data = re.sub(rb"(?m)^ *```\w* *$", b"", data)
    if prompts := _PROMPTS.match(data[:5000]):
        data = b"\n" * prompts[0].count(b"\n") + data[prompts.end() :].rstrip(b"> \n") + b"\n"
    if not _RULE.search(data[:5000]):
        return data
    data = re.sub(rb"\*\*([^*|\n]+)\*\*", rb"\1", _RULE.sub(b"", data))
    # Stata draws bars only beside the labels and totals, and parts the counts with spaces.
    if re.search(rb"\| *\d[\d,]*  +\d", data[:5000]):
        return data.replace(b"|", b" ")
    return data


def _separator(sample: bytes, names: list[str]) -> str:
    """The separator that cuts the most lines into the same number of cells."""
    wanted = {str(name).casefold() for name in names}

    def merit(sep: str) -> tuple[bool, int, int]:
        """Whether it finds the names, how many lines agree, and how many numbers it finds."""
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(islice(_reader(sample, sep), 200))
        rows = [[cell.strip() for cell in row[:200]] for row in rows if len(row) > 1]
        widths = Counter(len(row) for row in rows if any(row))
        has_names = bool(wanted) and any(wanted <= set(map(str.casefold, row)) for row in rows)
        return (
            has_names,
            max(widths.values(), default=0),
            sum(map(is_number, chain(*rows[:20]))),
        )

    # A comma loses a tie, since numbers and labels hold commas too. Spaces are a last resort.
    merits = {sep: merit(sep) for sep in "\t;|, "}
    best = max("\t;|,", key=merits.__getitem__)
    has_names, lines, _ = merits[best]
    if not lines and re.search(rb"\d +\d", sample):
        return " "
    # In a table set out with spaces, the commas of 1,000 can pass for separators.
    is_spaced = best == "," and merits[" "][1] > lines and re.search(rb"\d  +\d", sample)
    return " " if not has_names and merits[" "][1] > 1 and (lines < 2 or is_spaced) else best
