"""One camera's streams as a single guarded sequence of frames. Only the camera's thread uses this."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pairscope.app.live.guards import SaturationError, SaturationGuard, Watchdog
from pairscope.app.system.log import log
from pairscope.hardware.camera import Camera, FrameBlock, Temperature
from pairscope.hardware.replay import ReplayCamera
from pairscope.hardware.settings import CameraSettings, Capabilities
from pairscope.processing.decisions import SourceFacts
from pairscope.processing.detector.mismatch import TOLERANCE

READ_PIXELS = 2**20
READ_TIMEOUT_S = 0.05
GATHER_S = 0.025
"""Larger blocks cost less a frame, and no screen shows more than this."""
DRAIN_S = 0.25
TEMPERATURE_INTERVAL_S = 1.0
LABELS = {"exposure_s": "the exposure", "frame_period_s": "the frame rate", "roi": "the region"}


@dataclass(frozen=True)
class Source:
    """What other threads may know of the camera."""

    capabilities: Capabilities
    settings: CameraSettings
    requested: CameraSettings
    description: dict[str, Any]
    running: bool
    stalled_since: float | None
    """On the monotonic clock."""
    temperature: Temperature | None

    @property
    def facts(self) -> SourceFacts:
        offers, binning = self.capabilities, self.settings.binning
        pitch_um = offers.pixel_size_um and offers.pixel_size_um * binning
        return SourceFacts(
            offers.name, self.settings.frame_shape, offers.dtype, binning, pitch_um, offers.threshold
        )

    @property
    def editable_settings(self) -> CameraSettings:
        """As applied, but with the times as asked: the camera lengthens those to suit the other settings."""
        asked = self.requested
        return replace(self.settings, exposure_s=asked.exposure_s, frame_period_s=asked.frame_period_s)

    def differences(self) -> dict[str, str]:
        """By field or option: a phrase for each setting that the camera did not take as it was asked."""
        asked, got = ({**vars(each), **each.options} for each in (self.requested, self.settings))
        del asked["options"]
        if not asked["frame_period_s"]:
            del asked["frame_period_s"]
        return {
            name: f"{_label(name)} is {_plain(name, got[name])}, not the {_plain(name, value)} asked for"
            for name, value in asked.items()
            if name in got and _differ(got[name], value)
        }


def _differ(first: object, second: object) -> bool:
    """Cameras round times up a little."""
    if isinstance(first, float) and isinstance(second, float):
        return not math.isclose(first, second, rel_tol=TOLERANCE)
    return first != second


def _label(name: str) -> str:
    return LABELS.get(name, name.replace("_", " "))


def _plain(name: str, value: Any) -> str:
    if name == "exposure_s":
        return f"{value * 1000:.5g} ms"
    if name == "frame_period_s":
        return f"{1 / value:.5g} /s" if value else "set by the trigger"
    if name == "roi":
        return "{2} × {3} from row {0}, column {1}".format(*value)
    return f"{value:.6g}" if isinstance(value, float) else str(value)


class Numbering:
    """Numbers and times that rise across restarts and reconnections. A restart skips a number."""

    def __init__(self) -> None:
        self._first_start: float | None = None
        self._next_offset = self._offset = self._expected = self._unnumbered = 0
        self._offset_s = 0.0

    def restart(self) -> None:
        now = time.monotonic()
        self._first_start = self._first_start or now
        self._offset, self._offset_s = self._next_offset, now - self._first_start
        self._expected = self._unnumbered = 0

    def continued(self, block: FrameBlock) -> FrameBlock:
        numbers = block.numbers + self._unnumbered
        skipped = np.diff(numbers, prepend=self._expected - 1) - 1
        lost_before = skipped if block.lost_before is None else np.asarray(block.lost_before)
        # A driver may report a loss that its numbers do not show. Its two sides must not be paired.
        unnumbered = np.cumsum(np.maximum(lost_before - skipped, 0))
        numbers = numbers + unnumbered
        self._unnumbered += int(unnumbered[-1])
        self._expected = int(numbers[-1]) + 1
        self._next_offset = self._offset + self._expected + 1
        return FrameBlock(block.frames, numbers + self._offset, block.times_s + self._offset_s, lost_before)

    def undelivered(self, taken: int) -> int:
        return max(taken - self._expected, 0)


class Feed:
    def __init__(self, camera: Camera, numbering: Numbering) -> None:
        self.camera = camera
        self.running = False
        self._numbering = numbering
        self._requested = camera.first_request
        self._stalled_since: float | None = None
        self._temperature: Temperature | None = None
        self._read_at = self._temperature_at = 0.0
        self._publish()

    def apply(self, settings: CameraSettings) -> None:
        """Only while stopped."""
        try:
            self.camera.apply(settings)
        finally:
            self._requested = settings
            self._publish()

    def start(self) -> None:
        settings = self.camera.settings
        self._guard = SaturationGuard(self.camera.capabilities.saturation_level, settings)
        self._block_frames = max(READ_PIXELS // (settings.frame_shape[0] * settings.frame_shape[1]), 1)
        self.camera.start()
        self._numbering.restart()
        self._watchdog = Watchdog(settings)
        self.running, self._stalled_since = True, None
        self._publish()

    def read(self, most_frames: int | None = None) -> FrameBlock | None:
        real_time = self.source.capabilities.real_time
        if real_time:
            time.sleep(max(self._read_at + GATHER_S - time.monotonic(), 0))
        began = time.monotonic()
        block = self.camera.read(min(self._block_frames, most_frames or self._block_frames), READ_TIMEOUT_S)
        # A full block means that more is waiting.
        self._read_at = 0.0 if block and len(block) == self._block_frames else began
        if real_time:
            self._watch(block)
        return block and self._numbered(block)

    def protect_from(self, block: FrameBlock, stop: Callable[[], None]) -> None:
        """On sustained saturation: `stop`, gain 0, shutter closed, and a `SaturationError`."""
        if not (self.running and self._guard.tripped_by(block.frames)):
            return
        stop()
        self.apply(replace(self.source.editable_settings, em_gain=0, shutter_open=False))
        raise SaturationError(
            f"pixels stayed at {self.source.capabilities.saturation_level} counts or more, so the camera was "
            "stopped, its gain set to 0 and its shutter closed. Dim the light before you go on"
        )

    def stop(self) -> Iterator[FrameBlock]:
        """Gives the frames that were still in the ring, for as long as a prompt stop allows."""
        self.running, self._stalled_since = False, None
        self._publish()
        self.camera.stop()
        deadline = time.monotonic() + DRAIN_S
        while time.monotonic() < deadline and (block := self.camera.read(self._block_frames, 0)):
            yield self._numbered(block)

    def undelivered(self) -> int:
        """Frames of the last stream that were taken after the last one delivered."""
        return (
            self._numbering.undelivered(self.camera.frames_taken) if self.source.capabilities.real_time else 0
        )

    def check_temperature(self) -> None:
        if time.monotonic() - self._temperature_at < TEMPERATURE_INTERVAL_S:
            return
        self._temperature_at, before = time.monotonic(), self._temperature
        self._temperature = now = self.camera.temperature()
        if now and before and now.state == "drifted" != before.state:
            log.warning(
                "the sensor's temperature has drifted to %.1f °C, which changes the gain", now.celsius
            )
        self._publish()

    def _numbered(self, block: FrameBlock) -> FrameBlock:
        """A replay keeps its recorded numbers, so that recorded gaps stay gaps."""
        return block if isinstance(self.camera, ReplayCamera) else self._numbering.continued(block)

    def _watch(self, block: FrameBlock | None) -> None:
        if block:
            self._watchdog.feed()
        if (stalled := self._watchdog.stalled) != bool(self._stalled_since):
            self._stalled_since = time.monotonic() if stalled else None
            if stalled:
                log.warning("no frame for %.0f s: the stream has stalled", self._watchdog.patience_s)
            else:
                log.info("frames are arriving again")
            self._publish()

    def _publish(self) -> None:
        camera = self.camera
        self.source = Source(
            camera.capabilities,
            camera.settings,
            self._requested,
            camera.description(),
            self.running,
            self._stalled_since,
            self._temperature,
        )
