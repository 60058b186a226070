"""The double Gaussian on a grid of pixels, and what each view of C would show of it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pairscope.processing.common.arrays import Floats, Integers, Shape, Window
from pairscope.processing.common.gaussians import PIXEL_VARIANCE, pixel_gaussian, tilted
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.kernels.spectra import padded_shape


class Axis(NamedTuple):
    """Γ along one axis, in pixels."""

    geometry: Geometry
    across_deviation: float
    """√2·σ of the narrow factor, before pixels widen it."""
    along_precision: float
    """1 / variance of the broad factor. It passes smoothly through 0 for a beam that fills the frame."""
    centre: float
    separation: float = 0.0
    """The mean of x₁ − x₂, if the photons of a pair are in two beams."""

    def joint(self, first: Integers, second: Integers) -> Floats:
        """Γ, scaled to sum to 1 across the ridge at the centre."""
        across, along = self.geometry.swapped(first + second, first - second)
        middle, offset = self.geometry.swapped(2 * self.centre, self.separation)
        # Offsets differ by whole numbers, so short tables serve.
        lowest, first_along = int(across.min()), int(along.min())
        narrow = pixel_gaussian(
            float(lowest - middle), int(across.max()) - lowest + 1, float(self.across_deviation)
        )
        broad = self.envelope(np.arange(first_along, along.max() + 1) - offset)
        return np.asarray(narrow[across - lowest] * broad[along - first_along])

    def envelope(self, along: Floats | Integers) -> Floats:
        return np.asarray(np.exp(-0.5 * self.along_precision * along**2))

    def ridge(self, along: Floats) -> Floats:
        """The broad factor at these places along the ridge."""
        if self.geometry.mirrored:
            return self.envelope(along - self.separation)
        return self.envelope(along - 2 * self.centre)

    def tables(self, side: int) -> tuple[Floats, Floats]:
        """The two factors of `joint`: at x₁ + x₂, and at x₂ − x₁ + side − 1."""
        totals, differences = np.arange(2 * side - 1), np.arange(side - 1, -side, -1)
        across, along = self.geometry.swapped(totals - 2 * self.centre, differences - self.separation)
        table = pixel_gaussian(float(across.min()), len(across), float(self.across_deviation))
        return self.geometry.swapped(
            table if self.geometry.mirrored else table[::-1].copy(), self.envelope(along)
        )

    def matrix(self, side: int) -> Floats:
        plus, minus = self.tables(side)
        return np.asarray(sliding_window_view(plus, side) * sliding_window_view(minus, side)[::-1])


AMPLITUDE, ACROSS, ALONG, CENTRES, TILT, SEPARATION = [0], [1, 4], [2, 5], [3, 6], [7], [8, 9]
"""Places in a model's vector."""


class DoubleGaussian(NamedTuple):
    amplitude: float
    """In the units of C."""
    y: Axis
    x: Axis

    tilt: float = 0.0
    """The correlation between the peak's y and x."""

    @classmethod
    def from_vector(cls, geometry: Geometry, vector: Floats) -> "DoubleGaussian":
        y, x = (
            Axis(geometry, *vector[places]) for places in np.transpose([ACROSS, ALONG, CENTRES, SEPARATION])
        )
        return cls(float(vector[0]), y, x, float(vector[7]))

    def vector(self) -> Floats:
        return np.array([self.amplitude, *self.y[1:4], *self.x[1:4], self.tilt, *self.separation])

    @property
    def separation(self) -> tuple[float, float]:
        return self.y.separation, self.x.separation

    @property
    def axes(self) -> tuple[Axis, Axis]:
        return self.y, self.x

    def hump(self, shape: Shape) -> tuple[int, int]:
        """The bin of the other projection about which the pairs are spread."""
        y, x = (
            side - 1 if axis.geometry.mirrored else min(max(round(2 * axis.centre), 0), 2 * side - 2)
            for axis, side in zip(self.axes, shape, strict=True)
        )
        return y, x

    def lobes(self) -> list["DoubleGaussian"]:
        """Γ is symmetric, so with two beams it has two lobes, which share its amplitude."""
        if not any(self.separation):
            return [self]
        y, x = (axis._replace(separation=-axis.separation) for axis in (self.y, self.x))
        half = self._replace(amplitude=self.amplitude / 2)
        return [half, DoubleGaussian(half.amplitude, y, x, self.tilt)]

    def peak(self, shape: Shape) -> tuple[float, float]:
        """Its place among the bins of the peaked projection."""
        y, x = (
            axis.geometry.swapped(2 * axis.centre, side - 1 + axis.separation)[0]
            for axis, side in zip((self.y, self.x), shape, strict=True)
        )
        return y, x

    def peak_bin(self, shape: Shape) -> tuple[int, int]:
        row, column = np.clip(np.rint(self.peak(shape)), 0, 2 * np.array(shape) - 2)
        return int(row), int(column)

    def blurred_deviations(self) -> tuple[float, float]:
        """Of the peak, as the pixels show it."""
        y, x = (math.sqrt(axis.across_deviation**2 + PIXEL_VARIANCE) for axis in (self.y, self.x))
        return y, x


