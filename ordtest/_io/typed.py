"""Files whose columns have types: SPSS, Stata and SAS through pyreadstat, and Parquet."""

import io
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ordtest._common.errors import import_extra
from ordtest._io.books.pages import Refusal
from ordtest._io.labels import as_labels, as_text
from ordtest._io.selection import Kind
from ordtest._io.sheets import explaining
from ordtest._validation.counts import Remarks
from ordtest._validation.doubts.units import MOST_CELLS

# These formats are compressed, so a file's size says little about that of its values.
MAX_STATS_CELLS = 10_000_000
MAX_PARQUET_CELLS = 30_000_000
MAX_PARQUET_BYTES = 250_000_000

_MARKS = {
    b"PAR1": "parquet",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*******LIB": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
}


def typed_rows(
    path: Path, data: bytes, encoding: str | None, remarks: Remarks
) -> "StatsRows | ParquetRows | None":
    """The file as a `selection.Source`, or None if it is in none of these formats."""
    form = next((form for mark, form in _MARKS.items() if data.startswith(mark)), None)
    # Older Stata files and SPSS's portable ones start with no mark.
    suffix = path.suffix.casefold()
    if (suffix == ".dta" and 0 in data[:200]) or suffix == ".por":
        form = form or suffix[1:]
    if form is None:
        return None
    if form == "parquet":
        return ParquetRows(data, remarks)
    return StatsRows(path, form, encoding, remarks)


def _refuse_beyond(amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise Refusal(
            f"The columns to be read hold more than the limit of {limit:,} {unit}. Name the "
            "group and the outcome, or load the file with pandas and use fit_data."
        )


class StatsRows:
    """Value labels come in the order of their codes, and declared missing values as NaN."""

    def __init__(self, path: Path, form: str, encoding: str | None, remarks: Remarks) -> None:
        pyreadstat = import_extra("pyreadstat", "stats")
        options: dict[str, Any] = {"encoding": encoding} if encoding else {}
        catalogs = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
        self.remarks = remarks
        self.codes: dict[str, dict[str, Any]] = {}
        self._read = partial(getattr(pyreadstat, f"read_{form}"), str(path), **options)
        self._explaining = partial(explaining, f"The file is not a readable {form} file")
        with self._explaining():
            _, meta = self._read(metadataonly=True)
            self._labels = dict(meta.variable_value_labels)
            # SAS keeps its value labels in a catalog beside the data.
            if form == "sas7bdat" and (catalog := next(filter(Path.exists, catalogs), None)):
                formats = pyreadstat.read_sas7bcat(str(catalog), **options)[1].value_labels
                self._labels = {
                    name: formats[key]
                    for name, key in meta.variable_to_label.items()
                    if key in formats
                }
        self.heading = list(meta.column_names)
        self.is_short = 0 < (meta.number_rows or 0) <= MOST_CELLS and len(self.heading) < 100

    def load(self, kinds: dict[int, Kind]) -> dict[int, Any]:
        names = [self.heading[j] for j in kinds]
        with self._explaining():
            data, _ = self._read(usecols=names, row_limit=MAX_STATS_CELLS // len(names) + 1)
            _refuse_beyond(data.size, MAX_STATS_CELLS, "cells")
        return {j: self._convert(data[self.heading[j]], kind) for j, kind in kinds.items()}

    def _convert(self, column: pd.Series, kind: Kind) -> Any:
        labels = self._labels.get(column.name)
        if column.dtype.kind == "O":
            column = column.mask(column == "").infer_objects()
        if not labels or kind in (Kind.COUNTS, Kind.WITNESS):
            return _plain(column, kind, self.remarks)
        codes, values = pd.factorize(column, sort=True)
        # A measurement may have a label or two, such as "90 or older".
        is_measure = not all(value in labels for value in values)
        if is_measure and (kind is Kind.MEASURES or (kind is Kind.ANY and len(values) > 30)):
            return column
        texts = [as_text(labels.get(value)) or as_text(value) for value in values]
        times = Counter(texts)
        texts = [
            text if times[text] == 1 else f"{text} ({as_text(value)})"
            for text, value in zip(texts, values, strict=True)
        ]
        self.codes[column.name] = {
            text: as_text(value)
            for text, value in zip(texts, values, strict=True)
            if value in labels
        }
        return pd.Categorical.from_codes(codes, texts, ordered=True)


class ParquetRows:
    """A dictionary keeps its order."""

    def __init__(self, data: bytes, remarks: Remarks) -> None:
        self._arrow = import_extra("pyarrow", "parquet")
        self._open: Callable[..., Any] = partial(
            import_extra("pyarrow.parquet", "parquet").ParquetFile, io.BytesIO(data)
        )
        self._explaining = partial(explaining, "The file is not a readable Parquet file")
        self.remarks = remarks
        self.codes: dict[str, dict[str, Any]] = {}
        with self._explaining():
            file = self._open()
            self._schema, self._meta = file.schema_arrow, file.metadata
        self.heading = ["" if x.startswith("__index_level_") else x for x in self._schema.names]
        self.is_short = self._meta.num_rows <= MOST_CELLS and len(self.heading) < 100

    def load(self, kinds: dict[int, Kind]) -> dict[int, Any]:
        types = self._arrow.types
        fields = {j: self._schema.field(j) for j in kinds}
        for j, field in list(fields.items()):
            if types.is_nested(field.type) and kinds[j] not in (Kind.ANY, Kind.WITNESS):
                raise ValueError(f"Column {field.name!r} holds lists or the like, not values.")
            if types.is_nested(field.type):
                del fields[j]
        names = [field.name for field in fields.values()]
        with self._explaining():
            self._check_size(set(names))
            # As dictionaries, texts are stored once however often they occur.
            table = self._open(read_dictionary=names).read(names, use_threads=False)
        columns = {}
        for j, field in fields.items():
            column = table[field.name].to_pandas().rename(field.name)
            if not types.is_dictionary(field.type):
                columns[j] = _plain(column, kinds[j], self.remarks)
                continue
            # Older polars marks an enum in its own way.
            if field.type.ordered or any(b"ENUM" in key for key in field.metadata or ()):
                column = column.cat.as_ordered()
            is_label = kinds[j] is Kind.LABELS
            columns[j] = column.cat.rename_categories(as_text) if is_label else column
        return columns

    def _check_size(self, names: set[str]) -> None:
        _refuse_beyond(self._meta.num_rows * len(names), MAX_PARQUET_CELLS, "cells")
        groups = map(self._meta.row_group, range(self._meta.num_row_groups))
        chunks = (group.column(j) for group in groups for j in range(group.num_columns))
        size = sum(x.total_uncompressed_size for x in chunks if x.path_in_schema in names)
        _refuse_beyond(size, MAX_PARQUET_BYTES, "bytes")


def _plain(column: pd.Series, kind: Kind, remarks: Remarks) -> Any:
    if kind is Kind.LABELS:
        return as_labels(column, remarks)
    # A dictionary of our own making has no order, and is no sign of a factor.
    is_ours = isinstance(column.dtype, pd.CategoricalDtype) and kind is not Kind.WITNESS
    return column.astype(object) if is_ours else column
