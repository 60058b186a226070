"""A part of a stack's frames: a crop, a binning and a range."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.lit_frames import LitFrames
from pairscope.processing.common.values import is_binary
from pairscope.processing.frames.selection import Selection
from pairscope.storage.blocks import block_length, block_ranges, read_blocks
from pairscope.storage.stack import FrameStack, FrameTable

TABLE_STEP = 2**16


@dataclass(frozen=True)
class PartChoice:
    """As the user gave it."""

    crop: Any = None
    binning: Any = None
    frame_range: Any = None

    def range_in(self, stack: FrameStack) -> tuple[int, int]:
        """A stop beyond the last frame means the end."""
        if (ends := self.frame_range) is None:
            return 0, len(stack)
        if not (
            hasattr(ends, "__len__") and len(ends) == 2 and all(isinstance(end, Integral) for end in ends)
        ):
            raise InputError(f"a frame range is the first frame and the one after the last, not {ends!r}")
        first, stop = int(ends[0]), min(int(ends[1]), len(stack))
        if not 0 <= first < stop:
            raise InputError(
                f"the range {ends[0]} to {ends[1]} holds none of the frames 0 to {len(stack) - 1} "
                f"of {stack.path}"
            )
        return first, stop


def holds_counts(stack: FrameStack) -> bool:
    first = stack.read(0, min(block_length(stack.shape), len(stack), 64))
    return stack.header.thresholded_at is not None or is_binary(first)


def selected(stack: FrameStack, selection: Selection | None, frames: tuple[int, int]) -> FrameStack:
    if selection and stack.shape != selection.frame:
        raise InputError(
            "{} cannot join the other frames, since it has frames of {} × {}, not {} × {}".format(
                stack.path, *stack.shape, *selection.frame
            )
        )
    return SelectedStack(stack, selection, frames) if selection or frames != (0, len(stack)) else stack


class SelectedStack(FrameStack):
    """It does not own the whole stack. Frames keep their numbers, and the header is that of the whole."""

    def __init__(self, whole: FrameStack, selection: Selection | None, frames: tuple[int, int]) -> None:
        self.whole, self.selection, self.frames = whole, selection, frames
        shape = selection.region.shape if selection else whole.shape
        dtype = self.read(0, 1).dtype
        super().__init__(whole.path, whole.format_name, shape, dtype, whole.header, whole.warnings)
        self.options, self.files = whole.options, whole.files

    def __len__(self) -> int:
        return self.frames[1] - self.frames[0]

    def read(self, start: int, stop: int) -> Frames:
        if self.selection is None:
            return self.whole.read(start + self.frames[0], stop + self.frames[0])
        return np.concatenate(list(map(self.selection.frames, self.whole_frames(start, stop))))

    def read_lit(self, start: int, stop: int, most: int) -> LitFrames | None:
        if self.selection and self.selection.region.binning > 1:
            return super().read_lit(start, stop, most)
        ranges = block_ranges(self.whole.shape, start + self.frames[0], stop + self.frames[0])
        # There may be as much light, for each pixel, outside the crop.
        in_whole = most * math.prod(self.whole.shape) // math.prod(self.shape)
        parts = (self.whole.read_lit(first, last, in_whole) for first, last in ranges)
        window = self.selection and self.selection.region.window
        return LitFrames.of_parts((lit.cropped(window) if lit and window else lit for lit in parts), most)

    def whole_frames(self, start: int, stop: int) -> Iterator[Frames]:
        """A few at a time, since a block of small crops would be very many of them."""
        for first, last in block_ranges(self.whole.shape, start + self.frames[0], stop + self.frames[0]):
            yield self.whole.read(first, last)

    def table(self, start: int, stop: int) -> FrameTable:
        return self.whole.table(start + self.frames[0], stop + self.frames[0])

    @property
    def lost_frames(self) -> int:
        """Those before a frame of the range, and all that cannot be placed."""
        outside = [(0, self.frames[0]), (self.frames[1], len(self.whole))] if self.whole.lost_frames else []
        return self.whole.lost_frames - sum(
            int(self.whole.table(at, min(at + TABLE_STEP, stop)).lost_before.sum())
            for start, stop in outside
            for at in range(start, stop, TABLE_STEP)
        )


def whole_of(stack: FrameStack) -> FrameStack:
    return stack.whole if isinstance(stack, SelectedStack) else stack


def read_with_brightest(
    stack: FrameStack, start: int, stop: int
) -> Iterator[tuple[Frames, Integers, Frames | None]]:
    """Like `read_blocks`, with each bin's brightest pixel where pixels are added."""
    if not (isinstance(stack, SelectedStack) and (selection := stack.selection) and selection.adds_pixels):
        yield from ((frames, numbers, None) for frames, numbers in read_blocks(stack, start, stop))
        return
    for first, last in block_ranges(stack.shape, start, stop):
        parts = [
            (selection.frames(each), selection.brightest(each)) for each in stack.whole_frames(first, last)
        ]
        frames, brightest = map(np.concatenate, zip(*parts, strict=True))
        yield frames, stack.table(first, last).numbers, brightest
