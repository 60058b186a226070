"""A camera, its measurement and its recording, for the window, the commands and scripts alike."""

import atexit
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from pairscope.app.control import replay_steering
from pairscope.app.control.command_thread import NO_ANSWER, CommandThread
from pairscope.app.control.first_start import compile_once, is_compiled
from pairscope.app.control.live_scan import LiveScan
from pairscope.app.control.session_state import SessionState
from pairscope.app.control.snr_target import Target
from pairscope.app.control.taking import FrameTaker
from pairscope.app.live.align.worker import AlignWorker, Depth
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.full.request import FullRequest
from pairscope.app.live.step1_feed import Source
from pairscope.app.live.step3_recorder import Limit, seconds_of_space
from pairscope.app.live.step4_measurement import Measurement
from pairscope.app.live.step5_readout import Analysis, Snapshot
from pairscope.app.system.blas import one_blas_thread
from pairscope.app.system.log import log
from pairscope.app.system.progress import Advance
from pairscope.hardware.camera import Camera, FrameBlock, Temperature
from pairscope.hardware.errors import UnsafeError
from pairscope.hardware.playback import Playback
from pairscope.hardware.settings import CameraSettings
from pairscope.processing.common.errors import InputError
from pairscope.processing.correlations.control_fit import ControlFrames
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.dark import DarkFrames, fit_calibration
from pairscope.processing.detector.gain_check import NO_CALIBRATION
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.result import Result, reconstruct
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.results.result_file import StoredSums, save_result
from pairscope.storage.selected import PartChoice
from pairscope.storage.stack import FrameStack

__all__ = [
    "AlignWorker",
    "Depth",
    "FullRequest",
    "FullWish",
    "Limit",
    "Session",
    "Snapshot",
    "Source",
    "seconds_of_space",
]

Value = TypeVar("Value")

CLOSE_TIMEOUT_S = 60.0
FLUSH_TIMEOUT_S = 600.0
HELD_BACK_S = 0.05


