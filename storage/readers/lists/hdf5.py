"""Photon lists in HDF5 files: a dataset of records, a matrix, or a group with a dataset for each column."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pairscope.storage.readers.arrays.hdf5 import open_file
from pairscope.storage.readers.arrays.hdf5_filters import CheckedReader, prepare_decoding
from pairscope.storage.readers.checks import check_arrays
from pairscope.storage.readers.lists.arrays import ArrayForm, ArrayTable, ReadRows, tables_among
from pairscope.storage.readers.lists.table import ListTable, as_text

_STATED = ("time_unit", "time_units", "sensor_shape", "pixel_size_um", "plane")


def hdf5_tables(path: Path) -> dict[str, ListTable]:
    forms: dict[str, ArrayForm] = {}

    def note(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape:
            forms[name] = ArrayForm(node.shape, node.dtype)
            check_arrays(path, len(forms))

    @contextmanager
    def reading() -> Iterator[ReadRows]:
        with open_file(path) as file:
            opened: dict[str, tuple[Any, CheckedReader]] = {}

            def read(name: str, start: int, stop: int) -> NDArray[Any]:
                if name not in opened:
                    prepare_decoding(path, file[name])
                    opened[name] = file[name], CheckedReader(path)
                dataset, read_checked = opened[name]
                if forms[name].lies_on_its_side:
                    return np.asarray(read_checked(dataset, np.s_[:, start:stop]).T)
                return np.asarray(read_checked(dataset, np.s_[start:stop, :][: dataset.ndim]))

            yield read

    tables: dict[str, ListTable] = {}
    with open_file(path) as file:
        if str(file.attrs.get("format")).startswith("pairscope "):
            return {}
        file.visititems(note)
        for name, own in tables_among(forms).items():
            table = tables[name] = ArrayTable(path, f"HDF5 (/{name.strip('/')})", own, reading)
            _read_attributes(table, file[name], [file[array] for array in own])
    return tables


def _read_attributes(table: ListTable, node: Any, datasets: list[Any]) -> None:
    for holder in (node.file, node.parent, node):
        table.state({key: holder.attrs[key] for key in _STATED if key in holder.attrs})
    if isinstance(node, h5py.Group):
        for column, dataset in enumerate(datasets):
            if key := next((key for key in ("unit", "units", "time_unit") if key in dataset.attrs), None):
                table.units[column] = as_text(dataset.attrs[key])
    elif not any(table.names) and np.shape(names := node.attrs.get("columns")) == (len(table.names),):
        table.names = list(map(as_text, names))
