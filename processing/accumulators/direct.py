"""The direct image."""

import numpy as np

from pairscope.processing.accumulators.base import Accumulator
from pairscope.processing.common.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.common.values import sum_of_frames


class DirectImage(Accumulator):
    def __init__(self, shape: Shape) -> None:
        super().__init__(sum=np.zeros(shape))

    def add(self, values: Frames, numbers: Integers) -> None:
        self.totals["sum"] += sum_of_frames(values)
        self.totals["count"] += len(values)
        self.totals["frames"] += len(values)

    def read(self) -> Floats:
        return self._mean(self.totals["sum"])
