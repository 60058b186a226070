"""The bounded queue between the camera's thread and each of its consumers."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pairscope.hardware.camera import FrameBlock
from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.common.compiling import compiler_is_busy
from pairscope.processing.common.free_memory import memory_available
from pairscope.processing.common.sizes import step_length

SPARE_BYTES = 2**29


class BlockQueue:
    """Never blocks the producer: a block that does not fit is refused, for the producer to count.

    While the compiler holds the consumer up, the queue grows as far as the memory allows.
    """

    def __init__(self, capacity_bytes: int) -> None:
        self._capacity = capacity_bytes
        self._blocks: deque[FrameBlock] = deque()
        self._bytes = self._grown_bytes = 0
        self._filled_at = 0.0
        self._changed = threading.Condition()

    @property
    def fill(self) -> float:
        return min(self._bytes / self._capacity, 1.0)

    def due_in_s(self, about_bytes: int, gather_s: float) -> float:
        """Until it is worth taking from: when it holds so much, or has held something for so long."""
        if not self._blocks:
            return math.inf
        return 0.0 if self._bytes >= about_bytes else max(self._filled_at + gather_s - time.monotonic(), 0.0)

    def put(self, block: FrameBlock, *, force: bool = False) -> bool:
        with self._changed:
            if compiler_is_busy() and memory_available() > SPARE_BYTES:
                self._grown_bytes += block.frames.nbytes
            if self._bytes >= self._capacity + self._grown_bytes and not force:
                return False
            if not self._blocks:
                self._filled_at = time.monotonic()
            self._blocks.append(block)
            self._bytes += block.frames.nbytes
            self._changed.notify()
            return True

    def take(self, about_bytes: int, timeout_s: float) -> FrameBlock | None:
        """The oldest blocks as one, so that a consumer that falls behind works more efficiently."""
        with self._changed:
            self._changed.wait_for(lambda: self._blocks, timeout_s)
            blocks, size = [], 0
            while self._blocks and size < about_bytes:
                blocks.append(self._blocks.popleft())
                size += blocks[-1].frames.nbytes
            self._bytes -= size
            self._grown_bytes = min(self._grown_bytes, self._bytes)
        return joined(blocks) if blocks else None


def joined(blocks: list[FrameBlock]) -> FrameBlock:
    if len(blocks) == 1:
        return blocks[0]
    parts = ((block.frames, block.numbers, block.times_s, block.losses) for block in blocks)
    whole = FrameBlock(*map(np.concatenate, zip(*parts, strict=True)))
    optional = {name: [getattr(block, name) for block in blocks] for name in ("brightest", "photons")}
    held = {name: parts for name, parts in optional.items() if all(part is not None for part in parts)}
    return replace(whole, **{name: np.concatenate(parts) for name, parts in held.items()})


def between(blocks: list[FrameBlock], start: int, stop: int) -> Iterator[tuple[Frames, Integers]]:
    """Frames `start` to `stop` − 1 of the blocks with their numbers, in steps that are quick to sum."""
    parts, first = [], 0
    for block in blocks:
        if len(part := block[max(start - first, 0) : max(stop - first, 0)]):
            parts.append(part)
        first += len(block)
        if parts and (block is blocks[-1] or sum(map(len, parts)) >= step_length(block.frames.shape[1:])):
            whole, parts = joined(parts), []
            yield whole.frames, whole.numbers
