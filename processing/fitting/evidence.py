"""What the fits work from: the projections of C, with the noise of each bin."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from pairscope.processing.accumulators.projections import ProjectionViews
from pairscope.processing.accumulators.spectra import padded_shape
from pairscope.processing.arrays import Floats, Mask, Shape


def across_rows(views: ProjectionViews, kind: str) -> Floats:
    """The sum or the minus projection without the pairs that share a row."""
    if kind == "sum":
        return views.sum - views.same_row_sum
    minus = views.minus.copy()
    minus[len(minus) // 2] = 0
    return minus


def separations(shape: Shape) -> tuple[Floats, Floats]:
    """y₁ − y₂ and x₁ − x₂ of the minus projection's bins, ready to broadcast."""
    return np.arange(1.0 - shape[0], shape[0])[:, None], np.arange(1.0 - shape[1], shape[1])[None, :]


def around(middle: tuple[int, int], radius: int, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The bins of an image that lie within so many of one."""
    rows, columns = (
        slice(max(at - radius, 0), min(at + radius + 1, side)) for at, side in zip(middle, shape, strict=True)
    )
    return rows, columns


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of the projections if pixels were independent."""

    variance: Floats
    """C_ii, as an image."""
    fourth_moment: Floats
    count: int
    estimator_noise: float
    crosstalk_px: float
    neighbours: Floats | None = None
    """The correlation of a pixel with those around it, which makes the noise of bins correlated too."""
    sensor_neighbours: Floats | None = None
    """The part of that which the sensor is known to make."""
    sensor_doubt: Floats | float = 0.0
    """How far each bin of the minus projection may be off, after the sensor's part is taken out."""

    def inflation(self, width_px: float, sensor_only: bool = False) -> float:
        """How many times noisier the area under a Gaussian this wide is, than if bins were independent."""
        neighbours = self.sensor_neighbours if sensor_only else self.neighbours
        if neighbours is None or not neighbours.any():
            return 1.0
        side = 4 * max(neighbours.shape)
        padded = np.pad(neighbours, [(0, side - length) for length in neighbours.shape])
        power = 1 + fft.fft2(np.roll(padded, [-(length // 2) for length in neighbours.shape], (0, 1))).real
        squared_frequency = fft.fftfreq(side)[:, None] ** 2 + fft.fftfreq(side) ** 2
        passed = np.exp(-4 * math.pi**2 * width_px**2 * squared_frequency)
        return max(math.sqrt(float(np.average(power**2, weights=passed))), 1.0)

    def deviation(self, kind: str) -> Floats:
        """Of each bin of `across_rows`. Infinite where a bin says nothing about pairs."""
        return self._deviations[kind]

    @cached_property
    def coincidence_size(self) -> float:
        """What one chance coincidence of bright pixels adds to a bin. Rare ones make noise heavy-tailed."""
        cumulant = max(float((self.fourth_moment - 3 * self.variance**2).sum()), 0)
        return (2 if self.estimator_noise == 1 else 4) * cumulant / float(self.variance.sum()) / self.count

    @cached_property
    def _deviations(self) -> dict[str, Floats]:
        height, width = self.variance.shape
        padded = padded_shape((height, width))
        spectrum = fft.rfft2(self.variance, padded)
        at_sums = fft.irfft2(spectrum**2, padded)
        at_sums[: 2 * height : 2] -= fft.irfft(fft.rfft(self.variance, padded[1]) ** 2, padded[1])
        at_differences = np.roll(fft.irfft2(np.abs(spectrum) ** 2, padded), (height - 1, width - 1), (0, 1))
        dy, dx = separations((height, width))
        usable = (dy != 0) & (np.hypot(dy, dx) > self.crosstalk_px)
        crop = np.s_[: 2 * height - 1, : 2 * width - 1]
        # A sum bin holds each pair twice. So does the minus projection, in two bins that count as one.
        minus = np.hypot(self._scaled(at_differences[crop], usable), self.sensor_doubt)
        return {"sum": self._scaled(at_sums[crop], True), "minus": minus}

    def _scaled(self, products: Floats, usable: Mask | bool) -> Floats:
        usable = usable & (products > 1e-9 * float(self.variance.sum()) ** 2 / self.variance.size)
        variance = products * 2 * self.estimator_noise / self.count
        return np.sqrt(np.where(usable, variance, np.inf))
