"""Measuring until the peak reaches a chosen SNR."""

import math
from concurrent.futures import Future
from typing import NamedTuple
from weakref import ref

from pairscope.app.control.session import Session
from pairscope.app.live.step4_measurement import Measurement
from pairscope.app.system.log import log


class Remaining(NamedTuple):
    frames: int
    """0 once the target is reached."""
    seconds: float | None
    """None if the source has no frame rate."""


def frames_needed(snr: float, frames: int, target: float) -> int:
    """In all. The SNR grows as the root of the number of frames."""
    return math.ceil(frames * (target / snr) ** 2)


class Target:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.snr: float | None = None
        self.stop_there = False
        self._stopped: tuple[ref[Measurement], float] | None = None

    def remaining(self) -> Remaining | None:
        """None without a target, or until pairs are detected."""
        session = self._session
        result, source = session.analysis.result if session.analysis else None, session.source
        snr = result.figures.peak_snr.value if result and result.figures.pairs_detected else None
        if not (self.snr and result and snr and snr > 0):
            return None
        fitted = result.sums.projections.count
        since = max(session.counts.processed - result.sums.frames, 0)
        frames = 0 if snr >= self.snr else max(frames_needed(snr, fitted, self.snr) - fitted - since, 1)
        period_s = source.settings.frame_period_s if source else 0
        return Remaining(frames, frames * period_s if period_s else None)

    def stop_if_reached(self) -> Future[None] | None:
        """Once for a measurement and a target, so that the operator can start it again and go on."""
        measurement, remaining = self._session.pipeline.measurement, self.remaining()
        if not (self.stop_there and self.snr and measurement and self._session.running):
            return None
        if remaining is None:
            # A change of mode clears the sums and keeps the measurement.
            self._stopped = None
        goal = ref(measurement), self.snr
        if remaining is None or remaining.frames or goal == self._stopped:
            return None
        self._stopped, reason = goal, f"the peak SNR reached {self.snr:g}"
        return self._session.submit(lambda: self._stop(measurement, reason))

    def _stop(self, measurement: Measurement, reason: str) -> None:
        # A recording that began in the meantime has new sums, and has reached nothing.
        if measurement is self._session.pipeline.measurement:
            self._session.state.stop_recording(reason)
            self._session.state.pause()
            log.info("stopped: %s", reason)
