"""Writing a live measurement's timeline."""

import math
import time

from pairscope.processing.common.arrays import Floats
from pairscope.processing.results.result import Result
from pairscope.processing.results.stretches import Mark, point_since
from pairscope.processing.results.timeline import Timeline


class Chronicle:
    """The worker calls `saw`, the fit thread `add`, and any thread may read `timeline`."""

    def __init__(self, timeline: Timeline, summed_before: bool) -> None:
        self.timeline = timeline
        self.time_s = timeline.points[-1]["time_s"] if timeline.points else 0.0
        """Since the measurement began, on the frames' own clock where they have one."""
        self._mark = None if summed_before else Mark(0.0, 0, 0, 0.0)
        self._last_s: float | None = None

    def saw(self, times_s: Floats) -> None:
        first_s, now_s = (
            (float(times_s[0]), float(times_s[-1])) if math.isfinite(times_s[-1]) else (time.monotonic(),) * 2
        )
        # A replay can go back.
        self.time_s += max(0.0, now_s - (first_s if self._last_s is None else self._last_s))
        self._last_s = now_s

    def add(self, result: Result, time_s: float) -> None:
        """`time_s` is that of the result's last frame."""
        if self._mark and (point := point_since(self._mark, result, time_s)):
            times = {"time_s": time_s, "unix_time_s": time.time(), "frames": result.sums.frames}
            self.timeline, self._mark = Timeline((*self.timeline.points, times | point)), None
        self._mark = self._mark or Mark.of(result, time_s)
