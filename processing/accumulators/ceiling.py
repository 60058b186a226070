"""The highest grey value, and how many reach it.

Only at a sensor's ceiling do many share the highest value.
"""

from typing import Self

import numpy as np

from pairscope.processing.accumulators.base import Accumulator
from pairscope.processing.common.arrays import Frames, Integers

LOWEST_CEILING, FEWEST_AT_CEILING = 15, 10
SATURATED_SHARE = 1e-4
"""Of all values. Fewer move no figure."""


class Ceiling(Accumulator):
    """`count` is that of the values at the top."""

    def __init__(self) -> None:
        super().__init__(top=np.array(-np.inf))

    @property
    def top(self) -> float:
        return float(self.totals["top"])

    @property
    def saturated_values(self) -> int:
        return self.count if self.count >= FEWEST_AT_CEILING else 0

    def add(self, values: Frames, numbers: Integers) -> None:
        top = values.max()
        if float(top) >= max(self.top, LOWEST_CEILING):
            self._take(float(top), int(np.count_nonzero(values == top)))

    def merge(self, other: Self) -> None:
        self._take(other.top, other.count)

    def _take(self, top: float, count: int) -> None:
        if top >= self.top:
            self.totals["count"][...] = count + self.count * (top == self.top)
            self.totals["top"][...] = top
