"""The square cells in which the proof adds grey values up."""

import math
from typing import NamedTuple, Self

from scipy import fft

from pairscope.processing.common.arrays import Floats, Shape


class CellGrid(NamedTuple):
    top: int
    left: int
    size: int
    shape: Shape
    """In cells."""

    @classmethod
    def of(cls, frame: Shape) -> Self:
        """In the middle, with sides that are quick to transform.

        The outer columns stay out, since charge may smear into them from light that no pixel shows.
        """
        size = max(math.ceil(math.prod(frame) ** 0.25 / 4), 2)
        rows, columns = (fft.prev_fast_len(max(side // size, 0)) for side in (frame[0], frame[1] - 2))
        return cls((frame[0] - rows * size) // 2, (frame[1] - columns * size) // 2, size, (rows, columns))

    @property
    def window(self) -> tuple[slice, slice]:
        """Of the frame."""
        rows, columns = (side * self.size for side in self.shape)
        return slice(self.top, self.top + rows), slice(self.left, self.left + columns)

    def totals(self, image: Floats) -> Floats:
        cells: Floats = image[self.window].reshape(self.shape[0], self.size, self.shape[1], self.size)
        totals: Floats = cells.sum(axis=(1, 3), dtype=float)
        return totals

    def sum_in_cells(self, y: float, x: float) -> tuple[float, float]:
        """From a sum of two places in pixels."""
        y, x = (
            (at - 2 * start - (self.size - 1)) / self.size for at, start in ((y, self.top), (x, self.left))
        )
        return y, x
