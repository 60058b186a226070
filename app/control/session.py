"""A camera, its measurement and its recording, for the window, the commands and scripts alike."""

import atexit
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from pairscope.app.control.command_thread import CommandThread
from pairscope.app.control.playback import Playback
from pairscope.app.control.run_state import RunState
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.step1_feed import Source
from pairscope.app.live.step2_pipeline import Pipeline
from pairscope.app.live.step3_recorder import Limit
from pairscope.app.live.step4_measurement import Counts
from pairscope.app.live.step5_readout import Analysis
from pairscope.app.system.log import log
from pairscope.hardware.camera import Camera, Temperature
from pairscope.hardware.errors import CameraError
from pairscope.hardware.replay import ReplayCamera
from pairscope.hardware.settings import CameraSettings
from pairscope.processing.calibration import Calibration
from pairscope.processing.detector.dark import DarkFrames, fit_calibration
from pairscope.processing.errors import InputError
from pairscope.processing.result import Result, reconstruct
from pairscope.processing.settings import AnalysisSettings
from pairscope.storage.provenance import calibration_of, settings_for, with_choices
from pairscope.storage.results.result_file import StoredSums
from pairscope.storage.stack import FrameStack

Value = TypeVar("Value")

CLOSE_TIMEOUT_S = 60.0
STALL_LIMIT_S = 30.0
FLUSH_TIMEOUT_S = 600.0


