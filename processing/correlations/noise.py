"""What the fits work from: the projections of C, with the noise of each bin."""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from scipy import fft, ndimage

from pairscope.processing.accumulators.bins import Bins
from pairscope.processing.accumulators.folds import LAYERS
from pairscope.processing.accumulators.unfolding import bins_shape
from pairscope.processing.common.arrays import Floats, Shape, Window, around
from pairscope.processing.kernels.spectra import padded_shape


def separations(shape: Shape) -> tuple[Floats, Floats]:
    """y₁ − y₂ and x₁ − x₂ of the minus projection's bins, ready to broadcast."""
    return np.arange(1.0 - shape[0], shape[0])[:, None], np.arange(1.0 - shape[1], shape[1])[None, :]


def fill_near_origin(minus: Floats, distance_px: float, value: float, origin: Shape | None = None) -> None:
    """Set the bins of a minus projection whose separation is this distance or less.

    For a window of one, give the `origin`, which may lie outside it.
    """
    origin = origin or (len(minus) // 2, minus.shape[1] // 2)
    rows, columns = near = around(origin, int(min(distance_px, 2**30)), minus.shape)
    minus[near][np.hypot(np.r_[rows][:, None] - origin[0], np.r_[columns] - origin[1]) <= distance_px] = value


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
    sensor_doubt: Bins | None = None
    """How far each bin of the minus projection may be off, after the sensor's part is taken out."""
    deviations: dict[str, Bins] = field(default_factory=dict)
    """Made when first asked for. Copies share them, so give one with another `sensor_doubt` its own."""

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

    def deviation(self, kind: str) -> Bins:
        """Of each bin of `across_rows`. Infinite where a bin says nothing about pairs."""
        if not self.deviations:
            self.deviations.update(self._deviations())
        return self.deviations[kind]

    @cached_property
    def coincidence_size(self) -> float:
        """What one chance coincidence of bright pixels adds to a bin. Rare ones make noise heavy-tailed."""
        cumulant = max(float((self.fourth_moment - 3 * self.variance**2).sum()), 0)
        return (2 if self.estimator_noise == 1 else 4) * cumulant / float(self.variance.sum()) / self.count

    def of_coincidences(self, values: Floats) -> Floats:
        """The variance that true coincidences add to bins with these values."""
        # A pair adds half as much to a bin of the minus projection, but to two that count as one.
        return np.asarray(self.coincidence_size * ndimage.uniform_filter(values, 3))

    @property
    def per_product(self) -> float:
        """A bin's deviation, over the root of its sum of products of two pixels' variances."""
        # A sum bin holds each pair twice. So does the minus projection, in two bins that count as one.
        return math.sqrt(2 * self.estimator_noise / self.count)

    def _deviations(self) -> dict[str, Bins]:
        typical = float(self.variance.sum()) / math.sqrt(self.variance.size)
        image, factor = self.variance / typical, typical * self.per_product
        return {kind: self._deviation(kind, _products(image, kind), factor) for kind in LAYERS}

    def _deviation(self, kind: str, products: Bins, factor: float) -> Bins:
        (height, width), crosstalk_px, doubt = self.variance.shape, self.crosstalk_px, self.sensor_doubt

        def of_products(values: Floats, window: Window) -> Floats:
            # What lies below is the transform's rounding, in a bin without any pairs of pixels.
            deviation = np.where(values > 1e-9, factor * np.sqrt(np.abs(values)), np.inf).astype(np.float32)
            if kind == "sum":
                return deviation
            origin = height - 1 - window[0].start, width - 1 - window[1].start
            fill_near_origin(deviation, crosstalk_px, np.inf, origin)
            deviation[np.arange(len(deviation)) == origin[0]] = np.inf
            return np.hypot(deviation, doubt[window], out=deviation) if doubt else deviation

        return products.mapped(of_products)


def _products(image: Floats, kind: str) -> Bins:
    """A projection of image ⊗ image, in double precision: a frame's dark corners hold real bins."""
    shape = height, width = len(image), image.shape[1]
    padded = padded_shape(shape)

    @cache
    def whole() -> Floats:
        rows = fft.rfft(image, padded[1])
        spectrum = fft.fft(rows, padded[0], axis=0)
        lines = fft.ifft(
            spectrum * (spectrum if kind == "sum" else spectrum.conj()), axis=0, overwrite_x=True
        )
        if kind == "sum":
            lines[: 2 * height : 2] -= rows**2
        products = fft.irfft(lines, padded[1]).astype(np.float32)
        return np.asarray(products if kind == "sum" else np.roll(products, (height - 1, width - 1), (0, 1)))

    return Bins(bins_shape(shape), lambda window: whole()[window])
