"""MATLAB .mat files, whose frames are (rows, columns, frames).

SciPy's reader is not used: one damaged byte can crash the process, and a truncated file gives nothing.
"""

import io
import math
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.contents import open_contents
from pairscope.storage.readers.arrays.matlab_contents import HEADER_BYTES, MatlabArray, MatlabContents
from pairscope.storage.readers.arrays.stored import StoredArray, StoredStack
from pairscope.storage.readers.arrays.time_axis import LAST
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import MAX_LOADED_BYTES
from pairscope.storage.readers.inflating import Inflating
from pairscope.storage.stack import ReadOptions

_HDF5_MAGIC, _HDF5_OFFSET = b"\x89HDF", 512
_BYTE_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_INFLATE_BYTES = 2**20


def open_matlab(path: Path, options: ReadOptions) -> CheckedStack:
    with path.open("rb") as file:
        start = file.read(_HDF5_OFFSET + len(_HDF5_MAGIC))
    if start[_HDF5_OFFSET:] == _HDF5_MAGIC:
        from pairscope.storage.readers.arrays.hdf5 import open_hdf5

        return open_hdf5(path, options, matlab=True)
    order = _BYTE_ORDERS.get(start[HEADER_BYTES - 4 : HEADER_BYTES])
    if order is None:
        raise InputError(f"{path}: not a MATLAB file of version 5 or later; save it again with -v7")
    contents = MatlabContents(path, order)
    inflate = cache(_Inflater(path).inflate)
    if contents.cut_short:
        contents.note_unread(f"{contents.cut_short}, within which the file is truncated", math.inf)
        _drop_cut_image(path, contents, inflate)

    def open_array(name: str, in_series: bool) -> CheckedStack:
        array = contents.arrays[name]
        shape, _, dtype, _ = array.header
        if dtype.kind != "c" and math.prod(shape) * dtype.itemsize != array.data_bytes:
            raise InputError(f"{path}: damaged: {name} claims {shape} in {array.data_bytes} bytes")
        stored = _stored(path, array, inflate)
        stack = StoredStack(path, f"MATLAB v5 ({name})", stored, options, LAST, in_series=in_series)
        stack.dtype = np.dtype(array.dtype)  # MATLAB stores whole doubles as smaller integers.
        return stack

    stack = open_contents(path, contents, options.dataset, open_array)
    if contents.cut_short:
        stack.warnings.append(f"{path.name} is truncated within {contents.cut_short}")
    return stack


class _Inflater:
    """Holds all the variables that are inflated for one input to one limit."""

    def __init__(self, path: Path) -> None:
        self._path, self._room = path, MAX_LOADED_BYTES

    def inflate(self, start: int, size: int) -> bytes:
        self._room -= size
        if self._room < 0:
            raise InputError(
                f"{self._path}: its frames are beyond the limit of {MAX_LOADED_BYTES} bytes; use -v7.3"
            )
        stream, inflated = Inflating(self._path, start), io.BytesIO()
        # Beyond the variable's end, so that the checksum is reached.
        while inflated.tell() <= size and (piece := stream.read(min(size + 8, _INFLATE_BYTES))):
            inflated.write(piece)
        return inflated.getvalue()


def _stored(path: Path, array: MatlabArray, inflate: Callable[[int, int], bytes]) -> StoredArray:
    header = array.header
    if array.packed_at is None:
        return StoredArray.in_file(path, header, min(array.data_bytes, path.stat().st_size - header.size))
    inflated = inflate(array.packed_at, array.variable_bytes)
    return StoredArray(
        header, min(array.data_bytes, len(inflated) - header.size), partial(io.BytesIO, inflated)
    )


def _drop_cut_image(path: Path, contents: MatlabContents, inflate: Callable[[int, int], bytes]) -> None:
    """So that the whole frames before it can be read."""
    for name, array in list(contents.arrays.items())[-1:]:
        if len(array.header.shape) == 2 and _stored(path, array, inflate).data_bytes < array.data_bytes:
            del contents.shapes[name]
