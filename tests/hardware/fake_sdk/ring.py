"""The SDK's circular buffer. Frames are counted by the clock, and only made when they are read."""

import time
from dataclasses import replace

import numpy as np

from pairscope.hardware.simulator.photons import expose

PREAMP_SCALES = (1, 4)
"""Counts for each electron, relative to the lowest pre-amp."""
RECOMMENDED_SHIFT = 1


def stamps(frames):
    """The true numbers of frames from a fake with `stamp=True`."""
    pixels = frames.reshape(len(frames), -1).astype(np.int64)
    return pixels[:, 0] + (pixels[:, 1] << 16)


class Ring:
    def __init__(self, head, settings, paced, dim_first_frame):
        self._head, self.settings, self._dim_first_frame = head, settings, dim_first_frame
        self._mirrored = head.amplifier == 1
        scale = PREAMP_SCALES[head.preamp]
        self._share_of_ceiling = scale / PREAMP_SCALES[-1]
        # A shift that is too fast for the clock voltage leaves charge behind.
        kept = 0.5 if head.shift < RECOMMENDED_SHIFT and not head.voltage else 1.0
        self._setup = replace(
            head.setup,
            electrons_per_count=head.setup.electrons_per_count / scale,
            quantum_efficiency=head.setup.quantum_efficiency * kept,
        )
        self._batch = min(head.frames_per_transfer, head.most_per_transfer or head.frames_per_transfer)
        self._random = np.random.default_rng(head.seed)
        self.size = head.ring_frames
        # Compiling on first use must not count as a stall.
        expose(head.setup, settings, 0, self._random)
        self._skipped = 0
        self._started_at = time.perf_counter() if paced else None
        self.running = True
        self.began_at = time.perf_counter()
        self.first_saturated = None
        """Counted from 1, among the frames that were read."""

    @property
    def taken(self):
        started_at = self._started_at
        elapsed_s = 0 if started_at is None else time.perf_counter() - started_at
        return self._skipped + int(elapsed_s / self.settings.frame_period_s)

    @property
    def counted(self):
        """The frames of a batch lie in the ring before the SDK tells of them."""
        taken = self.taken
        return taken - taken % self._batch if self.running else taken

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
        frames = self._exposed(len(numbers), lit)
        if self._dim_first_frame and numbers[0] == 0:
            frames[0] = self._exposed(1, lit=False)[0]
        ceiling = head.setup.bias + (head.ceiling - head.setup.bias) * self._share_of_ceiling
        np.minimum(frames, int(ceiling), out=frames)
        if lit and head.saturating:
            self.first_saturated = self.first_saturated or max(first, self._dim_first_frame) + 1
            full = frames.reshape(len(frames), -1)[:, : head.saturated_pixels]
            noisy = self._random.normal(ceiling * (1 - head.fold_back), head.setup.read_noise, full.shape)
            full[:] = np.minimum(noisy, 65535)
        if self._mirrored:
            frames = np.ascontiguousarray(frames[:, :, ::-1])
        if head.blank:
            frames[:] = 0
        if head.stamp:
            frames.reshape(len(frames), -1)[:, :2] = np.stack([numbers & 0xFFFF, numbers >> 16], axis=1)
        return frames

    def _exposed(self, count, lit):
        frames = expose(self._setup, replace(self.settings, shutter_open=lit), count, self._random)
        return frames.astype(np.uint16, copy=False)
