"""One camera's streams as a single guarded sequence of frames. Only the camera's thread uses this."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pairscope.app.live.guards import DeadStreamError, GuardError, SaturationError, SaturationGuard, Watchdog
from pairscope.app.live.stuck_pixels import StuckPixels
from pairscope.app.system.log import log
from pairscope.hardware.camera import Camera, FrameBlock, Temperature
from pairscope.hardware.errors import CameraError
from pairscope.hardware.settings import CameraSettings, Capabilities
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.mismatch import TOLERANCE
from pairscope.processing.frames.placement import Placement
from pairscope.processing.frames.selection import Selection
from pairscope.processing.results.decisions import SourceFacts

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
    selection: Selection | None = None
    """Of a replay's frames."""

    @property
    def facts(self) -> SourceFacts:
        offers, binning = self.capabilities, self.settings.binning
        pitch_um = offers.pixel_size_um and offers.pixel_size_um * binning
        placement = Placement.of(self.description, self.settings.frame_shape, self.selection)
        return SourceFacts(offers.name, placement, offers.dtype, pitch_um, offers.threshold)

    @property
    def editable_settings(self) -> CameraSettings:
        """As applied, but with the times as asked: the camera lengthens those to suit the other settings."""
        asked = self.requested
        return replace(self.settings, exposure_s=asked.exposure_s, frame_period_s=asked.frame_period_s)

    def mismatches(self, calibration: Calibration) -> list[str]:
        placement = self.facts.placement
        return placement.carried(calibration).mismatches(self.description, placement.shape)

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
    # A menu of numbers holds them as text.
    return first != second and str(first) != str(second)


def _label(name: str) -> str:
    return LABELS.get(name, name.replace("_", " "))


def _plain(name: str, value: Any) -> str:
    if name == "exposure_s":
        return f"{value * 1000:.5g} ms" if value else "set by the trigger"
    if name == "frame_period_s":
        return f"{1 / value:.5g} /s" if value else "set by the camera or its trigger"
    if name == "roi":
        return "{2} × {3} from row {0}, column {1}".format(*value)
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def protection(offers: Capabilities) -> str:
    """What making this camera safe achieves."""
    if offers.em_gain_range and offers.has_shutter:
        return "the camera was stopped, its gain set to 0 and its shutter closed"
    if offers.em_gain_range:
        return "the camera was stopped and its gain set to 0, but pairscope has no shutter to close"
    if offers.has_shutter:
        return "the camera was stopped and its shutter closed, but pairscope does not control its gain"
    return "the camera was stopped, but the sensor is not protected: pairscope controls no gain or shutter"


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
        return FrameBlock(
            block.frames, numbers + self._offset, block.times_s + self._offset_s, lost_before, block.brightest
        )

    def undelivered(self, taken: int) -> int:
        return max(taken - self._expected, 0)

    def after(self, taken: int) -> int:
        """The number of the frame that follows so many of this stream."""
        return self._offset + max(taken, self._expected)


