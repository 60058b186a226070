"""NDTiff sets, as Micro-Manager and Pycro-Manager write them. The order of their pages says nothing."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Integers
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.choices import ask
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import refusing_damage, truncation_warning
from pairscope.storage.readers.tiff.axes import time_series
from pairscope.storage.readers.tiff.micromanager import PAGE_TAG, page_settings
from pairscope.storage.readers.tiff.ndtiff_index import INDEX_NAME, ImageAxes, image_axes, read_index
from pairscope.storage.readers.tiff.pages import list_pages
from pairscope.storage.readers.tiff.stack import Places, open_tiff_file, page_at
from pairscope.storage.stack import ReadOptions

_MARK = (483729).to_bytes(4, "little")
_MARK_OFFSETS = (8, 32)
_PART = re.compile(r"(.*?)(?:_([0-9]{1,9}))?")
_LETTERS = {"time": "T", "channel": "C", "z": "Z", "position": "R"}

_Index = Mapping[tuple[str, int], ImageAxes]


class _Image(NamedTuple):
    file: int
    entry: int
    pixels: int
    axes: ImageAxes


def is_ndtiff(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(36)
    if any(start.startswith(_MARK, offset) for offset in _MARK_OFFSETS):
        return True
    return "ndtiffstack" in path.name.casefold()


def open_ndtiff(path: Path, options: ReadOptions) -> CheckedStack:
    index = read_index(path.parent)
    files, notes = _files_of_set(path)
    images = _list_images(files, index, notes)
    names = {file.name.casefold() for file in files}
    if names & {name for name, _ in index} and len(index) > len(images):
        notes.append(f"{INDEX_NAME} lists {len(index)} images, but only {len(images)} were found")
    own_axes = [name for name in _changing_axes(images) if name not in _LETTERS]
    # A script may call its only axis anything.
    time = own_axes.pop() if len(own_axes) == 1 and "time" not in _changing_axes(images) else "time"
    if own_axes:
        images = _choose_along(path, images, own_axes, options.dataset)
    coordinates, labels = {}, {}
    for name, letter in _LETTERS.items():
        if any((time if letter == "T" else name) in image.axes for image in images):
            coordinates[letter], labels[letter] = _indices(images, time if letter == "T" else name)
    places = Places(*np.array([image[:3] for image in images], np.int64).T)
    coordinates["T"] = _times(coordinates, places.files, notes)
    if not coordinates["T"].any() and "z" in _changing_axes(images) and options.z_slice is None:
        notes.append(f"{path.name} has one time and several slices; they are read as frames (see --z-slice)")
    stack = time_series(path, "Micro-Manager NDTiff", files, places, coordinates, options, labels)
    stack.warnings += notes
    if own_axes:
        stack.applied.add("dataset")
    with stack.first_page() as page:
        stack.header = page_settings(page)
    return stack


def _files_of_set(path: Path) -> tuple[list[Path], list[str]]:
    """`name.tif`, `name_1.tif` and so on, with a warning if one is missing."""
    base, number = _split_stem(path)
    if not (base.endswith("ndtiffstack") or number == 0 or path.with_stem(path.stem[: len(base)]).is_file()):
        return [path], []  # Renamed, to a name that ends in a number of its own.
    parts = {
        _split_stem(other)[1]: other
        for other in path.parent.iterdir()
        if other.suffix.lower() == path.suffix.lower() and _split_stem(other)[0] == base and is_ndtiff(other)
    } | {number: path}
    missing = max(parts) + 1 - len(parts)
    notes = [f"files missing from the set of {path.name}: {missing}"] if missing else []
    return [parts[place] for place in sorted(parts)], notes


def _split_stem(path: Path) -> tuple[str, int]:
    match = _PART.fullmatch(path.stem)
    return (match[1].casefold(), int(match[2] or 0)) if match else (path.stem, 0)


def _list_images(files: Sequence[Path], index: _Index, notes: list[str]) -> list[_Image]:
    """After a crash the index can lag behind; most pages also say where they belong."""
    placed, unplaced = list[_Image](), list[_Image]()
    for number, file in enumerate(files):
        try:
            with refusing_damage(file, "NDTiff"), open_tiff_file(file) as tiff:
                pages = list_pages(file, tiff)
                if pages.cut_short:
                    notes.append(truncation_warning(file, len(pages.entries), None))
                for entry, pixels in zip(pages.entries.tolist(), pages.pixels.tolist(), strict=True):
                    axes = index.get((file.name.casefold(), pixels))
                    if axes is None and isinstance(
                        stated := page_at(tiff, entry).tags.valueof(PAGE_TAG), dict
                    ):
                        axes = image_axes(stated.get("Axes"))
                    if axes is None:
                        unplaced.append(_Image(number, entry, pixels, {"time": len(unplaced)}))
                    else:
                        placed.append(_Image(number, entry, pixels, axes))
        except InputError as error:
            if not 0 < number == len(files) - 1:
                raise
            notes.append(f"the last file of the set is left out: {error}")
            continue
        if pages.forms.any():
            raise InputError(f"{file}: its pages differ in size or type")
    if not placed and not unplaced:
        truncation_warning(files[0], 0, None)
    if unplaced:
        fate = "are left out" if placed else "are read in their order, so any channels or positions are mixed"
        notes.append(
            f"{len(unplaced)} images are not in {INDEX_NAME} and do not give their place; they {fate}"
        )
    return placed or unplaced


def _changing_axes(images: Sequence[_Image]) -> list[str]:
    names = dict.fromkeys(name for image in images for name in image.axes)
    return [name for name in names if len({image.axes.get(name) for image in images}) > 1]


def _choose_along(path: Path, images: list[_Image], axes: list[str], wanted: str | None) -> list[_Image]:
    """Along axes that have no option of their own, such as the rows and columns of a mosaic."""
    keys = [",".join(f"{name}={image.axes.get(name)}" for name in axes) for image in images]
    if wanted not in keys:
        raise ask(path, f"its images differ in {' and '.join(axes)}", "dataset", {key: key for key in keys})
    return [image for image, key in zip(images, keys, strict=True) if key == wanted]


def _indices(images: Sequence[_Image], axis: str) -> tuple[Integers, list[str]]:
    """Names, such as a channel's, are numbered in the order in which they first appear."""
    values = [image.axes.get(axis, 0) for image in images]
    if all(isinstance(value, int) for value in values):
        return np.array(values, np.int64), []
    order = {value: number for number, value in enumerate(dict.fromkeys(values))}
    return np.array([order[value] for value in values], np.int64), list(map(str, order))


def _times(coordinates: Mapping[str, Integers], files: Integers, notes: list[str]) -> Integers:
    """From 0 and in ones, wherever and in whatever steps the script began to count."""
    stated = coordinates.get("T", np.zeros_like(files))
    times: Integers = stated - stated.min()
    if len(np.unique(times)) > 2:
        times //= np.gcd.reduce(times)
    others = [values for letter, values in coordinates.items() if letter != "T"]
    taken: set[tuple[int, ...]] = set()
    for file in np.unique(files):
        own = files == file
        if tuple(int(values[own][0]) for values in (times, *others)) in taken:
            times[own] += times[files < file].max() + 1 - times[own].min()
            notes.append("a later file of the set counts its times anew; it is read after the one before it")
        taken.update(zip(*(values[own].tolist() for values in (times, *others)), strict=True))
    return times
