"""Uncompressed frames at regular places in a file, which is what most formats reduce to.

Each read opens the file anew. So threads share no file position, a folder of thousands of files
holds no handles, and, unlike with a memory map, what was read does not stay resident.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pairscope.processing.common.arrays import Frames, Shape
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import check_frames

_SCRATCH_BYTES = 2**23
_GAP_WORTH_A_SEEK = 2**13


def read_into(file: IO[bytes], offset: int, target: NDArray[np.uint8]) -> None:
    """Fill a one-dimensional array, or raise: a short read must never pass for pixels."""
    file.seek(offset)
    filled = 0
    while filled < target.size:
        received = file.readinto(target[filled : filled + _SCRATCH_BYTES].data)  # type: ignore[attr-defined]
        if not received:
            raise InputError(f"{file.name}: the file has become shorter since it was opened")
        filled += received


def read_pieces(file: IO[bytes], offset: int, count: int, size: int, stride: int) -> NDArray[np.uint8]:
    """[count, size] bytes, from pieces that start `stride` bytes apart."""
    pieces = np.empty((count, size), np.uint8)
    if size == stride:
        read_into(file, offset, pieces.reshape(-1))
    elif stride - size >= _GAP_WORTH_A_SEEK or stride > _SCRATCH_BYTES:
        for index, piece in enumerate(pieces):
            read_into(file, offset + index * stride, piece)
    else:
        batch = _SCRATCH_BYTES // stride
        for first in range(0, count, batch):
            padded = np.empty((min(batch, count - first), stride), np.uint8)
            # The last piece of a file need not be followed by its gap.
            read_into(file, offset + first * stride, padded.reshape(-1)[: padded.size - stride + size])
            pieces[first : first + batch] = padded[:, :size]
    return pieces


@dataclass(frozen=True)
class Layout:
    """Where frames lie. Offsets and gaps are in bytes; a gap follows each row or frame."""

    shape: Shape
    dtype: np.dtype[Any]
    offset: int = 0
    frame_gap: int = 0
    row_gap: int = 0

    @property
    def row_bytes(self) -> int:
        return self.shape[1] * self.dtype.itemsize

    @property
    def frame_bytes(self) -> int:
        return self.shape[0] * (self.row_bytes + self.row_gap)

    @property
    def stride(self) -> int:
        return self.frame_bytes + self.frame_gap

    def whole_frames(self, file_bytes: int) -> int:
        return max(file_bytes - self.offset + self.frame_gap, 0) // self.stride

    def read(self, path: Path, start: int, stop: int) -> Frames:
        first, count = self.offset + start * self.stride, stop - start
        with path.open("rb", buffering=0) as file:
            pieces = read_pieces(file, first, count, self.frame_bytes, self.stride)
        rows = pieces.reshape(count, self.shape[0], self.row_bytes + self.row_gap)
        return np.ascontiguousarray(rows[:, :, : self.row_bytes]).view(self.dtype)


class BinaryStack(CheckedStack):
    """`claimed` is the header's number of frames; without one, the file's length decides."""

    def __init__(self, path: Path, format_name: str, layout: Layout, claimed: int | None) -> None:
        check_frames(path, layout.shape, layout.dtype)
        whole = layout.whole_frames(path.stat().st_size)
        super().__init__(path, format_name, whole if claimed is None else claimed, layout.shape, layout.dtype)
        self.layout = layout
        self._location = path.absolute()
        if whole < self.count:
            self.truncate(whole, claimed)

    def _read(self, start: int, stop: int) -> Frames:
        return self.layout.read(self._location, start, stop)
