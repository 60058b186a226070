"""HDF5 files, and MATLAB v7.3 files, which are HDF5 with the axes reversed."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.choices import choose_index
from pairscope.storage.readers.arrays.contents import is_image, open_contents
from pairscope.storage.readers.arrays.hdf5_contents import Hdf5Contents
from pairscope.storage.readers.arrays.hdf5_counter import counter_of
from pairscope.storage.readers.arrays.hdf5_filters import CheckedReader, prepare_decoding
from pairscope.storage.readers.arrays.hdf5_labels import axis_meanings
from pairscope.storage.readers.arrays.hdf5_written import written_frames
from pairscope.storage.readers.arrays.time_axis import FIRST, LAST, Arrangement, arrange, single_image
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.counters import number_by_counter
from pairscope.storage.readers.own_settings import restore_settings, unplaced_loss_warning
from pairscope.storage.readers.unused_room import unused_frames, unwritten_warning
from pairscope.storage.run.table import as_frame_table
from pairscope.storage.stack import FrameTable, ReadOptions

# So that a chunk of many frames is inflated once, not for each block.
_CHUNK_CACHE_BYTES = 2**26


class Hdf5Stack(CheckedStack):
    """`locate` gives the dataset. `picked` is the index along each axis that is neither time nor image."""

    def __init__(
        self,
        path: Path,
        format_name: str,
        file: Any,
        locate: Callable[[], Any],
        arrangement: Arrangement,
        picked: Mapping[int, int],
        read_checked: CheckedReader,
    ) -> None:
        dataset = locate()
        self._file, self._locate, self._picked = file, locate, picked
        self._axis, self._image, warnings = arrangement
        rows, columns = (dataset.shape[axis] for axis in self._image)
        count = 1 if self._axis is None else dataset.shape[self._axis]
        super().__init__(path, format_name, count, (rows, columns), dataset.dtype)
        self.warnings += warnings
        self._stored: Integers | None = None
        self._own_table = None
        self._read_checked = read_checked
        self._planned = count
        self._leave_out_unwritten(dataset)
        if "pairscope" in dataset.attrs and self._axis == 0 and self.count == count:
            self._restore(dataset)

    def number_from(self, contents: Hdf5Contents, name: str) -> None:
        """By the list of frame numbers that belongs to the array `name`, if the file has one."""
        if self._axis is None or not self.count or self._own_table is not None:
            return
        end = self.count if self._stored is None else int(self._stored[-1]) + 1
        if not (found := counter_of(contents, name, (self._planned, end))):
            return
        dataset = self._file[contents.addresses[found]]
        prepare_decoding(self.path, dataset)
        wanted = [slice(end)] + [0] * (dataset.ndim - 1)
        counter = CheckedReader(self.path)(dataset, wanted)
        counter = counter if self._stored is None else counter[self._stored]
        if counter.dtype.kind in "iuf" and (np.abs(counter) < 2**53).all() and not (counter % 1).any():
            number_by_counter(self, counter.astype(np.int64))

    def close(self) -> None:
        self._file.close()

    def _restore(self, dataset: Any) -> None:
        restore_settings(self, json.loads(dataset.attrs["pairscope"]))
        table = self._file.get("frame_table")
        if table is not None and table.shape == (self.count, 3):
            self._own_table = table
        elif self.lost:
            self.warnings.append(unplaced_loss_warning(self))

    def _leave_out_unwritten(self, dataset: Any) -> None:
        self._stored, cause = written_frames(self.path, dataset, self._axis, self._picked)
        if self._stored is not None:
            self.count = len(self._stored)
        # With time last, a look at one frame would read through the whole file.
        if self.count > 1 and (self._axis or 0) < min(self._image) and "pairscope" not in dataset.attrs:
            self.count -= self._unused_frames(dataset)
        end = self.count
        if self._stored is not None:
            self._stored = self._stored[: self.count]
            self.set_numbers(self._stored)
            end = int(self._stored[-1]) + 1
        self.cut_off = self._planned - end
        left_out = self._planned - self.count
        if cause:
            outcome = f", so {left_out} frames are left out" if left_out else ""
            self.warnings.append(f"{self.path.name} refers to other files: {cause}{outcome}")
        elif left_out:
            self.warnings.append(unwritten_warning(self, left_out))

    def _unused_frames(self, dataset: Any) -> int:
        """HDF5 knows only which chunks were written to, and an array without chunks is like a single one."""
        first = 0
        if dataset.chunks:
            last = self.count - 1 if self._stored is None else int(self._stored[-1])
            first = self.count - 1 - last % dataset.chunks[self._axis]
        return unused_frames(self, dataset.fillvalue, first) if first < self.count - 1 else 0

    def _read(self, start: int, stop: int) -> Frames:
        dataset = self._locate()
        wanted: list[Any] = [self._picked.get(axis, 0) for axis in range(dataset.ndim)]
        for axis in self._image:
            wanted[axis] = slice(None)
        if self._axis is not None:
            wanted[self._axis] = slice(start, stop) if self._stored is None else self._stored[start:stop]
        axes = self._image if self._axis is None else (self._axis, *self._image)
        frames = self._read_checked(dataset, wanted).transpose([sorted(axes).index(axis) for axis in axes])
        return np.asarray(frames[np.newaxis] if self._axis is None else frames)

    def _table(self, start: int, stop: int) -> FrameTable:
        if self._own_table is None:
            return super()._table(start, stop)
        return as_frame_table(self.path, self._own_table[start:stop])


def open_hdf5(path: Path, options: ReadOptions, *, matlab: bool = False) -> CheckedStack:
    with ExitStack() as opened:
        file = opened.enter_context(open_file(path))
        if options.dataset is None and str(file.attrs.get("format")) == "pairscope result":
            raise InputError(f"{path} is a result, which holds sums and no frames")
        if options.dataset is None and str(file.attrs.get("format")) == "pairscope scan":
            raise InputError(f"{path} is a scan, which holds no frames; 'pairscope scan' shows it")
        contents = Hdf5Contents(path, file, matlab=matlab)

        def open_array(name: str, in_series: bool) -> CheckedStack:
            address = contents.addresses[name]
            dataset = file[address]
            prepare_decoding(path, dataset)
            picks = {} if matlab else _picks(path, dataset, options)
            picked = dict(picks.values())
            read_checked = CheckedReader(path)
            arrangement = _arrange(path, dataset, options.frame_axis, picked, matlab, in_series, read_checked)
            # An open dataset keeps its chunks in memory, which a whole series must not do.
            locate = (lambda: file[address]) if in_series else (lambda: dataset)
            format_name = f"MATLAB v7.3 ({name})" if matlab else f"HDF5 (/{name})"
            stack = Hdf5Stack(path, format_name, file, locate, arrangement, picked, read_checked)
            if dataset.chunks and not in_series:
                stack.read(0, 1)  # What cannot be unpacked is refused now, not in mid-analysis.
            if not (in_series or matlab):
                stack.number_from(contents, name)
            stack.applied |= {*picks, *(() if arrangement.time is None else ["frame_axis"])}
            return stack

        stack = open_contents(path, contents, options.dataset, open_array)
        opened.pop_all()
    return stack


def open_file(path: Path) -> Any:
    try:
        return h5py.File(path, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES)
    except OSError as error:
        if "truncated file" in str(error):
            raise InputError(f"{path}: the file is truncated, and HDF5 cannot be read in part") from error
        if "already open for write" not in str(error):
            raise
    # A writer in single-writer mode that was killed leaves its mark on the file.
    return h5py.File(path, "r", swmr=True, rdcc_nbytes=_CHUNK_CACHE_BYTES)


def _picks(path: Path, dataset: Any, options: ReadOptions) -> dict[str, tuple[int, int]]:
    """For each option that the labels call for, its axis and the index along it."""
    if dataset.ndim <= 3:
        return {}
    return {
        meaning: (axis, choose_index(path, meaning, range(dataset.shape[axis]), options))
        for axis, meaning in enumerate(axis_meanings(dataset))
        if meaning not in ("", "time", "image")
    }


def _arrange(
    path: Path,
    dataset: Any,
    wanted: int | None,
    picked: Mapping[int, int],
    matlab: bool,
    in_series: bool,
    read_checked: CheckedReader,
) -> Arrangement:
    shape = dataset.shape[::-1] if matlab else dataset.shape
    shape = [1 if axis in picked else size for axis, size in enumerate(shape)]
    if in_series and is_image(shape):
        arrangement = single_image(shape)
    elif matlab:
        arrangement = arrange(path, shape, LAST, wanted, lambda part: read_checked(dataset, part[::-1]).T)
    else:
        if wanted is None and len(shape) > 2 and "time" in (meanings := axis_meanings(dataset)):
            wanted = meanings.index("time")
            if shape[wanted] == 1 and is_image(shape):
                return single_image(shape)._replace(time=wanted)
        arrangement = arrange(path, shape, FIRST, wanted, partial(read_checked, dataset))
    if not matlab:
        return arrangement
    time, image, warnings = arrangement
    last = len(shape) - 1
    return Arrangement(None if time is None else last - time, tuple(last - axis for axis in image), warnings)
