"""Reading a stack in blocks that are ready for the accumulators."""

from collections.abc import Iterator

from pairscope.processing.common.arrays import Frames, Integers, Shape
from pairscope.storage.stack import FrameStack

BLOCK_PIXELS = 2**21
LARGE_BLOCK_PIXELS = 2**24
"""Large frames are summed several at a time, so their blocks may be larger."""


def block_length(shape: Shape) -> int:
    pixels = shape[0] * shape[1]
    return min(max(BLOCK_PIXELS // pixels, min(LARGE_BLOCK_PIXELS // pixels, 16), 1), 4096)


def block_ranges(shape: Shape, start: int, stop: int) -> Iterator[tuple[int, int]]:
    step = block_length(shape)
    return ((first, min(first + step, stop)) for first in range(start, stop, step))


def read_frames(stack: FrameStack, start: int, stop: int) -> Frames:
    """Frames that were thresholded before they were stored come as bool, so that they are not again."""
    frames = stack.read(start, stop)
    return frames if stack.header.thresholded_at is None else frames.astype(bool)


def read_blocks(stack: FrameStack, start: int, stop: int) -> Iterator[tuple[Frames, Integers]]:
    """Frames with their numbers."""
    for first, last in block_ranges(stack.shape, start, stop):
        yield read_frames(stack, first, last), stack.table(first, last).numbers
