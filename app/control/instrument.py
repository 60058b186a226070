"""A camera for scripts: every call waits until it is done."""

import atexit
import os
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Self

from pairscope.app.control.live_scan import LiveScan
from pairscope.app.control.scoring import Scorer, check_place
from pairscope.app.control.scripted_scan import check_step, visit_all, visits_of
from pairscope.app.control.session import FLUSH_TIMEOUT_S, Session
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.step3_recorder import Limit
from pairscope.app.system.log import log, reported
from pairscope.app.system.progress import Advance, reporting
from pairscope.app.system.signals import exit_on_deadly_signal, on_main_thread
from pairscope.hardware.camera import Camera, Temperature
from pairscope.hardware.settings import CameraSettings, Capabilities
from pairscope.processing.common.errors import InputError, PairscopeError
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.plausible import check_plausible
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.gain_check import NO_CALIBRATION
from pairscope.processing.frames.region import Region
from pairscope.processing.results.result import Result
from pairscope.processing.scans.labels import values_of
from pairscope.processing.scans.phase import phase_design
from pairscope.processing.scans.scan import Scan


class Instrument:
    """Made by `open_camera`. It guards the sensor as the window does.

    Closing it, or the end of Python, leaves the camera safe.
    """

    def __init__(self, open_camera: Callable[[], Camera]) -> None:
        self._session = Session()
        self._outcome = self._session.outcome
        self._signals, self._full = ExitStack(), False
        self._scorer: Scorer | None = None
        self._signals.enter_context(exit_on_deadly_signal())
        # This also keeps the handlers in place for a script that lets go of an open camera.
        atexit.register(self.close)
        try:
            self._outcome(self._session.connect(open_camera))
        except BaseException:
            self.close()
            raise

    @property
    def capabilities(self) -> Capabilities:
        return self._session.connected().capabilities

    @property
    def settings(self) -> CameraSettings:
        """As applied."""
        return self._session.connected().settings

    def temperature(self) -> Temperature | None:
        """None without a cooler. Wait for the state `stabilized` before you set the gain."""
        return self._outcome(self._session.temperature())

    def set(self, *, allow_high_gain: bool = False, **changes: Any) -> CameraSettings:
        """Change fields of `CameraSettings`, or the camera's own options, by name. Gives what was applied.

        `roi` is (top, left, height, width). A gain above 300 needs `allow_high_gain`.
        """
        source = self._session.connected()
        own = {
            field.name: changes.pop(field.name) for field in fields(CameraSettings) if field.name in changes
        }
        wanted = replace(source.editable_settings, **own).with_options(**changes)
        self._end_scoring()
        return self._outcome(self._session.apply(wanted, high_gain_agreed=allow_high_gain))

    def configure(self, *, full: bool | None = None, **settings: Any) -> None:
        """Change analysis settings, named as in `analyze`. `full` keeps the full Γ of the whole frame."""
        check_plausible(**settings)
        self._end_scoring()
        if full is not None:
            self._keep_full(full)
        self._outcome(self._session.configure(**settings))

    def calibrate(self, frames: int = 3000) -> Calibration:
        """Take dark frames with the shutter closed, and use their calibration from now on."""
        return self._use(self._session.calibrate(frames))

    def take_control_run(self, frames: int = 3000) -> Calibration:
        """After `calibrate`, and under steady classical light: add the sensor's own correlations to it."""
        if (darks := self._session.status.choices.calibration) is None:
            raise InputError("a control run needs darks first: call calibrate()")
        return self._use(self._session.take_control_run(darks, frames))

    def acquire(
        self,
        frames: int,
        *,
        record: str | os.PathLike[str] | None = None,
        notes: str = "",
        darks_after: int = 0,
        progress: Advance | bool | None = None,
    ) -> Result:
        """Clear the sums, measure frames taken after this call, and give their `Result`.

        Check its `summary()["lost_frames"]`. It raises an error if a guard trips, or if the frames are
        missing or constant.

        Parameters
        ----------
        frames
            How many.
        record
            A new folder in which to record them too.
        notes
            Stored with the run and the result.
        darks_after
            So many dark frames are taken at the end, to check the gain for the proof.
        progress
            True for a progress bar, or a function of (frames done, frames in all).
        """
        session, limit = self._session, Limit(frames)
        session.check_calibration()
        if darks_after and session.status.choices.calibration is None:
            raise InputError(f"{NO_CALIBRATION}: call calibrate() first")
        self._outcome(session.pause())
        session.set_notes(notes)
        self._outcome(session.reset())
        if self._full:
            self._keep_full(True)
        try:
            self._outcome(session.record(Path(record), limit) if record else session.start(limit))
            with reporting(progress, "acquiring") as advance:
                session.wait_for_limit(lambda: advance(min(session.counts.acquired, frames), frames))
        finally:
            # Their errors are logged, and must not hide the one that ended the run.
            session.stop_recording("interrupted")
            with suppress(PairscopeError):
                self._outcome(session.pause())
        if record and (recorder := session.recorder):
            if not recorder.done.wait(FLUSH_TIMEOUT_S):
                raise PairscopeError(f"the disk has not taken the last frames of {record}")
            if recorder.failure:
                raise recorder.failure
        unchecked = self._check_gain(darks_after) if darks_after and not session.problem() else ""
        with session.held_result() as result:
            if problem := session.problem():
                raise problem
            if unchecked:
                result.figures.notes.append(f"the gain was not checked after the run: {unchecked}")
            if result.full and result.full.frames < result.sums.frames:
                result.figures.notes.append(
                    f"the full Γ fell behind, and holds only {result.full.frames:,} frames"
                )
            # The next acquisition has a full Γ of its own, so this one can be handed over.
            return result

    def scan(
        self,
        values: Iterable[Any],
        move: Callable[[Any], object],
        *,
        frames: int = 1000,
        rounds: int = 2,
        settle_s: float = 0.0,
        phase: bool = False,
        record: str | os.PathLike[str] | None = None,
        notes: str = "",
        progress: Advance | bool | None = None,
    ) -> Scan:
        """Call `move(value)` for each value, and measure frames that are exposed after it has returned.

        If anything raises, or on Ctrl+C, the camera is stopped, its gain set to 0 and its shutter closed.
        `last_scan` then has the steps so far.

        Parameters
        ----------
        values
            Numbers or texts, which label the steps. Or a dictionary from labels to what `move` takes.
        move
            It must return only once the device has arrived.
        frames
            For each visit of a value. Lost frames are counted, and later ones take their place.
        rounds
            How often each value is visited. Every other round goes backwards, which cancels a steady drift.
        settle_s
            How long to wait after each move.
        phase
            The values are phase steps in degrees, and the scan is to have a phase image.
        record
            A new folder in which to record the steps' frames and their labels.
        notes
            Stored with the run and the scan.
        progress
            True for a progress bar, or a function of (frames done, frames in all).
        """
        session, visits = self._session, visits_of(values, rounds)
        check_step(frames, settle_s)
        if not callable(move):
            raise InputError(f"move must be a function of one value, not {move!r:.40}")
        labels = list(dict.fromkeys(visit.label for visit in visits))
        if phase:
            phase_design(values_of(labels))
        self._set_acquisition_aside()
        session.set_notes(notes)
        folder = Path(record) if record else None
        scan = session.scan = LiveScan(session.taker, phase=phase, steps=len(labels), record=folder)
        try:
            with reporting(progress, "scanning") as advance:
                visit_all(scan, visits, move, frames, settle_s, advance)
            self._outcome(session.pause())
        except BaseException as error:
            error.add_note(self._abandon(scan))
            raise
        scan.end("the scan is complete")
        return scan.read()

    @property
    def last_scan(self) -> Scan | None:
        """The steps of the latest `scan`, also if it was cut short, and also once the camera is closed."""
        return self._session.scan.read() if self._session.scan else None

    def score(
        self,
        frames: int,
        *,
        settle_s: float = 0.0,
        centre_px: tuple[float, float] | None = None,
        width_px: float | None = None,
    ) -> Figure:
        """The pair signal of frames exposed after this call, as `value` and `error`. Nothing is fitted.

        It is read under a Gaussian that stays in one place, and the camera streams on between calls.
        The first call takes up to 2,048 frames more, to find that place. So does the first after `set`,
        `configure` or a calibration.

        Parameters
        ----------
        frames
            How many.
        settle_s
            How long to wait first.
        centre_px
            The pairs' centre as (row, column), such as a result's `figures.centre_px`. It saves the search.
        width_px
            The Gaussian's standard deviation. By default the peak's, up to 1.5, or 1.2 without a search.
        """
        check_step(frames, settle_s)
        check_place(centre_px, width_px)
        time.sleep(settle_s)
        if not (self._scorer and self._session.running):
            self._set_acquisition_aside()
        self._scorer = self._scorer or Scorer(self._session.taker)
        return self._scorer.score(frames, centre_px, width_px)

    def turn(self, **knobs: Any) -> None:
        """Turn knobs of the simulator, such as `defocus_mm`, `phase_step_deg` or `modes_rad`, as it runs."""
        name, simulator = self.capabilities.name, self._session.practice_camera
        if simulator is None:
            raise InputError(f"only the simulator has knobs, and this is {name}: move your own device here")
        simulator.bench = simulator.bench.turned(**knobs)

    def close(self) -> None:
        """Harmless when repeated."""
        try:
            self._session.close()
        finally:
            if on_main_thread():
                self._signals.close()
                atexit.unregister(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _set_acquisition_aside(self) -> None:
        """Its full Γ was handed over, and must not get the frames that follow."""
        self._session.check_calibration()
        self._outcome(self._session.rest())

    def _abandon(self, scan: LiveScan) -> str:
        """Says what state that leaves. Its own errors must not hide the one that ended the scan."""
        try:
            state = self._session.taker.make_safe()
        except PairscopeError as error:
            state = str(error)
        with reported():
            scan.end("interrupted")
        return f"The steps so far are in the camera's last_scan, and {state}."

    def _end_scoring(self) -> None:
        if self._scorer:
            self._scorer = None
            self._outcome(self._session.pause())

    def _check_gain(self, frames: int) -> str:
        """Gives the reason if it fails, which must not cost the measurement."""
        try:
            return "" if self._session.check_gain(frames) else "the darks were stopped"
        except InputError as error:
            return str(error)

    def _use(self, calibration: Calibration | None) -> Calibration:
        if calibration is None:
            raise PairscopeError("the calibration was stopped")
        self._end_scoring()
        for warning in calibration.warnings:
            log.warning("%s", warning)
        self._outcome(self._session.use_calibration(calibration))
        return calibration

    def _keep_full(self, on: bool) -> None:
        """By its region, so that one that is too large raises."""
        fits = self._session.status.shape == self.settings.frame_shape
        wish = FullWish(on, Region.whole(self.settings.frame_shape) if fits else None)
        self._outcome(self._session.keep_full(wish))
        self._full = on
