"""Measuring until the peak reaches a chosen SNR."""

import math
from typing import NamedTuple
from weakref import ref

from pairscope.app.control.run_state import RunState
from pairscope.app.live.step4_measurement import Measurement
from pairscope.app.system.log import log
from pairscope.processing.results.frame_saving import WORTH_TELLING, share_needed_at_best
from pairscope.processing.results.result import Result


class Remaining(NamedTuple):
    frames: int
    """0 once the target is reached."""
    seconds: float | None
    """None if the source has no frame rate."""
    frames_at_best: int | None = None
    """For a new measurement in optimal mode with windows, if that would get there much sooner."""


def frames_needed(snr: float, frames: int, target: float) -> int:
    """In all. The SNR grows as the root of the number of frames."""
    return math.ceil(frames * (target / snr) ** 2)


class Target:
    def __init__(self, run: RunState) -> None:
        self._run = run
        self.snr: float | None = None
        self.stop_there = False
        self._stopped: tuple[ref[Measurement], float] | None = None
        self._share: tuple[object, float] | None = None

    def remaining(self) -> Remaining | None:
        """None without a target, or until pairs are detected."""
        pipeline, feed = self._run.pipeline, self._run.feed
        measurement, result = pipeline.measurement, pipeline.analysis.result if pipeline.analysis else None
        snr = result.figures.peak_snr.value if result and result.figures.pairs_detected else None
        if not (self.snr and measurement and result and snr and snr > 0):
            return None
        fitted = result.sums.projections.count
        since = max(measurement.counts.processed - result.sums.frames, 0)
        frames = 0 if snr >= self.snr else max(frames_needed(snr, fitted, self.snr) - fitted - since, 1)
        period_s = feed.source.settings.frame_period_s if feed else 0
        if result.sums.arrivals:
            period_s = result.sums.arrivals.duration_s / fitted
        at_best = math.ceil(frames_needed(snr, fitted, self.snr) * self._share_at_best(result))
        sooner = at_best < (1 - WORTH_TELLING) * frames
        return Remaining(frames, frames * period_s if period_s else None, at_best if sooner else None)

    def _share_at_best(self, result: Result) -> float:
        """It hardly changes within a measurement, and is too slow to find at every look."""
        key = result.settings, result.calibration, result.sums.frames.bit_length()
        if self._share is None or self._share[0] != key:
            self._share = key, share_needed_at_best(result.sums)
        return self._share[1]

    def stop_if_reached(self) -> None:
        """On the camera's thread. Once for a measurement and a target, so that the operator can go on."""
        measurement, feed, snr = self._run.pipeline.measurement, self._run.feed, self.snr
        if not (self.stop_there and snr and measurement and feed and feed.running):
            return
        if (remaining := self.remaining()) is None:
            # A change of mode clears the sums and keeps the measurement.
            self._stopped = None
        elif not remaining.frames and self._stopped != (goal := (ref(measurement), snr)):
            self._stopped, reason = goal, f"the peak SNR reached {snr:g}"
            self._run.stop_recording(reason)
            self._run.pause()
            log.info("stopped: %s", reason)
