"""What every part of the window works with, and the decisions that several of them share."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QWidget

from pairscope.app.control.profiles import centred_roi
from pairscope.app.control.session import Session
from pairscope.app.gui import prompts
from pairscope.app.gui.tasks import Tasks
from pairscope.app.system.log import log, reported
from pairscope.hardware.camera import Camera
from pairscope.hardware.settings import ASSUMED_PERIOD_S, SAFE_EM_GAIN, CameraSettings
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.hardware.sources import open_named_camera
from pairscope.processing.detector.mismatch import setting
from pairscope.processing.result import Result
from pairscope.processing.settings import mirror_row, partner_rows
from pairscope.processing.sums import invalidated
from pairscope.processing.values import suggested_threshold
from pairscope.storage.preferences import Preferences, write_preferences

PRECIOUS_S = 120
"""Unsaved sums of a longer measurement are not cleared without a question."""
FIRST_REGION = (256, 256)
"""A whole sensor is slow to correlate, so a camera starts on its middle."""


class Workbench:
    def __init__(self, window: QWidget, session: Session, preferences: Preferences) -> None:
        self.window, self.session, self.preferences = window, session, preferences
        self.tasks = Tasks()
        self.camera_name = ""
        """Of the camera last connected."""
        self._automatic_rows: tuple[int, int] | None = None

    @property
    def result(self) -> Result | None:
        return self.session.analysis.result if self.session.analysis else None

    @property
    def pitch_um(self) -> float | None:
        """For the axes: None while they are in pixels."""
        return self.session.settings.pixel_size_um if self.preferences.micrometres else None

    @property
    def replaying(self) -> bool:
        return self.session.state.playback is not None

    @property
    def unsaved(self) -> bool:
        measurement = self.session.pipeline.measurement
        return bool(measurement and measurement.unsaved and not self.replaying)

    def may_clear(self) -> bool:
        measurement = self.session.pipeline.measurement
        if not (measurement and self.unsaved):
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
        elif source and (self.session.pipeline.continues_with(source) or self.may_clear()):
            self.tasks.after(self.session.start())

    def reset(self) -> None:
        if self.may_clear():
            self.tasks.after(self.session.reset())

    def configure(self, **choices: Any) -> None:
        session = self.session
        if choices.get("mode") == "counting" and session.settings.threshold is None:
            choices["threshold"] = self._likely_threshold()
        measurement = session.pipeline.measurement
        if measurement and not self.replaying:
            # Rows never clear the projections, and the session checks them.
            before = replace(session.settings, rows=None)
            cleared = invalidated(before, replace(replace(before, **choices), rows=None), measurement.shape)
            if "projections" in cleared and not self.may_clear():
                return
        self.tasks.after(session.configure(**choices))

    def mirror_rows(self) -> None:
        """Put Y2 on the row of Y1's partners."""
        result, rows = self.result, self.session.settings.rows
        centre = result.figures.y.centre_px.value if result else None
        if self.session.settings.plane == "near" and result and rows:
            self.configure(rows=partner_rows(rows[0], result.shape[0], "near"))
        elif result is None or centre is None or rows is None:
            log.warning("the centre is not known until pairs are detected")
        elif not 0 <= mirror_row(rows[0], centre) < result.shape[0]:
            log.warning(
                "the mirror of row %d lies outside the frame: move Y1 towards row %.0f", rows[0], centre
            )
        else:
            self.configure(rows=(rows[0], mirror_row(rows[0], centre)))

    def follow_centre(self) -> None:
        """Until someone chooses rows, they go where the pairs are."""
        result, settings = self.result, self.session.settings
        chosen = self.session.pipeline.settings.rows not in (None, self._automatic_rows)
        if chosen or self.tasks.commands_pending or not (result and settings.rows and self.session.running):
            return
        centre, error, _ = result.figures.y.centre_px
        if centre is None or not error or not settings.plane == result.settings.plane == "far":
            return
        rows = partner_rows(centre, result.shape[0], "far")
        # More than half a row, so that a centre between two choices does not flip them.
        if rows != settings.rows and abs(sum(settings.rows) - 2 * centre) > 0.6 + 4 * error:
            self._automatic_rows = rows
            self.configure(rows=rows)

    def connect_camera(
        self, name: str, open_camera: Callable[[], Camera] | None = None, *, start: bool = True
    ) -> None:
        """A real camera comes up safe and stopped, or after a lost link with the settings that it had."""
        interrupted = self.session.state.interrupted
        if name == "sim" and open_camera is None:
            open_camera = partial(SimulatedCamera, load_preset(plane=self.session.settings.plane))
        folder = Path(self.preferences.sdk_folder) if self.preferences.sdk_folder else None
        self.remember_analysis()
        connecting = self.session.connect(open_camera or partial(open_named_camera, name, folder))
        self.tasks.after(connecting, lambda _: self._on_connected(name, interrupted, start))

    def _on_connected(self, name: str, interrupted: Mapping[str, Any] | None, start: bool) -> None:
        source, changed, self.camera_name = self.session.source, name != self.camera_name, name
        if source is None:
            return
        log.info("connected to %s", source.capabilities.name)
        if interrupted and interrupted["name"] == source.capabilities.name:
            self.apply_camera(CameraSettings.from_dict(interrupted["settings"]), then=self.toggle_running)
            return
        if changed:
            self._take_threshold_of(name)
        if name != "sim":
            roi = centred_roi(source, FIRST_REGION).fitted(source.capabilities.sensor_shape, 1)
            self.tasks.after(self.session.apply(replace(source.editable_settings, roi=roi)))
        elif start:
            self.toggle_running()

    def _take_threshold_of(self, name: str) -> None:
        """Unless counting would be left without one, or its sums cleared."""
        threshold = load_preset().threshold if name == "sim" else self.preferences.analysis.get("threshold")
        if self.session.settings.mode == "linear" or not (threshold is None or self.session.counts.processed):
            self.tasks.after(self.session.configure(threshold=threshold))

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
        asked = replace(source, description={**source.description, "settings": settings.to_dict()})
        if source.running and not (self.session.pipeline.continues_with(asked) or self.may_clear()):
            return

        def applied(_: CameraSettings) -> None:
            now = self.session.source
            if now and now.capabilities.dtype != source.capabilities.dtype:
                self.configure(threshold=1 if now.capabilities.dtype == "uint8" else load_preset().threshold)
            if then:
                then()

        self.tasks.after(self.session.apply(settings, high_gain_agreed=high), applied)

    def remember_analysis(self) -> None:
        """Rows and pixel size belong to one measurement, and a replay's settings to its file."""
        if self.replaying or not self.camera_name:
            return
        settings = replace(self.session.settings, rows=None, pixel_size_um=None).to_dict()
        if self.camera_name == "sim":
            settings["threshold"] = self.preferences.analysis.get("threshold")
        self.preferences.analysis = settings

    def save_preferences(self) -> None:
        with reported():
            write_preferences(self.preferences)

    def _likely_threshold(self) -> float | None:
        calibration, frame = self.session.pipeline.calibration, self.session.pipeline.newest
        if calibration:
            return calibration.threshold
        return None if frame is None else suggested_threshold(frame)
