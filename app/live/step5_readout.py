"""The worker's steps, and the fitting thread. The window fetches what they last published."""

import copy
import threading
import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace

from pairscope.app.live.budget import BEHIND_FILL, Pace, share_for
from pairscope.app.live.full.beside_sums import FullImages, images_of, request_for, with_history
from pairscope.app.live.full.request import FullRequest
from pairscope.app.live.live_sums import LiveSums
from pairscope.app.live.step4_measurement import Measurement
from pairscope.app.live.worker import Worker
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
from pairscope.processing.results.result import Origin, Result, reconstruct
from pairscope.processing.results.timeline import Timeline

SLICES = {"slice": gamma_slice, "all_rows": gamma_all_rows}
SNAPSHOT_INTERVAL_S, FIT_INTERVAL_S, FIT_POLL_S = 0.02, 0.3, 0.05
TRIM_INTERVAL_S = 5.0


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
    of_list: bool = False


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
        """Whether a view of the totals is on screen."""
        self.other_view_fill: Callable[[], float] = lambda: 0.0
        """Of the queue of a view on screen that has its own."""
        self._on_failure, self._last_failure = on_failure, ""
        self._snapshot: tuple[Measurement, Snapshot] | None = None
        self._snapshot_state: object = None
        self._snapshots, self._fits = Pace(SNAPSHOT_INTERVAL_S), Pace(FIT_INTERVAL_S)
        self._fitted: tuple[Measurement, int, Result] | None = None
        self._closing = threading.Event()
        self._worker = Worker(self._work)
        self._fitter = threading.Thread(target=self._fit, name="pairscope-fit", daemon=True)
        self._fitter.start()

    @property
    def snapshot(self) -> Snapshot | None:
        published = self._snapshot
        return published[1] if published and published[0] is self.measurement else None

    @property
    def result(self) -> Result | None:
        """The newest fit, to look at. It lacks the totals and the raw views, to spare their memory."""
        fitted, measurement = self._fitted, self.measurement
        is_current = fitted and measurement and fitted[:2] == (measurement, measurement.generation)
        return fitted[2] if fitted and is_current else None

    def begin(self, live: LiveSums, origin: Origin) -> Measurement:
        """Discards the last one's queue and any late result."""
        last, measurement = self.measurement, Measurement(live, origin, self._worker)
        if last:
            last.close()
        self.measurement, self._snapshot, self._fitted = measurement, None, None
        self._snapshots, self._fits = Pace(SNAPSHOT_INTERVAL_S), Pace(FIT_INTERVAL_S)
        return measurement

    def close(self) -> None:
        self._closing.set()
        self._fitter.join(30)
        if self.measurement:
            self.measurement.close()
        self._worker.close()

    def is_behind(self) -> bool:
        """Whether the sums or the view on screen need the time that the full Γ takes."""
        measurement = self.measurement
        return max(measurement.queue.fill if measurement else 0.0, self.other_view_fill()) > BEHIND_FILL

    def _share(self, measurement: Measurement) -> float:
        return share_for(self.watched, measurement.queue.fill)

    def _work(self) -> float:
        if (measurement := self.measurement) is None:
            return SNAPSHOT_INTERVAL_S
        if not measurement.step_due_in_s():
            self._sum(measurement)
        full, pace = measurement.full, self._snapshots
        wanted = self.looking_at, self.pixel, self.shown
        state = measurement.revision, self.result, wanted, full and full.newest
        is_old = state != self._snapshot_state or self.snapshot is None
        if is_old and not pace.due_in_s(self._share(measurement)):
            with pace.spending(), reported():
                self._snapshot_state, self._snapshot = state, (measurement, self._read_out(measurement))
        return min(measurement.step_due_in_s(), SNAPSHOT_INTERVAL_S)

    def _sum(self, measurement: Measurement) -> None:
        try:
            measurement.step()
            self._last_failure = ""
        except Exception as error:  # noqa: BLE001
            # The same fault in every block is told once.
            if self._last_failure != type(error).__name__:
                report(error)
            self._last_failure = type(error).__name__
            self._on_failure(error)

    def _read_out(self, measurement: Measurement) -> Snapshot:
        sums, result, full = copy.copy(measurement.live.sums), self.result, measurement.full
        sums.use(measurement.choices.calibration)
        scale = result.scale if result and sums.projections.count else Scale.before_any_fit(sums)
        if full:
            full.want(request_for(sums, full.gamma, self.looking_at))
            with_history(sums, views.slices if (views := full.newest) else None)
        pixel = self.pixel
        pixel = pixel if sums.band and pixel and all(map(int.__lt__, pixel, sums.shape)) else None
        wanted = [name for name in SLICES if name in self.shown or not measurement.large]
        direct, unit = sums.mode.direct_image(sums.mean())
        return Snapshot(
            sums.settings,
            direct,
            {name: SLICES[name](sums, scale) for name in wanted},
            {name: getattr(sums, name).frames for name in ACCUMULATORS},
            int(sums.screen.hot_pixels.sum()),
            images_of(full, sums, scale) if full else None,
            unit,
            pixel and (pixel, conditional_image(sums, scale, *pixel)),
            bool(sums.arrivals),
        )

    def _fit(self) -> None:
        tried: object = None
        trimmed_at = 0.0
        while not self._closing.wait(FIT_POLL_S):
            measurement, pace = self.measurement, self._fits
            if measurement is None or not (measurement.counts.processed or measurement.counts.rejected):
                continue
            with reported():
                measurement.search()
            if not measurement.counts.processed or pace.due_in_s(self._share(measurement)):
                continue
            if tried != (tried := (weakref.ref(measurement), measurement.revision, self.shown)):
                with pace.spending(), reported():
                    self._publish_fit(measurement)
                if time.monotonic() - trimmed_at > TRIM_INTERVAL_S:
                    trim_heap()
                    trimmed_at = time.monotonic()

    def _publish_fit(self, measurement: Measurement) -> None:
        generation, chronicle = measurement.generation, measurement.chronicle
        copied = measurement.copy(glimpse=measurement.large)
        time_s, shown = chronicle.time_s, set(self.shown) - set(SLICES)
        result = reconstruct(*copied, shown=shown if measurement.large else None)
        result.sums.release()
        if generation == measurement.generation:
            chronicle.add(result, time_s)
            if result.fit:
                measurement.aim_folds(result.aim, generation)
            self._fitted = measurement, generation, slimmed(result, chronicle.timeline)


def slimmed(result: Result, timeline: Timeline) -> Result:
    """With only what the window shows."""
    return replace(result, raw={}, peaked=None, origin=replace(result.origin, timeline=timeline))
