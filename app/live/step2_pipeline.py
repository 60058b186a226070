"""Where each block goes: to the recorder first, then to the sums. Only the camera's thread uses this."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pairscope.app.live.fresh_frames import FreshFrames
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.live_sums import LiveSums
from pairscope.app.live.step1_feed import Source
from pairscope.app.live.step3_recorder import PreTrigger, Recorder
from pairscope.app.live.step4_measurement import Measurement
from pairscope.app.live.step5_readout import Analysis
from pairscope.app.system.log import log
from pairscope.hardware.camera import FrameBlock
from pairscope.hardware.playback import Playback
from pairscope.processing.accumulators.full.memory import check_fits, memory_needed
from pairscope.processing.accumulators.sums import ACCUMULATORS, Sums
from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.free_memory import memory_available
from pairscope.processing.common.values import suggested_threshold
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.mismatch import TOLERANCE
from pairscope.processing.frames.placement import Placement
from pairscope.processing.frames.selection import Selection
from pairscope.processing.frames.settings import SETTINGS, AnalysisSettings
from pairscope.processing.results.decisions import Choices, Rows, SourceFacts, better_aim, followed_rows
from pairscope.processing.results.result import Origin
from pairscope.storage.calibration_file import calibration_to_dict
from pairscope.storage.mask_file import with_mask_read
from pairscope.storage.provenance import OFFERED_THRESHOLD
from pairscope.storage.results.result_file import StoredSums

IN_WORDS = {
    "slice": "the slice",
    "all_rows": "the all-rows slice",
    "projections": "the projections",
    "band": "the band",
}


class Pipeline:
    def __init__(self, settings: AnalysisSettings, analysis: Analysis | None) -> None:
        self.choices = Choices(settings)
        """For the source's next frames. A measurement of other frames keeps its own."""
        self.usual_threshold: float | None = None
        """From an earlier day, for a camera that knows none."""
        self.bring_calibration: Callable[[], Calibration | None] = lambda: None
        """Gives the source's own, if it has one."""
        self.sums_of_list: Callable[[Sums, Choices], LiveSums] | None = None
        """Set while the source is a photon list."""
        self.analysis = analysis
        """None when frames are only recorded."""
        self.notes = ""
        self.full_wish = FullWish()
        self.recorder: Recorder | None = None
        """The present one, or the last."""
        self.pre_trigger = PreTrigger()
        self.taps: tuple[Callable[[FrameBlock], None], ...] = ()
        """Further consumers of every block. They must not wait."""
        self.fresh: FreshFrames | None = None
        """While a step of a scan, or a score, waits for its frames."""
        self.summing = True
        """False while the totals would only take time from a script's scan or score."""
        self.newest: Frames | None = None
        self.cleared: tuple[int, tuple[str, ...]] = (0, ())
        """How often accumulators were cleared, and which the last time."""
        self.camera: Mapping[str, Any] | None = None
        """The description of the camera whose frames were summed and recorded so far."""
        self._selection: Selection | None = None
        """And their part of its frames."""

    @property
    def measurement(self) -> Measurement | None:
        return self.analysis.measurement if self.analysis else None

    @property
    def recording(self) -> Recorder | None:
        return self.recorder if self.recorder and self.recorder.active else None

    def show(self, block: FrameBlock) -> None:
        self.newest = block.frames[-1]
        for tap in self.taps:
            tap(block)

    def keep(self, block: FrameBlock, *, force: bool = False) -> None:
        if recorder := self.recording:
            recorder.offer(block, force=force)
        else:
            self.pre_trigger.add(block)
        if self.fresh:
            self.fresh.offer(block)
        if self.summing and (measurement := self.measurement):
            measurement.offer(block, force=force)

    def lose(self, frames: int) -> None:
        for consumer in (self.recording, self.measurement, self.fresh):
            if consumer and frames:
                consumer.lose(frames)

    def continues_with(self, source: Source) -> bool:
        """Whether this camera's frames belong with those that were summed and recorded so far."""
        if self.camera is None or self._selection != source.selection:
            return False
        return takes_the_same_frames(self.camera, source)

    def expect(self, source: Source) -> None:
        """The source is new, or has new settings."""
        facts, last = source.facts, self.choices
        usual = self.usual_threshold if source.capabilities.real_time else None
        choices = last.on(facts._replace(threshold=facts.threshold or usual))
        self.choices = self._calibrated(replace(choices, live=True))
        if self.analysis and last.source and last.source[:2] != facts[:2]:
            _tell_what_stays_behind(last, self.choices, source)

    def _calibrated(self, choices: Choices) -> Choices:
        """A calibration that was once brought stays through a change of mode, and so does the verdict."""
        source, given = choices.source, choices.given and choices.carried(choices.given)
        # Darks of this camera stay in use when its gain changes, so that the mismatch is told.
        fits = (
            source
            and given
            and (given.camera.get("name", source.name), given.shape) == (source.name, source.shape)
        )
        wanted = not fits and (choices.brought or choices.chosen.mode_for().needs_calibration)
        return replace(choices, brought=self.bring_calibration() if wanted else None)

    def begin(self, source: Source, why: str, playback: Playback | None = None) -> None:
        """Empty sums for this camera's frames."""
        shape, last, settings = source.settings.frame_shape, self.measurement, self.choices.settings
        if last and last.shape != shape:
            self.full_wish = FullWish(self.full_wish.on)
        continues = self.continues_with(source)
        if not continues:
            self.pre_trigger.take()
            self.newest = None
        self.camera, self._selection = source.description, source.selection
        self.summing = True
        if self.analysis:
            # Faint pairs may not show in the first frames, so the last rows stand until others are found.
            same_light = last and continues and last.shape == shape and not playback
            found = last.live.found_rows if last and same_light else None
            aim = last.aim._replace(width_px=0.0) if last and found else None
            sums = Sums(shape, replace(settings, rows=settings.rows or found), aim=aim)
            sums.selection = source.selection
            of_frames = partial(
                LiveSums, wish=self.full_wish, found_rows=found, full_must_wait=self.analysis.is_behind
            )
            live = (self.sums_of_list or of_frames)(sums, self.choices)
            measurement = self.analysis.begin(live, Origin(self._inputs(), 0, self.camera, self.notes))
            measurement.replayed = playback.inputs() if playback else None
        if last and last.counts.processed:
            self._announce(ACCUMULATORS, why)

    def _inputs(self) -> tuple[str, ...]:
        """Of a camera's empty sums."""
        return (str(self.recording.folder.resolve()),) if self.recording else ()

    def resume(self, stored: StoredSums, saved: bool) -> None:
        assert self.analysis
        self.camera, self.notes, self.newest = stored.origin.camera, stored.origin.notes, None
        self._selection = stored.sums.selection
        placement = Placement.of(self.camera, stored.sums.shape, self._selection)
        facts = SourceFacts(self.camera.get("name", ""), placement)
        self.choices = Choices(stored.sums.settings, facts, stored.calibration)
        self.pre_trigger.take()
        full = stored.full() if stored.full else None
        self.full_wish = FullWish(True, full.region) if full else FullWish(self.full_wish.on)
        live = LiveSums(
            stored.sums, self.choices, self.full_wish, full, full_must_wait=self.analysis.is_behind
        )
        self.analysis.begin(live, stored.origin).saved_frames *= saved

    def configure(
        self, calibration: Calibration | None, unbinned: Callable[[], Frames] | None = None, /, **changes: Any
    ) -> tuple[str, ...]:
        """Names the accumulators that lose their frames by it. A replay gives a frame `unbinned`."""
        recorder, measurement = self.recording, self.measurement
        if facts := self.choices.source:
            changes = with_mask_read(changes, facts.placement)
        choices = self._calibrated(replace(self.choices.changed(**changes), given=calibration))
        if "mask" in changes and measurement and measurement.choices.source != facts:
            changes["mask"] = choices.sensor_mask
        if choices.chosen.mode_for().counts and choices.threshold is None and self.newest is not None:
            changes["threshold"] = guess = suggested_threshold(unbinned() if unbinned else self.newest)
            log.warning(
                "the threshold of %g is a guess from the newest frame: take darks for a better one", guess
            )
            choices = choices.changed(threshold=guess)
        if recorder and recorder.threshold_bits not in (None, choices.settings.counted_from):
            raise InputError(
                "mode and threshold stay as they are while counts are recorded at one bit a pixel"
            )
        if measurement is None:
            self.choices = choices
            return ()
        # Frames that still wait count too, since the worker may sum them before it takes the change.
        before, had_frames = measurement.settings, measurement.counts.acquired
        # Its frames may be of earlier camera settings.
        own = measurement.choices.changed(**changes)
        brought = (own.brought if calibration is own.given else None) or choices.brought
        cleared = measurement.change(replace(own, given=calibration, brought=brought))
        self.choices = choices
        if cleared == ACCUMULATORS:
            measurement.origin = replace(measurement.origin, inputs=self._inputs())
        changed = [name for name in SETTINGS if getattr(before, name) != getattr(measurement.settings, name)]
        return self._lost(cleared if had_frames else (), f"{' and '.join(changed)} changed")

    def follow_centre(self) -> tuple[str, ...]:
        """Until someone chooses rows, they go where the pairs are. So does a band that was only guessed."""
        measurement, result = self.measurement, self.analysis and self.analysis.result
        if self.sums_of_list or not (measurement and result and (now := measurement.settings.rows)):
            return ()
        rows = now if measurement.choices.chosen.rows else followed_rows(result, now)
        current = result.sums.aim == measurement.aim and result.settings.band == measurement.settings.band
        aim = better_aim(result) if current else None
        if rows == now and aim is None:
            return ()
        why = "the band moved to the peak" if rows == now else "the rows followed the centre"
        return self._lost(measurement.move(None if rows == now else rows, aim), why)

    def _lost(self, cleared: tuple[str, ...], why: str) -> tuple[str, ...]:
        if not cleared or (not {"projections", "band"} & set(cleared) and self._history_is_kept()):
            return ()
        self._announce(cleared, why)
        return cleared

    def keep_full(self, wish: FullWish) -> bool:
        """Gives whether any sums now lack frames that the measurement has had."""
        measurement = self.measurement
        if measurement and wish.on and wish.region:
            wish.region.check_inside(measurement.shape)
            freed = memory_needed(measurement.full.region) if measurement.full else 0
            check_fits(wish.region, memory_available() + freed)
        self.full_wish = wish
        return bool(measurement and measurement.keep_full(wish)) or wish.on

    def _history_is_kept(self) -> bool:
        """Whether a full Γ of every frame gives new slices what they would have summed."""
        measurement = self.measurement
        if not (measurement and (full := measurement.full) and full.gamma.covers_frame):
            return False
        processed, status = measurement.counts.processed, full.status
        return status.held + status.queued >= processed

    def set_notes(self, notes: str) -> None:
        self.notes = notes
        if measurement := self.measurement:
            measurement.origin = replace(measurement.origin, notes=notes)

    def open_recorder(self, folder: Path, source: Source, packed: bool) -> None:
        bits = self.choices.settings.counted_from if packed else None
        if packed and bits is None:
            raise InputError("one bit a pixel takes counting mode and a threshold")
        metadata = self.run_metadata(source)
        self.recorder = Recorder(
            folder, source.settings.frame_shape, source.capabilities.dtype, metadata, bits
        )

    def run_metadata(self, source: Source) -> dict[str, Any]:
        return {"camera": source.description, **self._metadata(None)}

    def finish_recording(self, reason: str) -> None:
        if recorder := self.recording:
            recorder.finish(
                reason, **self._metadata(self.measurement.live.settled_rows if self.measurement else None)
            )

    def _metadata(self, found_rows: Rows | None) -> dict[str, Any]:
        settings = replace(self.choices.settings, rows=self.choices.chosen.rows or found_rows)
        calibration = self.choices.calibration and calibration_to_dict(self.choices.calibration)
        offered = self.choices.source and self.choices.source.threshold
        analysis = settings.to_dict() | ({OFFERED_THRESHOLD: offered} if offered else {})
        return {"analysis": analysis, "calibration": calibration, "notes": self.notes}

    def _announce(self, names: tuple[str, ...], why: str) -> None:
        what = "all sums" if names == ACCUMULATORS else ", ".join(IN_WORDS[name] for name in names)
        log.info("cleared %s: %s", what, why)
        self.cleared = (self.cleared[0] + 1, names)


