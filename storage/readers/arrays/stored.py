"""An array whose values lie one after another in a file or a stream, as NumPy and MATLAB store them."""

import io
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pairscope.processing.common.arrays import Frames
from pairscope.storage.npy_header import NpyHeader
from pairscope.storage.readers.arrays.contents import is_image
from pairscope.storage.readers.arrays.time_axis import FIRST, arrange, single_image
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import read_pieces
from pairscope.storage.readers.checks import check_frames
from pairscope.storage.stack import ReadOptions

_MOST_INFLATED_FOR_A_SAMPLE = 2**26


class StoredArray(NamedTuple):
    header: NpyHeader
    """Its size is the offset of the values in what `opened` gives."""
    data_bytes: int
    """How many are there, which may be fewer than the header claims."""
    opened: Callable[[], AbstractContextManager[IO[bytes]]]

    @classmethod
    def in_file(cls, path: Path, header: NpyHeader, data_bytes: int) -> "StoredArray":
        return cls(header, data_bytes, partial(io.FileIO, path.absolute()))

    def sample(self, wanted: tuple[slice, ...]) -> NDArray[Any] | None:
        shape, fortran_order, dtype, offset = self.header
        size = math.prod(shape) * dtype.itemsize
        if size > self.data_bytes:
            return None
        with self.opened() as file:
            if isinstance(file, io.FileIO):
                values: NDArray[Any] = np.memmap(file, np.uint8, "r", offset, size)
            elif isinstance(file, io.BytesIO):
                values = np.frombuffer(file.getvalue(), np.uint8, size, offset)
            elif size <= _MOST_INFLATED_FOR_A_SAMPLE:
                values = read_pieces(file, offset, 1, size, size)
            else:
                return None
            return np.array(values.view(dtype).reshape(shape, order="F" if fortran_order else "C")[wanted])


class StoredStack(CheckedStack):
    """`usual` is the end at which the format has time. NumPy's is so firm a habit that doubt only warns."""

    def __init__(
        self,
        path: Path,
        format_name: str,
        array: StoredArray,
        options: ReadOptions,
        usual: int,
        *,
        in_series: bool = False,
    ) -> None:
        shape, fortran_order, dtype, _ = array.header
        check_frames(path, (1, 1), dtype)
        if in_series and is_image(shape):
            time, image, warnings = single_image(shape)
        else:
            time, image, warnings = arrange(
                path, shape, usual, options.frame_axis, array.sample, may_ask=usual != FIRST
            )
        count = 1 if time is None else shape[time]
        super().__init__(path, format_name, count, (shape[image[0]], shape[image[1]]), dtype)
        self.warnings += warnings
        self._array = array
        axis = 0 if time is None else sum(other < time for other in image)
        sizes = (*self.shape[:axis], count, *self.shape[axis:])
        self._stored_shape = sizes[::-1] if fortran_order else sizes
        self._stored_axis = 2 - axis if fortran_order else axis
        if time is not None:
            self.applied.add("frame_axis")
        self._check_length()

    def _check_length(self) -> None:
        frame_bytes = math.prod(self.shape) * self._array.header.dtype.itemsize
        whole = max(self._array.data_bytes, 0) // frame_bytes
        if whole < self.count:
            # Along any other axis, every frame has pixels in the missing end.
            self.truncate(whole if self._stored_axis == 0 else 0, self.count)
        elif whole > self.count:
            self.warnings.append(
                f"{self.path.name} goes on for {self._array.data_bytes - self.count * frame_bytes} bytes "
                "after its array; they are not read"
            )

    def _read(self, start: int, stop: int) -> Frames:
        axis, header = self._stored_axis, self._array.header
        outer, inner = self._stored_shape[:axis], self._stored_shape[axis + 1 :]
        step = math.prod(inner) * header.dtype.itemsize
        size, stride = (stop - start) * step, self._stored_shape[axis] * step
        with self._array.opened() as file:
            pieces = read_pieces(file, header.size + start * step, math.prod(outer), size, stride)
        frames = np.moveaxis(pieces.view(header.dtype).reshape(*outer, stop - start, *inner), axis, 0)
        return frames.swapaxes(1, 2) if header.fortran_order else frames
