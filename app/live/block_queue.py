"""The bounded queue between the camera's thread and each of its consumers."""

import threading
from collections import deque

import numpy as np

from pairscope.hardware.camera import FrameBlock


class BlockQueue:
    """Never blocks the producer: a block that does not fit is refused, for the producer to count."""

    def __init__(self, capacity_bytes: int) -> None:
        self._capacity = capacity_bytes
        self._blocks: deque[FrameBlock] = deque()
        self._bytes = 0
        self._changed = threading.Condition()

    @property
    def fill(self) -> float:
        return min(self._bytes / self._capacity, 1.0)

    def put(self, block: FrameBlock, *, force: bool = False) -> bool:
        with self._changed:
            if self._bytes >= self._capacity and not force:
                return False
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
        return joined(blocks) if blocks else None


def joined(blocks: list[FrameBlock]) -> FrameBlock:
    if len(blocks) == 1:
        return blocks[0]
    parts = ((block.frames, block.numbers, block.times_s, block.losses) for block in blocks)
    return FrameBlock(*map(np.concatenate, zip(*parts, strict=True)))
