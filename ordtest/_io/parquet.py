"""Parquet files, through pyarrow."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ordtest._common.errors import import_extra
from ordtest._common.progress import progress_bar
from ordtest._io.cell_text import as_categorical, typed_texts
from ordtest._io.selection import MAX_HELD_BYTES, FileRows, Kind, check_rows, gather
from ordtest._io.source import check_size, explaining
from ordtest._io.stat_files import plain_typed
from ordtest._validation.counts import Remarks
from ordtest._validation.factors import encode
from ordtest._validation.frames import from_arrow
from ordtest._validation.independence import MOST_CELLS

_PIECE_CELLS = 2_000_000
_PROBLEM = "The file is not a readable Parquet file"


class ParquetRows(FileRows):
    """The rows of a Parquet file. Categories keep their order, where the file holds it."""

    def __init__(self, path: Path, remarks: Remarks) -> None:
        self._types = import_extra("pyarrow", "parquet").types
        library = import_extra("pyarrow.parquet", "parquet")
        self._open = partial(library.ParquetFile, path, buffer_size=2**20, pre_buffer=False)
        with explaining(_PROBLEM), self._open() as file:
            self._schema, self._meta = file.schema_arrow, file.metadata
            # Categories that are not text leave a trace only in pandas' own description.
            self._ordered = {
                each["field_name"]: each["metadata"]["ordered"]
                for each in (self._schema.pandas_metadata or {}).get("columns", ())
                if each["pandas_type"] == "categorical"
            }
        check_rows(rows := self._meta.num_rows)
        heading = ["" if x.startswith("__index_level_") else x for x in self._schema.names]
        super().__init__(remarks, heading, rows <= MOST_CELLS and len(heading) < 100)

    def load(self, kinds: dict[int, Kind]) -> dict[int, Any]:
        fields = {j: self._schema.field(j) for j in kinds}
        for j, field in list(fields.items()):
            if self._types.is_nested(field.type):
                if kinds[j] not in (Kind.ANY, Kind.SPARE):
                    raise ValueError(
                        f"Column {field.name!r} holds lists or the like, not values."
                    )
                del fields[j]
        with explaining(_PROBLEM):
            columns = gather(self._pieces({j: x.name for j, x in fields.items()}, kinds), kinds)
        return {j: self._convert(columns.pop(j), fields[j], kinds[j]) for j in fields}

    def _chunks(self, name: str) -> Iterator[Any]:
        """Yield a column's metadata from each row group, Parquet's unit of storage."""
        paths = [self._meta.schema.column(j).path for j in range(self._meta.num_columns)]
        for i in range(self._meta.num_row_groups):
            yield self._meta.row_group(i).column(paths.index(name))

    def _pieces(self, names: dict[int, str], kinds: dict[int, Kind]) -> Iterator[Any]:
        wanted = list(names.values())
        for name in (names[j] for j in names if kinds[j] is not Kind.SPARE):
            size = sum(chunk.total_uncompressed_size for chunk in self._chunks(name))
            check_size(size, MAX_HELD_BYTES, f" for the column {name!r} unpacked")
        # As dictionaries, texts are stored once however often they occur.
        coded = [
            name
            for j, name in names.items()
            if kinds[j] is not Kind.SPARE and not any(map(_is_delta, self._chunks(name)))
        ]
        total = self._meta.num_rows
        with self._open(read_dictionary=coded) as file, progress_bar(total, "row") as advance:
            size = _PIECE_CELLS // len(wanted) + 1
            batches = file.iter_batches(size, columns=wanted, use_threads=False)
            for batch in batches if total else [file.read(wanted)]:
                piece = {j: from_arrow(batch[name]) for j, name in names.items()}
                yield {
                    j: x.astype("category") if kinds[j] is Kind.LABELS else x
                    for j, x in piece.items()
                }
                advance(len(batch))

    def _convert(self, column: pd.Series, field: Any, kind: Kind) -> Any:
        """Turn a column into what `kind` asks for, and record it if its order was lost."""
        column = column.rename(name := field.name)
        if kind in (Kind.SPARE, Kind.COUNTS):
            return plain_typed(column, kind, self.remarks)
        if not self._types.is_dictionary(field.type):
            if self._ordered.get(name):
                self.lost_order.add(name)
            is_factor = name in self._ordered and kind is not Kind.LABELS
            return (
                column.astype("category")
                if is_factor
                else plain_typed(column, kind, self.remarks)
            )
        # Older polars marks an enum in its own way.
        is_ordered = field.type.ordered or any(b"ENUM" in key for key in field.metadata or ())
        # Without a dictionary in the file, the categories come in order of appearance.
        if is_ordered and not all(map(_has_dictionary, self._chunks(name))):
            self.lost_order.add(name)
            is_ordered = False
        return as_categorical(typed_texts(encode(column), self.remarks), is_ordered)


def _is_delta(chunk: Any) -> bool:
    """Whether the values have a delta encoding, which pyarrow cannot read as a dictionary."""
    return any(encoding.startswith("DELTA") for encoding in chunk.encodings)


def _has_dictionary(chunk: Any) -> bool:
    """Whether the values are stored with a dictionary. Older polars names only the encoding."""
    return bool(chunk.has_dictionary_page) or any("DICTIONARY" in x for x in chunk.encodings)
