"""Where a replay stands, and which of its frames the sums hold already."""

import numpy as np

from pairscope.hardware.camera import FrameBlock
from pairscope.hardware.replay import ReplayCamera
from pairscope.processing.common.errors import InputError


class Playback:
    """Only the camera's thread changes this. Seeking never adds a frame to the sums twice."""

    def __init__(self, camera: ReplayCamera) -> None:
        self.camera = camera
        self.first = 0
        self.flat_out = camera.flat_out
        self.catching_up_to: int | None = None
        """Set while the sums are computed again, flat out."""
        self.pause_when_caught_up = False
        self._summed = np.zeros(0, bool)
        self._losses_placed = 0

    def set_range(self, first: int, stop: int | None) -> None:
        length = len(self.camera.stack)
        if not 0 <= first < (max(length, 1) if stop is None else min(stop, length)):
            raise InputError(f"the range must hold some of the frames 0 to {length - 1}")
        self.first, self.camera.stop_at = first, stop

    def set_speed(self, flat_out: bool) -> None:
        self.flat_out = flat_out
        self.camera.flat_out = flat_out or self.catching_up_to is not None

    def seek(self, index: int) -> FrameBlock | None:
        """The frame that is next now, to look at."""
        self.end_catching_up()
        self.camera.position = index = max(min(index, self.camera.end - 1), self.first)
        return self.camera.peek(index) if index < self.camera.end else None

    def unsummed(self, block: FrameBlock) -> FrameBlock:
        """The part of the block just read that is new to the sums."""
        stop = self.camera.position
        if stop > len(self._summed):
            self._summed = np.pad(self._summed, (0, 2 * stop - len(self._summed)))
        fresh = ~self._summed[stop - len(block) : stop]
        self._summed[stop - len(block) : stop] = True
        block = block if fresh.all() else block[fresh]
        self._losses_placed += int(block.losses.sum())
        return block

    def unplaced_losses(self) -> int:
        """Once every frame is summed: the losses that the file knows of but cannot place."""
        if self._summed.sum() < len(self.camera.stack):
            return 0
        missing = max(self.camera.stack.lost_frames - self._losses_placed, 0)
        self._losses_placed += missing
        return missing

    def rewind(self) -> int:
        """For empty sums. Gives the index that the last ones had reached."""
        reached = max(self.catching_up_to or 0, len(np.trim_zeros(self._summed, "b")))
        self._summed, self._losses_placed = np.zeros(0, bool), 0
        self.end_catching_up()
        self.camera.position = self.first
        return min(reached, self.camera.end)

    def catch_up(self, index: int, then_pause: bool) -> None:
        self.catching_up_to, self.pause_when_caught_up = index, then_pause
        self.camera.flat_out = True

    def end_catching_up(self) -> None:
        self.catching_up_to, self.pause_when_caught_up = None, False
        self.camera.flat_out = self.flat_out

    @property
    def frames_to_catch_up(self) -> int | None:
        return None if self.catching_up_to is None else self.catching_up_to - self.camera.position
