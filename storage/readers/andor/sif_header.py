"""The header of an Andor SIF file, which a spool folder's .sifx shares.

It is text with binary stretches, and its middle differs between versions and spectrographs. So the
fields are found by their form, from the start and around the image record, not by counting lines.
"""

import re
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Integers, Shape
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.checks import (
    binned_pitch_um,
    binning_of,
    check_count,
    check_frames,
    positive,
)
from pairscope.storage.stack import Header

MAGIC = b"Andor Technology Multi-Channel File"
PIXEL_DTYPE = np.dtype("<f4")

_WINDOW_BYTES = 2**16
_MAX_PADDING_BYTES = 2**28
_MAX_LINE_BYTES = 64

_SETTINGS = re.compile(
    rb"\r?\n[^\n]{1,40}\n(?P<version>\d{5}) (?:\S+ ){5}(?:. ){5}\S+ (?P<exposure>\S+) (?:\S+ ){3}. "
    rb"(?P<period>\S+) (?:\S+ ){3}(?P<gain>\S+) .{0,2000}?\n"
    rb"(?P<camera>[^\n]{0,200})\n ?\d+ \d+ (?P<name_bytes>\d{1,5})\n",
    re.DOTALL,
)
_USER_TEXT = re.compile(rb"\s{0,4}\d{5} (\d{1,10})\n")
_IMAGE = re.compile(rb"655\d\d (?:-?\d{1,9} ){4}(\d{1,20}) (\d{1,9}) -?\d{1,20} (\d{1,20}) ?\n(?=655\d\d )")
_AREA = re.compile(rb"655\d\d" + rb" (\d{1,9})" * 6 + rb"[^\n]{0,40}\n")
# Three calibration polynomials and a laser's wavelength come first.
_PITCH = re.compile(rb"\n(?:(?:\S{1,30} ){3}\S{1,30} ?\n){3}\S{1,30}\n(\S{1,30})\n(\S{1,30})\n")
_NUMBER_LINES = re.compile(rb"(?: *-?\d{1,18} *\r?\n)*+")


class SifHeader(NamedTuple):
    version: int
    frames: int
    shape: Shape
    tracks: int
    settings: Header
    end: int
    """Where the timestamps begin."""


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: the SIF header is damaged or cut short: {cause}")


def read_sif_header(path: Path, file: IO[bytes]) -> SifHeader:
    start = file.read(2 * _WINDOW_BYTES)
    if not start.startswith(MAGIC):
        raise InputError(f"{path}: not an Andor SIF file")
    settings = _SETTINGS.match(start, len(MAGIC))
    user_text = settings and _USER_TEXT.match(start, settings.end() + int(settings["name_bytes"]))
    if not settings or not user_text:
        raise damaged(path, "the acquisition settings cannot be read")
    middle_start = file.seek(user_text.end() + int(user_text[1]))
    middle = file.read(_WINDOW_BYTES)
    image = _IMAGE.search(middle)
    if not image:
        raise damaged(path, "the record of the image's size is missing")
    count, tracks, pixels = map(int, image.groups())
    check_count(path, count)
    shape, binning, end = _areas(path, middle, image.end(), tracks)
    check_frames(path, shape, PIXEL_DTYPE)
    if shape[0] * shape[1] != pixels or not count:
        raise damaged(path, f"it claims {count} frames of {pixels} pixels in an area of {shape}")
    pitches = _PITCH.findall(middle, 0, image.start())
    width_um, height_um = (_number(text) for text in pitches[-1]) if pitches else (None, None)
    header = Header(
        camera=settings["camera"].decode("latin-1").strip() or None,
        exposure_s=_number(settings["exposure"]),
        frame_period_s=_number(settings["period"]),
        em_gain=_number(settings["gain"]),
        binning=binning,
        pixel_size_um=binned_pitch_um(height_um, width_um, binning),
    )
    return SifHeader(int(settings["version"]), count, shape, tracks, header, middle_start + end)


def read_timestamps(path: Path, file: IO[bytes], header: SifHeader) -> Integers:
    """In µs, as stored. Leaves the file just after them."""
    file.seek(header.end)
    while (chunk := file.read(_WINDOW_BYTES)) and file.tell() - header.end < _MAX_PADDING_BYTES:
        # The last part of a split series has blanks in place of the stamps it did not need.
        if rest := chunk.lstrip(b" \r\n\0"):
            file.seek(-len(rest), 1)
            break
    return read_number_lines(path, file, header.frames)


def read_number_lines(path: Path, file: IO[bytes], count: int) -> Integers:
    """Memory follows the lines that are really there, not `count`."""
    blocks, left = [], count
    while left:
        chunk = file.read(min(left * _MAX_LINE_BYTES, 16 * _WINDOW_BYTES))
        match = _NUMBER_LINES.match(chunk)
        lines = chunk[: match.end() if match else 0].split(b"\n")[:-1][:left]
        if not lines:
            raise damaged(path, f"it claims {count} frames but has timestamps for {count - left}")
        file.seek(sum(map(len, lines)) + len(lines) - len(chunk), 1)
        blocks.append(np.fromiter(map(int, lines), np.int64, len(lines)))
        left -= len(lines)
    return np.concatenate(blocks)


def _areas(path: Path, text: bytes, position: int, tracks: int) -> tuple[Shape, tuple[int, int] | None, int]:
    """The frame's shape with all tracks stacked, their binning if they share one, and the records' end."""
    rows, widths, binnings = 0, set(), set()
    for _ in range(tracks):
        area = _AREA.match(text, position)
        if not area:
            raise damaged(path, "the record of the sensor area is missing")
        left, top, right, bottom, row_bin, column_bin = map(int, area.groups())
        if not row_bin or not column_bin:
            raise damaged(path, "the binning is zero")
        rows += (top - bottom + 1) // row_bin
        widths.add((right - left + 1) // column_bin)
        binnings.add(binning_of(row_bin, column_bin))
        position = area.end()
    if len(widths) != 1:
        raise damaged(path, f"its {tracks} tracks have no common width")
    return (rows, widths.pop()), binnings.pop() if len(binnings) == 1 else None, position


def _number(text: bytes) -> float | None:
    return positive(text.decode("latin-1"))
