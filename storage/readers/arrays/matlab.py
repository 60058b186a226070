"""MATLAB .mat files, whose frames are (rows, columns, frames).

SciPy's reader is not used: one damaged byte can crash the process, and a truncated file gives nothing.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from pairscope.processing.errors import InputError
from pairscope.storage.npy_header import NpyHeader
from pairscope.storage.readers.arrays.choices import choose_axis, choose_dataset
from pairscope.storage.readers.arrays.npy import NpyStack
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import MAX_LOADED_BYTES, check_dimensions
from pairscope.storage.stack import ReadOptions

_HDF5_MAGIC, _HDF5_OFFSET = b"\x89HDF", 512
_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_MATRIX, _COMPRESSED, _COMPLEX_FLAG = 14, 15, 0x800
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_PREFIX_BYTES = 4096
_INFLATE_BYTES = 2**14


class _Variable(NamedTuple):
    name: str
    dtype: str
    array: NpyHeader
    """Its size counts from the start of the matrix, after any inflating."""
    data_bytes: int
    start: int
    compressed: bool


class _InflatedStack(NpyStack):
    contents = b""

    def _opened(self) -> IO[bytes]:
        return io.BytesIO(self.contents)


def open_matlab(path: Path, options: ReadOptions) -> CheckedStack:
    with path.open("rb") as file:
        start = file.read(_HDF5_OFFSET + len(_HDF5_MAGIC))
        if start[_HDF5_OFFSET:] == _HDF5_MAGIC:
            from pairscope.storage.readers.arrays.hdf5 import open_hdf5

            return open_hdf5(path, options, matlab=True)
        order = _BYTE_ORDERS.get(start[_HEADER_BYTES - 4 : _HEADER_BYTES])
        if order is None:
            raise InputError(f"{path}: not a MATLAB file of version 5 or later")
        variables = {variable.name: variable for variable in _variables(file, order)}
        shapes = {name: variable.array.shape for name, variable in variables.items()}
        return _open_variable(path, file, variables[choose_dataset(path, shapes, options.dataset)], options)


def _open_variable(path: Path, file: IO[bytes], variable: _Variable, options: ReadOptions) -> CheckedStack:
    array, format_name = variable.array, f"MATLAB v5 ({variable.name})"
    check_dimensions(path, array.shape)
    if array.dtype.kind != "c" and math.prod(array.shape) * array.dtype.itemsize != variable.data_bytes:
        raise InputError(
            f"{path}: damaged: {variable.name} claims {array.shape} in {variable.data_bytes} bytes"
        )
    axis = choose_axis(path, array.shape, 2, options.frame_axis) if len(array.shape) == 3 else 0
    size, along = array.size + variable.data_bytes, ReadOptions(frame_axis=axis)
    if not variable.compressed:
        size = min(size, path.stat().st_size - variable.start)
        stack = NpyStack(path, format_name, array, variable.start, size, along)
    elif variable.data_bytes > MAX_LOADED_BYTES:
        raise InputError(
            f"{path}: {variable.name} is beyond the limit of {MAX_LOADED_BYTES} bytes; use -v7.3"
        )
    else:
        # Beyond the padding, so that the checksum at the stream's end is reached.
        contents = _inflate(file, variable.start, size + 8)
        stack = _InflatedStack(path, format_name, array, 0, min(size, len(contents)), along)
        stack.contents = contents
    stack.dtype = np.dtype(variable.dtype)  # MATLAB stores whole doubles as smaller integers.
    return stack


def _variables(file: IO[bytes], order: str) -> Iterator[_Variable]:
    """The numeric ones."""
    position = file.seek(_HEADER_BYTES)
    while len(tag := file.read(8)) == 8:
        kind, length = struct.unpack(f"{order}II", tag)
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError(f"no variable starts at byte {position}")
        compressed = kind == _COMPRESSED
        start = position + 8 * compressed
        prefix = _inflate(file, start, _PREFIX_BYTES) if compressed else tag + file.read(_PREFIX_BYTES)
        if variable := _parse_matrix(prefix, order, start, compressed):
            yield variable
        position = file.seek(position + 8 + length)


def _parse_matrix(prefix: bytes, order: str, start: int, compressed: bool) -> _Variable | None:
    fields = _fields(prefix, order)
    try:
        (flags,) = struct.unpack_from(f"{order}I", prefix, next(fields)[1])
        if flags & 0xFF not in _CLASSES:
            return None
        _, offset, length = next(fields)
        shape = struct.unpack_from(f"{order}{length // 4}i", prefix, offset)
        _, offset, length = next(fields)
        name = prefix[offset : offset + length].decode("latin-1")
        kind, offset, length = next(fields)
    except struct.error:
        raise ValueError(f"the variable at byte {start} is cut short") from None
    if kind not in _STORED:
        raise ValueError(f"{name[:40]!r} has the unknown number type {kind}")
    stored = np.dtype("c16" if flags & _COMPLEX_FLAG else order + _STORED[kind])
    array = NpyHeader(shape, True, stored, offset)
    return _Variable(name, _CLASSES[flags & 0xFF], array, length, start, compressed) if name else None


def _fields(matrix: bytes, order: str) -> Iterator[tuple[int, int, int]]:
    """(type, offset, bytes) of each field. One of up to four bytes shares a word with its tag."""
    position = 8
    while True:
        kind, length = struct.unpack_from(f"{order}II", matrix, position)
        if kind >> 16:
            yield kind & 0xFFFF, position + 4, kind >> 16
            position += 8
        else:
            yield kind, position + 8, length
            position += 8 + length + -length % 8


def _inflate(file: IO[bytes], start: int, limit: int) -> bytes:
    file.seek(start)
    stream, inflated = zlib.decompressobj(), io.BytesIO()
    while not stream.eof and inflated.tell() < limit and (chunk := file.read(_INFLATE_BYTES)):
        inflated.write(stream.decompress(chunk, limit - inflated.tell()))
    return inflated.getvalue()
