"""The highest grey value, and how many reach it.

Only at a sensor's ceiling do many share the highest value.
"""

from typing import Self

import numpy as np

from pairscope.processing.accumulators.base import Accumulator
from pairscope.processing.common.arrays import Frames, Integers, Mask
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.values import for_kernels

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

    def add(self, values: Frames, numbers: Integers, masked: Mask | None = None) -> None:
        """Of grey values, before any binning."""
        if (highest := float(values.max())) < (least := max(self.top, LOWEST_CEILING)):
            return
        flat = for_kernels(values).reshape(len(values), -1)
        hidden = np.zeros(flat.shape[1], bool) if masked is None else masked.ravel()
        top = _highest(flat, hidden) if hidden.any() else highest
        if top >= least:
            at_top = flat == flat.dtype.type(top)
            self._take(top, int(np.count_nonzero(at_top & ~hidden if hidden.any() else at_top)))

    def merge(self, other: Self) -> None:
        self._take(other.top, other.count)

    def _take(self, top: float, count: int) -> None:
        if top >= self.top:
            self.totals["count"][...] = count + self.count * (top == self.top)
            self.totals["top"][...] = top


@kernel
def _highest(frames: Frames, hidden: Mask) -> float:
    top = zero = frames.dtype.type(0)
    for index in range(len(frames)):
        frame = frames[index]
        for pixel in range(len(hidden)):
            value = frame[pixel]
            top = max(top, zero if hidden[pixel] else value)
    return float(top)
