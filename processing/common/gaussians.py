"""Gaussians as pairs of pixels show them."""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats, Window
from pairscope.processing.common.compiling import kernel

PIXEL_VARIANCE = 1 / 6
"""What two pixels' widths add to the variance of a sum or a difference, in pixels²."""


class Blob(NamedTuple):
    """A Gaussian among the bins of a projection. The deviations are those before the pixels blur it."""

    y: float
    x: float
    deviation_y: float
    deviation_x: float
    tilt: float = 0.0
    """The correlation between its y and x."""

    @property
    def blurred(self) -> tuple[float, float]:
        y, x = (math.sqrt(each**2 + PIXEL_VARIANCE) for each in (self.deviation_y, self.deviation_x))
        return y, x

    @property
    def bin(self) -> tuple[int, int]:
        return round(self.y), round(self.x)

    def at(self, y: float, x: float) -> "Blob":
        return self._replace(y=y, x=x)

    def widened(self, factor: float) -> "Blob":
        return self._replace(deviation_y=factor * self.deviation_y, deviation_x=factor * self.deviation_x)

    def at_least(self, width: float) -> "Blob":
        return self._replace(
            deviation_y=max(self.deviation_y, width), deviation_x=max(self.deviation_x, width)
        )

    def offsets(self, window: Window) -> tuple[Floats, Floats]:
        """Of a window's rows and columns."""
        return np.r_[window[0]] - float(self.y), np.r_[window[1]] - float(self.x)

    def distances(self, window: Window) -> Floats:
        """Of each bin, in blurred deviations."""
        (u, v), (y, x) = self.offsets(window), self.blurred
        return np.asarray(np.hypot(u[:, None] / y, v / x))

    def image(self, window: Window) -> Floats:
        """Of unit area."""
        u, v = self.offsets(window)
        y = pixel_gaussian(float(u[0]), len(u), float(self.deviation_y))
        x = pixel_gaussian(float(v[0]), len(v), float(self.deviation_x))
        return np.asarray(np.outer(y, x) * tilted(u, v, self.blurred, self.tilt))


def tilted(u: Floats, v: Floats, deviations: tuple[float, float], tilt: float) -> Floats | float:
    """The factor that turns an upright Gaussian into one with this correlation, and the same marginals."""
    if not tilt:
        return 1.0
    a, b = u[:, None] / deviations[0], v / deviations[1]
    exponent = (2 * tilt * a * b - tilt**2 * (a**2 + b**2)) / (2 * (1 - tilt**2))
    return np.asarray(np.exp(np.minimum(exponent, 30)) / math.sqrt(1 - tilt**2))


@kernel
def pixel_gaussian(first: float, count: int, deviation: float) -> Floats:
    """A Gaussian blurred by two pixels' widths, at `count` offsets that rise by 1 from `first`.

    It is the second difference of the Gaussian's second integral.
    """
    values = np.zeros(count)
    for index in range(count):
        # The negative side does not cancel.
        left = -abs(first + index)
        if left < -40 * deviation - 1:
            continue
        outer = _second_integral(left + 1, deviation) + _second_integral(left - 1, deviation)
        values[index] = outer - 2 * _second_integral(left, deviation)
    return values


@kernel
def _second_integral(edge: float, deviation: float) -> float:
    reduced = edge / deviation
    density = math.exp(-0.5 * reduced**2) / math.sqrt(2 * math.pi)
    return edge * math.erfc(-reduced / math.sqrt(2)) / 2 + deviation * density
