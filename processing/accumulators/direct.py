"""The direct image."""

import numpy as np

from pairscope.processing.accumulators.base import Accumulator
from pairscope.processing.common.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.common.values import sum_of_frames
from pairscope.processing.kernels.photon_pairs import add_at


class DirectImage(Accumulator):
    def __init__(self, shape: Shape) -> None:
        super().__init__(sum=np.zeros(shape))

    def add(self, values: Frames, numbers: Integers) -> None:
        self.totals["sum"] += sum_of_frames(values)
        self.totals["count"] += len(values)
        self.totals["frames"] += len(values)

    def add_lit(self, rows: Integers, columns: Integers, frames: int) -> None:
        add_at(self.totals["sum"], (rows, columns), 1.0)
        self.totals["count"] += frames
        self.totals["frames"] += frames

    def read(self) -> Floats:
        return self._mean(self.totals["sum"])
