"""What every part of the window works with, and the decisions that several of them share."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from PyQt6.QtWidgets import QWidget

from pairscope.app.control.session import Session
from pairscope.app.gui import prompts
from pairscope.app.gui.tasks import Tasks
from pairscope.app.system.log import log, reported
from pairscope.hardware.camera import Camera
from pairscope.hardware.settings import ASSUMED_PERIOD_S, SAFE_EM_GAIN, CameraSettings, Roi
from pairscope.hardware.sources import driver_named
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.mismatch import setting
from pairscope.processing.results.decisions import FEWEST_FRAMES_CHOICE
from pairscope.processing.results.result import Result
from pairscope.storage.preferences import Preferences, write_preferences

PRECIOUS_S = 120
"""Unsaved sums of a longer measurement are not cleared without a question."""
FIRST_REGION = (256, 256)
"""A whole sensor is slow to correlate, so a camera starts on its middle."""
OFFER = (
    "With this calibration, optimal mode and the windowed estimator give the same picture from far fewer "
    "frames. The sums begin anew."
)
OFFERED = ("Use them", "Keep my settings")


class Workbench:
    def __init__(self, window: QWidget, session: Session, preferences: Preferences) -> None:
        self.window, self.session, self.preferences = window, session, preferences
        self.tasks = Tasks()
        self.camera_name = ""
        """Of the camera last connected."""
        session.remember(preferences.analysis.get("threshold"))

    @property
    def result(self) -> Result | None:
        return self.session.status.fitted

    @property
    def pitch_um(self) -> float | None:
        """For the axes: None while they are in pixels."""
        return self.session.settings.pixel_size_um if self.preferences.micrometres else None

    @property
    def replaying(self) -> bool:
        return self.session.playback is not None

    def may_clear(self) -> bool:
        if not (measurement := self.session.unsaved()):
            return True
        frames = measurement.counts.processed
        period_s = setting(measurement.origin.camera, "frame_period_s") or ASSUMED_PERIOD_S
        if frames * period_s < PRECIOUS_S:
            return True
        return prompts.confirm(
            self.window, f"This clears the unsaved sums of {frames:,} frames.", "Clear them"
        )

    def toggle_running(self) -> None:
        source = self.session.source
        if self.session.running:
            self.tasks.after(self.session.pause())
        elif source and (self.session.continues_with(source.settings) or self.may_clear()):
            self.tasks.after(self.session.start())

    def reset(self) -> None:
        if self.may_clear():
            self.tasks.after(self.session.reset())

    def configure(self, **choices: Any) -> None:
        if not self.session.clears_gamma(self.session.status.choices.given, **choices) or self.may_clear():
            self.tasks.after(self.session.configure(**choices))

    def use_calibration(self, calibration: Calibration | None) -> bool:
        """With its threshold, and the best mode if the operator agrees. False if they keep their sums."""
        choices: dict[str, Any] = {"threshold": calibration.threshold} if calibration else {}
        chosen, recorder = self.session.status.choices.chosen, self.session.recording
        open_to_it = not chosen.mode_for().needs_calibration and not (recorder and recorder.threshold_bits)
        if (
            calibration
            and calibration.is_emccd
            and open_to_it
            and prompts.ask(self.window, OFFER, OFFERED) == OFFERED[0]
        ):
            choices |= FEWEST_FRAMES_CHOICE
        if self.session.clears_gamma(calibration, **choices) and not self.may_clear():
            return False
        self.tasks.after(self.session.use_calibration(calibration, **choices))
        return True

    def mirror_rows(self) -> None:
        """Put Y2 on the row of Y1's partners."""
        result, rows, geometry = self.result, self.session.settings.rows, self.session.settings.geometry
        centre = result.figures.y.centre_px.value if result else None
        if result and rows and not geometry.mirrored:
            self.configure(rows=geometry.partner_rows(rows[0], result.shape[0]))
        elif result is None or centre is None or rows is None:
            log.warning("the centre is not known until pairs are detected")
        elif 0 <= (mirror := geometry.partner(rows[0], centre)) < result.shape[0]:
            self.configure(rows=(rows[0], mirror))
        else:
            log.warning(
                "the mirror of row %d lies outside the frame: move Y1 towards row %.0f", rows[0], centre
            )

    def connect_camera(
        self, name: str, open_camera: Callable[[], Camera] | None = None, *, start: bool = True
    ) -> None:
        """A real camera comes up safe and stopped, or after a lost link with the settings that it had."""
        interrupted = self.session.status.interrupted
        driver = driver_named(name)
        answers = {asked.argument: getattr(self.preferences, asked.preference) for asked in driver.questions}

        def opener() -> Camera:
            # The plane is read in its turn, after any change that is still waiting.
            return driver.opener(plane=self.session.settings.plane, **answers)()

        self.remember_analysis()
        connecting = self.session.connect(open_camera or opener)
        self.tasks.after(connecting, lambda _: self._on_connected(name, interrupted, start))

    def _on_connected(self, name: str, interrupted: Mapping[str, Any] | None, start: bool) -> None:
        source, self.camera_name = self.session.source, name
        if source is None:
            return
        log.info("connected to %s", source.capabilities.name)
        if interrupted and interrupted["name"] == source.capabilities.name:
            self.apply_camera(CameraSettings.from_dict(interrupted["settings"]), then=self.toggle_running)
            return
        if not driver_named(name).harmless:
            sensor = source.capabilities.sensor_shape
            roi = Roi.centred(FIRST_REGION, sensor).fitted(sensor, 1)
            self.tasks.after(self.session.apply(replace(source.editable_settings, roi=roi)))
        elif start:
            self.toggle_running()

    def apply_camera(self, settings: CameraSettings, then: Callable[[], object] | None = None) -> None:
        source = self.session.source
        if source is None:
            return
        question = (
            f"An EM gain of {settings.em_gain} is for photon counting in very dim light. "
            f"Above {SAFE_EM_GAIN}, bright light ages the sensor quickly and for good."
        )
        high = source.capabilities.needs_consent(settings.em_gain, source.settings.em_gain)
        if high and not prompts.confirm(self.window, question, f"Set {settings.em_gain}"):
            return
        if source.running and not (self.session.continues_with(settings) or self.may_clear()):
            return

        self.tasks.after(self.session.apply(settings, high_gain_agreed=high), lambda _: then and then())

    def remember_analysis(self) -> None:
        """In its turn among the session's commands, so that a change that is still waiting is not missed."""
        self.session.submit(self._remember_analysis)

    def _remember_analysis(self) -> None:
        """Rows, mask and pixel size belong to one measurement, and a replay's settings to its file."""
        if self.replaying or not self.camera_name:
            return
        choices, threshold = self.session.status.choices, self.preferences.analysis.get("threshold")
        # A camera that knows its own threshold leaves that of the others alone.
        if choices.source and choices.source.threshold in (None, threshold):
            self.session.remember(threshold := choices.threshold)
        self.preferences.analysis = replace(
            choices.chosen, rows=None, pixel_size_um=None, threshold=threshold, band_centre_px=None, mask=()
        ).to_dict()

    def save_preferences(self) -> None:
        with reported():
            write_preferences(self.preferences)
