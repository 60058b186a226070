"""The header of a NumPy .npy file."""

import io
import struct
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format

HEADER_BYTES = 128
_MAX_HEADER_BYTES = 10_000


class NpyHeader(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    size: int
    """In bytes. The values follow."""


def read_npy_header(file: IO[bytes]) -> NpyHeader:
    """From the file's position, which is left somewhere beyond the header."""
    # A copy of limited length, as NumPy would read however much a damaged header claims.
    start = io.BytesIO(file.read(_MAX_HEADER_BYTES))
    major, _ = npy_format.read_magic(start)
    read = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
    shape, fortran_order, dtype = read(start)
    return NpyHeader(shape, fortran_order, dtype, start.tell())


def npy_header_bytes(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bytes:
    """Always 128 bytes, so that a new count can be written over the old."""
    fields = {"descr": dtype.str, "fortran_order": False, "shape": tuple(map(int, shape))}
    start = npy_format.magic(1, 0) + struct.pack("<H", HEADER_BYTES - 10)
    return (start + repr(fields).encode("ascii")).ljust(HEADER_BYTES - 1) + b"\n"
