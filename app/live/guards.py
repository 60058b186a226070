"""Watching a stream for too much light, and for no frames at all."""

import time

import numpy as np

from pairscope.hardware.errors import CameraError
from pairscope.hardware.settings import CameraSettings
from pairscope.processing.arrays import Frames

SATURATED_PIXELS = 3
"""Fewer may be hot pixels."""
SATURATED_S, SATURATED_FRAMES = 0.2, 3
"""Less may be cosmic rays."""
RECOVERY = 0.1
"""How much of a saturated frame one good frame makes up for. Small, so that pulsed light trips it too."""
STALL_S, STALL_PERIODS = 2.0, 5


class SaturationError(CameraError):
    """The stream was stopped to protect the sensor."""


class SaturationGuard:
    def __init__(self, level: int | None, settings: CameraSettings) -> None:
        self._level = level
        period_s = max(settings.frame_period_s, settings.exposure_s, 1e-3)
        self._share = min(period_s / SATURATED_S, 1 / SATURATED_FRAMES)
        self._dose = 0.0

    def tripped_by(self, frames: Frames) -> bool:
        if self._level is None:
            return False
        for frame, peak in zip(frames, frames.max(axis=(1, 2)), strict=True):
            saturated = peak >= self._level and np.count_nonzero(frame >= self._level) >= SATURATED_PIXELS
            self._dose = max(self._dose + self._share * (1 if saturated else -RECOVERY), 0)
            if self._dose > 0.999:
                return True
        return False


class Watchdog:
    """Silent unless the camera paces itself."""

    def __init__(self, settings: CameraSettings) -> None:
        self.patience_s = max(STALL_S, STALL_PERIODS * settings.frame_period_s)
        self._paced = (
            settings.frame_period_s > 0 and settings.options.get("trigger", "internal") == "internal"
        )
        self.feed()

    def feed(self) -> None:
        self._fed_at = time.monotonic()

    @property
    def stalled(self) -> bool:
        return self._paced and time.monotonic() - self._fed_at > self.patience_s
