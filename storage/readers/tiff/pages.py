"""Where the pages of a TIFF file lie.

tifffile's quick listing assumes that every page is like the first, and its full one is slow on
long series. This walk reads only the tags that fix a page's form and place, and checks them all.
"""

import struct
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import tifffile

from pairscope.processing.common.arrays import Integers
from pairscope.processing.common.errors import InputError

NOT_PLAIN = -1
"""In place of the pixels' offset, for a page that must be decoded."""

_SUBFILE_TYPE, _DESCRIPTION = 254, 270
_WIDTH, _HEIGHT, _BITS, _SAMPLES, _SAMPLE_FORMAT = 256, 257, 258, 277, 339
_COMPRESSION, _FILL_ORDER, _PREDICTOR = 259, 266, 317
_STRIP_OFFSETS, _STRIP_BYTES, _TILE_OFFSETS, _TILE_BYTES = 273, 279, 324, 325
_FORM_DEFAULTS = {_HEIGHT: 0, _WIDTH: 0, _BITS: 1, _SAMPLES: 1, _SAMPLE_FORMAT: 1}
_CODING_TAGS = (_COMPRESSION, _FILL_ORDER, _PREDICTOR)
_PLACE_TAGS = (_STRIP_OFFSETS, _STRIP_BYTES, _TILE_OFFSETS, _TILE_BYTES)
_WANTED = {_SUBFILE_TYPE, *_PLACE_TAGS, *_FORM_DEFAULTS, *_CODING_TAGS}
_INTEGER_CODES = {1: "B", 3: "H", 4: "I", 16: "Q"}
_MAX_TAGS = 4096
_MAX_VALUES = 2**20

_Tags = dict[int, tuple[int, ...]]


class Pages(NamedTuple):
    """The whole pages, thumbnails left out."""

    entries: Integers
    """The offset of each page's list of tags."""
    pixels: Integers
    """The offset of its pixels, or `NOT_PLAIN`."""
    forms: Integers
    """Equal for pages of the same size and type, counted from 0 in order of appearance."""
    cut_short: bool
    second_entry: int
    """Where the first page says the next one's tags are, even beyond the file's end; 0 if nowhere."""


def list_pages(path: Path, tiff: tifffile.TiffFile) -> Pages:
    size = path.stat().st_size
    rows, forms, cut_short = array("q"), dict[tuple[int, ...], int](), False
    second_entry = None
    with path.open("rb") as file:
        try:
            for entry, tags, following in _walk(path, file, tiff.tiff, tiff.pages.first.offset, size):
                second_entry = following if second_entry is None else second_entry
                if not tags.get(_SUBFILE_TYPE, (0,))[0] & 1:
                    form = tuple(tags.get(tag, (default,))[0] for tag, default in _FORM_DEFAULTS.items())
                    rows.extend((entry, _pixel_offset(tags, form, size), forms.setdefault(form, len(forms))))
        except EOFError:
            cut_short = True
    entries, pixels, form_indices = np.array(rows, np.int64).reshape(-1, 3).T
    return Pages(entries, pixels, form_indices, cut_short, second_entry or 0)


def description_is_cut(path: Path, tiff: tifffile.TiffFile) -> bool:
    """OME's description lies at the file's end, and tifffile drops a cut one without an error."""
    size = path.stat().st_size
    with path.open("rb") as file:
        _, tags, _ = next(_walk(path, file, tiff.tiff, tiff.pages.first.offset, size))
    return sum(tags.get(_DESCRIPTION, ())) > size


def _walk(
    path: Path, file: IO[bytes], kind: tifffile.TiffFormat, entry: int, size: int
) -> Iterator[tuple[int, _Tags, int]]:
    def read(offset: int, length: int) -> bytes:
        if offset + length > size:
            raise EOFError
        file.seek(offset)
        return file.read(length)

    order = kind.byteorder
    tag_format = f"{order}HHQ8s" if kind.is_bigtiff else f"{order}HHI4s"
    seen: set[int] = set()
    while entry:
        (tag_count,) = struct.unpack(kind.tagnoformat, read(entry, kind.tagnosize))
        if entry in seen or tag_count > _MAX_TAGS:
            raise InputError(f"{path}: the TIFF's list of pages is damaged after page {len(seen)}")
        seen.add(entry)
        block = read(entry + kind.tagnosize, tag_count * kind.tagsize + kind.offsetsize)
        tags = {}
        for tag, value_type, count, field in struct.iter_unpack(tag_format, block[: -kind.offsetsize]):
            if tag in _WANTED and value_type in _INTEGER_CODES and 0 < count <= _MAX_VALUES:
                value_format = f"{order}{count}{_INTEGER_CODES[value_type]}"
                length = struct.calcsize(value_format)
                if length > len(field):
                    field = read(struct.unpack(kind.offsetformat, field)[0], length)
                tags[tag] = struct.unpack_from(value_format, field)
            elif tag == _DESCRIPTION and count > len(field):
                tags[tag] = (struct.unpack(kind.offsetformat, field)[0], count)
        (following,) = struct.unpack(kind.offsetformat, block[-kind.offsetsize :])
        yield entry, tags, following
        entry = following


def _pixel_offset(tags: _Tags, form: tuple[int, ...], file_bytes: int) -> int:
    offsets = tags.get(_STRIP_OFFSETS) or tags.get(_TILE_OFFSETS, ())
    lengths = tags.get(_STRIP_BYTES) or tags.get(_TILE_BYTES, ())
    ends = [offset + length for offset, length in zip(offsets, lengths, strict=False)]
    # An empty strip would come back as zeros.
    if not ends or len(offsets) != len(lengths) or max(ends) > file_bytes or 0 in offsets or 0 in lengths:
        raise EOFError
    height, width, bits, samples, _ = form
    uncoded = _STRIP_OFFSETS in tags and all(tags.get(tag, (1,))[0] == 1 for tag in _CODING_TAGS)
    if uncoded and samples == 1 and 8 * sum(lengths) < height * width * bits:
        raise ValueError(f"a page claims {height} × {width} pixels in {sum(lengths)} bytes")
    in_one_piece = list(offsets[1:]) == ends[:-1]
    return offsets[0] if uncoded and in_one_piece and bits in (8, 16, 32, 64) else NOT_PLAIN
