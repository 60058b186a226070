"""Picking one time series out of pages in which positions, channels and slices take turns."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from pairscope.processing.arrays import Integers
from pairscope.processing.errors import InputError
from pairscope.storage.readers.arrays.choices import ask
from pairscope.storage.readers.tiff.stack import PageStack, Places
from pairscope.storage.stack import ReadOptions

Coordinates = Mapping[str, Integers]
"""For each axis, by tifffile's letter for it, the index of every page along it."""

_OPTIONS = {"R": ("position", "positions"), "C": ("channel", "channels"), "Z": ("z_slice", "slices")}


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


def choose_index(path: Path, axis: str, present: Sequence[int], options: ReadOptions) -> int:
    option, plural = _OPTIONS[axis]
    wanted: int | None = getattr(options, option)
    if wanted is None and len(present) == 1:
        return present[0]
    if wanted is not None and wanted in present:
        return wanted
    problem = f"it holds {len(present)} {plural}" if wanted is None else f"{wanted} is not among its {plural}"
    raise ask(path, problem, option, {str(index): index for index in present})


def time_series(
    path: Path,
    format_name: str,
    files: Sequence[Path],
    places: Places,
    coordinates: Coordinates,
    options: ReadOptions,
) -> PageStack:
    """Times that have no page are counted as lost; they are never filled with zeros."""
    axes = dict(coordinates)
    if ("T" not in axes or not axes["T"].any()) and "Z" in axes and options.z_slice is None:
        axes["T"] = axes.pop("Z")  # ImageJ calls the frames of a plain stack slices.
    chosen = np.arange(len(places.files))
    for axis in (axis for axis in _OPTIONS if axis in axes):
        index = choose_index(path, axis, np.unique(axes[axis][chosen]).tolist(), options)
        chosen = chosen[axes[axis][chosen] == index]
    times, firsts = np.unique(axes.get("T", np.zeros_like(places.files))[chosen], return_index=True)
    stack = PageStack(path, format_name, files, places.take(chosen[firsts]))
    stack.set_numbers(times)
    if stack.lost:
        stack.warnings.append(f"{stack.lost} frames are missing from {path.name}, and counted as lost")
    if len(times) < len(chosen):
        stack.warnings.append(f"{len(chosen) - len(times)} frames are stored twice; the first copy is read")
    return stack
