"""So many frames of a running stream, all exposed after one moment: a step of a scan, or a score."""

from dataclasses import replace

from pairscope.app.live.block_queue import BlockQueue
from pairscope.hardware.camera import FrameBlock

QUEUE_BYTES = 256 * 2**20


class FreshFrames:
    """The camera's thread offers, and one other thread empties the queue.

    Frames that are lost, or that do not fit the queue, count among the next block's losses.
    """

    def __init__(self, first_number: int, count: int) -> None:
        self.queue = BlockQueue(QUEUE_BYTES)
        self.missing = count
        """So many have yet to join the queue."""
        self._first_number = first_number
        self._unplaced = 0

    def offer(self, block: FrameBlock) -> None:
        block = replace(block, lost_before=block.losses)
        block = block[int(block.numbers.searchsorted(self._first_number)) :][: self.missing]
        if not block:
            return
        losses = block.losses.copy()
        # What was lost before the moment would not have been used.
        losses[0] = min(losses[0], block.numbers[0] - self._first_number)
        losses[0] += self._unplaced
        if self.queue.put(replace(block, lost_before=losses)):
            self.missing, self._unplaced = self.missing - len(block), 0
        else:
            self._unplaced = int(losses.sum()) + len(block)

    def lose(self, frames: int) -> None:
        """Those that a stopped camera could not give any more."""
        self._unplaced += frames
