"""The names that an HDF5 file gives to the axes of a dataset, in the ways that are in common use."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

_MEANINGS = {
    "time": r"t|times?(?:stamps?|points?)?|(?:n_?|num_?)?(?:frame|shot|image)s?",
    "channel": r"c|ch|channels?",
    "z_slice": r"z|slices?",
    "position": r"p|pos|positions?",
    "image": r"[xy]|(?:row|col|column)s?|height|width",
}
_ATTRIBUTES = (
    "axes",
    "DIMENSION_LABELS",
    "dims",
    "dimensions",
    "_ARRAY_DIMENSIONS",
    "axis_labels",
    "axis_order",
)


def axis_meanings(dataset: Any) -> list[str]:
    """For each axis "time", "image", the option that picks along it, or "" if the file does not say."""
    for labels in _labellings(dataset):
        meanings = list(map(_meaning, labels))
        if len(meanings) != dataset.ndim:
            continue
        rest = [axis for axis, size in enumerate(dataset.shape) if meanings[axis] != "image" and size > 1]
        if "time" not in meanings and meanings.count("image") == 2 and len(rest) == 1:
            # Whatever is not the image, such as a delay or z, is the series.
            meanings[rest[0]] = "time" if meanings[rest[0]] != "channel" else "channel"
        if meanings.count("time") == 1:
            return meanings
    return [""] * dataset.ndim


def _meaning(label: str) -> str:
    word = re.sub(r"[ _(\[]+(?:index|number|axis|px|pixels?|[mµun]?[sm])[)\]]?$", "", label.strip().lower())
    return next((meaning for meaning, pattern in _MEANINGS.items() if re.fullmatch(pattern, word)), "")


def _labellings(dataset: Any) -> Iterator[list[str]]:
    attributes = dataset.attrs
    for name in _ATTRIBUTES:
        if name in attributes:
            yield _words(attributes[name], dataset.ndim)
    if "axistags" in attributes:  # ilastik
        yield re.findall(r'"key"\s*:\s*"(\w+)"', _text(attributes["axistags"]))
    if "DIMENSION_LIST" in attributes:  # netCDF and xarray name an axis by the dataset of its values.
        scales = attributes["DIMENSION_LIST"]
        yield [(dataset.file[each[0]].name or "").rpartition("/")[2] if len(each) else "" for each in scales]
    if "axes" in dataset.parent.attrs:  # NeXus
        yield _words(dataset.parent.attrs["axes"], dataset.ndim)


def _words(value: Any, count: int) -> list[str]:
    entries = list(map(_text, np.ravel(value)))
    if len(entries) != 1:
        return entries
    words = re.findall(r"[\w.]+", entries[0])
    return list(words[0]) if len(words) == 1 and len(words[0]) == count else words


def _text(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
