"""One reading of a whole list. It finds the bad rows, and the times in each chunk, by which it is sorted."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from pairscope.storage.readers.lists.good_rows import FAR_OUT_OF_ORDER_NS, GoodRows
from pairscope.storage.readers.lists.table import RawRows
from pairscope.storage.readers.lists.time_unit import time_text

_MOST_NAMED = 5
_COARSE_NS = 0.5


class ChunkSpan(NamedTuple):
    """Times are in the file's unit. They are None if the chunk holds no photon."""

    photons: int
    earliest: Any
    latest: Any

    @classmethod
    def of(cls, good: GoodRows) -> "ChunkSpan":
        return cls(len(good.time), good.time.min(), good.time.max()) if len(good.time) else cls(0, None, None)


class TimeStep(NamedTuple):
    ns: float
    number: int
    """Of the row that takes it."""


class ListSurvey:
    def __init__(self, unit_ns: float, row_word: str) -> None:
        self._unit_ns, self._row_word = unit_ns, row_word
        self.spans: list[ChunkSpan] = []
        self.extent = (0, 0)
        """The smallest sensor that holds every photon."""
        self.faults: Counter[str] = Counter()
        self.out_of_order = 0
        self.furthest_back = self._longest_pause = TimeStep(0.0, 0)
        self._named: dict[str, list[int]] = defaultdict(list)
        self._latest: float | None = None
        self._resolution_ns = 0.0

    @property
    def photons(self) -> int:
        return sum(span.photons for span in self.spans)

    def add(self, raw: RawRows, good: GoodRows) -> None:
        self.spans.append(span := ChunkSpan.of(good))
        for fault, numbers in good.left_out.items():
            self.faults[fault] += len(numbers)
            self._named[fault] += numbers[: _MOST_NAMED - len(self._named[fault])]
        if not span.photons:
            return
        self.extent = (
            max(self.extent[0], int(good.rows.max()) + 1),
            max(self.extent[1], int(good.columns.max()) + 1),
        )
        if raw.time.dtype.kind == "f":
            largest = raw.time.dtype.type(max(abs(span.earliest), abs(span.latest)))
            self._resolution_ns = max(self._resolution_ns, float(np.spacing(largest)) * self._unit_ns)
        self._follow_order(good)

    def _follow_order(self, good: GoodRows) -> None:
        time = np.concatenate(
            [[good.time[0] if self._latest is None else self._latest], good.time], dtype=float
        )
        latest = time if (time[1:] >= time[:-1]).all() else np.maximum.accumulate(time)
        steps = time[1:] - latest[:-1]
        self._latest = latest[-1]
        self.out_of_order += int(np.count_nonzero(steps < 0))
        back, pause = (
            TimeStep(sign * float(steps[at]) * self._unit_ns, int(good.numbers[at]))
            for sign, at in ((-1, int(steps.argmin())), (1, int(steps.argmax())))
        )
        self.furthest_back, self._longest_pause = (
            max(self.furthest_back, back),
            max(self._longest_pause, pause),
        )

    def left_out_text(self) -> str:
        def named(fault: str) -> str:
            count, numbers = self.faults[fault], self._named[fault]
            more = f" and {count - len(numbers):,} more" * (count > len(numbers))
            return f"in {self._row_word}{'s' * (count > 1)} {', '.join(map(str, numbers))}{more} {fault}"

        return "; ".join(map(named, self.faults))

    def disorder_text(self) -> str:
        step = self.furthest_back
        return f"{self._row_word} {step.number} lies {time_text(step.ns)} before an earlier {self._row_word}"

    def warnings(self, duration_ns: float) -> list[str]:
        found = []
        if bad := self.faults.total():
            are = "is" if bad == 1 else "are"
            found.append(f"{bad:,} of {bad + self.photons:,} rows {are} left out: {self.left_out_text()}")
        if self.furthest_back.ns > FAR_OUT_OF_ORDER_NS:
            found.append(
                f"the rows are far out of order, and were sorted: {self.disorder_text()}. If the clock "
                "started again or wrapped around, photons of different times are now mixed"
            )
        elif self._longest_pause.ns > max(duration_ns / 2, FAR_OUT_OF_ORDER_NS):
            found.append(
                f"no photon comes for {time_text(self._longest_pause.ns)} before {self._row_word} "
                f"{self._longest_pause.number}, which is most of the list's time; check the times there"
            )
        if self._resolution_ns > _COARSE_NS:
            found.append(
                f"the times are so large that their floating-point type holds them only to "
                f"{time_text(self._resolution_ns)}; save them as 64-bit numbers, counted from the run's start"
            )
        return found
