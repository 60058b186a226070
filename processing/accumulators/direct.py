"""The direct image."""

import numpy as np

from pairscope.processing.accumulators.base import Accumulator
from pairscope.processing.arrays import Floats, Frames, Integers, Shape


class DirectImage(Accumulator):
    def __init__(self, shape: Shape) -> None:
        super().__init__(sum=np.zeros(shape))

    def add(self, values: Frames, numbers: Integers) -> None:
        # Narrow integers add several times faster in 32 bits than in float64, and as exactly.
        narrow = values.dtype.kind in "iu" and values.dtype.itemsize <= 2 and len(values) < 2**15
        self.totals["sum"] += values.sum(axis=0, dtype=np.int32 if narrow else np.float64)
        self.totals["count"] += len(values)
        self.totals["frames"] += len(values)

    def read(self) -> Floats:
        return self._mean(self.totals["sum"])
