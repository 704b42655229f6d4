"""SPSS, Stata and SAS files, through pyreadstat."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ordtest._common.errors import import_extra
from ordtest._common.progress import progress_bar
from ordtest._io.cell_text import (
    as_categorical,
    as_text,
    check_labels,
    sorted_labels,
    typed_texts,
)
from ordtest._io.encodings import guessed
from ordtest._io.selection import FileRows, Kind, check_rows, gather
from ordtest._io.source import Refusal, Source, explaining
from ordtest._validation.counts import Remarks, quoted
from ordtest._validation.factors import Coded, encode
from ordtest._validation.independence import MOST_CELLS
from ordtest._validation.vocabulary import NO_ANSWER, label_number

_MARKS = {
    rb"\$FL[23]": "sav",
    rb".{40}ASCII SPSS PORT FILE": "por",
    rb"<stata_dta>": "dta",
    # Up to Stata 12: the format's version (102 to 115), the byte order, and a 1.
    rb"[\x66-\x73][\x01\x02]\x01": "dta",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"\0{12}\xc2\xea\x81\x60": "sas7bdat",
}
# Where Python's name for an encoding is not iconv's.
_ICONV = {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}
_FIRST_PIECE_CELLS = 4_000_000
_MOST_PIECE_CELLS = 5_000_000
# SPSS itself takes a number for nominal until it has this many values.
_MOST_CATEGORIES = 24


def stat_format(start: bytes, name: Path) -> str | None:
    """pyreadstat's name for the file's format, if it is one of these."""
    form = next((form for mark, form in _MARKS.items() if re.match(mark, start)), None)
    # Older Stata files and SPSS's portable ones do not all start alike.
    suffix = name.suffix.casefold()
    is_unmarked = (suffix == ".dta" and 0 in start[:200]) or suffix == ".por"
    return form or (suffix[1:] if is_unmarked else None)


class StatRows(FileRows):
    """The rows of an SPSS, Stata or SAS file.

    Value labels come in the order of their codes, and declared missing values become NaN.
    """

    def __init__(
        self, source: Source, form: str, encoding: str | None, remarks: Remarks
    ) -> None:
        self._library = import_extra("pyreadstat", "stats")
        self._path, self._form, self._guess = source.on_disk(), form, False
        self._encoding = encoding and _ICONV.get(encoding, encoding.replace("_", "-"))
        self._meta = self._read(form, self._path, metadataonly=True)[1]
        self._labels = self._meta.variable_value_labels
        if form == "sas7bdat":
            self._labels = self._from_catalog(source.name) or self._labels
        elif form == "xport":
            _check_transport(self._path, sum(self._meta.variable_storage_width.values()))
        rows, heading = self._meta.number_rows or 0, list(self._meta.column_names)
        check_rows(rows)
        super().__init__(remarks, heading, 0 < rows <= MOST_CELLS and len(heading) < 100)

    def _read(self, form: str, path: Path, **options: Any) -> Any:
        """Call pyreadstat. If the text cannot be decoded, try again as cp1252."""
        if self._encoding:
            options["encoding"] = self._encoding
        with explaining(f"The file is not a readable {form} file"):
            try:
                return getattr(self._library, f"read_{form}")(str(path), **options)
            except (UnicodeError, self._library.ReadstatError) as error:
                if not re.search("codec|encoding|character set", str(error)):
                    raise
        if self._encoding:
            raise Refusal(f"The file cannot be read as {self._encoding}. Give its encoding.")
        self._encoding, self._guess = "cp1252", True
        return self._read(form, path, **options)

    def _from_catalog(self, name: Path) -> dict[str, Any]:
        """Each column's value labels, from the catalog that SAS keeps beside the data."""
        catalogs = [name.with_suffix(".sas7bcat"), name.with_name("formats.sas7bcat")]
        if (catalog := next(filter(Path.exists, catalogs), None)) is None:
            return {}
        found = self._read("sas7bcat", catalog)[1].value_labels
        formats = {_without_width(key): labels for key, labels in found.items()}
        used = self._meta.variable_to_label
        return {column: formats.get(_without_width(key)) for column, key in used.items()}

    def load(self, kinds: dict[int, Kind]) -> dict[int, Any]:
        columns = gather(self._pieces(kinds), kinds)
        loaded = {
            j: self._convert(columns.pop(j).rename(self.heading[j]), kinds[j]) for j in kinds
        }
        if self._guess:
            shown = [loaded[j].dtype.categories for j in kinds if kinds[j] is Kind.LABELS]
            is_plain = shown and all("".join(labels).isascii() for labels in shown)
            (self.remarks.note if is_plain else self.remarks.doubt)(guessed("cp1252"))
        return loaded

    def _pieces(self, kinds: dict[int, Kind]) -> Iterator[dict[int, pd.Series]]:
        names, total = {j: self.heading[j] for j in kinds}, self._meta.number_rows
        done, step = 0, _FIRST_PIECE_CELLS // len(self.heading)
        with progress_bar(total, "row") as advance:
            while True:
                step = max(1, min(step, _MOST_PIECE_CELLS // len(names)))
                options = {
                    "usecols": list(names.values()),
                    "row_offset": done,
                    "row_limit": step,
                }
                data = self._read(self._form, self._path, **options)[0]
                if len(data) or not done:
                    yield {
                        j: data[x].astype("category") if kinds[j] is Kind.LABELS else data[x]
                        for j, x in names.items()
                    }
                done += len(data)
                advance(len(data))
                if len(data) < step or done == total:
                    return
                # Some formats are read from their start each time, so the pieces must grow.
                step *= 4

    def _convert(self, column: pd.Series, kind: Kind) -> Any:
        labels = self._labels.get(column.name) or {}
        is_nominal = (
            kind is Kind.MEASURES and self._meta.variable_measure.get(column.name) == "nominal"
        )
        if kind not in (Kind.COUNTS, Kind.SPARE) and (labels or is_nominal):
            coded = encode(column).compact()
            used = {value: labels[value] for value in coded.labels.tolist() if value in labels}
            if _is_factor(len(coded.labels), len(used), is_nominal, kind):
                return self._labelled(coded, labels)
            self._doubt_codes(column.name, used if kind is Kind.MEASURES else {})
        return plain_typed(column, kind, self.remarks)

    def _doubt_codes(self, name: str, labels: dict[Any, str]) -> None:
        """Doubt a measurement that has a code such as 99, labelled "Unknown"."""
        if codes := [f"{as_text(x)} = {y}" for x, y in labels.items() if NO_ANSWER.name(y)]:
            self.remarks.doubt(
                f"In column {quoted([name])}, {quoted(codes)} was read as a number. Declare it "
                "missing in the file, or make it so."
            )

    def _labelled(self, coded: Coded, labels: dict[Any, str]) -> pd.Categorical:
        """The column under its value labels.

        It is ordered if its codes are numbers, even ones stored as text, but not if they are
        letters.
        """
        name, values = coded.labels.name, coded.labels.tolist()
        numbers = list(map(label_number, values))
        are_numbers = None not in numbers
        keys: list[Any] = numbers if are_numbers else list(map(str, values))
        coded = coded.take_labels(sorted(range(len(keys)), key=keys.__getitem__))
        values = coded.labels.tolist()
        texts = {x: as_text(labels.get(x)) or as_text(x) for x in [*labels, *values]}
        times = Counter(texts[value] for value in values)
        texts |= {x: f"{texts[x]} ({as_text(x)})" for x in values if times[texts[x]] > 1}
        self.codes[name] = {texts[x]: as_text(x) for x in [*labels, *values] if x in labels}
        if not are_numbers and len(values) > 2:
            self.lost_order.add(name)
        return as_categorical(coded.renamed([texts[x] for x in values]), are_numbers)


def _is_factor(values: int, labelled: int, is_nominal: bool, kind: Kind) -> bool:
    """Whether a column of so many `values`, of which some are `labelled`, is a factor.

    A label or two do not make it one, since a measurement may have "90 or older".
    """
    if kind is Kind.MEASURES:
        return 2 * labelled > values or (is_nominal and values <= _MOST_CATEGORIES)
    return 2 * labelled > values or kind is not Kind.ANY or values <= 30


def plain_typed(column: pd.Series, kind: Kind, remarks: Remarks) -> Any:
    """Turn a typed column that declares no categories into what `kind` asks for."""
    if kind is Kind.LABELS:
        return sorted_labels(typed_texts(encode(check_labels(column)), remarks))
    if column.dtype.kind != "O":
        return column
    if kind is Kind.SPARE:
        return column.mask(column == "")
    coded = encode(column)
    if pd.api.types.infer_dtype(coded.labels.tolist()[:100]) == "string":
        coded = coded.renamed([x.strip() or None for x in coded.labels.tolist()])
    return pd.Series(as_categorical(coded)).astype(object)


def _without_width(name: str) -> str:
    """A SAS format's name without its width: $GRADE for $GRADE8. No name ends in a digit."""
    return name.upper().rstrip("0123456789.")


def _check_transport(path: Path, row_bytes: int) -> None:
    """Refuse a SAS transport file that was cut short.

    The format does not state its number of rows. But a whole file is padded with spaces, after
    its last complete row, to a multiple of 80 bytes.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        header = re.search(rb"HEADER RECORD\*{7}OBS.{57}", file.read(10**7), re.DOTALL)
        file.seek(size - (size - header.end()) % row_bytes if header and row_bytes else size)
        is_cut = bool(file.read().strip(b" \0"))
    if size % 80 or is_cut:
        sign = "its length is no multiple of 80" if size % 80 else "it ends within a row"
        raise Refusal(
            f"The file is not a readable xport file: {sign}, so it is truncated or was sent "
            "as text. Fetch a whole copy."
        )
