"""NDTiff.index, which gives each image of a set its place in time, channel, z and position."""

import json
import struct
from collections.abc import Mapping
from pathlib import Path

from pairscope.processing.common.errors import InputError

INDEX_NAME = "NDTiff.index"
MAX_INDEX_BYTES = 2**30

ImageAxes = Mapping[str, int | str]

_MAX_TEXT_BYTES = 4096
_NUMBERS_BYTES = 32


def read_index(folder: Path) -> dict[tuple[str, int], ImageAxes]:
    """By file name and offset of the pixels, up to any damage. tifffile reads whatever length is claimed."""
    path = folder / INDEX_NAME
    if not path.is_file():
        return {}
    if path.stat().st_size > MAX_INDEX_BYTES:
        raise InputError(f"{path}: beyond the limit of {MAX_INDEX_BYTES} bytes")
    entries: dict[tuple[str, int], ImageAxes] = {}
    with path.open("rb") as file:

        def text() -> str:
            (length,) = struct.unpack("<I", file.read(4))
            if not 0 < length <= _MAX_TEXT_BYTES:
                raise ValueError("the index ends in unused space")
            return file.read(length).decode("utf-8", "replace")

        while True:
            try:
                axes, name = image_axes(json.loads(text())), text()
                offset, *_ = struct.unpack("<8I", file.read(_NUMBERS_BYTES))
            except (ValueError, RecursionError, struct.error):
                return entries
            if axes is not None:
                entries[name.casefold(), offset] = axes


def image_axes(stated: object) -> ImageAxes | None:
    if isinstance(stated, dict) and all(
        isinstance(value, str) or (isinstance(value, int) and abs(value) < 2**32) for value in stated.values()
    ):
        return stated
    return None
