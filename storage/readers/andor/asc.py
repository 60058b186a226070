"""Solis .asc exports. Each line is an x position and that column of the image; x restarts with each frame."""

import functools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.andor.asc_text import AscText
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import MAX_LOADED_BYTES, MAX_SIDE, binning_of, positive
from pairscope.storage.stack import Header, ReadOptions

# A pixel takes two characters or more as text, and eight bytes in memory.
MAX_TEXT_BYTES = MAX_LOADED_BYTES // 4


class _Export(NamedTuple):
    frames: list[Floats]
    cut_short: bool
    text: AscText


class AscStack(CheckedStack):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        status = path.stat()
        if status.st_size > MAX_TEXT_BYTES:
            raise InputError(f"{path}: text is read whole, up to {MAX_TEXT_BYTES} bytes; export it as .sif")
        self.location = path.absolute()
        self._version = status.st_mtime_ns, status.st_size
        frames, cut_short, text = _cached_export(self)
        super().__init__(path, "Solis text", len(frames), frames[0].shape, frames[0].dtype)
        self.header = _header(text.settings)
        planned = int(positive(text.settings.get("Number in Kinetics Series")) or 0)
        # One frame of a longer series is a whole export: Solis can write a file for each.
        if cut_short or 1 < len(frames) < planned:
            self.truncate(len(frames), planned if planned > len(frames) else None)
        elif text.ends_mid_line:
            self.warnings.append(f"{path.name} has no final line end; its last number may be cut short")
        if text.commas_may_be_thousands:
            self.warnings.append(f"the commas in {path.name} are read as decimal marks, not as thousands")

    def close(self) -> None:
        _cached_export.cache_clear()

    def _read(self, start: int, stop: int) -> Frames:
        status = self.location.stat()
        if (status.st_mtime_ns, status.st_size) != self._version:
            raise InputError(f"{self.path}: the file has changed since it was opened")
        return np.stack(_cached_export(self).frames[start:stop])


@functools.lru_cache(maxsize=2)
def _cached_export(stack: AscStack) -> _Export:
    """Not held by the stack, or a folder of thousands of exports would all be in memory."""
    text = AscText(stack.location)
    groups = _groups(text)
    first = next(groups, None)
    if first is None:
        raise InputError(f"{text.path}: no lines of numbers; not a Solis text export")
    positions = _positions(text, first)
    frames, unfinished = [_frame(first)], False
    for lines in groups:
        if unfinished or not np.array_equal([line[0] for line in lines], positions[: len(lines)]):
            raise text.refusal(f"frame {len(frames) + 1} does not have the x positions of the first")
        unfinished = len(lines) < len(positions)
        if not unfinished:
            frames.append(_frame(lines))
    if text.last_line_is_short and len(frames) == 1 and not unfinished:
        raise text.refusal("the file is truncated before its first frame is known to be whole")
    return _Export(frames, unfinished or text.last_line_is_short, text)


def _groups(text: AscText) -> Iterator[list[Floats]]:
    """The lines of each frame, all of one length."""
    lines: list[Floats] = []
    for line in text.rows():
        if lines and line[0] == lines[0][0]:
            yield lines
            lines = []
        lines.append(line)
        if len(lines) > MAX_SIDE:
            raise text.refusal(f"x has not restarted within the limit of {MAX_SIDE} columns")
    if lines:
        yield lines


def _positions(text: AscText, lines: list[Floats]) -> Floats:
    positions = np.array([line[0] for line in lines])
    is_axis = len(lines) > 1 and len(lines[0]) > 1 and np.all(np.abs(positions) < 1e15)
    if is_axis:
        steps = np.diff(positions)
        # Wavelengths step unevenly, but never by as much as a missing line would.
        is_axis = np.all(np.abs(steps - np.median(steps)) < abs(np.median(steps)) * 0.5)
    if not is_axis:
        raise InputError(
            f"{text.path}: the first column is not an even run of x positions; "
            "a line is missing, or this is not a Solis text export"
        )
    return positions


def _frame(lines: list[Floats]) -> Floats:
    return np.stack(lines, axis=1)[1:]


def _header(settings: Mapping[str, str]) -> Header:
    return Header(
        camera=settings.get("Model") or None,
        exposure_s=positive(settings.get("Exposure Time (secs)")),
        frame_period_s=positive(settings.get("Kinetic Cycle Time (secs)")),
        em_gain=positive(settings.get("EM Gain level", settings.get("Gain level"))),
        binning=binning_of(settings.get("Vertical Binning"), settings.get("Horizontal Binning")),
    )
