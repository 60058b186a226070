"""HDF5 files, and MATLAB v7.3 files, which are HDF5 with the axes reversed."""

import json
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pairscope.processing.arrays import Frames, Integers
from pairscope.processing.errors import InputError
from pairscope.storage.readers.arrays.choices import choose_axis, choose_dataset
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import MAX_LOADED_BYTES, check_dimensions
from pairscope.storage.readers.own_settings import restore_settings, unplaced_loss_warning
from pairscope.storage.run.table import as_frame_table
from pairscope.storage.stack import FrameTable, ReadOptions

# So that a chunk of many frames is inflated once, not for each block.
_CHUNK_CACHE_BYTES = 2**26


class Hdf5Stack(CheckedStack):
    """`axis` is the dataset's axis of time, and None for a single frame."""

    def __init__(self, path: Path, file: Any, name: str, axis: int | None, *, matlab: bool) -> None:
        self._file, self._dataset, self._axis, self._matlab = file, file[name], axis, matlab
        sizes = [size for index, size in enumerate(self._dataset.shape) if index != axis]
        rows, columns = sizes[::-1] if matlab else sizes
        count = 1 if axis is None else self._dataset.shape[axis]
        format_name = f"MATLAB v7.3 ({name})" if matlab else f"HDF5 (/{name})"
        super().__init__(path, format_name, count, (rows, columns), self._dataset.dtype)
        self._stored: Integers | None = None
        self._own_table = None
        self._leave_out_unwritten()
        if "pairscope" in self._dataset.attrs and axis == 0 and self.count == count:
            self._restore()

    def close(self) -> None:
        self._file.close()

    def _restore(self) -> None:
        restore_settings(self, json.loads(self._dataset.attrs["pairscope"]))
        table = self._file.get("frame_table")
        if table is not None and table.shape == (self.count, 3):
            self._own_table = table
        elif self.lost:
            self.warnings.append(unplaced_loss_warning(self))

    def _leave_out_unwritten(self) -> None:
        """HDF5 gives zeros for what was never written, and they would pass for dark frames."""
        if self._dataset.is_virtual or self._dataset.external:
            self.warnings.append(f"{self.path.name} refers to other files; missing ones may read as zeros")
            return
        if self.count and not self._dataset.id.get_storage_size():
            raise InputError(f"{self.path}: {self._dataset.name} {self._dataset.shape} was never written")
        if not self.count or self._dataset.chunks is None:
            return
        if math.prod(self._dataset.chunks) * self.dtype.itemsize > MAX_LOADED_BYTES:
            raise InputError(f"{self.path}: its chunks are beyond the limit of {MAX_LOADED_BYTES} bytes")
        grid = [
            -(-size // chunk) for size, chunk in zip(self._dataset.shape, self._dataset.chunks, strict=True)
        ]
        if self._dataset.id.get_num_chunks() < math.prod(grid):
            stored = self._written_frames(grid)
            if not len(stored):
                raise InputError(f"{self.path}: no frame of {self._dataset.name} was written whole")
            self.warnings.append(f"{self.count - len(stored)} frames of {self.path.name} were never written")
            self.count, self._stored = len(stored), stored
            self.set_numbers(stored)

    def _written_frames(self, grid: list[int]) -> Integers:
        if self._axis is None:
            return np.empty(0, np.int64)
        starts: list[int] = []
        self._dataset.id.chunk_iter(lambda chunk: starts.append(chunk.chunk_offset[self._axis]))
        firsts, chunks = np.unique(np.array(starts, np.int64), return_counts=True)
        whole = firsts[chunks == math.prod(grid) // grid[self._axis]]
        frames = (whole[:, np.newaxis] + np.arange(self._dataset.chunks[self._axis])).ravel()
        return np.asarray(frames[frames < self.count])

    def _read(self, start: int, stop: int) -> Frames:
        if self._axis is None:
            frames = self._dataset[()][np.newaxis]
        else:
            wanted = slice(start, stop) if self._stored is None else self._stored[start:stop]
            frames = np.moveaxis(self._dataset[(*[slice(None)] * self._axis, wanted)], self._axis, 0)
        return np.asarray(frames.swapaxes(1, 2) if self._matlab else frames)

    def _table(self, start: int, stop: int) -> FrameTable:
        if self._own_table is None:
            return super()._table(start, stop)
        return as_frame_table(self.path, self._own_table[start:stop])


def open_hdf5(path: Path, options: ReadOptions, *, matlab: bool = False) -> CheckedStack:
    with ExitStack() as opened:
        file = opened.enter_context(_open_file(path))
        shapes = _numeric_shapes(file, matlab)
        name = choose_dataset(path, shapes, options.dataset)
        check_dimensions(path, shapes[name])
        axis = None
        if len(shapes[name]) == 3:
            axis = _frame_axis(path, file[name], options.frame_axis, matlab)
        stack = Hdf5Stack(path, file, name, axis, matlab=matlab)
        opened.pop_all()
    return stack


def _open_file(path: Path) -> Any:
    try:
        return h5py.File(path, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES)
    except OSError as error:
        if "truncated file" in str(error):
            raise InputError(f"{path}: the file is truncated, and HDF5 cannot be read in part") from error
        if "already open for write" not in str(error):
            raise
    # A writer in single-writer mode that was killed leaves its mark on the file.
    return h5py.File(path, "r", swmr=True, rdcc_nbytes=_CHUNK_CACHE_BYTES)


def _frame_axis(path: Path, dataset: Any, wanted: int | None, matlab: bool) -> int:
    if matlab:
        return 2 - choose_axis(path, dataset.shape[::-1], 2, wanted)
    axes = dataset.attrs.get("axes")
    if wanted is None and isinstance(axes, str) and sorted(axes.upper()) == ["T", "X", "Y"]:
        wanted = axes.upper().index("T")
    return choose_axis(path, dataset.shape, 0, wanted)


def _numeric_shapes(file: Any, matlab: bool) -> dict[str, tuple[int, ...]]:
    shapes = {}

    def note(name: str, node: Any) -> None:
        numeric = isinstance(node, h5py.Dataset) and node.shape and node.dtype.kind in "buifc"
        # MATLAB stores text as 16-bit numbers.
        if numeric and not (matlab and node.attrs.get("MATLAB_class") == b"char"):
            shapes[name] = node.shape[::-1] if matlab else node.shape

    file.visititems(note)
    return shapes