class Feed:
    def __init__(self, camera: Camera, numbering: Numbering) -> None:
        self.camera = camera
        self.running = False
        self.awaited = 0
        """So many frames are missing from a step of a scan, or a score."""
        self.on_demand = False
        """Whether this stream is read only as far as frames are awaited."""
        self._numbering = numbering
        self._requested = camera.first_request
        self._stalled_since: float | None = None
        self._temperature: Temperature | None = None
        self._read_at = self._temperature_at = 0.0
        self._guard, self._stuck = SaturationGuard(), StuckPixels()
        self._darks_wanted = False
        self._alarm: GuardError | None = None
        self._cautions: tuple[str, ...] = ()
        self.publish()

    def apply(self, settings: CameraSettings) -> None:
        """Only while stopped. A refused request is forgotten, so that no later one repeats it."""
        self.raise_alarm()
        try:
            self.camera.apply(settings)
            self._requested, self._darks_wanted = settings, not settings.shutter_open
        finally:
            self.publish()

    def start(self, calibration: Calibration | None = None) -> None:
        """The guard leaves out the pixels that are stuck in the calibration's darks."""
        self.raise_alarm()
        settings = self.camera.settings
        self._block_frames = max(READ_PIXELS // (settings.frame_shape[0] * settings.frame_shape[1]), 1)
        self.camera.start()
        self._numbering.restart()
        level = self.camera.capabilities.saturation_level
        self._guard.watch(level, settings)
        self._stuck.begin(level, settings, self._darks_wanted, calibration)
        self._watchdog = Watchdog(settings)
        self.running, self._stalled_since, self.on_demand = True, None, False
        self.publish()

    def read(self, most_frames: int | None = None) -> FrameBlock | None:
        """If a guard trips, the sensor is made safe at once. Hand the block on, then call `raise_alarm`."""
        real_time = self.source.capabilities.real_time
        if real_time:
            due_s = self.awaited * self.source.settings.frame_period_s or GATHER_S
            time.sleep(max(self._read_at + min(due_s, GATHER_S) - time.monotonic(), 0))
        began, most_frames = time.monotonic(), self.awaited if self.on_demand else most_frames
        block = self.camera.read(min(self._block_frames, most_frames or self._block_frames), READ_TIMEOUT_S)
        # A full block means that more is waiting.
        self._read_at = 0.0 if block and len(block) == self._block_frames else began
        if self._guard.tripped_by(self._stuck.blanked(block.frames) if block else None):
            self._protect_from_light()
        elif self.source.capabilities.has_sensor:
            self._watch(block)
        return self._numbered(block) if block else None

    def first_unexposed(self) -> int:
        """The number of the first frame whose exposure is still to begin."""
        return self._numbering.after(self.camera.frames_taken + self.camera.frames_under_way)

    def make_safe(self) -> None:
        try:
            self.camera.make_safe()
        finally:
            self._requested = replace(self._requested, em_gain=0, shutter_open=False)
            self.publish()

    def raise_alarm(self) -> None:
        """Raises, once, the reason for which a guard made the sensor safe."""
        alarm, self._alarm = self._alarm, None
        if alarm:
            raise alarm

    def stop(self) -> Iterator[FrameBlock]:
        """Gives the frames that were still in the ring, for as long as a prompt stop allows."""
        self.running, self._stalled_since = False, None
        self.publish()
        self.camera.stop()
        deadline = time.monotonic() + DRAIN_S
        while time.monotonic() < deadline and (block := self.camera.read(self._block_frames, 0)):
            self._guard.tripped_by(self._stuck.blanked(block.frames))
            yield self._numbered(block)

    def check_last_frame(self) -> None:
        """After a stop. No later frame will show that the light of the last one has gone."""
        if self._guard.glaring and not self._alarm:
            self._protect_from_light()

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
        self.publish()

    def _numbered(self, block: FrameBlock) -> FrameBlock:
        return self._numbering.continued(block) if self.source.capabilities.has_sensor else block

    def _protect_from_light(self) -> None:
        self._protect(SaturationError, "the sensor saturated", "Dim the light before you go on")

    def _protect(self, kind: type[GuardError], cause: str, advice: str) -> None:
        self._guard = SaturationGuard()
        try:
            self.make_safe()
        except CameraError as error:
            self._alarm = kind(cause, f"{cause}, and {error}", safe=False)
        else:
            self._alarm = kind(cause, f"{cause}, so {protection(self.source.capabilities)}. {advice}")

    def _watch(self, block: FrameBlock | None) -> None:
        watchdog = self._watchdog
        if block:
            watchdog.feed(block.frames)
        if cause := watchdog.verdict():
            self._protect(DeadStreamError, cause, "Check the camera, its cable and its trigger")
        elif (stalled := watchdog.stalled) != bool(self._stalled_since):
            self._stalled_since = time.monotonic() if stalled else None
            if stalled:
                log.warning("no frame for %.0f s: the stream has stalled", watchdog.patience_s)
            else:
                log.info("frames are arriving again")
            self.publish()

    def _warn_of_new_cautions(self) -> None:
        known, self._cautions = self._cautions, self.source.capabilities.cautions
        # The first matters most, and the window's banner shows the last line of the log.
        for caution in reversed(self._cautions):
            if caution not in known:
                log.warning("%s", caution)

    def publish(self) -> None:
        camera = self.camera
        self.source = Source(
            camera.capabilities,
            camera.settings,
            self._requested,
            camera.description(),
            self.running,
            self._stalled_since,
            self._temperature,
            camera.selection,
        )
        self._warn_of_new_cautions()
