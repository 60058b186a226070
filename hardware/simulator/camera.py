"""The simulator behind the camera interface."""

import math
import time
from dataclasses import replace

import numpy as np

from pairscope.hardware.camera import Camera, FrameBlock
from pairscope.hardware.settings import CameraSettings, Capabilities, Roi
from pairscope.hardware.simulator.bench import Bench
from pairscope.hardware.simulator.kernels import FULL_SCALE
from pairscope.hardware.simulator.photons import expose
from pairscope.hardware.simulator.setup import OPTIONS, Setup, load_preset
from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.compiling import twins_serve
from pairscope.processing.common.errors import InputError

EXPOSURE_RANGE_S = (1e-5, 10.0)
EM_GAIN_RANGE = (0, 1000)
RING_BYTES = 64 * 2**20
PHOTONS_PER_READ = 4e6
"""Keeps a read short under bright light, so that the camera's thread still answers."""
MOST_PAIRS_PER_FRAME = 2e7
TWIN_PIXELS_PER_S, TWIN_READ_S = 5e5, 0.2
"""While plain NumPy and SciPy serve, time passes so slowly that they keep up and leave the compiler room."""


class SimulatedCamera(Camera):
    """An iXon or a SPAD array looking at photon pairs.

    With `real_time`, frames appear at the frame rate and the oldest unread ones are overwritten
    once `ring_frames` are waiting. Without it, frames are made as fast as they are read.
    """

    def __init__(
        self,
        setup: Setup | None = None,
        *,
        seed: int | None = None,
        real_time: bool = True,
        ring_frames: int | None = None,
    ) -> None:
        if seed is not None and seed < 0:
            raise InputError(f"the seed must be 0 or more, not {seed}")
        self.setup = setup or load_preset()
        self.bench = Bench()
        """Any thread may replace this. Like a hand on a mirror, it neither stops nor marks the stream."""
        self._random = np.random.default_rng(seed)
        self._real_time = real_time
        self._ring_frames = ring_frames
        self._started_at: float | None = None
        self._taken_at_stop = self._next = 0
        self.apply(self.setup.settings_for(Roi(0, 0, *self.setup.shape)))

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            name="Simulator",
            sensor_shape=self.setup.shape,
            pixel_size_um=self.setup.pixel_size_um,
            dtype="uint8" if self.setup.kind == "spad" else "uint16",
            exposure_range_s=EXPOSURE_RANGE_S,
            em_gain_range=EM_GAIN_RANGE,
            binnings=tuple(size for size in (1, 2, 3, 4, 8) if size <= min(self.setup.shape)),
            has_shutter=True,
            options=OPTIONS,
            saturation_level=FULL_SCALE,
            ages_with_gain=False,
            real_time=self._real_time,
            threshold=1.0 if self.setup.kind == "spad" else self.setup.threshold,
        )

    @property
    def settings(self) -> CameraSettings:
        return self._settings

    def apply(self, settings: CameraSettings) -> CameraSettings:
        self.stop()
        setup = self.setup.changed(**settings.options)
        exposure_s = float(np.clip(settings.exposure_s, *EXPOSURE_RANGE_S))
        if setup.pair_rate_hz * exposure_s > MOST_PAIRS_PER_FRAME:
            raise InputError(
                f"the simulator draws at most {MOST_PAIRS_PER_FRAME:g} pairs a frame: "
                "lower the pair rate or the exposure"
            )
        self.setup = setup
        binning = min(self.capabilities.binnings, key=lambda size: abs(size - settings.binning))
        self._settings = replace(
            settings,
            roi=settings.roi.fitted(setup.shape, binning),
            exposure_s=exposure_s,
            frame_period_s=max(settings.frame_period_s, exposure_s),
            em_gain=int(np.clip(settings.em_gain, *EM_GAIN_RANGE)),
            binning=binning,
            options=setup.options,
        )
        self._next = self._taken_at_stop
        return self._settings

    def start(self) -> None:
        # Compiling on first use takes longer than the ring lasts, so it comes before the clock starts.
        expose(self.setup, self._settings, 0, self._random)
        self._next = 0
        self._started_at = self._slowed_at = time.perf_counter()

    def read(self, max_frames: int, timeout_s: float) -> FrameBlock | None:
        settings = self._settings
        pairs = self.setup.pair_rate_hz * settings.exposure_s
        count = min(max_frames, max(int(PHOTONS_PER_READ / (2 * pairs + 1)), 1))
        if self._real_time or self._started_at is None:
            count = min(count, self._wait_for_frames(timeout_s))
        if count == 0:
            return None
        numbers = np.arange(self._next, self._next + count)
        self._next += count
        return FrameBlock(self._expose(int(numbers[0]), count), numbers, numbers * settings.frame_period_s)

    def _expose(self, first: int, count: int) -> Frames:
        return expose(self.setup, self._settings, count, self._random, first, self.bench)

    def _wait_for_frames(self, timeout_s: float) -> int:
        """How many frames the ring holds, after skipping those that were overwritten."""
        if self._started_at is not None and twins_serve():
            return self._wait_slowly(timeout_s)
        if self._started_at is not None:
            due = self._started_at + (self._next + 1) * self._settings.frame_period_s
            time.sleep(min(max(due - time.perf_counter(), 0), timeout_s))
        height, width = self._settings.frame_shape
        ring_frames = self._ring_frames or RING_BYTES // (2 * height * width)
        taken = self.frames_taken
        self._next = max(self._next, taken - ring_frames)
        return taken - self._next

    def _wait_slowly(self, timeout_s: float) -> int:
        period_s = self._settings.frame_period_s
        slow_s = max(math.prod(self._settings.frame_shape) / TWIN_PIXELS_PER_S, period_s)
        time.sleep(min(max(self._slowed_at + slow_s - time.perf_counter(), 0), timeout_s))
        now = time.perf_counter()
        if count := int(min(now - self._slowed_at, max(TWIN_READ_S, slow_s)) / slow_s):
            self._slowed_at = now
        self._started_at = now - (self._next + count) * period_s
        return count

    def stop(self) -> None:
        self._taken_at_stop = self.frames_taken
        self._started_at = None

    def close(self) -> None:
        self.stop()

    @property
    def frames_taken(self) -> int:
        if self._started_at is None:
            return self._taken_at_stop
        if not self._real_time:
            return self._next
        return int((time.perf_counter() - self._started_at) / self._settings.frame_period_s)
