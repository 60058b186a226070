"""Which frames of an HDF5 dataset exist. HDF5 gives zeros for the others, which would pass for darks."""

import math
import os
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pairscope.processing.common.arrays import Integers
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.hdf5_filters import prepare_decoding


class WrittenFrames(NamedTuple):
    indices: Integers | None = None
    """Along the time axis. None for all of them."""
    cause: str = ""
    """What is wrong with the other files that hold the frames."""


def written_frames(path: Path, dataset: Any, axis: int | None, picked: Mapping[int, int]) -> WrittenFrames:
    """`axis` is time. `picked` is the index along each axis that is neither time nor image."""
    if not dataset.size:
        return WrittenFrames()
    if dataset.is_virtual:
        written = _in_sources(path, dataset, axis, picked)
    elif dataset.external:
        written = _in_raw_files(dataset, axis)
    elif not dataset.id.get_storage_size():
        raise InputError(f"{path}: {dataset.name} {dataset.shape} was never written")
    else:
        written = WrittenFrames(dataset.chunks and _in_chunks(dataset, axis, picked))
    if written.indices is not None and not len(written.indices):
        cause = f": {written.cause}" if written.cause else ""
        raise InputError(f"{path}: no frame of {dataset.name} was written whole{cause}")
    return written


def _in_chunks(dataset: Any, axis: int | None, picked: Mapping[int, int]) -> Integers | None:
    sides = dataset.chunks
    grid = [-(-size // side) for size, side in zip(dataset.shape, sides, strict=True)]
    if dataset.id.get_num_chunks() >= math.prod(grid):
        return None
    if axis is None:
        return np.empty(0, np.int64)
    corners: list[tuple[int, ...]] = []
    dataset.id.chunk_iter(lambda chunk: corners.append(chunk.chunk_offset))
    starts = [
        corner[axis]
        for corner in corners
        if all(0 <= index - corner[other] < sides[other] for other, index in picked.items())
    ]
    firsts, chunks = np.unique(np.array(starts, np.int64), return_counts=True)
    in_a_frame = math.prod(count for other, count in enumerate(grid) if other != axis and other not in picked)
    frames = (firsts[chunks == in_a_frame, np.newaxis] + np.arange(sides[axis])).ravel()
    return np.asarray(frames[frames < dataset.shape[axis]])


def _in_raw_files(dataset: Any, axis: int | None) -> WrittenFrames:
    """HDF5 looks for them from the current folder, unless it is given a prefix."""
    folder = Path(os.fsdecode(dataset.id.get_access_plist().get_efile_prefix()))
    found = 0
    for name, offset, size in dataset.external:
        file, needed = folder / name, min(size, dataset.nbytes - found)
        held = min(max(file.stat().st_size - offset, 0), needed) if file.is_file() else 0
        found += held
        if held < needed:
            whole = found * len(dataset) // dataset.nbytes if axis == 0 else 0
            return WrittenFrames(
                np.arange(whole), f"{name} is {'cut short' if file.is_file() else 'missing'}"
            )
    return WrittenFrames()


def _in_sources(path: Path, dataset: Any, axis: int | None, picked: Mapping[int, int]) -> WrittenFrames:
    """Of a virtual dataset. A frame may be tiled from several sources, and then needs them all."""
    given: list[Integers] = [np.empty(0, np.int64)]
    lacking, causes = given.copy(), []
    shape_of = cache(partial(_source_shape, path, dataset))
    for source in dataset.virtual_sources():
        if _is_open_ended(source.vspace):
            return WrittenFrames(None, "their number is left open, so missing ones cannot be counted")
        if any(index not in _selected(source.vspace, other) for other, index in picked.items()):
            continue
        frames = np.zeros(1, np.int64) if axis is None else _selected(source.vspace, axis)
        shape = shape_of(source.file_name, source.dset_name)
        held = 0 if shape is None else _frames_held(source, shape, len(frames), time_first=axis == 0)
        given.append(frames[:held])
        lacking.append(frames[held:])
        if held < len(frames):
            name = source.dset_name if source.file_name == "." else source.file_name
            causes.append(f"{name} is {'missing or unreadable' if shape is None else 'cut short'}")
    cause = causes[0] + f", with {len(causes) - 1} more" * (len(causes) > 1) if causes else ""
    return WrittenFrames(np.setdiff1d(np.concatenate(given), np.concatenate(lacking)), cause)


def _is_open_ended(space: Any) -> bool:
    if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
        return False
    _, _, counts, blocks = space.get_regular_hyperslab()
    return h5py.h5s.UNLIMITED in (*counts, *blocks)


def _selected(space: Any, axis: int) -> Integers:
    """The indices along one axis that a selection touches."""
    if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS:
        return np.arange(space.shape[axis] if space.get_select_npoints() else 0)
    if space.is_regular_hyperslab():
        start, stride, count, block = (values[axis] for values in space.get_regular_hyperslab())
        return np.asarray((start + stride * np.arange(count)[:, np.newaxis] + np.arange(block)).ravel())
    ends = space.get_select_hyper_blocklist()[:, :, axis].tolist()
    return np.unique(np.concatenate([np.arange(first, last + 1) for first, last in ends]))


def _source_shape(path: Path, dataset: Any, file_name: str, name: str) -> tuple[int, ...] | None:
    """None if it is missing. The file is sought where HDF5 seeks it, in the same order."""
    own = Path(dataset.file.filename).absolute()
    named = own if file_name == "." else Path(file_name)
    relative = Path(named.name) if named.is_absolute() else named
    prefix = os.fsdecode(dataset.id.get_access_plist().get_virtual_prefix())
    folders = [
        *(Path(each) for each in prefix.split(os.pathsep) if each),
        own.parent,
        Path(),
        own.resolve().parent,
    ]
    for place in [named] * named.is_absolute() + [folder / relative for folder in folders]:
        if place == own:
            return _shape_in(path, dataset.file, name)
        if place.is_file():
            try:
                with h5py.File(place, "r", swmr=dataset.file.swmr_mode) as file:
                    return _shape_in(place, file, name)
            except OSError:
                return None
    return None


def _shape_in(path: Path, file: Any, name: str) -> tuple[int, ...] | None:
    found = file.get(name)
    if not isinstance(found, h5py.Dataset):
        return None
    prepare_decoding(path, found)
    return tuple(found.shape) if found.is_virtual or found.id.get_storage_size() else (0, *found.shape[1:])


def _frames_held(source: Any, shape: tuple[int, ...], frames: int, *, time_first: bool) -> int:
    """Beyond the end of a source, HDF5 reads whatever bytes follow it."""
    wanted = source.vspace.get_select_npoints()
    if source.src_space.get_select_type() == h5py.h5s.SEL_HYPERSLABS and shape:
        rows = _selected(source.src_space, 0)
        found = wanted * int((rows < shape[0]).sum()) // len(rows)
    else:
        found = math.prod(shape)
    if found >= wanted:
        return frames
    return int(frames * found // wanted) if time_first else 0