class Session(SessionState):
    """Safe from any thread. Commands return at once, run in order, and log their errors as well."""

    def __init__(self, settings: AnalysisSettings | None = None, *, analyse: bool = True) -> None:
        super().__init__(
            settings or AnalysisSettings(), Analysis(self._on_analysis_failure) if analyse else None
        )
        self._blas = ExitStack()
        self._blas.enter_context(one_blas_thread())
        self.align, self.target = AlignWorker(self._pipeline, lambda: self._run.feed), Target(self._run)
        self.taker = FrameTaker(self._run, self)
        self.scan: LiveScan | None = None
        """The present one, or the last."""
        if self._analysis:
            self._analysis.other_view_fill = self.align.fill
        self._cancel_darks, self._leaving = threading.Event(), threading.Event()
        self._thread = CommandThread(self._poll, self._run.on_error)
        self._closed = False
        atexit.register(self.close)

    def temperature(self) -> Future[Temperature | None]:
        return self.submit(lambda: self._run.connected().camera.temperature())

    def submit(self, command: Callable[[], Value]) -> Future[Value]:
        return self._thread.submit(command)

    def outcome(self, command: Future[Value]) -> Value:
        """Waits for a command. Raises its error, or `UnsafeError` if the driver never returns."""
        return self._thread.outcome(command)

    def running_problem(self) -> Exception | None:
        """`problem`, for someone who waits for a run to end."""
        self._thread.raise_if_stuck()
        return self.problem()

    def connect(self, open_camera: Callable[[], Camera]) -> Future[None]:
        """`open_camera` runs on the camera's thread. Sums stay until frames of another kind arrive."""
        self._leaving.clear()
        return self.submit(lambda: self._connect(open_camera))

    def _connect(self, open_camera: Callable[[], Camera]) -> None:
        """A real camera cannot wait for the compiler once it runs. It waits here, safe and cooling."""

        def cancelled() -> bool:
            self._thread.show_life()
            return self._leaving.is_set() or self._closed

        self._run.connect(open_camera)
        is_real = self.connected().capabilities.real_time and not self.practice_camera
        if is_real and self._analysis and not is_compiled():
            log.warning(
                "the camera can start once pairscope has compiled for this computer, in about a minute"
            )
            compile_once(cancelled)

    def disconnect(self, reason: str = "the camera was disconnected") -> Future[None]:
        self._leaving.set()
        self._cancel_darks.set()
        return self.submit(lambda: self._run.release(reason))

    def apply(self, settings: CameraSettings, *, high_gain_agreed: bool = False) -> Future[CameraSettings]:
        return self.submit(lambda: self._run.apply(settings, high_gain_agreed))

    def start(self, limit: Limit | None = None) -> Future[None]:
        return self.submit(lambda: self._run.start(limit))

    def pause(self) -> Future[None]:
        self._cancel_darks.set()
        return self.submit(self._run.pause)

    def reset(self) -> Future[None]:
        return self.submit(lambda: self._run.reset("reset"))

    def rest(self) -> Future[None]:
        """Clear the totals, and sum no more into them until they are reset or someone looks at them."""

        def command() -> None:
            self._run.reset("reset")
            self._pipeline.summing = False

        return self.submit(command)

    def configure(self, **choices: Any) -> Future[None]:
        """Change analysis settings. A replay is summed again if that clears anything."""
        return self.submit(lambda: self._run.configure(**choices))

    def use_calibration(self, calibration: Calibration | None, **choices: Any) -> Future[None]:
        return self.submit(lambda: self._run.use_calibration(calibration, **choices))

    def keep_full(self, wish: FullWish) -> Future[None]:
        def command() -> None:
            if self._pipeline.keep_full(wish) and self._run.playback:
                self._run.recompute("summing the replay again")

        return self.submit(command)

    def set_notes(self, notes: str) -> Future[None]:
        return self.submit(lambda: self._pipeline.set_notes(notes))

    def watch(
        self,
        watched: bool,
        request: FullRequest,
        pixel: tuple[int, int] | None = None,
        shown: tuple[str, ...] = (),
    ) -> None:
        """Whether anyone looks at the totals, at which conditional images, and at which of `VIEWS`."""
        if watched:
            self._pipeline.summing = True
        if self._analysis:
            self._analysis.watched, self._analysis.looking_at = watched, request
            self._analysis.pixel, self._analysis.shown = pixel, shown

    def remember(self, threshold: float | None) -> None:
        """From an earlier day, for a camera that knows no threshold of its own."""
        self._pipeline.usual_threshold = threshold

    def set_pre_trigger(self, seconds: float) -> None:
        self._pipeline.pre_trigger.seconds = seconds

    def record(self, folder: Path, limit: Limit | None = None, *, packed: bool = False) -> Future[None]:
        return self.submit(lambda: self._run.record(folder, limit or Limit(), packed))

    def stop_recording(self, reason: str = "stopped by hand") -> Future[None]:
        return self.submit(lambda: self._run.stop_recording(reason))

    def replay(self, stack: FrameStack, part: PartChoice | None = None, **choices: Any) -> Future[None]:
        """Make a stack the source, with the settings that it was recorded with. The session closes it."""
        return self.submit(
            partial(replay_steering.begin_replay, self._run, stack, part or PartChoice(), choices)
        )

    def use_control_list(self, control: PhotonList | None) -> Future[None]:
        """For the photon list that is replayed, which is then summed again."""

        def command() -> None:
            if listed := self._run.replayed_list:
                listed.use_control(control)
                self._run.recompute("the control run changed")

        return self.submit(command)

    def steer_replay(self, action: Callable[[Playback], object]) -> Future[object]:
        return self.submit(lambda: self._run.playback and action(self._run.playback))

    def seek(self, index: int) -> Future[object]:
        return self.steer_replay(partial(replay_steering.seek, self._run, index))

    def step(self) -> Future[object]:
        """Sum one more frame of a replay."""
        return self.steer_replay(partial(replay_steering.step, self._run))

    def set_range(self, first: int, stop: int | None) -> Future[object]:
        return self.steer_replay(partial(replay_steering.set_range, self._run, first, stop))

    def resume(self, stored: StoredSums, *, saved: bool = True, crashed: bool = False) -> Future[None]:
        """Show stored sums. Starting a camera with the same settings adds to them."""

        def command() -> None:
            self._run.stop_recording("a result was opened")
            self._run.pause()
            if self._run.playback:
                self._run.disconnect()
            self._pipeline.resume(stored, saved)
            if crashed and "roi" in stored.origin.camera.get("settings", {}):
                self._run.interrupted = stored.origin.camera

        return self.submit(command)

    def calibrate(self, frames: int, progress: Advance | None = None) -> Calibration | None:
        """Take dark frames and fit them. This waits, and gives None if it is cut short.

        `pause` does that, and so does a `progress` that raises `CancelledError`.
        """
        source = self.outcome(self.submit(lambda: self._run.connected().source))
        darks = DarkFrames(source.settings.frame_shape)
        whole = self._take_aside(frames, lambda block: darks.add(block.frames), progress, lit=False)
        return fit_calibration(darks, camera=source.description) if whole else None

    def take_control_run(
        self, darks: Calibration, frames: int, progress: Advance | None = None
    ) -> Calibration | None:
        """Like `calibrate`, with the shutter open on steady classical light."""
        source = self.outcome(self.submit(lambda: self._run.connected().source))
        control = ControlFrames(darks, source.description, source.settings.frame_shape)
        whole = self._take_aside(
            frames, lambda block: control.add(block.frames, block.numbers), progress, lit=True
        )
        return control.calibration() if whole else None

    def check_gain(self, darks: Calibration | int, progress: Advance | None = None) -> bool:
        """Pause, and give the measurement darks after the run: these, or so many new frames.

        This waits, and gives False if it is cut short.
        """
        self.outcome(self.pause())
        measurement = self._settled_measurement()
        if not isinstance(darks, Calibration):
            if not self.continues_with(self.connected().settings):
                raise InputError("the camera's settings have changed since the run: restore them first")
            if measurement.choices.calibration is None:
                raise InputError(NO_CALIBRATION)
        found = darks if isinstance(darks, Calibration) else self.calibrate(darks, progress)
        if found:
            measurement.use_darks_after(found)
        return bool(found)

    def _take_aside(
        self, frames: int, add: Callable[[FrameBlock], None], progress: Advance | None, lit: bool
    ) -> bool:
        """Whether all the frames came."""
        self._cancel_darks.clear()
        taken = 0

        def sink(block: FrameBlock) -> None:
            nonlocal taken
            add(block)
            taken += len(block)
            if progress:
                progress(taken, frames)

        def cancelled() -> bool:
            self._thread.show_life()
            return self._cancel_darks.is_set() or self._closed

        self.outcome(self.submit(lambda: self._run.take_aside(frames, sink, cancelled, lit=lit)))
        return taken >= frames

    def result(self) -> Result:
        """Of all frames so far, without the full Γ."""
        with self.held_result(with_full=False) as result:
            return result

    @contextmanager
    def held_result(self, with_full: bool = True) -> Iterator[Result]:
        """With the full Γ, which stands still meanwhile. Once stopped, this waits for the queue to empty."""
        with self._settled_measurement().held(with_full) as held:
            yield reconstruct(*held)

    def _settled_measurement(self) -> Measurement:
        measurement = self.outcome(self.submit(lambda: self._pipeline.measurement))
        if measurement is None:
            raise InputError("nothing has been measured yet")
        while measurement.counts.queued and measurement is self._pipeline.measurement:
            if self.running or self._closed:
                break
            time.sleep(0.01)
        return measurement

    def save_result(self, path: Path, with_full: bool) -> None:
        """It waits, and replaces the file."""
        measurement = self._pipeline.measurement
        with self.held_result(with_full) as result:
            save_result(result, path, overwrite=True)
        if measurement:
            measurement.saved_frames = result.sums.frames

    def wait_for_limit(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Raises what ends the stream sooner. A pause only delays the end."""
        while self._run.counting_down and not self.running_problem():
            time.sleep(0.01)
            meanwhile()
        if problem := self.outcome(self.submit(self.problem)):
            raise problem

    def close(self) -> None:
        """Stop, leave the camera safe, finish the recording and end the threads. Harmless when repeated."""
        if self._closed:
            return
        self._closed = True
        self._cancel_darks.set()
        closing = self._thread.close(lambda: self._run.release("the program was closed"), CLOSE_TIMEOUT_S)
        self.align.stop()
        if self._analysis:
            self._analysis.close()
        if self._pipeline.recorder:
            self._pipeline.recorder.done.wait(FLUSH_TIMEOUT_S)
        self._blas.close()
        atexit.unregister(self.close)
        if not closing.done():
            raise UnsafeError(NO_ANSWER)
        closing.result()

    def _poll(self) -> float:
        self.target.stop_if_reached()
        return HELD_BACK_S if self.taker.holds_back() else self._run.poll()

    def _on_analysis_failure(self, error: Exception) -> None:
        """A source that can wait does. A camera runs on, since it may be recording."""
        source = self.source
        if source and source.running and not source.capabilities.real_time:
            self._run.halt = error
            self.submit(self._run.pause)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
