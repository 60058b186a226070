"""Picking one time series out of pages in which positions, channels and slices take turns."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from pairscope.processing.common.arrays import Integers
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.choices import choose_index
from pairscope.storage.readers.tiff.stack import PageStack, Places
from pairscope.storage.stack import ReadOptions

Coordinates = Mapping[str, Integers]
"""For each axis, by tifffile's letter for it, the index of every page along it."""

_OPTIONS = {"R": "position", "C": "channel", "Z": "z_slice"}


def grid_coordinates(path: Path, axes: str, sizes: Sequence[int], pages: Integers) -> Coordinates:
    """For pages numbered through an array of `sizes`, last axis fastest."""
    real = [(axis, size) for axis, size in zip(axes.replace("P", "R"), sizes, strict=True) if size > 1]
    letters = [axis if axis in _OPTIONS else "T" for axis, _ in real]
    if len(set(letters)) < len(letters):
        raise InputError(f"{path}: its pages form an array of {tuple(sizes)} whose axes are not named")
    if not real:
        return {"T": pages}
    indices = np.unravel_index(pages, [size for _, size in real])
    return {letter: index.astype(np.int64) for letter, index in zip(letters, indices, strict=True)}


def time_series(
    path: Path,
    format_name: str,
    files: Sequence[Path],
    places: Places,
    coordinates: Coordinates,
    options: ReadOptions,
    names: Mapping[str, Sequence[str]] | None = None,
) -> PageStack:
    """Times that have no page are counted as lost; they are never filled with zeros."""
    axes = dict(coordinates)
    if ("T" not in axes or not axes["T"].any()) and "Z" in axes and options.z_slice is None:
        axes["T"] = axes.pop("Z")  # ImageJ calls the frames of a plain stack slices.
    chosen = np.arange(len(places.files))
    for axis in (axis for axis in _OPTIONS if axis in axes):
        present = np.unique(axes[axis][chosen]).tolist()
        index = choose_index(path, _OPTIONS[axis], present, options, (names or {}).get(axis, ()))
        chosen = chosen[axes[axis][chosen] == index]
    times, firsts = np.unique(axes.get("T", np.zeros_like(places.files))[chosen], return_index=True)
    stack = PageStack(path, format_name, files, places.take(chosen[firsts]))
    stack.applied |= {_OPTIONS[axis] for axis in _OPTIONS if axis in axes}
    stack.set_numbers(times)
    if stack.lost:
        stack.warnings.append(f"{stack.lost} frames are missing from {path.name}, and counted as lost")
    if len(times) < len(chosen):
        stack.warnings.append(f"{len(chosen) - len(times)} frames are stored twice; the first copy is read")
    return stack
