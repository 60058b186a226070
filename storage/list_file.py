"""Writing a photon list as a plain table of x, y and time_ns, a block at a time."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from pairscope.processing.common.errors import InputError
from pairscope.processing.common.photons import Photons
from pairscope.storage.drafts import draft_of
from pairscope.storage.readers.lists.parquet import parquet_library
from pairscope.storage.readers.lists.table import CHUNK_ROWS

_COLUMNS = {"x": "<u2", "y": "<u2", "time_ns": "<f8"}
ROW = np.dtype(list(_COLUMNS.items()))


def as_records(photons: Photons) -> NDArray[Any]:
    records = np.empty(len(photons.rows), ROW)
    records["y"], records["x"], records["time_ns"] = photons
    return records


def write_photons(path: Path, blocks: Iterable[Photons], stated: Mapping[str, str]) -> None:
    """To a new file. All formats but .npy keep `stated`, such as `sensor_shape`, in their header."""
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: a photon list's name must end in .csv, .npy, .h5 or .parquet")
    if write is _write_parquet:
        parquet_library(path)
    if os.path.lexists(path):
        raise InputError(f"{path} already exists; nothing is ever overwritten")
    with draft_of(path, overwrite=False) as draft:
        write(draft, (as_records(block) for block in blocks if len(block.rows)), stated)


def _write_csv(path: Path, blocks: Iterator[NDArray[Any]], stated: Mapping[str, str]) -> None:
    with path.open("x", encoding="utf-8") as file:
        file.writelines(f"# {key}: {value}\n" for key, value in stated.items())
        file.write(",".join(_COLUMNS) + "\n")
        for block in blocks:
            file.writelines(f"{x},{y},{time!r}\n" for x, y, time in block.tolist())


def _write_npy(path: Path, blocks: Iterator[NDArray[Any]], _: Mapping[str, str]) -> None:
    # NumPy leaves room in the header for the count to grow.
    header = {"descr": ROW.descr, "fortran_order": False}
    with path.open("xb") as file:
        npy_format.write_array_header_1_0(file, header | {"shape": (0,)})
        count = sum(file.write(block.tobytes()) for block in blocks) // ROW.itemsize
        file.seek(0)
        npy_format.write_array_header_1_0(file, header | {"shape": (count,)})


def _write_hdf5(path: Path, blocks: Iterator[NDArray[Any]], stated: Mapping[str, str]) -> None:
    import h5py

    with path.open("x+b") as target, h5py.File(target, "w") as file:
        photons = file.create_dataset("photons", (0,), ROW, maxshape=(None,), chunks=(CHUNK_ROWS // 4,))
        photons.attrs.update(stated)
        for block in blocks:
            photons.resize((len(photons) + len(block),))
            photons[-len(block) :] = block


def _write_parquet(path: Path, blocks: Iterator[NDArray[Any]], stated: Mapping[str, str]) -> None:
    import pyarrow

    types = {name: pyarrow.from_numpy_dtype(ROW[name]) for name in _COLUMNS}
    schema = pyarrow.schema(types, metadata=dict(stated))
    with parquet_library(path).ParquetWriter(path, schema) as writer:
        for block in blocks:
            writer.write_table(pyarrow.table({name: block[name] for name in _COLUMNS}, schema))


_WRITERS = {
    ".csv": _write_csv,
    ".npy": _write_npy,
    ".h5": _write_hdf5,
    ".hdf5": _write_hdf5,
    ".parquet": _write_parquet,
}
