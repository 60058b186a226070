"""Photon lists in .npy and .npz files. They are read piece by piece: a mapped file would fill the memory."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pairscope.processing.common.errors import InputError
from pairscope.storage.npy_header import NpyHeader, read_npy_header
from pairscope.storage.readers.checks import check_arrays
from pairscope.storage.readers.lists.arrays import ArrayForm, ArrayTable, ReadRows, tables_among
from pairscope.storage.readers.lists.table import ListTable


def npy_tables(path: Path) -> dict[str, ListTable]:
    with path.open("rb") as file:
        header = read_npy_header(file)
    form = ArrayForm(header.shape, header.dtype)
    if header.dtype.hasobject or not form.is_table:
        return {}
    warnings = []
    row_bytes = header.dtype.itemsize * form.width
    whole = (path.stat().st_size - header.size) // row_bytes
    if whole < form.length:
        if _is_by_column(header):
            raise InputError(f"{path}: the file is truncated, and its last column is not whole")
        warnings.append(f"{path.name} is truncated: only {whole:,} of {form.length:,} rows are whole")
        form = ArrayForm((whole, form.width)[: len(form.shape)], form.dtype)

    @contextmanager
    def reading() -> Iterator[ReadRows]:
        with path.open("rb") as file:
            yield lambda _, start, stop: _read_rows(file, header, start, stop)

    table = ArrayTable(path, "NumPy .npy", {"": form}, reading)
    table.warnings += warnings
    return {"": table}


def npz_tables(path: Path) -> dict[str, ListTable]:
    headers = {}
    with zipfile.ZipFile(path) as archive:
        check_arrays(path, len(archive.namelist()))
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    headers[member.removesuffix(".npy")] = read_npy_header(file)
        headers = {name: header for name, header in headers.items() if not header.dtype.hasobject}
        stated = {
            name: np.load(archive.open(f"{name}.npy"))
            for name in headers.keys() & {"time_unit", "sensor_shape", "pixel_size_um"}
            if math.prod(headers[name].shape) <= 2
        }

    @contextmanager
    def reading() -> Iterator[ReadRows]:
        with zipfile.ZipFile(path) as archive, ExitStack() as opened:
            files: dict[str, IO[bytes]] = {}

            def read(name: str, start: int, stop: int) -> NDArray[Any]:
                if name not in files:
                    files[name] = opened.enter_context(archive.open(f"{name}.npy"))
                return _read_rows(files[name], headers[name], start, stop)

            yield read

    forms = {
        name: ArrayForm(headers[name].shape, headers[name].dtype) for name in headers if name not in stated
    }
    tables: dict[str, ListTable] = {}
    for name, own in tables_among(forms).items():
        tables[name] = ArrayTable(path, "NumPy .npz", own, reading)
        tables[name].state(stated)
    return tables


def _is_by_column(header: NpyHeader) -> bool:
    form = ArrayForm(header.shape, header.dtype)
    return len(form.shape) == 2 and form.lies_on_its_side != header.fortran_order


def _read_rows(file: IO[bytes], header: NpyHeader, start: int, stop: int) -> NDArray[Any]:
    def values(first: int, count: int) -> NDArray[Any]:
        file.seek(header.size + first * header.dtype.itemsize)
        return np.frombuffer(file.read(count * header.dtype.itemsize), header.dtype, count)

    form, count = ArrayForm(header.shape, header.dtype), stop - start
    if len(form.shape) == 1:
        return values(start, count)
    if _is_by_column(header):
        return np.array([values(column * form.length + start, count) for column in range(form.width)]).T
    return values(start * form.width, count * form.width).reshape(count, form.width)
