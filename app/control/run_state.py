"""Starting, stopping and steering one source. Every method runs on the camera's thread."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pairscope.app.control.own_darks import own_calibration
from pairscope.app.control.replayed_list import ReplayedList
from pairscope.app.live.guards import DeadStreamError, GuardError
from pairscope.app.live.step1_feed import Feed, Numbering
from pairscope.app.live.step2_pipeline import Pipeline
from pairscope.app.live.step3_recorder import Countdown, Limit
from pairscope.app.system.awake import StayAwake
from pairscope.app.system.log import log, report, reported
from pairscope.hardware.camera import Camera, FrameBlock
from pairscope.hardware.errors import CameraError, LinkLostError, UnsafeError
from pairscope.hardware.playback import Playback
from pairscope.hardware.settings import SAFE_EM_GAIN, CameraSettings
from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.storage.provenance import choices_for
from pairscope.storage.readers.lists.sliced import SlicedList

IDLE_S, BACK_OFF_S = 0.1, 0.003
SHUTTER_S = 0.1


class RunState:
    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.feed: Feed | None = None
        self.replayed_list: ReplayedList | None = None
        self.interrupted: Mapping[str, Any] | None = None
        """The description of the camera whose stream was cut by a lost link."""
        self.halt: Exception | None = None
        """What last stopped a stream against the operator's will."""
        self.unsafe = False
        """Whether making the sensor safe has failed since a camera was last connected."""
        self._numbering = Numbering()
        self._awake = StayAwake()
        self._countdown: Countdown | None = None

    @property
    def playback(self) -> Playback | None:
        feed = self.feed
        return feed.camera.playback if feed else None

    @property
    def counting_down(self) -> bool:
        """Whether a limit is set and not reached yet."""
        return self._countdown is not None

    def connected(self) -> Feed:
        if self.feed is None:
            raise InputError("no camera is connected")
        return self.feed

    def connect(self, open_camera: Callable[[], Camera]) -> None:
        self.disconnect()
        camera = open_camera()
        try:
            self.feed = Feed(camera, self._numbering)
        except BaseException:
            camera.close()
            raise
        self.unsafe = False
        self.pipeline.bring_calibration = partial(own_calibration, camera)
        if self.playback and isinstance(self.playback.stack, SlicedList):
            self.replayed_list = ReplayedList(self.playback.stack)
            self.pipeline.sums_of_list = self.replayed_list.live_sums
        self.pipeline.expect(self.feed.source)
        if self.playback or not (self.pipeline.measurement or self.pipeline.recording):
            self.reset("the source changed")

    def release(self, reason: str) -> None:
        """End the recording for this reason, and let the source go."""
        try:
            self.stop_recording(reason)
        finally:
            self.disconnect()

    def disconnect(self) -> None:
        if self.feed is None:
            return
        try:
            self.pause()
        finally:
            camera, self.feed = self.feed.camera, None
            self.pipeline.bring_calibration = lambda: None
            self.replayed_list = self.pipeline.sums_of_list = None
            self._awake.set(False)
            try:
                camera.close()
            except UnsafeError:
                self.unsafe = True
                raise

    def apply(self, settings: CameraSettings, high_gain_agreed: bool) -> CameraSettings:
        feed, settings = self.connected(), settings.checked()
        if (
            feed.source.capabilities.needs_consent(settings.em_gain, feed.source.settings.em_gain)
            and not high_gain_agreed
        ):
            raise InputError(f"an EM gain above {SAFE_EM_GAIN} ages the sensor, and needs your consent")
        was_running = feed.running
        if was_running and self.pipeline.recording:
            raise InputError("stop the recording before you change the camera's settings")
        self.pause()
        feed.apply(settings)
        self.pipeline.expect(feed.source)
        if self.playback and not self.pipeline.continues_with(feed.source):
            self.recompute("the crop or the binning changed", was_running)
        elif was_running:
            self.start()
        return feed.source.settings

    def configure(self, **changes: Any) -> None:
        if self.playback:
            chosen = self.pipeline.choices.chosen.changed(**changes | {"mask": ()})
            choices_for(self.playback.stack, {"mode": chosen.mode, "threshold": chosen.threshold})
        self.use_calibration(self.pipeline.choices.given, **changes)

    def use_calibration(self, calibration: Calibration | None, **changes: Any) -> None:
        if calibration and self.replayed_list:
            raise InputError("a photon list needs no darks, and its control run is a photon list too")
        playback = self.playback
        cleared = self.pipeline.configure(calibration, playback.last_frame if playback else None, **changes)
        # Counts are binned in another way than grey values, even if no frame is summed yet.
        if playback and (cleared or playback.counted != self.pipeline.choices.settings.mode_for().counts):
            self.recompute("summing the replay again")

    def start(self, limit: Limit | None = None) -> None:
        feed = self.connected()
        if not self.pipeline.continues_with(feed.source):
            if self.pipeline.recording:
                raise InputError(
                    "the settings differ from the recording's: restore them, or stop the recording"
                )
            self.reset("the camera's settings changed")
        if self.playback and self.playback.exhausted:
            self.playback.seek(0)
        if not feed.running:
            self.halt = self.interrupted = None
            feed.start(self.pipeline.choices.calibration)
        # Only now, since starting a camera can take seconds.
        if limit:
            self._countdown = Countdown(limit)

    def pause(self, *, keep_rest: bool = True) -> None:
        """The frames left in the ring are kept, and those that cannot be read any more are counted."""
        feed = self.feed
        if feed is None or not feed.running:
            return
        if self.playback:
            self.playback.end_catching_up()
        try:
            for block in feed.stop():
                if not keep_rest or self._deliver(block):
                    keep_rest = False
                    break
        finally:
            feed.check_last_frame()
            if keep_rest:
                self.pipeline.lose(feed.undelivered())

    def reset(self, why: str) -> None:
        feed, playback = self.connected(), self.playback
        if playback:
            playback.rewind()
            playback.counted = self.pipeline.choices.settings.mode_for().counts
            if feed.camera.selection != feed.source.selection:
                feed.publish()
        self.pipeline.expect(feed.source)
        self.pipeline.begin(feed.source, why, playback)

    def recompute(self, why: str, keep_playing: bool | None = None) -> None:
        """Sum a replay again, as far as it had come."""
        playback = self.playback
        assert playback
        if keep_playing is None:
            keep_playing = self.connected().running and not playback.pause_when_caught_up
        reached = playback.rewind()
        self.reset(why)
        if reached > playback.first:
            playback.catch_up(reached, then_pause=not keep_playing)
        if keep_playing or reached > playback.first:
            self.start()

    def record(self, folder: Path, limit: Limit, packed: bool) -> None:
        """The sums begin anew with the run's first frame, so that replaying the run gives them again."""
        feed, pipeline = self.connected(), self.pipeline
        if self.playback:
            raise InputError(
                "a replay is on the disk already; 'pairscope convert' writes it in another format"
            )
        if pipeline.recorder and not pipeline.recorder.done.is_set():
            raise InputError(f"{pipeline.recorder.folder.name} is still being written")
        continues = pipeline.continues_with(feed.source)
        pipeline.open_recorder(folder, feed.source, packed)
        earlier = pipeline.pre_trigger.take() if continues and feed.running else []
        self.reset("a recording began")
        for block in earlier:
            pipeline.keep(block, force=True)
        try:
            self.start(limit)
        except CameraError as error:
            pipeline.finish_recording(str(error))
            raise
        if earlier and self._countdown:
            self._countdown.variety.add(earlier[-1].frames)

    def stop_recording(self, reason: str) -> None:
        try:
            if self.pipeline.recording:
                self.pause()
        finally:
            if self.pipeline.recording and not self.halt and (fault := self._fault_of_run()):
                report(fault)
            self._countdown = None
            self.pipeline.finish_recording(reason)

    def take_aside(
        self,
        count: int,
        sink: Callable[[FrameBlock], None],
        cancelled: Callable[[], bool],
        *,
        lit: bool = False,
    ) -> None:
        """Darks or a control run, apart from the measurement, which goes on afterwards."""
        feed = self.connected()
        if self.pipeline.recording or self.playback:
            raise InputError("a calibration needs a camera that is not recording")
        before, was_running = feed.source.editable_settings, feed.running
        self.pause()
        feed.apply(replace(before, shutter_open=lit))
        time.sleep(SHUTTER_S)
        feed.start(self.pipeline.choices.calibration)
        try:
            while count > 0 and not cancelled():
                block = feed.read(count)
                feed.raise_alarm()
                if block:
                    self.pipeline.newest, count = block.frames[-1], count - len(block)
                    sink(block)
        except CancelledError:
            pass
        finally:
            try:
                next(feed.stop(), None)
            finally:
                feed.check_last_frame()
        feed.apply(before)
        if was_running and not cancelled():
            self.start()

    def poll(self) -> float:
        feed, measurement = self.feed, self.pipeline.measurement
        self._awake.set(bool(feed and feed.running))
        if feed is None:
            return IDLE_S
        feed.raise_alarm()
        feed.check_temperature()
        if not feed.running:
            analysis, listed = self.pipeline.analysis, self.replayed_list
            fitted = analysis.result if analysis else None
            if listed and feed.camera.exhausted and listed.wants_another_pass(measurement, fitted):
                self.recompute("summing again, since the first photons did not show where the peak is")
            return IDLE_S
        if (moved := self.pipeline.follow_centre()) and self.playback and measurement:
            # As a choice, or a beam that moves would have the replay summed for ever.
            aim, settings = measurement.aim, measurement.settings
            place = "band" in moved and BandPlace.of(settings, aim, measurement.shape)
            self.configure(rows=settings.rows, **(place.as_choices() if place else {}))
            self.recompute("summing the replay again")
        if not feed.source.capabilities.real_time and measurement and measurement.busy:
            return BACK_OFF_S
        try:
            self._pump(feed)
        except Exception as error:
            self.halt = error
            with suppress(CameraError):
                self.pause()
            raise
        return 0.0

    def _pump(self, feed: Feed) -> None:
        if block := feed.read():
            if self._deliver(block):
                self.pause(keep_rest=False)
        elif self._countdown and self._countdown.overdue():
            self.pause()
            self._end_run("time reached")
        feed.raise_alarm()
        if playback := self.playback:
            if playback.has_caught_up:
                if playback.pause_when_caught_up:
                    self.pause()
                playback.end_catching_up()
            if feed.camera.exhausted:
                self.pipeline.lose(playback.unplaced_losses())
        if feed.camera.exhausted:
            self.pause()

    def _deliver(self, block: FrameBlock) -> bool:
        """True if this reached the limit."""
        countdown = self._countdown
        block = countdown.allowed(block) if countdown else block
        if block:
            self.pipeline.show(block)
        if block := self.playback.unsummed(block) if self.playback else block:
            self.pipeline.keep(block)
        if countdown and countdown.reason:
            self._end_run(countdown.reason)
        return bool(countdown and countdown.reason)

    def _end_run(self, reason: str) -> None:
        fault, self._countdown = self._fault_of_run(), None
        self.pipeline.finish_recording(fault.cause if fault else reason)
        if fault:
            self.halt = fault
            report(fault)

    def _fault_of_run(self) -> DeadStreamError | None:
        """A run with no frames, or only constant ones, measured nothing."""
        cause = self._countdown.variety.complaint() if self._countdown and not self.playback else ""
        return (
            DeadStreamError(cause, f"{cause}: check the camera, its cable and its trigger") if cause else None
        )

    def on_error(self, error: Exception) -> None:
        """Sums and recording stay open through a lost link, so that reconnecting continues them."""
        report(error)
        if isinstance(error, GuardError):
            self.halt, self.unsafe = error, self.unsafe or not error.safe
            self.stop_recording(error.cause)
        if isinstance(error, LinkLostError) and self.feed:
            # Not the camera's own description, in which the driver has zeroed the gain by now.
            streaming = self.halt is error or self.feed.running
            self.halt, self.interrupted = error, self.pipeline.camera if streaming else None
            with suppress(CameraError):
                self.pause()
            with reported():
                self.disconnect()
            log.warning("what was summed and recorded is kept: connect again to go on")
