"""Photon lists in Parquet files."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.lists.table import CHUNK_ROWS, ListTable, Picks, RawRows, as_text

_BUFFER_BYTES = 2**20


def parquet_library(path: Path) -> Any:
    try:
        import pyarrow.parquet
    except ImportError as error:
        raise InputError(
            f"{path}: Parquet needs pyarrow, which is not installed ({error}): install pairscope[parquet]"
        ) from error
    return pyarrow.parquet


def parquet_tables(path: Path) -> dict[str, ListTable]:
    return {"": ParquetTable(path)}


class ParquetTable(ListTable):
    def __init__(self, path: Path) -> None:
        with _open(path) as file:
            schema, groups = file.schema_arrow, range(file.num_row_groups)
            self._group_rows = [file.metadata.row_group(group).num_rows for group in groups]
        chunks = sum(math.ceil(rows / CHUNK_ROWS) for rows in self._group_rows)
        super().__init__(path, "Parquet", schema.names, chunks)
        self._file = path
        self.state(schema.metadata or {})
        for column, field in enumerate(schema):
            own = field.metadata or {}
            if unit := getattr(field.type, "unit", None) or own.get(b"unit") or own.get(b"units"):
                self.units[column] = as_text(unit)

    def chunks(self, picks: Picks, first: int = 0) -> Iterator[RawRows]:
        names, start = [self.names[column] for column in picks], 0
        with _open(self._file) as file:
            for group, rows in enumerate(self._group_rows):
                if first >= (chunks := math.ceil(rows / CHUNK_ROWS)):
                    first, start = first - chunks, start + rows
                    continue
                # A group can be read only from its beginning.
                for batch in file.iter_batches(CHUNK_ROWS, [group], names, use_threads=False):
                    if not first:
                        yield _rows([batch.column(name) for name in names], start)
                    first, start = max(first - 1, 0), start + len(batch)


def _open(path: Path) -> Any:
    """With these options a group of rows is not loaded whole."""
    return parquet_library(path).ParquetFile(
        path, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
    )


def _rows(columns: list[Any], start: int) -> RawRows:
    numbers = range(start, start + len(columns[0]))
    if not any(column.null_count for column in columns):
        x, y, time = (column.to_numpy(zero_copy_only=False) for column in columns)
        return RawRows(x, y, time, numbers)
    # Beside a null, whole numbers would become floats and lose digits.
    whole = np.logical_and.reduce([column.is_valid().to_numpy(zero_copy_only=False) for column in columns])
    x, y, time = (column.filter(whole).to_numpy(zero_copy_only=False) for column in columns)
    every = np.asarray(numbers)
    return RawRows(x, y, time, every[whole], {"a value is missing": every[~whole].tolist()})