class ProjectedModel:
    """The model as a window of a projection shows it, under each of some `ridge_weights`.

    It is that of pixels whose weights are all 1, without the pairs that share a row.
    """

    def __init__(self, shape: Shape, kind: str, window: Window, weights: tuple[tuple[str, str], ...]) -> None:
        self._shape, self._kind, self._window, self.weights = shape, kind, window, weights
        steps = [2 * math.pi / side for side in padded_shape(shape)]
        self.y, self.x = (
            AxisSums(kind, np.r_[window[axis]], shape[axis], steps[axis], same_place=axis == 1)
            for axis in (0, 1)
        )

    def __call__(self, model: DoubleGaussian) -> Floats:
        """[weights, rows, columns]"""
        layers = np.zeros((len(self.weights), len(self.y.bins), len(self.x.bins)))
        for lobe in model.lobes():
            y, x, factor = self.y.sums(lobe.y), self.x.sums(lobe.x), np.asarray(lobe.amplitude)
            if self._kind == lobe.y.geometry.peaked:
                u, v = (
                    each.bins - at for each, at in zip((self.y, self.x), lobe.peak(self._shape), strict=True)
                )
                factor = factor * tilted(u, v, lobe.blurred_deviations(), lobe.tilt)
            for layer, (weight_y, weight_x) in zip(layers, self.weights, strict=True):
                layer += factor * np.outer(y[weight_y], x[weight_x])
        return layers


class AxisSums:
    """Sums over the pairs of positions on one axis that fall into each bin."""

    def __init__(self, kind: str, bins: Integers, side: int, step: float, same_place: bool) -> None:
        self.bins, self._side, self._of_sums = bins, side, kind == "sum"
        self.along = np.arange(1.0 - side, side) if self._of_sums else np.arange(2.0 * side - 1)
        """The other coordinate of a pair: x₂ − x₁ in a bin of sums, and x₁ + x₂ in one of differences."""
        self.weights = {
            "one": 1 + 0 * self.along,
            "cos": np.cos(step * self.along),
            "sin": np.sin(step * self.along),
        }
        across = bins[:, None] - (0 if self._of_sums else side - 1)
        totals, apart = (across, self.along) if self._of_sums else (self.along, across)
        pairs = ((totals + apart) % 2 == 0) & (np.abs(totals - (side - 1)) + np.abs(apart) < side)
        self._pairs = 1.0 * (pairs & (same_place | (apart != 0)))
        self._cache: dict[Axis, dict[str, Floats]] = {}

    def sums(self, axis: Axis) -> dict[str, Floats]:
        """For each weight. Cached, since a Jacobian varies one axis at a time."""
        if axis not in self._cache:
            plus, minus = axis.tables(self._side)
            across, along = (plus, minus) if self._of_sums else (minus[::-1], plus)
            self._cache[axis] = {
                name: across[self.bins] * (self._pairs @ (along * weight))
                for name, weight in self.weights.items()
            }
        return self._cache[axis]