class Session:
    """Safe from any thread. Commands return at once, run in order, and log their errors as well."""

    def __init__(self, settings: AnalysisSettings | None = None, *, analyse: bool = True) -> None:
        # The products are too small to gain from BLAS threads, whose spinning would starve the camera's.
        self._blas = threadpool_limits(1)
        self.analysis = Analysis(self._on_analysis_failure) if analyse else None
        self.pipeline = Pipeline(settings or AnalysisSettings(), self.analysis)
        self.state = RunState(self.pipeline)
        self._cancel_darks = threading.Event()
        self._thread = CommandThread(self.state.poll, self.state.on_error)
        self._closed = False
        atexit.register(self.close)

    @property
    def source(self) -> Source | None:
        feed = self.state.feed
        return feed.source if feed else None

    @property
    def running(self) -> bool:
        source = self.source
        return bool(source and source.running)

    @property
    def settings(self) -> AnalysisSettings:
        """With the rows in use."""
        measurement = self.pipeline.measurement
        return measurement.settings if measurement else self.pipeline.settings

    @property
    def counts(self) -> Counts:
        measurement = self.pipeline.measurement
        return measurement.counts if measurement else Counts()

    def problem(self) -> Exception | None:
        """Why an unattended run cannot go on, if it cannot."""
        source = self.source
        if source and source.stalled_since and time.monotonic() - source.stalled_since > STALL_LIMIT_S:
            return CameraError("the stream stalled and did not recover")
        return self.state.halt or (None if source else CameraError("the camera was closed"))

    def temperature(self) -> Future[Temperature | None]:
        return self.submit(lambda: self.state.connected().camera.temperature())

    def submit(self, command: Callable[[], Value]) -> Future[Value]:
        return self._thread.submit(command)

    def connect(self, open_camera: Callable[[], Camera]) -> Future[None]:
        """`open_camera` runs on the camera's thread. Sums stay until frames of another kind arrive."""
        return self.submit(lambda: self.state.connect(open_camera))

    def disconnect(self, reason: str = "the camera was disconnected") -> Future[None]:
        self._cancel_darks.set()
        return self.submit(lambda: self._release(reason))

    def _release(self, reason: str) -> None:
        try:
            self.state.stop_recording(reason)
        finally:
            self.state.disconnect()

    def apply(self, settings: CameraSettings, *, high_gain_agreed: bool = False) -> Future[CameraSettings]:
        return self.submit(lambda: self.state.apply(settings, high_gain_agreed))

    def start(self, limit: Limit | None = None) -> Future[None]:
        return self.submit(lambda: self.state.start(limit))

    def pause(self) -> Future[None]:
        self._cancel_darks.set()
        return self.submit(self.state.pause)

    def reset(self) -> Future[None]:
        return self.submit(lambda: self.state.reset("reset"))

    def configure(self, **choices: Any) -> Future[None]:
        """Change analysis settings. A replay is summed again if that clears anything."""

        def command() -> None:
            settings = AnalysisSettings.from_dict(with_choices(self.pipeline.settings.to_dict(), choices))
            if playback := self.state.playback:
                settings_for(playback.camera.stack, {"mode": settings.mode, "threshold": settings.threshold})
            if self.pipeline.configure(settings, self.pipeline.calibration) and playback:
                self.state.recompute("summing the replay again")

        return self.submit(command)

    def use_calibration(self, calibration: Calibration | None) -> Future[Any]:
        return self.submit(lambda: self.pipeline.configure(self.pipeline.settings, calibration))

    def keep_full(self, wish: FullWish) -> Future[None]:
        def command() -> None:
            self.pipeline.keep_full(wish)
            if wish.on and self.state.playback:
                self.state.recompute("summing the replay again")

        return self.submit(command)

    def set_notes(self, notes: str) -> Future[None]:
        return self.submit(lambda: self.pipeline.set_notes(notes))

    def record(self, folder: Path, limit: Limit | None = None, *, packed: bool = False) -> Future[None]:
        return self.submit(lambda: self.state.record(folder, limit or Limit(), packed))

    def stop_recording(self, reason: str = "stopped by hand") -> Future[None]:
        return self.submit(lambda: self.state.stop_recording(reason))

    def replay(self, stack: FrameStack, **choices: Any) -> Future[None]:
        """Make a stack the source, with the settings that it was recorded with. The session closes it."""

        def command() -> None:
            try:
                calibration = calibration_of(stack)
                settings = settings_for(stack, choices, calibration)
            except InputError:
                stack.close()
                raise
            self._release("the source changed")
            self.pipeline.settings, self.pipeline.calibration = settings, calibration
            self.pipeline.notes = stack.header.notes
            self.state.connect(lambda: ReplayCamera(stack))
            for warning in stack.warnings:
                log.warning("%s", warning)

        return self.submit(command)

    def steer_replay(self, action: Callable[[Playback], object]) -> Future[object]:
        return self.submit(lambda: self.state.playback and action(self.state.playback))

    def seek(self, index: int) -> Future[object]:
        def action(playback: Playback) -> None:
            if playback.pause_when_caught_up:
                self.state.pause()
            if block := playback.seek(index):
                self.pipeline.newest = block.frames[0]

        return self.steer_replay(action)

    def step(self) -> Future[object]:
        """Sum one more frame of a replay."""

        def action(playback: Playback) -> None:
            self.state.pause()
            if not playback.camera.exhausted:
                playback.catch_up(playback.camera.position + 1, then_pause=True)
                self.state.start()

        return self.steer_replay(action)

    def set_range(self, first: int, stop: int | None) -> Future[object]:
        def action(playback: Playback) -> None:
            playback.set_range(first, stop)
            self.state.recompute("the range changed")

        return self.steer_replay(action)

    def resume(self, stored: StoredSums, *, saved: bool = True) -> Future[None]:
        """Show stored sums. Starting a camera with the same settings adds to them."""

        def command() -> None:
            self.state.stop_recording("a result was opened")
            self.state.pause()
            if self.state.playback:
                self.state.disconnect()
            self.pipeline.resume(stored, saved)

        return self.submit(command)

    def calibrate(
        self, frames: int, progress: Callable[[int, int], None] | None = None
    ) -> Calibration | None:
        """Take dark frames and fit them. This waits, and gives None if it is cut short.

        `pause` does that, and so does a `progress` that raises `CancelledError`.
        """
        self._cancel_darks.clear()
        source = self.submit(lambda: self.state.connected().source).result()
        darks = DarkFrames(source.settings.frame_shape)

        def sink(block: Any) -> None:
            darks.add(block)
            if progress:
                progress(darks.frames, frames)

        self.submit(lambda: self.state.take_darks(frames, sink, self._cancel_darks)).result()
        return None if darks.frames < frames else fit_calibration(darks, camera=source.description)

    def result(self) -> Result:
        """Of all frames so far, without the full Γ."""
        with self.held_result(with_full=False) as result:
            return result

    @contextmanager
    def held_result(self, with_full: bool = True) -> Iterator[Result]:
        """With the full Γ, which stands still meanwhile. Once stopped, this waits for the queue to empty."""
        measurement = self.submit(lambda: self.pipeline.measurement).result()
        if measurement is None:
            raise InputError("nothing has been measured yet")
        while measurement.counts.queued and measurement is self.pipeline.measurement:
            if self.running or self._closed:
                break
            time.sleep(0.01)
        with measurement.held(with_full) as held:
            yield reconstruct(*held)

    def close(self) -> None:
        """Stop, leave the camera safe, finish the recording and end the threads. Harmless when repeated."""
        if self._closed:
            return
        self._closed = True
        self._cancel_darks.set()
        closing = self._thread.close(lambda: self._release("the program was closed"), CLOSE_TIMEOUT_S)
        if self.analysis:
            self.analysis.close()
        if self.pipeline.recorder:
            self.pipeline.recorder.done.wait(FLUSH_TIMEOUT_S)
        self._blas.restore_original_limits()
        atexit.unregister(self.close)
        if not closing.done():
            raise CameraError(
                "the camera does not answer and may not be safe: block the light and switch it off"
            )
        closing.result()

    def _on_analysis_failure(self, error: Exception) -> None:
        """A source that can wait does. A camera runs on, since it may be recording."""
        source = self.source
        if source and source.running and not source.capabilities.real_time:
            self.state.halt = error
            self.submit(self.state.pause)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
