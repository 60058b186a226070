"""One continuous acquisition: reading the SDK's ring without ever giving a frame a wrong number."""

import time
from collections import deque
from contextlib import suppress

import numpy as np

from pairscope.hardware.andor.link import Link, describe, link_lost
from pairscope.hardware.andor.options import exposes_between_triggers, reads_mirrored
from pairscope.hardware.camera import FrameBlock, pop_frames
from pairscope.hardware.errors import LinkLostError
from pairscope.hardware.settings import CameraSettings
from pairscope.processing.common.arrays import Floats, Integers

READ_BYTES = 32 * 2**20
"""Keeps a copy short, since the camera goes on writing into the ring meanwhile."""
BATCH_S = 0.02
"""A read gathers frames for this long, since its cost in Python is the same for one frame or many."""
TRIES_PER_READ = 4
MOST_FAILED_READS = 20
"""In a row, and not explained by an overwrite."""
RETRY_PAUSE_S = 0.005
TRANSFER_S = 0.001
LARGEST_TRANSFER = 64
"""Frames that may lie in the ring before they are counted, if the SDK insists on sending them in batches."""


class Stream:
    """Starts on construction. Raises pylablib's errors, or `LinkLostError`.

    pylablib's own read throws away the range that the SDK calls valid, and copies a batch apart into
    a list, so frames come straight from `GetImages16`.
    """

    def __init__(self, link: Link, settings: CameraSettings) -> None:
        self._link, self._device = link, link.device
        self._shape, self._period_s = settings.frame_shape, settings.frame_period_s
        self._most_frames = max(READ_BYTES // (2 * self._shape[0] * self._shape[1]), 1)
        self._drained: deque[FrameBlock] = deque()
        self._mirrored = reads_mirrored(settings.options)
        # A first frame that was not fully exposed is no part of the stream, and so no loss.
        self._first = self._next = int(exposes_between_triggers(settings.options))
        self._taken = self._failed_reads = 0
        one_by_one = link.optional("SetDMAParameters", 1, TRANSFER_S) is not None
        self._device.setup_acquisition(mode="cont")
        self._device.start_acquisition()
        self._started_at = time.perf_counter()
        self.running = True
        # pylablib's getter hides a failure behind the size of an earlier ring.
        self.ring_frames: int = link.lib.GetSizeOfCircularBuffer()
        if self.ring_frames < 1:
            raise link_lost("the SDK has no room for frames")
        self.uncounted = 0 if one_by_one else min(LARGEST_TRANSFER, self.ring_frames // 2)

    @property
    def frames_taken(self) -> int:
        if self.running:
            # The next read reports the fault.
            with suppress(self._link.error, LinkLostError):
                self._count()
        return max(self._taken - self._first, 0)

    def read(self, max_frames: int, timeout_s: float) -> FrameBlock | None:
        if not self.running:
            return pop_frames(self._drained, max_frames)
        waited_s = self._gather(max_frames, timeout_s)
        return self._fetch(max_frames) if self._wait(timeout_s - waited_s) else None

    def stop(self) -> None:
        """Keep what is unread. The SDK may not give frames after an abort, so most are fetched before."""
        if not self.running:
            return
        try:
            self._device.get_status()
            # The second pass takes what arrived during the first.
            self._drain()
            self._drain()
        finally:
            self.abort()
        with suppress(self._link.error, LinkLostError):
            self._drain()

    def abort(self) -> None:
        if not self.running:
            return
        with suppress(self._link.error, LinkLostError):
            self._count()
        self.running = False
        self._link.abort()
        with suppress(self._link.error):
            self._count()

    def discard(self) -> None:
        self._drained.clear()
        self.abort()

    def _count(self) -> int:
        count = self._device.get_acquisition_progress().frames_done
        if count < self._taken and self.running:
            raise link_lost(f"its frame count fell from {self._taken} to {count}")
        self._taken = max(self._taken, count)
        return self._taken

    def _gather(self, max_frames: int, timeout_s: float) -> float:
        missing = min(max_frames, self.ring_frames // 4) - (self._count() - self._next)
        due_s = min(missing * self._period_s, BATCH_S - (self._taken - self._next) * self._period_s)
        pause_s = max(min(due_s, timeout_s), 0.0)
        time.sleep(pause_s)
        return pause_s

    def _wait(self, timeout_s: float) -> bool:
        try:
            if self._device.wait_for_frame(since="start", nframes=self._next + 1, timeout=timeout_s):
                return True
        except self._device.TimeoutError:
            # A count that has fallen would otherwise look like a pause.
            return self._count() > self._next
        raise link_lost("it stopped taking frames by itself")

    def _fetch(self, max_frames: int) -> FrameBlock | None:
        """The oldest frames that are still whole. The numbers skipped are the frames lost."""
        # The oldest tenth of a full ring would not outlast the copy.
        reach = int(0.9 * self.ring_frames) - self.uncounted
        for _ in range(TRIES_PER_READ):
            taken = self._count()
            first = max(self._next, taken - max(reach, 1))
            stop = min(taken, first + min(max_frames, self._most_frames))
            if first >= stop:
                break
            if block := self._copy(first, stop):
                self._next, self._failed_reads = int(block.numbers[-1]) + self._first + 1, 0
                return block
            if first < self._oldest_whole():
                reach //= 2
        return None

    def _copy(self, first: int, stop: int) -> FrameBlock | None:
        size = (stop - first) * self._shape[0] * self._shape[1]
        try:
            # The SDK counts from 1 and includes the end.
            pixels, valid_first, valid_last = self._link.lib.GetImages16(first + 1, stop, size)
        except self._link.error as error:
            self._note_failure(first, describe(error))
            return None
        if valid_first > first + 1:
            # Where in the array the valid frames then lie is not documented, so they are read again.
            self._next = min(valid_first - 1, self._count())
            return None
        numbers = np.arange(first, stop, dtype=np.int64) - self._first
        frames = pixels.reshape(-1, *self._shape)
        if self._mirrored:
            frames = np.ascontiguousarray(frames[:, :, ::-1])
        block = FrameBlock(frames, numbers, self._times_s(numbers))
        self._count()
        end = valid_last - first if valid_last > first else None
        return block[max(self._oldest_whole() - first, 0) : end]

    def _oldest_whole(self) -> int:
        """The frame being taken already occupies a slot, and USB may deliver a few before they count."""
        margin = 1 + self.ring_frames // 20 if self.ring_frames > 1 else 0
        return self._taken - self.ring_frames + margin + self.uncounted

    def _note_failure(self, first: int, cause: str) -> None:
        """Which code an overwrite gives is not known, so the count decides whether it was one."""
        self._device.get_status()
        self._count()
        if first >= self._oldest_whole():
            self._failed_reads += 1
            if self._failed_reads >= MOST_FAILED_READS:
                raise link_lost(cause)
            time.sleep(RETRY_PAUSE_S)

    def _times_s(self, numbers: Integers) -> Floats:
        if self._period_s:
            return numbers * self._period_s
        return np.full(len(numbers), time.perf_counter() - self._started_at)

    def _drain(self) -> None:
        end = self._count()
        while self._next < end and (block := self._fetch(self._most_frames)):
            self._drained.append(block)
