"""The SDK's circular buffer. Frames are counted by the clock, and only made when they are read."""

import time
from dataclasses import replace

import numpy as np

from pairscope.hardware.simulator.photons import expose


def stamps(frames):
    """The true numbers of frames from a fake with `stamp=True`."""
    pixels = frames.reshape(len(frames), -1).astype(np.int64)
    return pixels[:, 0] + (pixels[:, 1] << 16)


class Ring:
    def __init__(self, head, settings, paced):
        self._head, self.settings = head, settings
        self._random = np.random.default_rng(head.seed)
        self.size = head.ring_frames
        # Compiling on first use must not count as a stall.
        expose(head.setup, settings, 0, self._random)
        self._skipped = 0
        self._started_at = time.perf_counter() if paced else None
        self.running = True

    @property
    def taken(self):
        started_at = self._started_at
        elapsed_s = 0 if started_at is None else time.perf_counter() - started_at
        return self._skipped + int(elapsed_s / self.settings.frame_period_s)

    @property
    def oldest(self):
        """While running, the frame being taken is spoiling one slot."""
        return max(self.taken - self.size + self.running, 0)

    def skip(self, frames):
        if self.running:
            self._skipped += frames

    def hold(self):
        self._skipped, self._started_at = self.taken, None

    def stop(self):
        self.hold()
        self.running = False

    def frames(self, first, stop):
        """What the slots of these frames hold now: a later frame, where one has been overwritten."""
        head, numbers = self._head, np.arange(first, stop)
        numbers += np.maximum(-((numbers - self.oldest) // self.size), 0) * self.size
        lit = head.shutter_open or head.shutter_stuck_open
        frames = expose(head.setup, replace(self.settings, shutter_open=lit), len(numbers), self._random)
        frames = frames.astype(np.uint16, copy=False)
        if lit and head.saturating:
            frames[:] = np.iinfo(np.uint16).max
        if head.stamp:
            frames.reshape(len(frames), -1)[:, :2] = np.stack([numbers & 0xFFFF, numbers >> 16], axis=1)
        return frames
