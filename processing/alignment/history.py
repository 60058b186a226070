"""The readings so far, the best of them, and a reference to compare with."""

import math
import threading
from typing import NamedTuple

import numpy as np

from pairscope.processing.alignment.gauges import NAMES, Gauge
from pairscope.processing.alignment.reading import Reading
from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.figure import Figure

CAPACITY = 2**15
SHORTEST_STRIP_S, STRIP_S, STRIP_READINGS = 5.0, 30.0, 1024
BEST_OVER_MEMORIES = 3
"""The best of single readings would be the luckiest, which no alignment could match."""
TIME, FRAMES, SUMMED, FIRST_FIGURE = range(4)


class Strip(NamedTuple):
    """A chart in the unit square: time runs from 0 to 1, and values from 0 at the bottom. NaN is a gap."""

    times: Floats
    values: Floats
    noise: float
    """Of the newest value."""
    best: float | None
    reference: float | None


class History:
    """Of a fixed size. One thread adds, and any may read."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self.gauges: dict[str, Gauge] = {}
        self.best: dict[str, float] = {}
        self.reference: dict[str, Figure] = {}
        self._rows = np.full((capacity, FIRST_FIGURE + 2 * len(NAMES)), np.nan)
        self._count = self._best_from = 0
        self._kind: object = None
        self._lock = threading.Lock()

    def add(self, time_s: float, reading: Reading, kind: object = None) -> None:
        """Begins anew when the figures change their meaning: with their gauges, or with `kind`."""
        numbers = [number for name in NAMES for number in reading.figures[name][:2]]
        with self._lock:
            if (reading.gauges, kind) != (self.gauges, self._kind):
                self.gauges, self._kind, self.best, self.reference = reading.gauges, kind, {}, {}
                self._count = self._best_from = 0
            row = np.array([time_s, reading.frames, reading.summed, *numbers], float)
            self._rows[self._count % len(self._rows)] = row
            self._count += 1
            if reading.full:
                self._update_best(reading)
            else:
                self._best_from = self._count

    def hold(self, reading: Reading | None) -> None:
        """None lets the reference go."""
        self.reference = dict(reading.figures) if reading else {}

    def forget_best(self) -> None:
        with self._lock:
            self.best, self._best_from = {}, self._count

    def forget(self, name: str) -> None:
        """The marks of one figure."""
        with self._lock:
            self.best.pop(name, None)
            self.reference.pop(name, None)
            self._best_from = self._count

    def strips(self) -> dict[str, Strip]:
        with self._lock:
            rows = self._newest(STRIP_READINGS)
        if not len(rows):
            return {}
        # A young history fills the chart's width too.
        span_s = float(np.clip(rows[-1, TIME] - rows[0, TIME], SHORTEST_STRIP_S, STRIP_S))
        times = 1 + (rows[:, TIME] - rows[-1, TIME]) / span_s
        return {name: self._strip(name, times[times >= 0], rows[times >= 0]) for name in NAMES}

    def table(self) -> list[list[object]]:
        """A header, then a row for each reading. NaN is unknown."""
        with self._lock:
            rows, gauges = self._newest(len(self._rows)), self.gauges
        header: list[object] = ["time_s", "frames"]
        header += [gauge.column + ending for gauge in gauges.values() for ending in ("", "_error")]
        return [
            header,
            *([round(row[TIME], 3), int(row[FRAMES]), *row[FIRST_FIGURE:]] for row in rows.tolist()),
        ]

    def _newest(self, most: int) -> Floats:
        first = self._count - min(most, self._count, len(self._rows))
        return self._rows[np.arange(first, self._count) % len(self._rows)]

    def _update_best(self, reading: Reading) -> None:
        rows = self._newest(min(self._count - self._best_from, 64))
        older = np.flatnonzero(rows[:, SUMMED] <= reading.summed - (BEST_OVER_MEMORIES - 1) * reading.frames)
        if not len(older):
            return
        # Without its sign, or an offset swept through zero would seem to have been zero.
        means = np.abs(rows[older[-1] :, FIRST_FIGURE::2]).mean(axis=0)
        for (name, gauge), mean in zip(self.gauges.items(), means.tolist(), strict=True):
            if math.isfinite(mean) and (
                name not in self.best or gauge.merit(mean) > gauge.merit(self.best[name])
            ):
                self.best[name] = mean

    def _strip(self, name: str, times: Floats, rows: Floats) -> Strip:
        column = FIRST_FIGURE + 2 * NAMES.index(name)
        values, errors = rows[:, column], rows[:, column + 1]
        known = np.isfinite(values)
        best, reference = self.best.get(name), self.reference.get(name, Figure()).value
        if not known.any():
            return Strip(times, values, 0.0, None, None)
        if best is not None and self.gauges[name].aim == "zero":
            best = math.copysign(best, values[known][-1])
        shown = np.append(values[known], [mark for mark in (best, reference) if mark is not None])
        # Never so tight that noise alone fills the chart.
        span = max(1.1 * float(np.ptp(shown)), 6 * float(np.median(errors[known])), 1e-12)
        low = float(shown.min() + shown.max() - span) / 2
        best, reference = (None if mark is None else (mark - low) / span for mark in (best, reference))
        return Strip(times, (values - low) / span, float(np.nan_to_num(errors[-1])) / span, best, reference)
