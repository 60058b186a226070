"""A screen for hot pixels and cosmic rays that keeps up with changing light."""

from dataclasses import replace

import numpy as np

from pairscope.processing.common.arrays import Frames, Integers, Shape
from pairscope.processing.common.sizes import FEWEST_LEARNING_FRAMES, learning_length
from pairscope.processing.detector.bad_frames import FrameJudge
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.rejections import Fault
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.frames.settings import AnalysisSettings

LEARNING_FRAMES = 128
STALE_AFTER_FRAMES = 8192
STALE_AFTER_REJECTIONS = 32
"""So many rays are more likely a beam that has become brighter than the screen knows."""


class RenewingFilter:
    def __init__(self, shape: Shape, settings: AnalysisSettings, calibration: Calibration | None) -> None:
        self.screen = DefectFilter.open(shape)
        self._settings, self._calibration = settings, calibration
        self._pilot: list[tuple[Frames, Integers]] = []
        self._learning_length = min(learning_length(shape), LEARNING_FRAMES)
        self._learnt = not (settings.screen or settings.mode_for().needs_calibration)
        self._seen = self._rejected = 0
        self._judge = FrameJudge()

    def passed(self, frames: Frames, numbers: Integers) -> tuple[Frames, Integers]:
        """The good frames that no ray struck. The very first are held back until they have taught."""
        if not self._learnt:
            self._pilot.append((frames, numbers))
            if self._gathered < FEWEST_LEARNING_FRAMES:
                return frames[:0], numbers[:0]
            frames, numbers = self._learn()
        elif self._seen > STALE_AFTER_FRAMES or self._rejected > STALE_AFTER_REJECTIONS:
            self._pilot.append((frames, numbers))
            if self._gathered >= self._learning_length:
                self._learn()
        # A hand in the beam must show at once, so no frame is too bright or too dark here.
        faults = self._judge.faults(frames, numbers, self.screen.first, self.screen.hot_pixels, False)
        if faults.any():
            frames, numbers = frames[faults == Fault.NONE], numbers[faults == Fault.NONE]
        struck = self.screen.struck(self._settings.values_of(frames, numbers, self.screen))
        self._seen += len(frames)
        self._rejected += int(struck.sum())
        return (frames[~struck], numbers[~struck]) if struck.any() else (frames, numbers)

    @property
    def _gathered(self) -> int:
        return sum(len(numbers) for _, numbers in self._pilot)

    def _learn(self) -> tuple[Frames, Integers]:
        frames, numbers = map(np.concatenate, zip(*self._pilot, strict=True))
        screen = learn_defect_filter(frames, self._settings, self._calibration)
        # Blank frames may be a counter's in the dark, so they are shown until others come.
        if not (self._learnt or screen.first.is_blank):
            self.screen, self._learnt = screen, screen.first.is_known
        elif screen.first.is_known:
            # The sub-sums in the memory must all have one table.
            self.screen = replace(screen, table=self.screen.table)
        self._pilot, self._seen, self._rejected = [], 0, 0
        return frames, numbers
