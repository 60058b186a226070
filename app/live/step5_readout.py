"""The worker thread, which sums, and the fitting thread. The window fetches what they last published."""

import copy
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from pairscope.app.live.full.beside_sums import FullImages, images_of, request_for, with_history
from pairscope.app.live.full.request import FullRequest
from pairscope.app.live.pace import SNAPSHOT_INTERVAL_S, FitPace, snapshot_rest_s
from pairscope.app.live.step4_measurement import Measurement
from pairscope.app.system.heap import trim_heap
from pairscope.app.system.log import report, reported
from pairscope.processing.accumulators.sums import ACCUMULATORS
from pairscope.processing.common.arrays import Floats
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.gamma import (
    Scale,
    SliceView,
    conditional_image,
    gamma_all_rows,
    gamma_slice,
)
from pairscope.processing.results.result import Result, reconstruct
from pairscope.processing.results.timeline import Timeline

SLICES = {"slice": gamma_slice, "all_rows": gamma_all_rows}
TRIM_INTERVAL_S = 5.0
LONG_REST = 8
"""So many times longer, while nobody looks at the totals or the worker is behind."""
SHORT_REST = 3
"""So many times longer, while that may save the full Γ from dropping frames."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The views that are quick to read out."""

    settings: AnalysisSettings
    direct: Floats
    slices: dict[str, SliceView]
    frames: dict[str, int]
    """What each of `ACCUMULATORS` has summed since it was last cleared."""
    masked_pixels: int
    full: FullImages | None
    unit: str
    """Of `direct`."""
    conditional: tuple[tuple[int, int], Floats] | None = None
    """A pixel, and its image from the band."""


class Analysis:
    def __init__(self, on_failure: Callable[[Exception], None]) -> None:
        self.measurement: Measurement | None = None
        self.looking_at = FullRequest()
        """The images of the full Γ that the window shows."""
        self.pixel: tuple[int, int] | None = None
        """The one whose conditional image from the band it shows."""
        self.shown: tuple[str, ...] = ()
        """Those of `VIEWS` that it shows. Of large frames, the others are left out."""
        self.watched = True
        self._on_failure = on_failure
        self._snapshot: tuple[Measurement, Snapshot] | None = None
        self._fitted: tuple[Measurement, Result] | None = None
        self._fitted_lock = threading.Lock()
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=loop, name=f"pairscope-{name}", daemon=True)
            for name, loop in (("worker", self._work), ("fit", self._fit))
        ]
        for thread in self._threads:
            thread.start()

    @property
    def snapshot(self) -> Snapshot | None:
        published = self._snapshot
        return published[1] if published and published[0] is self.measurement else None

    @property
    def result(self) -> Result | None:
        """The newest fit, to look at. It lacks the totals and the raw views, to spare their memory."""
        fitted = self._fitted
        return fitted[1] if fitted and fitted[0] is self.measurement else None

    def begin(self, measurement: Measurement) -> None:
        """Discards the last one's queue and any late result."""
        last, self.measurement, self._snapshot = self.measurement, measurement, None
        self.forget_result()
        if last:
            last.close()

    def forget_result(self) -> None:
        with self._fitted_lock:
            self._fitted = None

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join(30)
        if self.measurement:
            self.measurement.close()

    def _slowing(self, measurement: Measurement) -> int:
        if not self.watched or measurement.is_behind():
            return LONG_REST
        return SHORT_REST if measurement.full_needs_time() else 1

    def _work(self) -> None:
        shown: object = None
        due, failure = 0.0, ""
        while not self._closing.is_set():
            measurement = self.measurement
            if measurement is None:
                self._closing.wait(SNAPSHOT_INTERVAL_S)
                continue
            try:
                if measurement.process(SNAPSHOT_INTERVAL_S):
                    failure = ""
            except Exception as error:  # noqa: BLE001
                # The same fault in every block is told once.
                if failure != type(error).__name__:
                    report(error)
                failure = type(error).__name__
                self._on_failure(error)
            state = (
                measurement.revision,
                self.result,
                self.looking_at,
                (self.pixel, self.shown),
                measurement.full_views,
            )
            if (state != shown or self.snapshot is None) and (began := time.monotonic()) >= due:
                cost_s = time.thread_time()
                with reported():
                    self._snapshot = measurement, self._read_out(measurement)
                cost_s, large = time.thread_time() - cost_s, measurement.large
                shown, due = state, began + snapshot_rest_s(cost_s, self._slowing(measurement), large)

    def _read_out(self, measurement: Measurement) -> Snapshot:
        with measurement.sums() as held:
            sums, result, full = copy.copy(held), self.result, measurement.full
            sums.use(measurement.choices.calibration)
            current = result and result.settings.plane == sums.settings.plane and sums.projections.count
            scale = result.scale if result and current else Scale.before_any_fit(sums)
            if full:
                full.want(request_for(sums, full.gamma, self.looking_at))
                with_history(sums, views.slices if (views := full.newest) else None)
            pixel = (
                self.pixel
                if sums.band and self.pixel and all(map(int.__lt__, self.pixel, sums.shape))
                else None
            )
            wanted = [name for name in SLICES if name in self.shown or not measurement.large]
            return Snapshot(
                sums.settings,
                sums.direct.read(),
                {name: SLICES[name](sums, scale) for name in wanted},
                {name: getattr(sums, name).frames for name in ACCUMULATORS},
                int(sums.screen.hot_pixels.sum()),
                images_of(full, sums, scale) if full else None,
                sums.mode.unit,
                pixel and (pixel, conditional_image(sums, scale, *pixel)),
            )

    def _fit(self) -> None:
        tried: tuple[Measurement, int, tuple[str, ...]] | None = None
        pace, trimmed_at = FitPace(), 0.0
        while not self._closing.wait(0.05):
            measurement = self.measurement
            if measurement is None or not measurement.counts.processed:
                pace = FitPace()
                continue
            with reported():
                measurement.look()
            large = measurement.large
            # Large frames are behind now and then, and a long rest would leave their figures for a minute.
            slowing = 1 if large and self.watched else self._slowing(measurement)
            if (self.result or large) and not pace.is_due(slowing, measurement.has_backlog):
                continue
            if tried != (tried := (measurement, measurement.revision, self.shown)):
                with pace.fitting(), reported():
                    self._publish_fit(measurement)
                if time.monotonic() - trimmed_at > TRIM_INTERVAL_S:
                    trim_heap()
                    trimmed_at = time.monotonic()

    def _publish_fit(self, measurement: Measurement) -> None:
        generation = measurement.generation
        chronicle, copied = measurement.chronicle, measurement.copy(glimpse=measurement.large)
        time_s, shown = chronicle.time_s, set(self.shown) - set(SLICES)
        result = reconstruct(*copied, shown=shown if measurement.large else None)
        result.sums.release()
        if generation == measurement.generation:
            chronicle.add(result, time_s)
            if result.fit:
                measurement.aim_folds(result.aim)
        result = slimmed(result, chronicle.timeline)
        with self._fitted_lock:
            if generation == measurement.generation:
                self._fitted = measurement, result


def slimmed(result: Result, timeline: Timeline) -> Result:
    """With only what the window shows."""
    return replace(result, raw={}, peaked=None, origin=replace(result.origin, timeline=timeline))
