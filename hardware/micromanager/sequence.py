"""One continuous acquisition, read from the core's buffer."""

import math
import time
from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pairscope.hardware.camera import FrameBlock, pop_frames
from pairscope.hardware.micromanager.core import CORE_ERRORS, device_lost
from pairscope.hardware.micromanager.gaps import GapFinder
from pairscope.hardware.micromanager.properties import number_in
from pairscope.processing.common.arrays import Floats, Frames, Integers

BUFFER_FRAMES = 20_000
BUFFER_MB = (1, 256)
"""The core prepares every slot at each start, which takes seconds if there are a million."""
POLL_S = 0.002
BURST_WAIT_S = 0.02


class _Image(NamedTuple):
    pixels: Frames
    number: int
    stamp_s: float


class CoreStream:
    """Starts on construction. Raises the core's errors, or `LinkLostError`.

    The core numbers the frames that reach it, and empties its buffer when that overflows. So its numbers
    show an overflow, and only the time stamps can show a loss in the camera or the adapter.
    """

    def __init__(self, core: Any) -> None:
        self._core, self._gaps = core, GapFinder()
        self._unread: deque[FrameBlock] = deque()
        self._count, self._stamp_s = -1, math.nan
        self._first_stamp_s: float | None = None
        self._next = self._taken = 0
        wanted_mb = math.ceil(core.getImageBufferSize() * BUFFER_FRAMES / 2**20)
        core.setCircularBufferMemoryFootprint(min(max(wanted_mb, BUFFER_MB[0]), BUFFER_MB[1]))
        core.startContinuousSequenceAcquisition(0)
        self._started_at = time.perf_counter()
        self.running = self._readable = True

    @property
    def frames_taken(self) -> int:
        # An empty buffer has no last image.
        with suppress(*CORE_ERRORS):
            if self._readable and (waiting := self._core.getRemainingImageCount()):
                newest = _count_of(self._core.getLastImageAndMD()[1], self._count + waiting)
                self._taken = max(self._taken, self._next + max(newest - self._count, waiting))
        return max(self._taken, self._next)

    def read(self, max_frames: int, timeout_s: float) -> FrameBlock | None:
        if not self._unread and self._readable and self._wait(timeout_s):
            self._fetch(max_frames)
        return pop_frames(self._unread, max_frames)

    def stop(self) -> None:
        if self.running:
            self._core.stopSequenceAcquisition()
            self.running = False

    def discard(self) -> None:
        """The frames that are left stay in `frames_taken`."""
        self.stop()
        self._taken, self._readable = self.frames_taken, False
        self._unread.clear()

    def _wait(self, timeout_s: float) -> bool:
        deadline = time.perf_counter() + timeout_s
        while not self._core.getRemainingImageCount():
            if not self.running:
                return False
            if not self._core.isSequenceRunning():
                raise device_lost("it stopped taking frames by itself")
            if time.perf_counter() >= deadline:
                return False
            time.sleep(POLL_S)
        return True

    def _fetch(self, max_frames: int) -> None:
        if not (images := self._pop(max_frames)):
            return
        steps_s, counted = self._steps(images)
        self._gaps.learn(steps_s[counted == 1])
        if self._gaps.missing(steps_s, counted).any():
            # The frames that follow tell a delay from a loss.
            time.sleep(BURST_WAIT_S if self.running else 0)
            images += self._pop(BUFFER_FRAMES)
            steps_s, counted = self._steps(images)
        # A count that starts again is an overflow of unknown size, which lost one frame at least.
        missing = np.maximum(self._gaps.missing(steps_s, np.maximum(counted, 1)), counted < 1)
        numbers = self._next - 1 + np.cumsum(np.maximum(counted, 1) + missing)
        self._next, self._count, self._stamp_s = int(numbers[-1]) + 1, images[-1].number, images[-1].stamp_s
        frames = np.stack([image.pixels for image in images])
        self._unread.append(FrameBlock(frames, numbers, self._times_s(images)))

    def _pop(self, most: int) -> list[_Image]:
        images: list[_Image] = []
        for _ in range(min(most, self._core.getRemainingImageCount())):
            try:
                pixels, tags = self._core.popNextImageAndMD()
            except CORE_ERRORS:
                # An overflow has emptied the buffer meanwhile. The next number shows it.
                break
            count = _count_of(tags, (images[-1].number if images else self._count) + 1)
            images.append(_Image(pixels, count, number_in(tags.get("ElapsedTime-ms", "")) / 1000))
        return images

    def _steps(self, images: list[_Image]) -> tuple[Floats, Integers]:
        """Of time and of the core's number, up to each image."""
        return (
            np.diff([image.stamp_s for image in images], prepend=self._stamp_s),
            np.diff([image.number for image in images], prepend=self._count),
        )

    def _times_s(self, images: list[_Image]) -> Floats:
        stamps_s = np.array([image.stamp_s for image in images])
        if self._first_stamp_s is None:
            self._first_stamp_s = float(stamps_s[0])
        times_s: Floats = stamps_s - self._first_stamp_s
        return np.where(np.isfinite(times_s), times_s, time.perf_counter() - self._started_at)


def _count_of(tags: Any, otherwise: int) -> int:
    return int(tags.get("ImageNumber", otherwise))
