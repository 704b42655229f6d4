"""Parse chosen columns of delimited text with pandas, one block of lines at a time.

pandas is quick, but lets a row with surplus cells or a stray quote pass. A block that shows any
sign of these is also read with the csv module, which finds the line at fault.
"""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pandas as pd

from ordtest._io.selection import check_rows
from ordtest._io.text import Sheet, open_quote, tidy
from ordtest._validation.counts import Remarks
from ordtest._validation.vocabulary import MISSING


def check_width(line: int, row: Sequence[str], width: int) -> None:
    """Refuse a row with cells beyond the header's, since the others may have shifted."""
    if any(map(tidy, row[width:])):
        raise ValueError(
            f"The header has {width} cells, but line {line:,}, {', '.join(row)[:200]!r}, has "
            f"{len(row)}. Put values that hold the separator in quotes."
        )


@dataclass(frozen=True)
class Parser:
    """The rows that follow line number `start`, under a header of `width` cells."""

    sheet: Sheet
    start: int
    width: int
    decimal: str
    remarks: Remarks

    def pieces(self, dtypes: dict[int, Any]) -> Iterator[pd.DataFrame]:
        """Yield the columns at the positions in `dtypes`, one block of lines at a time.

        pandas chooses the type of a column whose dtype is None.
        """
        first = _split(self.sheet.data, self.start)[1]
        line, rest = self.start, b""
        for block in chain([first], self.sheet.more() if self.sheet.more else ()):
            lines = block.count(b"\n")
            if rest or (data := self._if_regular(block, dtypes)) is None:
                # A cell with line breaks may go on in the next block.
                lines = self._checked_lines(rest + block, line)
                block, rest = _split(rest + block, lines)
                data = self._leniently(block, dtypes)
            line += lines
            check_rows(line - self.start)
            yield data[list(dtypes)]
        if rest:
            raise ValueError(open_quote(line + 1))

    def _if_regular(self, block: bytes, dtypes: dict[int, Any]) -> pd.DataFrame | None:
        """The block's rows, or None unless each is one line without surplus cells."""
        block = self._without_blank_lines(block)
        # pandas overlooks surplus cells when it picks columns, so pick one past the last.
        names = list(range(self.width + (self.width > len(dtypes))))
        with suppress(pd.errors.ParserError):
            data = self._read(block, dtypes, names)
            has_surplus = self.width in data and any(data[self.width].unique())
            if len(data) == block.count(b"\n") and not has_surplus:
                return data
        return None

    def _checked_lines(self, block: bytes, before: int) -> int:
        """Check each record in turn, and return how many lines the complete records take.

        `before` is the number of lines above the block.
        """
        line = before
        for line, record in self.sheet.records(block, before, self.width, self.remarks):
            if len(record) > self.width:
                check_width(line, record, self.width)
        return line - before

    def _leniently(self, block: bytes, dtypes: dict[int, Any]) -> pd.DataFrame:
        """The rows of a block that `_checked_lines` has passed."""
        block, names = self._without_blank_lines(block), list(range(self.width + 1))
        try:
            return self._read(block, dtypes, names)
        except pd.errors.ParserError as error:
            if "memory" in str(error):
                raise MemoryError from None
            raise ValueError("The file is not valid CSV. Check its quotes.") from None

    def _read(self, block: bytes, dtypes: dict[int, Any], names: list[int]) -> pd.DataFrame:
        """Run pandas. `names` numbers the columns, and may go one past the header's last."""
        sep = self.sheet.sep
        if self.width in names:
            dtypes = {**dtypes, self.width: "category"}
        # We add a first row. It sets the width, and stops pandas reading True as a Boolean.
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
        """Remove the lines that hold only spaces, separators and empty quotes."""
        gaps = b"[ \t%s]*" % re.escape(self.sheet.sep.encode())
        return re.sub(b'\n\n*%s(?:""%s){0,999}(?=\n)' % (gaps, gaps), b"", b"\n" + block)[1:]


def _split(block: bytes, lines: int) -> tuple[bytes, bytes]:
    """Split a block after this number of lines."""
    rest = block.split(b"\n", lines)[-1]
    return block[: len(block) - len(rest)], rest
