"""Gathering blocks into batches, since every batch costs a pass over the whole triangle."""

from collections import deque
from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.common.values import is_binary

BATCH_BYTES = 2**25
FULL_SIZED_BATCHES = 4
"""More threads than this share the memory of so many."""
FEWEST_FRAMES, MOST_FRAMES = 256, 4096


def batch_length(bins: int, itemsize: int) -> int:
    return int(np.clip(BATCH_BYTES // (bins * itemsize), FEWEST_FRAMES, MOST_FRAMES))


class Block(NamedTuple):
    """[frames, bins], with the frames' numbers."""

    stored: Frames
    numbers: Integers
    packed_bins: int = 0
    """If set, `stored` holds so many counts a frame, at one bit each."""

    @classmethod
    def compact(cls, values: Frames, numbers: Integers) -> Self:
        """For frames that may have to wait long."""
        if values.dtype == np.uint8 and is_binary(values):
            return cls(np.packbits(values, axis=1), numbers, values.shape[1])
        return cls(values, numbers)

    @property
    def values(self) -> Frames:
        return np.unpackbits(self.stored, axis=1, count=self.packed_bins) if self.packed_bins else self.stored

    @property
    def batch_length(self) -> int:
        # Counts take most room later, as 16-bit differences.
        if self.packed_bins:
            return batch_length(self.packed_bins, 2)
        return batch_length(self.stored.shape[1], self.stored.itemsize)

    def part(self, frames: slice) -> Self:
        return self._replace(stored=self.stored[frames], numbers=self.numbers[frames])


class Batches:
    """A queue of blocks."""

    def __init__(self, threads: int = 1) -> None:
        """`threads` is the number of such queues that feed one triangle."""
        self._threads = max(threads, FULL_SIZED_BATCHES)
        self._blocks: deque[Block] = deque()
        self.frames = self.bytes = 0

    @property
    def whole(self) -> int:
        """How many whole batches are waiting."""
        return self.frames // self._length() if self._blocks else 0

    def put(self, block: Block) -> None:
        if len(block.numbers):
            self._blocks.append(block)
            self.frames += len(block.numbers)
            self.bytes += block.stored.nbytes

    def take(self, most: int = MOST_FRAMES) -> list[Block]:
        """The oldest blocks, up to one batch."""
        blocks, room = [], min(self._length(), most)
        while self._blocks and room:
            block = self._blocks.popleft()
            if len(block.numbers) > room:
                self._blocks.appendleft(block.part(np.s_[room:]))
            blocks.append(taken := block.part(np.s_[:room]))
            self.frames -= len(taken.numbers)
            self.bytes -= taken.stored.nbytes
            room -= len(taken.numbers)
        return blocks

    def _length(self) -> int:
        return self._blocks[0].batch_length * FULL_SIZED_BATCHES // self._threads


def joined(blocks: list[Block]) -> tuple[Frames, Integers]:
    if len(blocks) == 1:
        return blocks[0].values, blocks[0].numbers
    values = np.concatenate([block.values for block in blocks])
    return values, np.concatenate([block.numbers for block in blocks])
