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

_BITSHUFFLE, _BZIP2, _BLOSC, _LZ4, _ZSTD = 32008, 307, 32001, 32004, 32015
_DECODERS = {h5py.h5z.FILTER_DEFLATE: "deflate_decode", _BZIP2: "bz2_decode", _ZSTD: "zstd_decode"}
_SIZE_FIELDS = {_BLOSC: struct.Struct("<4xI"), _LZ4: struct.Struct(">Q")}
"""These begin with the unpacked size, and their decoders keep to it."""
_MOST_REMEMBERED = 2**16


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


class CheckedReader:
    """Reads one dataset. HDF5's decoders unpack a chunk however large it gets, and one can crash."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._checked: set[tuple[int, ...]] = set()

    def __call__(self, dataset: Any, wanted: Sequence[Any]) -> Any:
        """`dataset[wanted]`, with an entry for every axis."""
        filters = _filters(dataset)
        if any(code in (_BITSHUFFLE, *_DECODERS, *_SIZE_FIELDS) for code, *_ in filters):
            if len(self._checked) > _MOST_REMEMBERED:
                self._checked.clear()
            for corner in product(*map(_chunk_starts, wanted, dataset.shape, dataset.chunks)):
                if corner not in self._checked:
                    self._check(dataset, corner, filters)
                    self._checked.add(corner)
        return dataset[tuple(wanted)]

    def _check(self, dataset: Any, corner: tuple[int, ...], filters: list[Any]) -> None:
        try:
            skipped, chunk = dataset.id.read_direct_chunk(corner)
        except (RuntimeError, OSError):
            return  # It was never written, or HDF5 is about to report the same fault.
        values, value_bytes = math.prod(dataset.chunks), dataset.dtype.itemsize
        size = values * value_bytes
        applied = [entry for place, entry in enumerate(filters) if not skipped >> place & 1]
        match applied:
            case [(code, _, (_, _, _, _, packing, *_), _)] if code == _BITSHUFFLE and packing:
                if not _lengths_fit(chunk, values, value_bytes):
                    raise ValueError(f"the chunk at {corner} has impossible lengths")
        if not _unpacks_to(size, chunk, [code for code, *_ in applied]):
            raise InputError(
                f"{self._path}: damaged: the chunk at {corner} does not inflate to its {size:,} bytes"
            )


def _unpacks_to(size: int, chunk: bytes, codes: list[int]) -> bool:
    """False only where that is sure. No more than about `size` bytes are ever unpacked."""
    import imagecodecs

    # An earlier filter may have added a checksum, or packed noise into more bytes than it had.
    most = size + size // 8 + 1024
    for place, code in reversed(list(enumerate(codes))):
        if code == h5py.h5z.FILTER_FLETCHER32:
            chunk = chunk[:-4]
        elif code in _SIZE_FIELDS:
            field = _SIZE_FIELDS[code]
            return bool(field.unpack_from(chunk.ljust(field.size))[0] <= most)
        elif code in _DECODERS:
            try:
                chunk = getattr(imagecodecs, _DECODERS[code])(chunk, out=most + 1)
            except RuntimeError:
                return False
            if len(chunk) > most:
                return False
        else:
            return len(chunk) == size or set(codes[: place + 1]) != {h5py.h5z.FILTER_SHUFFLE}
    return len(chunk) == size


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
