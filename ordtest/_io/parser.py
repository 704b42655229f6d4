"""Run pandas' parser on some columns of a sheet, and catch what it would let pass."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import slices
from ordtest._common.errors import silenced
from ordtest._io.text import Sheet, tidy
from ordtest._validation.counts import Remarks
from ordtest._validation.numbers import MISSING

MAX_TEXT_CELLS = 60_000_000
# A word that is missing anyway.
_WORD = "NA"


def check_width(line: int, row: Sequence[str], width: int) -> None:
    """Refuse a row with cells beyond the header's, since the others may have shifted."""
    if any(map(tidy, row[width:])):
        raise ValueError(
            f"The header has {width} cells, but line {line:,}, {', '.join(row)[:200]!r}, has "
            f"{len(row)}. Put values that hold the separator in quotes."
        )


class Parser:
    """The rows of `width` cells that follow the line `start`."""

    def __init__(
        self, sheet: Sheet, start: int, width: int, decimal: str, remarks: Remarks
    ) -> None:
        self.sheet, self.start, self.width, self.remarks = sheet, start, width, remarks
        self.decimal = "." if decimal == sheet.sep else decimal
        file = io.BytesIO(sheet.data)
        offset = sum(len(file.readline().rstrip(b"\n")) + 1 for _ in range(start)) - 1
        # Each line follows its line break.
        end = len(sheet.data) - 1 if sheet.data.endswith(b"\n") else None
        self.body = memoryview(sheet.data)[offset:end]
        if self._survey():
            self.body = memoryview(_without_blank_lines(bytes(self.body), sheet.sep))
            self._survey()
        if self.lines * width > MAX_TEXT_CELLS:
            raise ValueError(
                f"The file has {self.lines:,} lines of {width:,} cells, and the limit is "
                f"{MAX_TEXT_CELLS:,} cells. Save only the columns that you need."
            )

    def columns(self, dtypes: dict[int, Any]) -> dict[int, pd.Series]:
        """The columns at these positions. Those without a dtype are numbers, or else text."""
        # pandas overlooks surplus cells when it picks columns, so pick one past the last.
        is_whole = len(dtypes) == self.width and self.seps == self.lines * (self.width - 1)
        data = self._read(dtypes if is_whole else {**dtypes, self.width: "category"})
        surplus = self.width in data and set(data[self.width].cat.categories) - {"", _WORD}
        if surplus or len(data) != self.lines:
            self._check_lines()
        columns = {j: data[j] for j in dtypes}
        # pandas guesses the type part by part, and may have read some text as numbers.
        if mixed := [j for j in dtypes if data[j].dtype == object and _is_mixed(data[j])]:
            columns.update(self._read(dict.fromkeys(mixed, str)).items())
        return columns

    def _survey(self) -> bool:
        """Count the lines and the separators, and say whether any line could be blank."""
        codes, sep = np.frombuffer(self.body, np.uint8), ord(self.sheet.sep)
        self.lines = self.seps = 0
        has_blanks = self.body[-1:] == b"\n"
        for part in slices(len(codes), 2**18):
            breaks, following = codes[part] == ord("\n"), codes[part.start + 1 : part.stop + 1]
            self.lines += int(np.count_nonzero(breaks))
            self.seps += int(np.count_nonzero(codes[part] == sep))
            is_gap = (following <= ord('"')) | (following == sep)
            has_blanks = has_blanks or bool((breaks[: len(following)] & is_gap).any())
        return has_blanks

    def _read(self, dtypes: dict[int, Any]) -> pd.DataFrame:
        # A first row of our own sets the width, and keeps pandas from reading "02" as 2.
        width = max(self.width, max(dtypes) + 1)
        first = self.sheet.sep.join(_WORD if dtypes.get(j) else "0" for j in range(width))
        try:
            with silenced(pd.errors.DtypeWarning):
                data = pd.read_csv(
                    io.BytesIO(first.encode() + self.body),
                    sep=self.sheet.sep,
                    header=None,
                    usecols=None if len(dtypes) == width == self.width else list(dtypes),
                    dtype={j: dtype for j, dtype in dtypes.items() if dtype},
                    na_values={j: MISSING for j in dtypes if dtypes[j] != "category"},
                    keep_default_na=False,
                    decimal=self.decimal,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                )
        except pd.errors.ParserError as error:
            if "memory" in str(error):
                raise MemoryError from None
            self._check_lines()
            if self.width in dtypes:
                raise ValueError("The file is not valid CSV. Check its quotes.") from None
            # The surplus cells were all empty.
            return self._read({**dtypes, self.width: "category"})[list(dtypes)]
        return data.iloc[1:].set_axis(pd.RangeIndex(len(data) - 1))

    def _check_lines(self) -> None:
        """Go through the file slowly, to name the line that is at fault if there is one."""
        for line, record in self.sheet.records(self.remarks):
            if len(record) > self.width and line > self.start:
                check_width(line, record, self.width)


def _without_blank_lines(body: bytes, sep: str) -> bytes:
    gaps = b"[ \t%s]*" % re.escape(sep.encode())
    blank = re.compile(b'\n%s(?:""%s){0,999}(?=\n|$)' % (gaps, gaps))
    parts, start = [], 0
    # Part by part, since a substitution keeps an object for every match.
    while start < len(body):
        stop = body.find(b"\n", start + 2**20)
        stop = len(body) if stop < 0 else stop
        parts.append(blank.sub(b"", body[start:stop]))
        start = stop
    return b"".join(parts)


def _is_mixed(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) not in ("string", "empty")
