"""A sliding window of sub-sums. It forgets completely, and their scatter is the noise of every figure."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from pairscope.processing.accumulators.plain import PlainProjections
from pairscope.processing.alignment.renewing_filter import RenewingFilter
from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask, Shape
from pairscope.processing.common.values import at_least, is_binary
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.estimators import Successive
from pairscope.processing.frames.modes import Mode
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.kernels.interface import Kernels

PARTS = 10
FEWEST_FRAMES, MOST_FRAMES = 2 * PARTS, 100_000
NEARLY_SATURATED = 0.9


@dataclass(frozen=True, eq=False)
class SubSum:
    """Means over a stretch of frames."""

    frames: int
    first_number: int
    products: PlainProjections
    direct: Floats
    counts: Floats | None
    """c̄, or None for grey values without a threshold."""
    variance: Floats
    fourth_moment: Floats
    saturated: float
    """The share of frames with a pixel near saturation."""


class ShortMemory:
    """Always by successive frames, since the light changes under the operator's hands."""

    def __init__(
        self,
        shape: Shape,
        settings: AnalysisSettings,
        length: int,
        calibration: Calibration | None = None,
        saturation_level: int | None = None,
    ) -> None:
        self.shape, self.settings = shape, settings
        self.calibration = calibration if calibration and calibration.shape == shape else None
        self.length = length
        """In frames. A change takes effect part by part."""
        self.parts: deque[SubSum] = deque(maxlen=PARTS)
        self.summed = 0
        """Frames in all the parts so far, forgotten or not."""
        self.grey = False
        self._saturation_level = saturation_level
        self._filter = RenewingFilter(shape, settings, self.calibration)
        self._estimator = Successive(shape)
        self._open = _OpenSubSum(shape, settings.routines)

    @property
    def mode(self) -> Mode:
        return self.settings.mode_for(self.grey, self.calibration, self._filter.screen)

    def slope(self, mean: Floats) -> Floats | float:
        """What one more electron adds to each pixel's value."""
        response, gain = self.mode.response(mean), self.mode.gain or 1.0
        return gain if response is None else gain * np.maximum(response, 1 / self.frames)

    @property
    def hot_pixels(self) -> Mask:
        return self._filter.screen.hot_pixels

    @property
    def frames(self) -> int:
        return sum(part.frames for part in self.parts)

    @property
    def threshold(self) -> float | None:
        if self.settings.threshold is None and self.calibration:
            return self.calibration.threshold
        return self.settings.threshold

    def mean(self, name: str) -> Floats:
        """Of one image of the parts."""
        return np.asarray(sum(getattr(part, name) for part in self.parts) / len(self.parts))

    def add(self, frames: Frames, numbers: Integers) -> None:
        """Frames are paired only where their numbers differ by 1."""
        frames, numbers = self._filter.passed(frames, numbers)
        self.grey = self.grey or not is_binary(frames)
        part_length = round(min(max(self.length, FEWEST_FRAMES), MOST_FRAMES) / PARTS)
        while len(frames):
            room = max(part_length - self._open.fluctuations, 1)
            self._add_to_open(frames[:room], numbers[:room])
            frames, numbers = frames[room:], numbers[room:]
            if self._open.fluctuations >= part_length:
                self.parts.append(self._open.closed())
                self.summed += self._open.fluctuations
                self._open = _OpenSubSum(self.shape, self.settings.routines)

    def _add_to_open(self, frames: Frames, numbers: Integers) -> None:
        values = self.settings.values_of(frames, numbers, self._filter.screen)
        fluctuations = self._estimator.take(values, numbers).frames
        rows, columns = np.nonzero(self.hot_pixels)
        fluctuations[:, rows, columns] = 0
        self._open.add_fluctuations(fluctuations)
        self._open.add_frames(values, self._counts(frames, values), self._saturated(frames), int(numbers[0]))

    def _counts(self, frames: Frames, values: Frames) -> Frames | None:
        if self.mode.counts:
            return values
        return None if self.threshold is None else at_least(frames, self.threshold)

    def _saturated(self, frames: Frames) -> int:
        if self._saturation_level is None:
            return 0
        level = NEARLY_SATURATED * self._saturation_level
        suspects = frames[frames.max(axis=(1, 2)) >= level]
        return int((at_least(suspects, level) & ~self.hot_pixels).any(axis=(1, 2)).sum())


class _OpenSubSum:
    def __init__(self, shape: Shape, kernels: Kernels) -> None:
        self._frames = self._counted = self._saturated = self._first_number = 0
        self._products = PlainProjections(shape, kernels=kernels)
        self._direct, self._counts, self._squares, self._fourth_powers = np.zeros((4, *shape))

    @property
    def fluctuations(self) -> int:
        return self._products.count

    def add_fluctuations(self, fluctuations: Floats) -> None:
        self._products.add(fluctuations)
        squares = np.square(fluctuations)
        self._squares += squares.sum(axis=0)
        self._fourth_powers += np.einsum("fyx,fyx->yx", squares, squares)

    def add_frames(self, values: Frames, counts: Frames | None, saturated: int, number: int) -> None:
        if not self._frames:
            self._first_number = number
        self._frames += len(values)
        self._saturated += saturated
        self._direct += values.sum(axis=0, dtype=np.float32)
        if counts is not None:
            self._counted += len(counts)
            self._counts += counts.sum(axis=0, dtype=np.uint16)

    def closed(self) -> SubSum:
        count = self.fluctuations
        return SubSum(
            count,
            self._first_number,
            self._products,
            self._direct / self._frames,
            self._counts / self._counted if self._counted else None,
            self._squares / count,
            self._fourth_powers / count,
            self._saturated / self._frames,
        )
