"""Gathering blocks into batches, since every batch costs a pass over the whole triangle."""

from collections import deque

import numpy as np

from pairscope.processing.arrays import Frames, Integers

BATCH_BYTES = 2**25
FULL_SIZED_BATCHES = 4
"""More threads than this share the memory of so many."""
FEWEST_FRAMES, MOST_FRAMES = 256, 4096


def batch_length(bins: int, itemsize: int) -> int:
    return int(np.clip(BATCH_BYTES // (bins * itemsize), FEWEST_FRAMES, MOST_FRAMES))


class Batches:
    """A queue of [frames, bins] blocks with their numbers."""

    def __init__(self, threads: int = 1) -> None:
        """`threads` is the number of such queues that feed one triangle."""
        self._threads = max(threads, FULL_SIZED_BATCHES)
        self._blocks: deque[tuple[Frames, Integers]] = deque()
        self.frames = 0

    @property
    def ready(self) -> bool:
        """Whether a whole batch is waiting."""
        return bool(self._blocks) and self.frames >= self._length()

    def put(self, values: Frames, numbers: Integers) -> None:
        if len(values):
            self._blocks.append((values, numbers))
            self.frames += len(values)

    def take(self, most: int = MOST_FRAMES) -> list[tuple[Frames, Integers]]:
        """The oldest blocks, up to one batch."""
        blocks, room = [], min(self._length(), most)
        while self._blocks and room:
            values, numbers = self._blocks.popleft()
            if len(values) > room:
                self._blocks.appendleft((values[room:], numbers[room:]))
            blocks.append((values[:room], numbers[:room]))
            self.frames -= len(blocks[-1][0])
            room -= len(blocks[-1][0])
        return blocks

    def _length(self) -> int:
        values = self._blocks[0][0]
        return batch_length(values.shape[1], values.itemsize) * FULL_SIZED_BATCHES // self._threads


def joined(blocks: list[tuple[Frames, Integers]]) -> tuple[Frames, Integers]:
    if len(blocks) == 1:
        return blocks[0]
    return np.concatenate([block[0] for block in blocks]), np.concatenate([block[1] for block in blocks])
