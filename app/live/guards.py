"""Watching a stream for too much light, and for frames that are missing or constant."""

import math
import time

import numpy as np

from pairscope.hardware.errors import CameraError
from pairscope.hardware.settings import CameraSettings
from pairscope.processing.common.arrays import Frames

SATURATED_PIXELS = 3
"""Fewer may be hot pixels."""
SATURATED_S = 0.2
TRACK_PIXELS, TRACK_FRAMES = 64, 3
"""Fewer pixels may be a cosmic ray. It takes so many frames of those, unless the same pixels repeat."""
RECOVERY = 0.1
"""How much of a saturated frame one good frame makes up for. Small, so that pulsed light trips it too."""

PLATEAU_PIXELS, PLATEAU_COUNTS = 16, 5000
"""A ceiling is looked for among so many of the brightest pixels, if they are at least so bright."""
LEAST_VARIANCE = 1 / 60
"""Shot noise for each count and unit of gain, at 30 electrons a count and with half of the counts as bias."""
EXCESS_NOISE = 2
"""A gain register doubles that variance."""
QUIET = 0.25
"""Of the least noise. Light makes neighbours differ by about all of it."""

STALL_S, STALL_PERIODS = 2.0, 5
FIRST_FRAME_LIMIT_S, STALL_LIMIT_S = 3.0, 30.0
"""How much longer a stalled stream is waited for: before its first frame, and after."""
TRIGGER_STALL_S, TRIGGER_LIMIT_S = 30.0, 570.0
CONSTANT_S, CONSTANT_FRAMES = 2.0, 3


class GuardError(CameraError):
    """A stream was ended. `cause` says why in short, and `safe` is False if protecting the sensor failed."""

    def __init__(self, cause: str, message: str, *, safe: bool = True) -> None:
        super().__init__(message)
        self.cause, self.safe = cause, safe


class SaturationError(GuardError):
    """There was too much light."""


class DeadStreamError(GuardError):
    """The camera sent no frames, or only constant ones."""


class SaturationGuard:
    """Adds up the time spent saturated, across restarts too, since a scan may be many short streams."""

    def __init__(self) -> None:
        self.glaring = False
        """Whether the newest frame was saturated by something that cannot be a cosmic ray."""
        self._level: int | None = None
        self._dose = 0.0

    def watch(self, level: int | None, settings: CameraSettings) -> None:
        """A stream begins."""
        self._level, self._gain = level, max(settings.em_gain, 1)
        self._shortest_s = max(settings.frame_period_s, settings.exposure_s)
        self._seen_at = time.monotonic()
        self._last_pixels: Frames | None = None

    def tripped_by(self, frames: Frames | None) -> bool:
        """Call it after every read, with None if no frame came."""
        if self._level is None:
            return False
        waited_s = time.monotonic() - self._seen_at
        if frames is None:
            return self.glaring and waited_s >= SATURATED_S
        self._seen_at += waited_s
        # Only the clock knows the pace of a trigger.
        share = min(max(self._shortest_s, waited_s / len(frames)) / SATURATED_S, 1)
        suspects = frames.max(axis=(1, 2)) >= min(self._level, PLATEAU_COUNTS)
        for frame, suspect in zip(frames, suspects, strict=True):
            pixels = saturated_pixels(frame, self._level, self._gain) if suspect else None
            self.glaring = pixels is not None and self._is_light(pixels)
            self._last_pixels = pixels
            step = share if self.glaring else min(share, 1 / TRACK_FRAMES)
            self._dose = max(self._dose + step * (-RECOVERY if pixels is None else 1), 0)
            if self._dose > 0.999:
                return True
        return False

    def _is_light(self, pixels: Frames) -> bool:
        if np.count_nonzero(pixels) >= min(TRACK_PIXELS, pixels.size / 2):
            return True
        return self._last_pixels is not None and bool((pixels & self._last_pixels).any())


def saturated_pixels(frame: Frames, level: int, gain: int) -> Frames | None:
    """A mask of those at `level` or on a ceiling below it. None if they are too few to matter."""
    if np.count_nonzero(over := frame >= level) >= SATURATED_PIXELS:
        return over
    bright = frame[frame >= PLATEAU_COUNTS]
    if len(bright) < PLATEAU_PIXELS or frame.shape[1] < 2:
        return None
    # A full register has no shot noise, whatever grey value it gives or folds back to.
    top = float(np.partition(bright, -PLATEAU_PIXELS)[-PLATEAU_PIXELS])
    noise = math.sqrt(top * LEAST_VARIANCE * (EXCESS_NOISE * gain if gain > 1 else 1))
    chosen = frame[:, :-1] >= top - QUIET * noise
    steps = np.abs(frame[:, :-1][chosen].astype(float) - frame[:, 1:][chosen])
    if len(steps) < PLATEAU_PIXELS // 2 or np.median(steps) >= QUIET * noise:
        return None
    return frame >= top - noise


class Variety:
    """Whether frames differ from one another at all. A working sensor always has some noise."""

    def __init__(self) -> None:
        self.frames, self.varied = 0, False
        self._first: Frames | None = None

    def add(self, frames: Frames) -> None:
        self.frames += len(frames)
        if len(frames) and not self.varied:
            self._first = frames[0] if self._first is None else self._first
            self.varied = any(not np.array_equal(frame, self._first) for frame in frames[::-1])

    def complaint(self) -> str:
        """Empty if there is none."""
        if self._first is None:
            return "the camera sent no frames"
        if self.varied:
            return ""
        if self._first.min() == self._first.max():
            return f"the camera sent only constant frames, with every pixel at {self._first.max():g}"
        return "the camera sent only constant frames, each a copy of the first" if self.frames > 1 else ""


class Watchdog:
    """Of one stream. It is far more patient when a trigger may set the pace."""

    def __init__(self, settings: CameraSettings) -> None:
        self._settings = settings
        self._fed_at = self._varied_at = time.monotonic()
        self._has_frames = False
        self._recent = Variety()

    def feed(self, frames: Frames) -> None:
        self._fed_at, self._has_frames = time.monotonic(), True
        self._recent.add(frames)
        # An array that counts photons can rightly see nothing for a long time.
        if self._recent.varied or frames.itemsize == 1:
            self._recent, self._varied_at = Variety(), self._fed_at

    @property
    def patience_s(self) -> float:
        frame_s = max(self._settings.frame_period_s, self._settings.exposure_s)
        return max(STALL_S if self._paced else TRIGGER_STALL_S, STALL_PERIODS * frame_s)

    @property
    def stalled(self) -> bool:
        return time.monotonic() - self._fed_at > self.patience_s

    def verdict(self) -> str:
        """Why the stream is to be given up. Empty while it is not."""
        if self._recent.frames >= CONSTANT_FRAMES and self._fed_at - self._varied_at > CONSTANT_S:
            return self._recent.complaint()
        paced_limit_s = STALL_LIMIT_S if self._has_frames else FIRST_FRAME_LIMIT_S
        limit_s = self.patience_s + (paced_limit_s if self._paced else TRIGGER_LIMIT_S)
        if time.monotonic() - self._fed_at <= limit_s:
            return ""
        return f"the camera sent no frames for {limit_s:.0f} s"

    @property
    def _paced(self) -> bool:
        started = self._has_frames or self._settings.options.get("trigger", "internal") == "internal"
        return self._settings.frame_period_s > 0 and started
