"""The way into photon lists, and how they are told from frames."""

import importlib
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.choices import ask
from pairscope.storage.readers.checks import MAX_SIDE, refusing_damage
from pairscope.storage.readers.foreign import foreign_by_name, foreign_by_start
from pairscope.storage.readers.formats import RAW, format_by_name, shows_its_format
from pairscope.storage.readers.lists.arrays import table_in_memory
from pairscope.storage.readers.lists.column_names import named_columns
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.readers.lists.table import ListTable
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import AmbiguousInputError, FrameStack, ReadOptions

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
LIST_SUFFIXES = (*TEXT_SUFFIXES, ".parquet", ".pq")
"""Besides those that frames have too."""
LIST_OPTIONS = ("sensor_shape", "columns", "time_unit")
MAY_BE_A_LIST = "is read as one frame; if it is a photon list, give --columns X Y T"

_NARROWEST_IMAGE = 16

Progress = Callable[[int, int], None] | None

# A module is imported when first needed, as its library may take a second to load.
_TEXT, _PARQUET = ("text", "text_tables"), ("parquet", "parquet_tables")
_BY_START = {
    b"\x93NUMPY": ("numpy_files", "npy_tables"),
    b"\x89HDF\r\n": ("hdf5", "hdf5_tables"),
    b"PAR1": _PARQUET,
}


def open_list(source: Any, options: ReadOptions | None = None, progress: Progress = None) -> PhotonList:
    """Of a file or of arrays. It is read once through, to find its bad rows, its order and its length."""
    options = options or ReadOptions()
    if isinstance(source, PhotonList):
        return source
    if not isinstance(source, str | os.PathLike):
        return PhotonList(table_in_memory(source), options, progress)
    if not (tables := _tables(path := Path(source), options)):
        open_frames(path, options).close()  # It has the words for a missing or a foreign file.
        raise InputError(f"{path} holds frames, and no table of x, y and time")
    return _listed(path, tables, options, progress)


def is_list_in_memory(source: Any, options: ReadOptions) -> bool:
    """Named columns and (x, y, time) are. A matrix is one frame, unless it is too long or options say so."""
    if hasattr(source, "keys") or getattr(getattr(source, "dtype", None), "names", None):
        return True
    if (
        isinstance(source, tuple)
        and len(source) == 3
        and all(getattr(each, "ndim", 0) == 1 for each in source)
    ):
        return True
    too_long = isinstance(source, np.ndarray) and source.ndim == 2 and max(source.shape) > MAX_SIDE
    return too_long or (_asks_for_list(options) and isinstance(source, np.ndarray | tuple | list))


def _asks_for_list(options: ReadOptions) -> bool:
    return any(getattr(options, name) is not None for name in LIST_OPTIONS)


def open_recording(
    path: str | os.PathLike[str], options: ReadOptions | None = None, progress: Progress = None
) -> FrameStack | PhotonList:
    """Frames or a photon list. What can be read as frames is, unless an option for lists is given."""
    path, options = Path(path), options or ReadOptions()
    is_list = _asks_for_list(options) or _reader(path, options) in (_TEXT, _PARQUET)
    if is_list and (tables := _tables(path, options)):
        return _listed(path, tables, options, progress)
    try:
        stack = open_frames(path, options)
    except InputError as error:
        tables = _likely_tables(path, options)
        if not tables or (isinstance(error, AmbiguousInputError) and not _with_names(tables)):
            raise
        if isinstance(error, AmbiguousInputError) and options.dataset is None:
            lists = {f"{name} (photon list)": name for name in _with_names(tables)}
            raise ask(path, "it holds several arrays", "dataset", error.choices | lists) from None
    else:
        if len(stack) == 1 and _likely_tables(path, options):
            stack.warnings.append(f"{path.name} {MAY_BE_A_LIST}")
        return stack
    return _listed(path, tables, options, progress)


def _reader(path: Path, options: ReadOptions) -> tuple[str, str] | None:
    if options.raw_shape is not None or not path.is_file():
        return None
    with refusing_damage(path, "photon list"), path.open("rb") as file:
        start = file.read(64)
    suffix = path.suffix.lower()
    if own := next((reader for magic, reader in _BY_START.items() if start.startswith(magic)), None):
        return own
    if suffix == ".npz" and start.startswith(b"PK"):
        return "numpy_files", "npz_tables"
    if not start and suffix in LIST_SUFFIXES:
        raise InputError(f"{path}: the file is empty")
    if not start or foreign_by_start(start) or shows_its_format(path):
        return None
    if suffix in LIST_SUFFIXES:
        return _TEXT if suffix in TEXT_SUFFIXES else _PARQUET
    said_to_be = options.columns is not None or options.time_unit is not None
    return _TEXT if said_to_be and not foreign_by_name(path) and format_by_name(path) in (None, RAW) else None


def _tables(path: Path, options: ReadOptions) -> dict[str, ListTable]:
    if not (reader := _reader(path, options)):
        return {}
    module, function = reader
    with refusing_damage(path, "photon list"):
        tables: dict[str, ListTable] = getattr(importlib.import_module(f"{__package__}.{module}"), function)(
            path
        )
    return tables


def _likely_tables(path: Path, options: ReadOptions) -> dict[str, ListTable]:
    """Without those that are as likely an image, or are not the array that was asked for."""
    with suppress(InputError):
        return {
            name: table
            for name, table in _tables(path, options).items()
            if (any(table.names) or len(table.names) < _NARROWEST_IMAGE)
            and (options.dataset is None or not name or name.strip("/") == options.dataset.strip("/"))
        }
    return {}


def _with_names(tables: dict[str, ListTable]) -> dict[str, ListTable]:
    return {name: table for name, table in tables.items() if None not in named_columns(table.names)[:2]}


def _listed(path: Path, tables: dict[str, ListTable], options: ReadOptions, progress: Progress) -> PhotonList:
    wanted = options.dataset
    if "" in tables or wanted is None:
        candidates = _with_names(tables) or tables
    else:
        candidates = {name: table for name, table in tables.items() if name.strip("/") == wanted.strip("/")}
    if len(candidates) != 1:
        problem = "several tables could be the photon list" if candidates else f"there is no table {wanted!r}"
        raise ask(path, problem, "dataset", {name: name for name in candidates or tables})
    photons = PhotonList(next(iter(candidates.values())), options, progress)
    applied = (*LIST_OPTIONS, *(() if "" in tables else ["dataset"]))
    photons.warnings += [
        f"--{option.name.replace('_', '-')} is ignored: {path.name} is a photon list"
        for option in fields(options)
        if option.name not in applied and getattr(options, option.name) != option.default
    ]
    return photons
