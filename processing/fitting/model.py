"""The double Gaussian on a grid of pixels, and what each view of C would show of it."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pairscope.processing.accumulators.spectra import padded_shape
from pairscope.processing.arrays import Floats, Integers, Shape, is_large
from pairscope.processing.geometry import Geometry
from pairscope.processing.kernel import kernel

PIXEL_VARIANCE = 1 / 6
"""What two pixels' widths add to the variance of a sum or a difference, in pixels²."""

LIVE_RANK = 3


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
        across, along = self.geometry.swapped(
            first + second - 2 * self.centre, first - second - self.separation
        )
        # Offsets differ by whole numbers, so a short table serves.
        lowest = float(across.min())
        index = np.rint(across - lowest).astype(int)
        table = pixel_gaussian(lowest, int(index.max()) + 1, float(self.across_deviation))
        return np.asarray(table[index] * self.envelope(along))

    def envelope(self, along: Floats | Integers) -> Floats:
        return np.asarray(np.exp(-0.5 * self.along_precision * along**2))

    def matrix(self, side: int) -> Floats:
        totals, differences = np.arange(2 * side - 1), np.arange(side - 1, -side, -1)
        across, along = self.geometry.swapped(totals - 2 * self.centre, differences - self.separation)
        table = pixel_gaussian(float(across.min()), len(across), float(self.across_deviation))
        plus, minus = self.geometry.swapped(
            table[:: 1 if self.geometry.mirrored else -1], self.envelope(along)
        )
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

    def blurred_deviations(self) -> tuple[float, float]:
        """Of the peak, as the pixels show it."""
        y, x = (math.sqrt(axis.across_deviation**2 + PIXEL_VARIANCE) for axis in (self.y, self.x))
        return y, x

    def total(self, shape: Shape) -> float:
        """Over every i and j of the frame. Both lobes hold the same."""
        return self.amplitude * float(self.y.matrix(shape[0]).sum() * self.x.matrix(shape[1]).sum())


def tilted(u: Floats, v: Floats, deviations: tuple[float, float], tilt: float) -> Floats | float:
    """The factor that turns an upright Gaussian into one with this correlation, and the same marginals."""
    if not tilt:
        return 1.0
    a, b = u[:, None] / deviations[0], v / deviations[1]
    exponent = (2 * tilt * a * b - tilt**2 * (a**2 + b**2)) / (2 * (1 - tilt**2))
    return np.asarray(np.exp(np.minimum(exponent, 30)) / math.sqrt(1 - tilt**2))


class Live(NamedTuple):
    """A mode's response as a few outer products of [rank, rows] and [rank, columns], and its bend."""

    rows: Floats
    columns: Floats
    bend: float


class ProjectedModel:
    """The model as a patch of a projection shows it, under each of some `ridge_weights`.

    In counting mode C = (1 − c̄ᵢ)(1 − c̄ⱼ)·(e^Γ − 1). Writing the `live` image 1 − c̄ as a few outer
    products, and the exponential to second order, keeps every term a product of one sum per axis.
    """

    def __init__(
        self,
        shape: Shape,
        kind: str,
        bins: tuple[Integers, Integers],
        weights: tuple[tuple[str, str], ...],
        live: Live | None,
        same_row: bool = False,
    ) -> None:
        self._shape, self._kind, self._bins, self._weights = shape, kind, bins, weights
        self._orders = {1: 1.0, 2: live.bend**2 / 2} if live else {1: 1.0}
        factors = (live.rows, live.columns) if live else (np.ones((1, shape[0])), np.ones((1, shape[1])))
        steps = [2 * math.pi / side for side in padded_shape(shape)]
        self._y = _AxisSums(kind, bins[0], factors[0], steps[0], {y for y, _ in weights}, same_row)
        self._x = _AxisSums(kind, bins[1], factors[1], steps[1], {x for _, x in weights}, True)

    def __call__(self, model: DoubleGaussian) -> Floats:
        """[weights, rows, columns]"""
        layers = np.zeros((len(self._weights), self._y.bins, self._x.bins))
        for lobe, (order, share) in itertools.product(model.lobes(), self._orders.items()):
            y, x, factor = (
                self._y.sums(lobe.y, order),
                self._x.sums(lobe.x, order),
                np.asarray(lobe.amplitude),
            )
            if self._kind == lobe.y.geometry.peaked:
                u, v = (bins - at for bins, at in zip(self._bins, lobe.peak(self._shape), strict=True))
                factor = factor * tilted(u, v, lobe.blurred_deviations(), lobe.tilt)
            for layer, (weight_y, weight_x) in zip(layers, self._weights, strict=True):
                layer += factor**order * share * (y[weight_y] @ x[weight_x].T)
        return layers


def live_factors(live: Floats, bend: float) -> Live:
    if is_large(live.shape):
        # A response is smooth, so a few broad stripes of it span the same rows as all of its own.
        basis = np.linalg.qr(
            np.stack([part.mean(axis=0) for part in np.array_split(live, min(16, len(live)))]).T
        )[0]
        left, strengths, right = np.linalg.svd(live @ basis, full_matrices=False)
        right = right @ basis.T
    else:
        left, strengths, right = np.linalg.svd(live, full_matrices=False)
    return Live((left * strengths).T[:LIVE_RANK], right[:LIVE_RANK], bend)


class _AxisSums:
    """Sums over the pairs of positions on one axis that fall into each bin."""

    def __init__(
        self, kind: str, bins: Integers, factors: Floats, step: float, weights: set[str], coincident: bool
    ) -> None:
        side = factors.shape[1]
        self.bins = len(bins)
        first = np.arange(side)[None, :]
        second = bins[:, None] - first if kind == "sum" else first - bins[:, None] + side - 1
        valid = (second >= 0) & (second < side) & (coincident | (first != second))
        self._first, self._second = first, np.clip(second, 0, side - 1)
        products = np.einsum("aw,bkw->kabw", factors, factors[:, self._second] * valid)
        self._products = products.reshape(len(bins), -1, side)
        phase = step * (first - second if kind == "sum" else first + second)
        values = {"one": np.ones_like(phase), "cos": np.cos(phase), "sin": np.sin(phase)}
        self._names = sorted(weights)
        self._weights = np.stack([values[name] for name in self._names], axis=-1)
        self._cache: dict[tuple[Axis, int], dict[str, Floats]] = {}

    def sums(self, axis: Axis, order: int) -> dict[str, Floats]:
        """[bins, terms] for each weight. Cached, since a Jacobian varies one axis at a time."""
        if (axis, order) not in self._cache:
            joint = axis.joint(self._first, self._second) ** order
            sums = self._products @ (self._weights * joint[..., None])
            self._cache[axis, order] = dict(zip(self._names, np.moveaxis(sums, -1, 0), strict=True))
        return self._cache[axis, order]


@kernel
def pixel_gaussian(first: float, count: int, deviation: float) -> Floats:
    """A Gaussian blurred by two pixels' widths, at `count` offsets that rise by 1 from `first`.

    It is the second difference of the Gaussian's second integral.
    """
    values = np.empty(count)
    for index in range(count):
        # The negative side does not cancel.
        left = -abs(first + index)
        outer = _second_integral(left + 1, deviation) + _second_integral(left - 1, deviation)
        values[index] = outer - 2 * _second_integral(left, deviation)
    return values


@kernel
def _second_integral(edge: float, deviation: float) -> float:
    reduced = edge / deviation
    density = math.exp(-0.5 * reduced**2) / math.sqrt(2 * math.pi)
    return edge * math.erfc(-reduced / math.sqrt(2)) / 2 + deviation * density
