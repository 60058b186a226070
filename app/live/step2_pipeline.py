"""Where each block goes: to the recorder first, then to the sums. Only the camera's thread uses this."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.step1_feed import Source
from pairscope.app.live.step3_recorder import PreTrigger, Recorder
from pairscope.app.live.step4_measurement import Measurement
from pairscope.app.live.step5_readout import Analysis
from pairscope.app.system.log import log
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.arrays import Frames
from pairscope.processing.calibration import Calibration
from pairscope.processing.detector.mismatch import TOLERANCE
from pairscope.processing.errors import InputError
from pairscope.processing.full.memory import check_fits, memory_available, memory_needed
from pairscope.processing.result import Origin
from pairscope.processing.settings import AnalysisSettings
from pairscope.processing.sums import VIEWS, Sums
from pairscope.storage.calibration_file import calibration_to_dict
from pairscope.storage.results.result_file import StoredSums

VIEW_NAMES = {"slice": "the slice", "all_rows": "the all-rows slice", "projections": "the projections"}


class Pipeline:
    def __init__(self, settings: AnalysisSettings, analysis: Analysis | None) -> None:
        self.settings = settings
        self.analysis = analysis
        """None when frames are only recorded."""
        self.calibration: Calibration | None = None
        self.notes = ""
        self.full_wish = FullWish()
        self.recorder: Recorder | None = None
        """The present one, or the last."""
        self.pre_trigger = PreTrigger()
        self.taps: tuple[Callable[[FrameBlock], None], ...] = ()
        """Further consumers of every block. They must not wait."""
        self.newest: Frames | None = None
        self.cleared: tuple[int, tuple[str, ...]] = (0, ())
        """How often views were cleared, and which the last time."""
        self.camera: Mapping[str, Any] | None = None
        """The description of the camera whose frames were summed and recorded so far."""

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
        if measurement := self.measurement:
            measurement.offer(block, force=force)

    def lose(self, frames: int) -> None:
        for consumer in (self.recording, self.measurement):
            if consumer and frames:
                consumer.lose(frames)

    def continues_with(self, source: Source) -> bool:
        """Whether this camera's frames belong with those that were summed and recorded so far."""
        if self.camera is None:
            return False
        (then, then_s), (now, now_s) = (
            _signature(each, source) for each in (self.camera, source.description)
        )
        return then == now and math.isclose(then_s, now_s, rel_tol=TOLERANCE)

    def begin(self, source: Source, why: str, replayed: Path | None = None) -> None:
        """Empty sums for this camera's frames."""
        shape, last, settings = source.settings.frame_shape, self.measurement, self.settings
        folder = replayed or (self.recording.folder if self.recording else None)
        inputs = (str(folder.resolve()),) if folder else ()
        resized = last is not None and last.shape != shape
        # A run that has just been opened brings rows of its own.
        opened = replayed is not None and not (last and last.origin.inputs == inputs)
        if not settings.rows_fit(shape) or (resized and not opened):
            settings = replace(settings, rows=None)
        if resized:
            self.full_wish = FullWish(self.full_wish.on)
        if not replayed:
            settings = replace(settings, pixel_size_um=source.pixel_size_um or settings.pixel_size_um)
        if not self.continues_with(source):
            self.pre_trigger.take()
            self.newest = None
        self.settings, self.camera = settings, source.description
        if self.analysis:
            origin = Origin(inputs, 0, source.description, self.notes)
            self.analysis.begin(Measurement(Sums(shape, settings), origin, self.calibration, self.full_wish))
        if last and last.counts.processed:
            self._announce(VIEWS, why)

    def resume(self, stored: StoredSums, saved: bool) -> None:
        assert self.analysis
        self.settings, self.calibration, self.notes = (
            stored.sums.settings,
            stored.calibration,
            stored.origin.notes,
        )
        self.camera, self.newest = stored.origin.camera, None
        self.pre_trigger.take()
        full = stored.full() if stored.full else None
        self.full_wish = FullWish(True, full.region) if full else FullWish(self.full_wish.on)
        measurement = Measurement(stored.sums, stored.origin, stored.calibration, self.full_wish, full)
        measurement.saved_frames *= saved
        self.analysis.begin(measurement)

    def configure(self, settings: AnalysisSettings, calibration: Calibration | None) -> tuple[str, ...]:
        recorder, measurement = self.recording, self.measurement
        bits = recorder and recorder.threshold_bits
        if bits is not None and (settings.mode, settings.threshold) != ("counting", bits):
            raise InputError(
                "mode and threshold stay as they are while counts are recorded at one bit a pixel"
            )
        had_frames = bool(measurement and measurement.counts.processed)
        cleared = measurement.change(settings, calibration) if measurement else ()
        changed = [
            name for name, value in settings.to_dict().items() if value != getattr(self.settings, name)
        ]
        self.settings, self.calibration = settings, calibration
        if self.analysis and ("projections" in cleared or "plane" in changed):
            self.analysis.forget_result()
        if "projections" not in cleared and self._history_is_kept():
            return ()
        if cleared and had_frames:
            self._announce(cleared, f"{' and '.join(changed)} changed")
        return cleared

    def keep_full(self, wish: FullWish) -> None:
        measurement = self.measurement
        if measurement and wish.on and wish.region:
            wish.region.check_inside(measurement.shape)
            freed = memory_needed(measurement.full.region) if measurement.full else 0
            check_fits(wish.region, memory_available() + freed)
        self.full_wish = wish
        if measurement:
            measurement.keep_full(wish)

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
        if packed and (self.settings.mode != "counting" or self.settings.threshold is None):
            raise InputError("one bit a pixel takes counting mode and a threshold")
        metadata = {"camera": source.description, **self._metadata()}
        bits = self.settings.threshold if packed else None
        self.recorder = Recorder(
            folder, source.settings.frame_shape, source.capabilities.dtype, metadata, bits
        )

    def finish_recording(self, reason: str) -> None:
        if recorder := self.recording:
            recorder.finish(reason, **self._metadata())

    def _metadata(self) -> dict[str, Any]:
        settings = self.measurement.settings if self.measurement else self.settings
        calibration = self.calibration and calibration_to_dict(self.calibration)
        return {"analysis": settings.to_dict(), "calibration": calibration, "notes": self.notes}

    def _announce(self, views: tuple[str, ...], why: str) -> None:
        what = "all sums" if views == VIEWS else ", ".join(VIEW_NAMES[view] for view in views)
        log.info("cleared %s: %s", what, why)
        self.cleared = (self.cleared[0] + 1, views)


def _signature(description: Mapping[str, Any], source: Source) -> tuple[Any, float]:
    """A camera's description without what leaves its frames alone, and the exposure, which it rounds."""
    harmless = {option.name for option in source.capabilities.options if not option.affects_frames}
    settings = dict(description.get("settings", {}))
    settings.pop("frame_period_s", None)
    options = {name: value for name, value in settings.pop("options", {}).items() if name not in harmless}
    exposure_s = settings.pop("exposure_s", None) or 0.0
    return {**description, "settings": settings, "options": options}, exposure_s
