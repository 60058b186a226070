"""NumPy .npy and .npz files. Pickles are never loaded."""

import math
import struct
import threading
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from pairscope.processing.arrays import Frames
from pairscope.processing.errors import InputError
from pairscope.storage.npy_header import NpyHeader, read_npy_header
from pairscope.storage.readers.arrays.choices import axis_is_doubtful, choose_dataset, stated_axis
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import read_pieces
from pairscope.storage.readers.checks import check_dimensions
from pairscope.storage.run.layout import FRAMES_NAME, TABLE_NAME
from pairscope.storage.stack import ReadOptions


class NpyStack(CheckedStack):
    """An array of `size` bytes, header included, that starts at byte `start` of the file."""

    def __init__(
        self, path: Path, format_name: str, header: NpyHeader, start: int, size: int, options: ReadOptions
    ) -> None:
        check_dimensions(path, header.shape)
        dimensions, axis = (1, *header.shape)[-3:], 0
        if options.frame_axis is not None and len(header.shape) == 3:
            axis = stated_axis(path, options.frame_axis)
        rows, columns = (length for index, length in enumerate(dimensions) if index != axis)
        super().__init__(path, format_name, dimensions[axis], (rows, columns), header.dtype)
        self._location = path.absolute()
        self._npy, self._offset = header, start + header.size
        self._stored_shape = dimensions[::-1] if header.fortran_order else dimensions
        self._stored_axis = 2 - axis if header.fortran_order else axis
        self._check_length(size - header.size)
        if options.frame_axis is None and axis_is_doubtful(dimensions, 0):
            self.warnings.append(
                f"{path.name} is read as {self.count} frames of {rows} × {columns}; "
                "if time is its last axis, give --frame-axis 2"
            )

    def _check_length(self, data_bytes: int) -> None:
        frame_bytes = math.prod(self.shape) * self._npy.dtype.itemsize
        whole = data_bytes // frame_bytes
        if whole < self.count:
            # Along any other axis, every frame has pixels in the missing end.
            self.truncate(whole if self._stored_axis == 0 else 0, self.count)
        elif whole > self.count:
            self.warnings.append(
                f"{self.path.name} goes on for {data_bytes - self.count * frame_bytes} bytes "
                "after its array; they are not read"
            )

    def _opened(self) -> AbstractContextManager[IO[bytes]]:
        return self._location.open("rb", buffering=0)

    def _read(self, start: int, stop: int) -> Frames:
        axis = self._stored_axis
        outer, inner = self._stored_shape[:axis], self._stored_shape[axis + 1 :]
        step = math.prod(inner) * self._npy.dtype.itemsize
        size, stride = (stop - start) * step, self._stored_shape[axis] * step
        with self._opened() as file:
            pieces = read_pieces(file, self._offset + start * step, math.prod(outer), size, stride)
        frames = np.moveaxis(pieces.view(self._npy.dtype).reshape(*outer, stop - start, *inner), axis, 0)
        return frames.swapaxes(1, 2) if self._npy.fortran_order else frames


class _DeflatedStack(NpyStack):
    """Keeps its place in the compressed stream, so reading in order inflates each byte once."""

    def __init__(self, path: Path, header: NpyHeader, member: zipfile.ZipInfo, options: ReadOptions) -> None:
        super().__init__(path, "NumPy .npz", header, 0, member.file_size, options)
        self._lock = threading.Lock()
        with zipfile.ZipFile(path) as archive:
            self._stream = archive.open(member)

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        with self._lock:
            yield self._stream

    def close(self) -> None:
        with self._lock:
            self._stream.close()


def open_npy(path: Path, options: ReadOptions) -> CheckedStack:
    with path.open("rb") as file:
        header = read_npy_header(file)
    stack = NpyStack(path, "NumPy .npy", header, 0, path.stat().st_size, options)
    if path.name == FRAMES_NAME and path.with_name(TABLE_NAME).exists():
        stack.warnings.append("this run has lost its run.json: gaps are ignored and packed bits stay packed")
    return stack


def open_npz(path: Path, options: ReadOptions) -> CheckedStack:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path}: truncated or not a .npz file: the list of its arrays is missing")
    with zipfile.ZipFile(path) as archive:
        headers = dict(_member_headers(archive))
        shapes = {name: header.shape for name, header in headers.items() if header.dtype.kind in "buifc"}
        name = choose_dataset(path, shapes, options.dataset)
        member = archive.getinfo(f"{name}.npy")
    if member.compress_type != zipfile.ZIP_STORED:
        return _DeflatedStack(path, headers[name], member, options)
    return NpyStack(path, "NumPy .npz", headers[name], _data_start(path, member), member.file_size, options)


def _member_headers(archive: zipfile.ZipFile) -> Iterator[tuple[str, NpyHeader]]:
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as member:
                yield name.removesuffix(".npy"), read_npy_header(member)


def _data_start(path: Path, member: zipfile.ZipInfo) -> int:
    # A member's own header is 30 bytes, ending in the lengths of the two fields that follow it.
    with path.open("rb") as file:
        file.seek(member.header_offset + 26)
        lengths: tuple[int, int] = struct.unpack("<HH", file.read(4))
    return member.header_offset + 30 + sum(lengths)
