"""A screen for hot pixels and cosmic rays that keeps up with changing light."""

from dataclasses import replace

import numpy as np

from pairscope.processing.arrays import Frames, Integers, Shape
from pairscope.processing.calibration import Calibration
from pairscope.processing.pilot import learn_screen
from pairscope.processing.screen import FEWEST_PILOT_FRAMES, Screen, pilot_length
from pairscope.processing.settings import AnalysisSettings

PILOT_FRAMES = 128
STALE_AFTER_FRAMES = 8192
STALE_AFTER_REJECTIONS = 32
"""So many rays are more likely a beam that has become brighter than the screen knows."""


class Sieve:
    def __init__(self, shape: Shape, settings: AnalysisSettings, calibration: Calibration | None) -> None:
        self.screen = Screen.open(shape)
        self._settings, self._calibration = settings, calibration
        self._pilot: list[tuple[Frames, Integers]] = []
        self._pilot_length = min(pilot_length(shape), PILOT_FRAMES)
        self._learnt = not (settings.screen or settings.mode_for().needs_calibration)
        self._seen = self._rejected = 0

    def passed(self, frames: Frames, numbers: Integers) -> tuple[Frames, Integers]:
        """The frames that no ray struck. The very first are held back until they have taught the screen."""
        if not self._learnt:
            self._pilot.append((frames, numbers))
            if self._gathered < FEWEST_PILOT_FRAMES:
                return frames[:0], numbers[:0]
            frames, numbers = self._learn()
        elif self._seen > STALE_AFTER_FRAMES or self._rejected > STALE_AFTER_REJECTIONS:
            self._pilot.append((frames, numbers))
            if self._gathered >= self._pilot_length:
                self._learn()
        struck = self.screen.struck(self._settings.values_of(frames, numbers, self.screen))
        self._seen += len(frames)
        self._rejected += int(struck.sum())
        return (frames[~struck], numbers[~struck]) if struck.any() else (frames, numbers)

    @property
    def _gathered(self) -> int:
        return sum(len(numbers) for _, numbers in self._pilot)

    def _learn(self) -> tuple[Frames, Integers]:
        frames, numbers = map(np.concatenate, zip(*self._pilot, strict=True))
        screen = learn_screen(frames, self._settings, self._calibration)
        # The sub-sums in the memory must all have one table.
        self.screen = replace(screen, table=self.screen.table) if self._learnt else screen
        self._pilot, self._learnt, self._seen, self._rejected = [], True, 0, 0
        return frames, numbers
