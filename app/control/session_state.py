"""What any thread may know of a session."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from pairscope.app.control.replayed_list import ReplayedList
from pairscope.app.control.run_state import RunState
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.full.worker import FullStatus
from pairscope.app.live.ledger import Counts
from pairscope.app.live.step1_feed import Source
from pairscope.app.live.step2_pipeline import Pipeline
from pairscope.app.live.step3_recorder import Recorder
from pairscope.app.live.step4_measurement import Measurement
from pairscope.app.live.step5_readout import Analysis, Snapshot
from pairscope.hardware.errors import CameraError
from pairscope.hardware.playback import Playback
from pairscope.hardware.settings import CameraSettings
from pairscope.hardware.simulator.bench import HasKnobs
from pairscope.processing.accumulators.sums import invalidated
from pairscope.processing.common.arrays import Frames, Shape
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.decisions import Choices
from pairscope.processing.results.result import Result


class Status(NamedTuple):
    choices: Choices
    notes: str
    newest_frame: Frames | None
    snapshot: Snapshot | None
    fitted: Result | None
    """The newest fit, to look at."""
    cleared: tuple[int, tuple[str, ...]]
    """How often accumulators were cleared, and which the last time."""
    shape: Shape | None
    """Of the frames in the sums."""
    queue_fill: float
    full_wish: FullWish
    full: FullStatus | None
    halt: Exception | None
    interrupted: Mapping[str, Any] | None
    unsafe: bool
    """Making the sensor safe has failed."""


class SessionState:
    def __init__(self, settings: AnalysisSettings, analysis: Analysis | None) -> None:
        self._analysis, self._pipeline = analysis, Pipeline(settings, analysis)
        self._run = RunState(self._pipeline)

    @property
    def source(self) -> Source | None:
        feed = self._run.feed
        return feed.source if feed else None

    @property
    def running(self) -> bool:
        source = self.source
        return bool(source and source.running)

    @property
    def status(self) -> Status:
        pipeline, measurement, analysis = self._pipeline, self._pipeline.measurement, self._analysis
        full = measurement.full if measurement else None
        return Status(
            pipeline.choices,
            pipeline.notes,
            pipeline.newest,
            analysis.snapshot if analysis else None,
            analysis.result if analysis else None,
            pipeline.cleared,
            measurement.shape if measurement else None,
            measurement.queue.fill if measurement else 0.0,
            pipeline.full_wish,
            full.status if full else None,
            self._run.halt,
            self._run.interrupted,
            self._run.unsafe,
        )

    @property
    def settings(self) -> AnalysisSettings:
        """With the rows in use."""
        measurement = self._pipeline.measurement
        return measurement.settings if measurement else self._pipeline.choices.settings

    @property
    def shown_choices(self) -> Choices:
        """Those of the frames in the sums, which may be of earlier camera settings."""
        measurement = self._pipeline.measurement
        return measurement.choices if measurement else self._pipeline.choices

    @property
    def counts(self) -> Counts:
        measurement = self._pipeline.measurement
        return measurement.counts if measurement else Counts()

    @property
    def recorder(self) -> Recorder | None:
        """The present one, or the last."""
        return self._pipeline.recorder

    @property
    def recording(self) -> Recorder | None:
        return self._pipeline.recording

    @property
    def playback(self) -> Playback | None:
        return self._run.playback

    @property
    def replayed_list(self) -> ReplayedList | None:
        return self._run.replayed_list

    @property
    def holds_photons(self) -> bool:
        """Whether the counts and the sums are of a photon list, replayed or stored."""
        measurement = self._pipeline.measurement
        return bool(self.replayed_list or (measurement and measurement.live.sums.arrivals))

    @property
    def practice_camera(self) -> HasKnobs | None:
        feed = self._run.feed
        return feed.camera if feed and isinstance(feed.camera, HasKnobs) else None

    def connected(self) -> Source:
        """The source, or else the reason why it is gone is raised."""
        if source := self.source:
            return source
        raise self._run.halt or CameraError("the camera is closed")

    def unsaved(self) -> Measurement | None:
        """The measurement, if a crash or a reset would lose it. A replay can be summed again."""
        measurement = self._pipeline.measurement
        return measurement if measurement and measurement.unsaved and not self.playback else None

    def continues_with(self, settings: CameraSettings) -> bool:
        """Whether frames taken with these settings would join the sums."""
        source = self.source
        if source and settings != source.settings:
            source = replace(source, description={**source.description, "settings": settings.to_dict()})
        return bool(source and self._pipeline.continues_with(source))

    def clears_gamma(self, calibration: Calibration | None, **changes: Any) -> bool:
        """Whether `use_calibration` would clear the projections."""
        measurement = self._pipeline.measurement
        if measurement is None:
            return False
        # Rows never do, and may not fit.
        choices = replace(measurement.choices.changed(**changes), given=calibration)
        # The simulator will bring the calibration that a mode lacks.
        wanted = replace(replace(choices, live=choices.live and not self.practice_camera).settings, rows=None)
        return "projections" in invalidated(measurement.settings, wanted, measurement.shape)

    def check_calibration(self) -> None:
        """For a script or a command, whose mode must not fall back unasked."""
        if (choices := self._pipeline.choices).lacks_calibration:
            raise choices.calibration_error(self.connected().description)

    def problem(self) -> Exception | None:
        """Why an unattended run cannot go on, if it cannot."""
        source, measurement = self.source, self._pipeline.measurement
        failure = self._run.halt or (measurement.failure if measurement else None)
        return failure or (None if source else CameraError("the camera was closed"))
