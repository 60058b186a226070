"""Grey PNG pictures, one frame to a file."""

import struct
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Frames, Shape
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import check_frames
from pairscope.storage.stack import ReadOptions

MAX_PNG_BYTES = 2**30

_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
_END = b"IEND\xaeB`\x82"
_GREY = 0
_MAX_LEADING_CHUNKS = 1000
_MORE_THAN_PLOTS = 10


class _Picture(NamedTuple):
    columns: int
    rows: int
    bits: int
    colour_type: int


class PngStack(CheckedStack):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._location, self._picture = path.absolute(), _read_header(path)
        columns, rows, bits, colour_type = self._picture
        super().__init__(path, "PNG", 1, (rows, columns), np.dtype(np.uint16 if bits == 16 else np.uint8))
        if colour_type != _GREY:
            self.read(0, 1)  # A picture in colour is refused now, not in mid-analysis.

    def _read(self, start: int, stop: int) -> Frames:
        from imagecodecs import png_decode

        planes = np.atleast_3d(png_decode(self._location.read_bytes()))
        # Many programs save a grey picture as three equal colours. A second or fourth plane is opacity.
        if planes.shape[2] > 2 and (planes[..., :3] != planes[..., :1]).any():
            raise InputError(f"{self.path}: the picture is in colour; frames must be grey")
        frames: Frames = planes[..., 0].reshape(1, *self.shape)
        if self._picture.colour_type == _GREY and self._picture.bits < 8:
            return frames // np.uint8(255 // (2**self._picture.bits - 1))  # The decoder stretches to 255.
        return frames


def picture_shape(path: Path) -> Shape:
    """From the header alone, and refused if it is beyond the limits."""
    picture = _read_header(path)
    check_frames(path, (picture.rows, picture.columns), np.dtype(np.uint8))
    return picture.rows, picture.columns


def look_like_frames(pictures: Sequence[Path], other_files: int) -> bool:
    """Beside other files of frames, a few pictures are more likely previews or plots."""
    if len(pictures) <= other_files:
        return False
    if not other_files or len(pictures) >= _MORE_THAN_PLOTS:
        return True
    with suppress(InputError):
        return _read_header(pictures[0]).colour_type == _GREY
    return False


def _read_header(path: Path) -> _Picture:
    size = path.stat().st_size
    if size > MAX_PNG_BYTES:
        raise InputError(f"{path}: the picture is beyond the limit of {MAX_PNG_BYTES} bytes")
    with path.open("rb") as file:
        start = file.read(33)
        if len(start) < 33 or not start.startswith(_START):
            raise InputError(f"{path}: not a PNG picture")
        for _ in range(_MAX_LEADING_CHUNKS):
            length, kind = struct.unpack(">I4s", file.read(8).ljust(8, b"\0"))
            if kind == b"acTL":
                raise InputError(f"{path}: pairscope does not read animated PNG; save its frames as TIFF")
            if kind == b"IDAT" or file.seek(length + 4, 1) >= size:
                break
        file.seek(max(size - 4096, 0))
        if _END not in file.read():
            raise InputError(f"{path}: the picture is truncated")
    return _Picture(*struct.unpack_from(">IIBB", start, len(_START)))
