"""The least-squares fit of the double Gaussian to the neighbourhood of the peak."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from pairscope.processing.accumulators.projections import ProjectionViews
from pairscope.processing.accumulators.spectra import padded_shape
from pairscope.processing.arrays import Floats, Shape
from pairscope.processing.fitting.evidence import Noise, across_rows
from pairscope.processing.fitting.model import PIXEL_VARIANCE, Axis, DoubleGaussian, Live, ProjectedModel
from pairscope.processing.fitting.peak import Peak
from pairscope.processing.geometry import Geometry

NARROW_BEAM_PX = 14
"""Below this deviation along the ridge the weighted sums barely vary, so the other projection joins in."""


class Patch(NamedTuple):
    """Bins of one projection, each layer with a free constant."""

    window: tuple[slice, slice]
    model: ProjectedModel
    weights: Floats
    """1 / noise."""

    def cut(self, layers: Floats) -> Floats:
        return layers[..., self.window[0], self.window[1]]

    def level(self, layers: Floats) -> Floats:
        """Each layer's best constant."""
        return np.average(layers, (-2, -1), self.weights**2, keepdims=True)

    def whitened(self, layers: Floats) -> Floats:
        return ((layers - self.level(layers)) * self.weights).ravel()


@dataclass(frozen=True, eq=False)
class Fit:
    model: DoubleGaussian
    patches: tuple[Patch, ...]
    """The peak's, then for a narrow beam the other projection's."""
    sensitivity: Floats
    """How the model's vector moves with each whitened bin."""

    def shift(self, ridge: Floats, other: Floats) -> Floats:
        """The vector's answer to these projections, to first order and up to a constant."""
        return self.sensitivity @ _whitened(self.patches, ridge, other)

    def nominal_error(self, figure: Callable[[DoubleGaussian], float]) -> float:
        """As if bins were independent: a little low, but steady enough to decide what is supported."""
        variances, directions = np.linalg.eigh(self.sensitivity @ self.sensitivity.T)
        return self.spread(figure, (directions * np.sqrt(np.abs(variances))).T)

    def spread(self, figure: Callable[[DoubleGaussian], float], shifts: Floats) -> float:
        """The root sum of squares of the figure's first-order changes under each of the shifts."""
        step, value, vector = 1e-4, figure(self.model), self.model.vector()
        moved = [figure(DoubleGaussian.from_vector(self.model.y.geometry, vector + step * s)) for s in shifts]
        return math.hypot(*(other - value for other in moved)) / step


def first_guess(views: ProjectionViews, geometry: Geometry, peak: Peak) -> DoubleGaussian:
    """From how far each weighted sum of the peak falls short of the plain one."""
    shape = _shape(views)
    y, x = np.indices(views.sum.shape)
    nearness = np.exp(-((y - peak.position[0]) ** 2 + (x - peak.position[1]) ** 2) / (2 * peak.width_px**2))
    sums = np.tensordot(views.ridge, nearness, 2)
    axes = []
    for axis, (cosine, sine) in enumerate([(2, 4), (1, 3)]):
        step = 2 * math.pi / padded_shape(shape)[axis]
        coherence = complex(sums[cosine], 0 if geometry.mirrored else sums[sine]) / (abs(sums[0]) or 1)
        size = float(np.clip(coherence.real if geometry.mirrored else abs(coherence), 0.2, 0.99))
        total = peak.position[axis] if geometry.mirrored else np.angle(coherence) % (2 * math.pi) / step
        centre = min(float(total) / 2, shape[axis] - 1.0)
        axes.append(Axis(geometry, peak.width_px, step**2 / (-2 * math.log(size)), centre))
    unit = DoubleGaussian(1.0, *axes)
    return unit._replace(amplitude=2 * (abs(float(sums[0])) or 1) / unit.total(shape))


def fit_model(views: ProjectionViews, noise: Noise, live: Live | None, guess: DoubleGaussian) -> Fit:
    """Fit within a window sized by the guess. Call again with the result to let the window follow."""
    geometry, shape = guess.y.geometry, _shape(views)
    patches = _patches(shape, noise, live, guess)
    data = _whitened(patches, views.ridge, across_rows(views, geometry.other.peaked))
    lower, upper = _bounds(shape)
    precisions = [max(axis.along_precision, side**-2) for axis, side in zip(guess[1:], shape, strict=True)]
    scale = np.array([abs(guess.amplitude), 1, precisions[0], 1, 1, precisions[1], 1])

    def residuals(scaled: Floats) -> Floats:
        model = DoubleGaussian.from_vector(geometry, scaled * scale)
        return np.concatenate([patch.whitened(patch.model(model)) for patch in patches]) - data

    start = np.clip(guess.vector(), lower, upper) / scale
    solution = least_squares(
        residuals, start, bounds=(lower / scale, upper / scale), x_scale="jac", ftol=1e-7, max_nfev=30
    )
    # A parameter that the data cannot see must get a huge error, where a pseudo-inverse would give it none.
    normal = solution.jac.T @ solution.jac
    normal += np.diag(1e-12 * np.diag(normal) + 1e-6)
    sensitivity = scale[:, None] * np.linalg.solve(normal, solution.jac.T)
    return Fit(DoubleGaussian.from_vector(geometry, solution.x * scale), patches, sensitivity)


def peak_position(model: DoubleGaussian, shape: Shape, kind: str) -> tuple[int, int]:
    """The bin of a projection on which the model is centred."""
    if kind == "minus":
        return shape[0] - 1, shape[1] - 1
    row, column = np.clip(np.rint([2 * model.y.centre, 2 * model.x.centre]), 0, 2 * np.array(shape) - 2)
    return int(row), int(column)


def _patches(shape: Shape, noise: Noise, live: Live | None, guess: DoubleGaussian) -> tuple[Patch, ...]:
    def patch(kind: str, deviations: list[float], weights: tuple[tuple[str, str], ...]) -> Patch:
        middles, radii = peak_position(guess, shape, kind), [math.ceil(4.5 * d) + 3 for d in deviations]
        rows, columns = (
            slice(max(middle - radius, 0), min(middle + radius + 1, 2 * side - 1))
            for middle, radius, side in zip(middles, radii, shape, strict=True)
        )
        model = ProjectedModel(shape, kind, (np.r_[rows], np.r_[columns]), weights, live)
        return Patch((rows, columns), model, 1 / noise.deviation(kind)[rows, columns])

    geometry, axes = guess.y.geometry, (guess.y, guess.x)
    across = [math.sqrt(axis.across_deviation**2 + PIXEL_VARIANCE) for axis in axes]
    patches = [patch(geometry.peaked, across, geometry.ridge_weights)]
    if min(axis.along_precision for axis in axes) > NARROW_BEAM_PX**-2:
        along = [axis.along_precision**-0.5 for axis in axes]
        patches.append(patch(geometry.other.peaked, along, (("one", "one"),)))
    return tuple(patch for patch in patches if patch.weights.any())


def _whitened(patches: tuple[Patch, ...], ridge: Floats, other: Floats) -> Floats:
    layers = (ridge, other[None])
    return np.concatenate([p.whitened(p.cut(image)) for p, image in zip(patches, layers, strict=False)])


def _bounds(shape: Shape) -> tuple[Floats, Floats]:
    lower = [value for side in shape for value in (0.02, -8 / side**2, -side / 2)]
    upper = [value for side in shape for value in (side, 1 / PIXEL_VARIANCE, 1.5 * side)]
    return np.array([0.0, *lower]), np.array([np.inf, *upper])


def _shape(views: ProjectionViews) -> Shape:
    return views.variance.shape[0], views.variance.shape[1]