def takes_the_same_frames(camera: Mapping[str, Any], source: Source) -> bool:
    """Whether the source's frames belong with those of a camera so described."""
    # Stored sums may know fewer of the camera's options than it has today.
    known = camera.get("settings", {}).get("options", {})
    (then, then_s), (now, now_s) = (_signature(each, source, known) for each in (camera, source.description))
    return then == now and math.isclose(then_s, now_s, rel_tol=TOLERANCE)


def _tell_what_stays_behind(last: Choices, now: Choices, source: Source) -> None:
    if fault := now.calibration_fault(source.description):
        log.warning("%s", fault)
    if last.sensor_mask.rectangles and not now.sensor_mask.rectangles:
        log.warning("the mask is cleared, since it was made for other pixels than those of this source")
    elif now.sensor_mask.reaches_beyond(source.facts.placement.region):
        log.info("some masked pixels lie outside this region; they are masked again once it covers them")


def _signature(description: Mapping[str, Any], source: Source, known: Collection[str]) -> tuple[Any, float]:
    """A camera's description without what leaves its frames alone, and the exposure, which it rounds."""
    harmless = {option.name for option in source.capabilities.options if not option.affects_frames}
    settings = dict(description.get("settings", {}))
    settings.pop("frame_period_s", None)
    options = {
        name: value
        for name, value in settings.pop("options", {}).items()
        if name in known and name not in harmless
    }
    exposure_s = settings.pop("exposure_s", None) or 0.0
    # Its properties are readings, such as the temperature.
    return {**description, "settings": settings, "options": options, "properties": None}, exposure_s
