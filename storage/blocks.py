"""Reading a stack in blocks that are ready for the accumulators."""

from collections.abc import Iterator

from pairscope.processing.arrays import Frames, Integers, Shape
from pairscope.storage.stack import FrameStack

BLOCK_PIXELS = 2**21


def block_length(shape: Shape) -> int:
    return min(max(BLOCK_PIXELS // (shape[0] * shape[1]), 1), 4096)


def read_frames(stack: FrameStack, start: int, stop: int) -> Frames:
    """Frames that were thresholded before they were stored come as bool, so that they are not again."""
    frames = stack.read(start, stop)
    return frames if stack.header.thresholded_at is None else frames.astype(bool)


def read_blocks(stack: FrameStack, start: int, stop: int) -> Iterator[tuple[Frames, Integers]]:
    """Frames with their numbers."""
    step = block_length(stack.shape)
    for first in range(start, stop, step):
        last = min(first + step, stop)
        yield read_frames(stack, first, last), stack.table(first, last).numbers
