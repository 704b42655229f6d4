"""Run pandas' parser on some columns, block by block, and catch what it would let pass."""

import io
import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from ordtest._io.selection import check_rows
from ordtest._io.text import Sheet, open_quote, tidy
from ordtest._validation.counts import Remarks
from ordtest._validation.vocabulary import MISSING

_THREADS = 3
_BREAK, _QUOTE = b'\n"'


def check_width(line: int, row: Sequence[str], width: int) -> None:
    """Refuse a row with cells beyond the header's, since the others may have shifted."""
    if any(map(tidy, row[width:])):
        raise ValueError(
            f"The header has {width} cells, but line {line:,}, {', '.join(row)[:200]!r}, has "
            f"{len(row)}. Put values that hold the separator in quotes."
        )


@dataclass(frozen=True)
class Parser:
    """The rows of `width` cells that follow the line `start`."""

    sheet: Sheet
    start: int
    width: int
    decimal: str
    remarks: Remarks

    def pieces(self, dtypes: dict[int, Any]) -> Iterator[pd.DataFrame]:
        """The columns at these positions. pandas chooses for those whose dtype is None."""
        line, rest = self.start, b""
        for block, (lines, *trimmed) in self._trimmed_blocks(sorted(dtypes)):
            if rest or (data := self._if_regular(dtypes, *trimmed)) is None:
                # A cell with line breaks may go on in the next block.
                lines = self._checked_lines(rest + block, line)
                block, rest = _split(rest + block, lines)
                data = self._leniently(block, dtypes)
            line += lines
            check_rows(line - self.start)
            yield data[list(dtypes)]
        if rest:
            raise ValueError(open_quote(line + 1))

    def _trimmed_blocks(self, picked: list[int]) -> Iterator[tuple[bytes, Any]]:
        first = _split(self.sheet.data, self.start)[1]
        blocks = chain([first], self.sheet.more() if self.sheet.more else ())
        ahead: deque[tuple[bytes, Any]] = deque()
        # NumPy lets other threads run, so the next blocks are trimmed while one is parsed.
        with ThreadPoolExecutor(_THREADS) as pool:
            while True:
                for block in islice(blocks, _THREADS + 1 - len(ahead)):
                    ahead.append((block, pool.submit(self._trimmed, block, picked)))
                if not ahead:
                    return
                block, work = ahead.popleft()
                yield block, work.result()

    def _trimmed(self, block: bytes, picked: list[int]) -> tuple[int, bytes, int, list[int]]:
        """The number of lines; and the text, rows and columns that pandas has to see."""
        codes = np.frombuffer(block, np.uint8)
        breaks = np.flatnonzero(codes == _BREAK)
        lines = rows = len(breaks)
        # A blank line starts with a space, a break, a separator or an empty quote.
        starts = np.append(0, breaks + 1)[:-1]
        first = codes[starts]
        is_gap = (first < _QUOTE) | (first == ord(self.sheet.sep))
        if is_gap.any() or (codes[starts[first == _QUOTE] + 1] == _QUOTE).any():
            block = self._without_blank_lines(block)
            rows = block.count(b"\n")
        if self.width > 3 * len(picked) and (narrow := self._cut_out(block, rows, picked)):
            return lines, narrow, rows, picked
        # pandas overlooks surplus cells when it picks columns, so pick one past the last.
        return lines, block, rows, list(range(self.width + (self.width > len(picked))))

    def _if_regular(
        self, dtypes: dict[int, Any], block: bytes, rows: int, names: list[int]
    ) -> Any:
        """The rows, or None unless each is one line without surplus cells."""
        with suppress(pd.errors.ParserError):
            data = self._read(block, dtypes, names)
            if len(data) == rows and not (
                self.width in data and any(data[self.width].unique())
            ):
                return data
        return None

    def _cut_out(self, block: bytes, rows: int, picked: list[int]) -> bytes:
        """Only these columns, if each separator parts two cells. This is far quicker."""
        codes, sep = np.frombuffer(block, np.uint8), ord(self.sheet.sep)
        is_end = codes == sep
        is_end |= codes == _BREAK
        ends = np.flatnonzero(is_end)
        is_even = len(ends) == rows * self.width and rows and sep != ord(" ")
        if not is_even or (codes[ends[self.width - 1 :: self.width]] != _BREAK).any():
            return b""
        if _QUOTE in block:
            quoted = np.searchsorted(ends, np.flatnonzero(codes == _QUOTE))
            if not np.array_equal(quoted[::2], quoted[1::2]):
                return b""
        cells = (self.width * np.arange(rows)[:, None] + picked).ravel()
        sizes = ends[cells] - np.where(cells, ends[cells - 1], -1)
        stops = sizes.cumsum()
        narrow = codes[np.repeat(ends[cells] + 1 - stops, sizes) + np.arange(stops[-1])]
        narrow[stops[len(picked) - 1 :: len(picked)] - 1] = _BREAK
        return narrow.tobytes()

    def _checked_lines(self, block: bytes, before: int) -> int:
        """Go slowly, to name a line that is at fault, and count the lines of whole rows."""
        line = before
        for line, record in self.sheet.records(block, before, self.width, self.remarks):
            if len(record) > self.width:
                check_width(line, record, self.width)
        return line - before

    def _leniently(self, block: bytes, dtypes: dict[int, Any]) -> pd.DataFrame:
        block, names = self._without_blank_lines(block), list(range(self.width + 1))
        try:
            return self._read(block, dtypes, names)
        except pd.errors.ParserError as error:
            if "memory" in str(error):
                raise MemoryError from None
            raise ValueError("The file is not valid CSV. Check its quotes.") from None

    def _read(self, block: bytes, dtypes: dict[int, Any], names: list[int]) -> pd.DataFrame:
        # A first row of our own sets the width, and keeps pandas from taking words for truths.
        sep = self.sheet.sep
        if self.width in names:
            dtypes = {**dtypes, self.width: "category"}
        first = sep.join('""' if dtypes.get(j) else "0" for j in names)
        data = pd.read_csv(
            io.BytesIO(f"{first}\n".encode() + block),
            sep=sep,
            header=None,
            names=names,
            usecols=list(dtypes) if self.width in dtypes else None,
            dtype={j: dtype for j, dtype in dtypes.items() if dtype},
            na_values={j: MISSING for j, dtype in dtypes.items() if not dtype},
            keep_default_na=False,
            decimal="." if self.decimal == sep else self.decimal,
            skipinitialspace=b" " in block,
            skip_blank_lines=False,
            low_memory=False,
        )
        return data.iloc[1:]

    def _without_blank_lines(self, block: bytes) -> bytes:
        gaps = b"[ \t%s]*" % re.escape(self.sheet.sep.encode())
        return re.sub(b'\n\n*%s(?:""%s){0,999}(?=\n)' % (gaps, gaps), b"", b"\n" + block)[1:]


def _split(block: bytes, lines: int) -> tuple[bytes, bytes]:
    """So many lines, and the rest."""
    rest = block.split(b"\n", lines)[-1]
    return block[: len(block) - len(rest)], rest
