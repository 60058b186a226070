"""Andor Solis .sif files: the header, a timestamp for each frame, then float32 pixels."""

import re
from pathlib import Path
from typing import IO

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers
from pairscope.storage.readers.andor.sif_header import (
    PIXEL_DTYPE,
    SifHeader,
    damaged,
    read_number_lines,
    read_sif_header,
    read_timestamps,
)
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import BinaryStack, Layout
from pairscope.storage.stack import ReadOptions

_CLOCK_WRAP_US = 2**32
_LAST_VERSION_WITHOUT_FLAG = 65559
_TIMESTAMP = re.compile(rb"[ \d]{9,19}\d\n")
_AFTER_PIXELS = re.compile(rb"\s*(?:\d+\s|\d*\Z|<)")


def open_sif(path: Path, options: ReadOptions) -> CheckedStack:
    with path.open("rb") as file:
        header = read_sif_header(path, file)
        stamps_us = read_timestamps(path, file, header)
        pixel_bytes = header.frames * header.shape[0] * header.shape[1] * PIXEL_DTYPE.itemsize
        offset = _pixel_offset(path, file, header, pixel_bytes)
        ends_as_expected = _AFTER_PIXELS.match(_peek(file, offset + pixel_bytes))
    layout = Layout(header.shape, PIXEL_DTYPE, offset)
    stack = BinaryStack(path, f"Andor SIF {header.version}", layout, header.frames)
    stack.header = header.settings
    stack.times_s = elapsed_s(stamps_us)
    _mark_skipped_cycles(stack)
    if header.tracks > 1:
        stack.warnings.append(f"{path.name} has {header.tracks} separate tracks, read as rows of one frame")
    if not ends_as_expected:
        stack.warnings.append(
            f"{path.name} does not end where its header says; check that the frames look right"
        )
    return stack


def elapsed_s(stamps_us: Integers) -> Floats | None:
    """None where the stamps say nothing: all equal, or running backwards."""
    steps_us = np.diff(stamps_us, prepend=stamps_us[0]) % _CLOCK_WRAP_US
    if not steps_us.any() or steps_us.max() > _CLOCK_WRAP_US // 2:
        return None
    return np.cumsum(steps_us, dtype=np.float64) / 1e6


def _pixel_offset(path: Path, file: IO[bytes], header: SifHeader, pixel_bytes: int) -> int:
    offset = file.tell()
    flag = _peek(file, offset)[:2]
    closes_unshifted = _peek(file, offset + pixel_bytes).startswith((b"0\n", b"1\n"))
    if header.version <= _LAST_VERSION_WITHOUT_FLAG and closes_unshifted:
        pass  # The closing line is in place already, so what looks like a flag is a pixel's low bytes.
    elif flag == b"0\n":
        offset += 2
    elif flag == b"1\n":
        file.seek(offset + 2)
        read_number_lines(path, file, header.frames)
        offset = file.tell()
    if _TIMESTAMP.match(_peek(file, offset)):
        raise damaged(path, f"it has more timestamps than its {header.frames} frames")
    return offset


def _peek(file: IO[bytes], offset: int) -> bytes:
    file.seek(min(offset, file.seek(0, 2)))
    return file.read(32)


def _mark_skipped_cycles(stack: CheckedStack) -> None:
    """Only where the camera kept its own pace: under an outside trigger, a long step is no loss."""
    period_s = stack.header.frame_period_s
    if stack.times_s is None or not period_s or not 1e-6 <= period_s <= 1e6 or len(stack) < 2:
        return
    cycles = np.diff(stack.times_s[: len(stack)]) / period_s
    steps = np.rint(cycles)
    if np.median(steps) == steps.min() == 1 and np.abs(cycles - steps).max() < 0.1:
        stack.set_numbers(np.append(0, np.cumsum(steps)).astype(np.int64))
    if stack.lost:
        stack.warnings.append(
            f"the timestamps of {stack.path.name} skip {stack.lost} frames, counted as lost"
        )
