"""Where a source that can go back stands, and which of its frames the sums hold already."""

import time
from collections.abc import Callable

import numpy as np

from pairscope.hardware.camera import FrameBlock
from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.errors import InputError
from pairscope.storage.input_names import FrameRange, input_names
from pairscope.storage.stack import FrameStack

REFRESH_INTERVAL_S = 0.2


class Playback:
    """Only the camera's thread changes this. Seeking never adds a frame to the sums twice."""

    def __init__(self, stack: FrameStack, peek: Callable[[int], FrameBlock]) -> None:
        """`peek` gives the frame at an index."""
        self.stack, self._peek = stack, peek
        self.counted = False
        """Whether the frames will be thresholded, which decides how they are binned."""
        self.first = self.position = 0
        """The indices of the first frame to play and of the next."""
        self.stop_at: int | None = None
        """The index after the last frame to play. None follows a run that is still being written."""
        self.flat_out = False
        self.catching_up_to: int | None = None
        """Set while the sums are computed again, flat out."""
        self.pause_when_caught_up = False
        self.growing, self._refreshed_at = stack.refresh(), time.monotonic()
        self._summed = np.zeros(0, bool)
        self._played: list[FrameRange] = []
        """The same frames, in the order in which the sums got them."""
        self._losses_placed = 0

    @property
    def end(self) -> int:
        return len(self.stack) if self.stop_at is None else min(self.stop_at, len(self.stack))

    @property
    def exhausted(self) -> bool:
        return self.position >= self.end and not (self.growing and self.end != self.stop_at)

    @property
    def hurries(self) -> bool:
        return self.flat_out or self.catching_up_to is not None

    @property
    def has_caught_up(self) -> bool:
        return self.catching_up_to is not None and self.position >= self.catching_up_to

    def frames_ahead(self) -> int:
        """That may be played now."""
        if self.growing and time.monotonic() - self._refreshed_at > REFRESH_INTERVAL_S:
            self.growing, self._refreshed_at = self.stack.refresh(), time.monotonic()
        return min(self.end, self.catching_up_to or self.end) - self.position

    def set_range(self, first: int, stop: int | None) -> None:
        length = len(self.stack)
        if not 0 <= first < (max(length, 1) if stop is None else min(stop, length)):
            raise InputError(f"the range must hold some of the frames 0 to {length - 1}")
        self.first, self.stop_at = first, stop

    def set_speed(self, flat_out: bool) -> None:
        self.flat_out = flat_out

    def seek(self, index: int) -> FrameBlock | None:
        """The frame that is next now, to look at."""
        self.end_catching_up()
        self.position = index = max(min(index, self.end - 1), self.first)
        return self._peek(index) if index < self.end else None

    def last_frame(self) -> Frames:
        """As it is stored, before any crop or binning."""
        index = max(self.position, 1)
        return np.asarray(self.stack.read(index - 1, index)[0])

    def unsummed(self, block: FrameBlock) -> FrameBlock:
        """The part of the block just read that is new to the sums."""
        stop = self.position
        if stop > len(self._summed):
            self._summed = np.pad(self._summed, (0, 2 * stop - len(self._summed)))
        fresh = ~self._summed[stop - len(block) : stop]
        self._summed[stop - len(block) : stop] = True
        edges = stop - len(block) + np.flatnonzero(np.diff(fresh, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            if self._played and self._played[-1][1] == first:
                self._played[-1] = self._played[-1][0], end
            else:
                self._played.append((first, end))
        block = block if fresh.all() else block[fresh]
        self._losses_placed += int(block.losses.sum())
        return block

    def inputs(self) -> Callable[[int], tuple[str, ...]]:
        """For sums that begin now. On any thread, it names the first so many frames that they were given."""
        played = self._played

        def named(frames: int) -> tuple[str, ...]:
            ranges = []
            for first, stop in list(played):
                ranges.append((first, min(stop, first + frames)))
                frames -= ranges[-1][1] - first
            return input_names(self.stack, ranges, self.growing)

        return named

    def unplaced_losses(self) -> int:
        """Once every frame is summed: the losses that the file knows of but cannot place."""
        if self._summed.sum() < len(self.stack):
            return 0
        missing = max(self.stack.lost_frames - self._losses_placed, 0)
        self._losses_placed += missing
        return missing

    def rewind(self) -> int:
        """For empty sums. Gives the index that the last ones had reached."""
        reached = max(self.catching_up_to or 0, len(np.trim_zeros(self._summed, "b")))
        self._summed, self._played, self._losses_placed = np.zeros(0, bool), [], 0
        self.end_catching_up()
        self.position = self.first
        return min(reached, self.end)

    def catch_up(self, index: int, then_pause: bool) -> None:
        self.catching_up_to, self.pause_when_caught_up = index, then_pause

    def end_catching_up(self) -> None:
        self.catching_up_to, self.pause_when_caught_up = None, False
