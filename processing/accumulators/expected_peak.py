"""Where the peak is expected. The band, and the error bars of large frames, are kept only around it."""

from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.common.cells import cell_size, coarse

CELLS = 16


class ExpectedPeak(NamedTuple):
    total: tuple[int, int]
    """y₁ + y₂ and x₁ + x₂ at the beam's centre."""
    separation: tuple[int, int] = (0, 0)
    width_px: float = 0.0
    """The peak's deviation, as the pixels show it. 0 if no peak was seen, and the rest is a guess."""

    @classmethod
    def middle(cls, shape: Shape) -> Self:
        return cls((shape[0] // 2 * 2, shape[1] // 2 * 2))

    @classmethod
    def at_light(cls, light: Floats) -> Self:
        shape = light.shape[0], light.shape[1]
        cells = coarse(light, CELLS)
        bright = np.maximum(cells - np.median(cells), 0)
        if not bright.any():
            return cls.middle(shape)
        size = cell_size(shape, CELLS)
        y, x = (round((2 * np.average(at, weights=bright) + 1) * size - 1) for at in np.indices(cells.shape))
        return cls((y, x))

    def to_array(self) -> Floats:
        return np.array([*self.total, *self.separation, self.width_px], float)

    @classmethod
    def from_array(cls, values: Floats) -> Self:
        total_y, total_x, apart_y, apart_x = map(int, values[:4])
        return cls((total_y, total_x), (apart_y, apart_x), float(values[4]))
