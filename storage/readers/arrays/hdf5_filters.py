"""The compression of HDF5 datasets."""

import importlib
import math
import struct
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.checks import MAX_LOADED_BYTES

_BITSHUFFLE = 32008


def prepare_decoding(path: Path, dataset: Any) -> None:
    """A compression that cannot be decoded is refused now, not in mid-analysis."""
    if dataset.chunks and math.prod(dataset.chunks) * dataset.dtype.itemsize > MAX_LOADED_BYTES:
        raise InputError(f"{path}: its chunks are beyond the limit of {MAX_LOADED_BYTES} bytes")
    for code, _, _, name in _filters(dataset):
        if not h5py.h5z.filter_avail(code):
            importlib.import_module("hdf5plugin")  # It adds Blosc, bitshuffle, LZ4, zstd and others.
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path}: its compression, HDF5 filter {code} {name.decode('latin-1')[:40]!r}, is not known; "
                "save the frames again with gzip or with none"
            )


def read_checked(dataset: Any, wanted: Sequence[Any]) -> Any:
    """`dataset[wanted]`. Bitshuffle's decoder trusts the lengths in a chunk, and crashes on a wrong one."""
    match _filters(dataset):
        case [(code, _, (_, _, _, _, packing, *_), _)] if code == _BITSHUFFLE and packing:
            corners = map(_chunk_starts, wanted, dataset.shape, dataset.chunks)
            for corner in product(*corners):
                try:
                    skipped, chunk = dataset.id.read_direct_chunk(corner)
                except (RuntimeError, OSError):
                    continue  # It was never written, or HDF5 is about to report the same fault.
                if not skipped and not _lengths_fit(chunk, math.prod(dataset.chunks), dataset.dtype.itemsize):
                    raise ValueError(f"the chunk at {corner} has impossible lengths")
    return dataset[tuple(wanted)]


def _filters(dataset: Any) -> list[Any]:
    properties = dataset.id.get_create_plist()
    return list(map(properties.get_filter, range(properties.get_nfilters())))


def _chunk_starts(wanted: Any, size: int, side: int) -> list[int]:
    indices = np.arange(*wanted.indices(size)) if isinstance(wanted, slice) else np.asarray(wanted)
    return [int(index) * side for index in np.unique(indices // side)]


def _lengths_fit(chunk: bytes, values: int, value_bytes: int) -> bool:
    """After the two sizes come blocks that each begin with their length, then up to seven bare values."""
    total, block_bytes = struct.unpack(">QI", chunk[:12].ljust(12, b"\0"))
    block = block_bytes // value_bytes
    if (
        total != values * value_bytes
        or not 0 < block_bytes <= MAX_LOADED_BYTES // 2
        or block % 8
        or not block
    ):
        return False
    position = 12
    for _ in range(-(-(values - values % 8) // block)):
        position += 4 + int.from_bytes(chunk[position : position + 4], "big")
        if position > len(chunk):
            return False
    return position + values % 8 * value_bytes <= len(chunk)
