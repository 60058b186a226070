"""The short memory's own thread. It takes what time is left, and skips the frames that it has none for."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from pairscope.app.live.block_queue import BlockQueue
from pairscope.app.live.budget import ON_SCREEN_SHARE, URGENT_FILL, Pace
from pairscope.app.live.step1_feed import Feed
from pairscope.app.live.step2_pipeline import Pipeline
from pairscope.app.system.log import report
from pairscope.hardware.camera import FrameBlock
from pairscope.hardware.settings import ASSUMED_PERIOD_S, CameraSettings
from pairscope.processing.alignment.history import History
from pairscope.processing.alignment.memory import ShortMemory
from pairscope.processing.alignment.reading import Reader, Reading
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.settings import AnalysisSettings

QUEUE_BYTES, STEP_BYTES = 2**23, 2**22
WAIT_S = 0.03
READ_INTERVAL_S = 0.045
"""Digits that change faster cannot be read, and a reading costs as much as twenty frames."""
RUN_FRAMES, RUNS_PER_TURN = 32, 8
"""While the totals are behind, one run of frames in so many is taken."""
RECENT_BLOCKS = 100
LEAST_KEPT_SHARE = 0.5


class Depth(NamedTuple):
    """How far back the memory reaches."""

    amount: float = 0.2
    unit: str = "s"
    """s or frames."""

    def converted(self, unit: str, period_s: float) -> "Depth":
        if unit == self.unit:
            return self
        return Depth(self.amount * period_s if unit == "s" else round(self.amount / period_s), unit)


class Conditions(NamedTuple):
    """Frames that differ in any of these do not belong in one memory."""

    feed: Feed
    camera: CameraSettings
    analysis: AnalysisSettings
    calibration: Calibration | None
    depth: Depth


class Stretch:
    """The frames taken under one set of conditions. Replacing it discards its queue and any late reading."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self.queue = BlockQueue(QUEUE_BYTES)
        self.reading: Reading | None = None
        self.problem = ""
        self.pace = Pace(READ_INTERVAL_S)
        self.period_s = conditions.camera.frame_period_s or ASSUMED_PERIOD_S
        level = conditions.feed.source.capabilities.saturation_level
        shape = conditions.camera.frame_shape
        self.memory = ShortMemory(shape, conditions.analysis, 0, conditions.calibration, level)
        self.reader = Reader(self.memory)
        self._stamps: deque[tuple[int, float]] = deque(maxlen=RECENT_BLOCKS)

    def add(self, block: FrameBlock, skipped_share: float) -> None:
        self._measure_period(int(block.numbers[-1]), float(block.times_s[-1]))
        # Seconds that are partly skipped hold fewer frames. Beyond some share, lagging beats losing the peak.
        period_s = self.period_s / max(1 - skipped_share, LEAST_KEPT_SHARE)
        self.memory.length = round(self.conditions.depth.converted("frames", period_s).amount)
        self.memory.add(block.frames, block.numbers)

    def _measure_period(self, number: int, time_s: float) -> None:
        """Under an external trigger the settings do not know it. The median passes over pauses."""
        self._stamps.append((number, time_s))
        periods = sorted((t - u) / (n - m) for (m, u), (n, t) in pairwise(self._stamps) if n > m)
        if len(periods) > 2 and 0 < (median := periods[len(periods) // 2]) < math.inf:
            self.period_s = median


class AlignWorker:
    """Costs nothing until it is started. Its methods are for one thread, the window's."""

    def __init__(self, pipeline: Pipeline, feed: Callable[[], Feed | None]) -> None:
        self._pipeline, self._feed = pipeline, feed
        self.depth = Depth()
        self.history = History()
        self.skipped = 0
        """Frames that there was no time for. The totals and a recording still get them."""
        self._stretch: Stretch | None = None
        self._recent: deque[tuple[int, bool]] = deque(maxlen=RECENT_BLOCKS)
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self._began = time.monotonic()

    @property
    def stretch(self) -> Stretch | None:
        """None once its source is gone."""
        stretch = self._stretch
        return stretch if stretch and stretch.conditions.feed is self._feed() else None

    @property
    def reading(self) -> Reading | None:
        stretch = self.stretch
        return stretch.reading if stretch else None

    @property
    def skipped_share(self) -> float:
        """Of the last seconds' frames."""
        recent = self._recent.copy()
        return sum(frames for frames, taken in recent if not taken) / max(sum(n for n, _ in recent), 1)

    def fill(self) -> float:
        stretch = self._stretch
        return stretch.queue.fill if stretch else 0.0

    def set_depth(self, depth: Depth) -> None:
        self.depth = depth
        # Only this figure depends on how many frames there are.
        self.history.forget("snr")

    def forget(self) -> None:
        """The remembered frames and the best figures."""
        self._stretch = None
        self.history.forget_best()

    def depth_in(self, unit: str) -> Depth:
        """The present depth in seconds or in frames."""
        feed = self._feed()
        nominal_s = (feed and feed.source.settings.frame_period_s) or ASSUMED_PERIOD_S
        return self.depth.converted(unit, self._stretch.period_s if self._stretch else nominal_s)

    def start(self) -> None:
        if self._thread is None:
            self._stretch, self._stopping = None, threading.Event()
            self._recent.clear()
            self._thread = threading.Thread(
                target=self._work, args=(self._stopping,), name="pairscope-align", daemon=True
            )
            self._thread.start()
            self._pipeline.taps += (self._tap,)

    def stop(self) -> None:
        if self._thread:
            self._pipeline.taps = tuple(tap for tap in self._pipeline.taps if tap != self._tap)
            self._stopping.set()
            self._thread.join(30)
            self._thread = self._stretch = None

    def _tap(self, block: FrameBlock) -> None:
        """On the camera's thread, where the conditions cannot change under it."""
        feed, choices = self._feed(), self._pipeline.choices
        if feed is None:
            return
        analysis = replace(_relevant(choices.settings), threshold=choices.light_threshold)
        conditions = Conditions(feed, feed.source.settings, analysis, choices.calibration, self.depth)
        stretch = self._stretch
        if stretch is None or stretch.conditions != conditions:
            stretch = self._stretch = Stretch(conditions)
        taken = self._has_time_for(block, feed) and stretch.queue.put(block)
        self.skipped += 0 if taken else len(block)
        self._recent.append((len(block), taken))

    def _has_time_for(self, block: FrameBlock, feed: Feed) -> bool:
        """A recording that falls behind gets all the time. Totals that do get most, or large frames would
        never be aligned.
        """
        recorder, measurement = self._pipeline.recording, self._pipeline.measurement
        if recorder and recorder.queue.fill > URGENT_FILL:
            return False
        if measurement and measurement.queue.fill > URGENT_FILL and feed.source.capabilities.real_time:
            return int(block.numbers[0]) // RUN_FRAMES % RUNS_PER_TURN == 0
        return True

    def _work(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            stretch = self._stretch
            if stretch is None:
                stopping.wait(WAIT_S)
                continue
            try:
                if block := stretch.queue.take(STEP_BYTES, WAIT_S):
                    stretch.add(block, self.skipped_share)
                is_old = stretch.memory.summed != (stretch.reading.summed if stretch.reading else 0)
                if is_old and not stretch.pace.due_in_s(ON_SCREEN_SHARE):
                    with stretch.pace.spending():
                        self._read(stretch)
            except Exception as error:  # noqa: BLE001
                # The same fault in every block is told once.
                if not stretch.problem:
                    report(error)
                stretch.reading, stretch.problem = None, str(error) or type(error).__name__
                stopping.wait(WAIT_S)

    def _read(self, stretch: Stretch) -> None:
        time_s = time.monotonic() - self._began
        if reading := stretch.reader.read():
            if stretch is self._stretch:
                self.history.add(time_s, reading, stretch.conditions.analysis.mode)
            stretch.reading, stretch.problem = reading, ""


def _relevant(settings: AnalysisSettings) -> AnalysisSettings:
    """Without the rows and the corrections, whose change must not empty the memory."""
    names = ("mode", "threshold", "plane", "screen", "pixel_size_um", "crosstalk_px", "kernels")
    return AnalysisSettings(**{name: getattr(settings, name) for name in names})
