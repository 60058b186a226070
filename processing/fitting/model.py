"""The double Gaussian on a grid of pixels, and what each view of C would show of it."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pairscope.processing.common.arrays import Floats, Integers, Shape
from pairscope.processing.common.compiling import kernel, reordering_kernel
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.common.sizes import is_large
from pairscope.processing.kernels.spectra import padded_shape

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

    def total(self, side: int) -> float:
        """Of `matrix`."""
        plus, minus = self.tables(side)
        return float(
            _pair_sums((True, True, np.arange(len(plus))), plus, minus[None], np.ones((1, side))).sum()
        )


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
        return self.amplitude * self.y.total(shape[0]) * self.x.total(shape[1])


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

    def with_live(self, live: Live) -> "ProjectedModel":
        """Of a patch without the pairs that share a row."""
        return ProjectedModel(self._shape, self._kind, self._bins, self._weights, live)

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
        self.bins, self._names = len(bins), sorted(weights)
        self._pairs, self._factors = (
            (kind == "sum", coincident, np.asarray(bins, np.int64)),
            np.array(factors, float, order="C"),
        )
        side = factors.shape[1]
        phase = step * (np.arange(side - 1, -side, -1) if kind == "sum" else np.arange(2 * side - 1))
        values = {"one": np.ones_like(phase), "cos": np.cos(phase), "sin": np.sin(phase)}
        self._weights = np.stack([values[name] for name in self._names])
        self._cache: dict[tuple[Axis, int], dict[str, Floats]] = {}

    def sums(self, axis: Axis, order: int) -> dict[str, Floats]:
        """[bins, terms] for each weight. Cached, since a Jacobian varies one axis at a time."""
        if (axis, order) not in self._cache:
            plus, minus = (table**order for table in axis.tables(self._factors.shape[1]))
            across, along = (plus, minus) if self._pairs[0] else (minus[::-1].copy(), plus)
            sums = _pair_sums(self._pairs, across, along * self._weights, self._factors)
            self._cache[axis, order] = dict(zip(self._names, sums, strict=True))
        return self._cache[axis, order]


@reordering_kernel
def _pair_sums(pairs: tuple[bool, bool, Integers], across: Floats, along: Floats, factors: Floats) -> Floats:
    """[weights, bins, terms]. `across` is the factor that a whole bin shares, and `along` the other."""
    (of_sums, coincident, bins), (rank, side) = pairs, factors.shape
    sums, line = np.zeros((len(along), len(bins), rank * rank)), np.empty(side)
    # Laid out so that the loops read forwards, which lets them use vectors.
    partners = factors[:, ::-1].copy() if of_sums else factors
    for index, at in enumerate(bins):
        start, stop = max(at - side + 1, 0), min(at + 1, side)
        second = at - start if of_sums else start - at + side - 1
        place, step = (second - start + side - 1, -2) if of_sums else (start + second, 2)
        for weight in range(len(along) if across[at] else 0):
            shares = along[weight, place::step]
            for first in range(stop - start):
                line[first] = shares[first]
            if not coincident and of_sums and at % 2 == 0:
                line[at // 2 - start] = 0
            elif not coincident and not of_sums and start == second:
                line[:] = 0
            for term in range(rank * rank):
                total, own = 0.0, factors[term // rank, start:stop]
                others = partners[term % rank, start - at + side - 1 :]
                for first in range(len(own)):
                    total += own[first] * others[first] * line[first]
                sums[weight, index, term] = across[at] * total
    return sums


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
