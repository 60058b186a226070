"""Reading frames as their lit pixels, for as long as that is the quicker way to sum them."""

import math
from collections.abc import Callable

import numpy as np

from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.pairs.of_frames import (
    FEWEST_FRAMES,
    PAIRS_PER_PIXEL,
    SparseSums,
    most_lit,
    takes_lit_frames,
)
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.lit_frames import LitFrames
from pairscope.storage.blocks import block_ranges
from pairscope.storage.stack import FrameStack

FIRST_BLOCK_FRAMES, MOST_BLOCK_FRAMES, BLOCK_PAIRS = 64, 4096, 2**24


class SparseReader:
    def __init__(self, stack: FrameStack, sums: Sums, full: FullGamma | None) -> None:
        self._stack, self._sums, self._sparse = stack, sums, SparseSums(sums, full)
        self._most = most_lit(sums)

    def may_serve(self, start: int) -> bool:
        """Whether the frames from here on are 0 and 1, and are summed as such."""
        stack = self._stack
        dtype = stack.dtype if stack.header.thresholded_at is None else np.dtype(bool)
        return takes_lit_frames(self._sums, dtype) and bool(
            stack.read_lit(start, start + 1, math.prod(stack.shape))
        )

    def add(self, start: int, stop: int, go_on: Callable[[int], None]) -> int:
        """Add frames from `start` on, up to the first few that are too bright. Gives where those begin."""
        stack, length, before = self._stack, FIRST_BLOCK_FRAMES, max(start - self._sums.followed_frames, 0)
        if stop - start < FEWEST_FRAMES or (followed := self._read(before, start)) is None:
            return start
        self._sums.seal()
        self._sparse.seal()
        self._sparse.follow(followed, stack.table(before, start).numbers)
        while start < stop and length >= FIRST_BLOCK_FRAMES:
            if (lit := self._read(start, end := min(start + length, stop))) is None:
                length //= 2
                continue
            self._sparse.add(lit, stack.table(start, end).numbers)
            go_on(end - start)
            # A block lasts under a second, so that a stop is heard.
            pairs = PAIRS_PER_PIXEL * math.prod(stack.shape) * np.mean(lit.counts**2) / self._most**2
            longest = min(MOST_BLOCK_FRAMES, 4 * length)
            start, length = end, int(np.clip(BLOCK_PAIRS / (pairs + 1), FIRST_BLOCK_FRAMES, longest))
        return start

    def flush(self) -> None:
        self._sparse.flush()

    def _read(self, start: int, stop: int) -> LitFrames | None:
        most, ranges = math.ceil(self._most * (stop - start)), block_ranges(self._stack.shape, start, stop)
        parts = (self._stack.read_lit(a, b, math.ceil(2 * self._most * (b - a))) for a, b in ranges)
        lit = LitFrames.of_parts(parts, most)
        return lit if lit and (lit.counts**2).sum() <= self._most * most else None
