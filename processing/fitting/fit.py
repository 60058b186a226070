"""The least-squares fit of the double Gaussian to the neighbourhood of the peak."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from pairscope.processing.accumulators.bins import Bins, stacked
from pairscope.processing.accumulators.folds import fitted_radius
from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.common.arrays import Floats, Mask, Shape, around
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.common.sizes import is_large
from pairscope.processing.correlations.noise import Noise
from pairscope.processing.correlations.peak_search import Peak
from pairscope.processing.fitting.model import (
    ACROSS,
    ALONG,
    AMPLITUDE,
    CENTRES,
    PIXEL_VARIANCE,
    SEPARATION,
    TILT,
    Axis,
    DoubleGaussian,
    Live,
    ProjectedModel,
)
from pairscope.processing.kernels.spectra import padded_shape

MOST_TILT = 0.995
MOST_MASKED = 32
NARROW_BEAM_PX = 14
"""Below this deviation along the ridge the weighted sums barely vary, so the other projection joins in."""


class Patch(NamedTuple):
    """Bins of one projection, each layer with a free constant."""

    window: tuple[slice, slice]
    model: ProjectedModel
    weights: Floats
    """1 / noise."""

    def cut(self, layers: Sequence[Bins]) -> Floats:
        return stacked(layers, self.window)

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
    chi_square: float
    converged: bool

    def shift(self, cuts: list[Floats]) -> Floats:
        """The vector's answer to these layers of each patch, to first order and up to a constant."""
        return self.sensitivity @ _whitened(self.patches, cuts)

    def nominal_error(self, figure: Callable[[DoubleGaussian], float]) -> float:
        """As if bins were independent: a little low, but steady enough to decide what is supported."""
        variances, directions = np.linalg.eigh(self.sensitivity @ self.sensitivity.T)
        return self.spread(figure, (directions * np.sqrt(np.abs(variances))).T)

    def spread(self, figure: Callable[[DoubleGaussian], float], shifts: Floats) -> float:
        """The root sum of squares of the figure's first-order changes under each of the shifts."""
        return math.hypot(*self.changes(figure, shifts))

    def changes(self, figure: Callable[[DoubleGaussian], float], shifts: Floats) -> list[float]:
        step, value, vector = 1e-4, figure(self.model), self.model.vector()
        moved = [figure(DoubleGaussian.from_vector(self.model.y.geometry, vector + step * s)) for s in shifts]
        return [(other - value) / step for other in moved]


def first_guess(views: ProjectionViews, geometry: Geometry, peak: Peak) -> DoubleGaussian:
    """From how far each weighted sum of the peak falls short of the plain one."""
    shape = views.shape
    window = around(peak.position, math.ceil(8 * peak.width_px), views.peaked.shape)
    y, x = np.ogrid[window]
    nearness = np.exp(-((y - peak.position[0]) ** 2 + (x - peak.position[1]) ** 2) / (2 * peak.width_px**2))
    sums = np.tensordot(stacked(views.ridge, window), nearness, 2)
    axes = []
    for axis, (cosine, sine) in enumerate([(2, 4), (1, 3)]):
        step = 2 * math.pi / padded_shape(shape)[axis]
        coherence = complex(sums[cosine], 0 if geometry.mirrored else sums[sine]) / (abs(sums[0]) or 1)
        size = float(np.clip(coherence.real if geometry.mirrored else abs(coherence), 0.2, 0.99))
        total = peak.position[axis] if geometry.mirrored else np.angle(coherence) % (2 * math.pi) / step
        centre = min(float(total) / 2, shape[axis] - 1.0)
        separation = 0 if geometry.mirrored else peak.position[axis] - (shape[axis] - 1)
        axes.append(Axis(geometry, peak.width_px, step**2 / (-2 * math.log(size)), centre, float(separation)))
    unit = DoubleGaussian(1.0, axes[0], axes[1])
    return unit._replace(amplitude=2 * (abs(float(sums[0])) or 1) / unit.total(shape))


def fit_model(
    views: ProjectionViews, noise: Noise, live: Live | None, guess: DoubleGaussian, peak_alone: bool = False
) -> Fit:
    """Fit within a window sized by the guess. Call again with the result to let the window follow.

    A tilt or a separation is fitted only if the guess has one. Two beams in the far field keep the guess's
    separation and widths: the ridge alone cannot tell the one from the others.
    """
    geometry, shape = guess.y.geometry, views.shape
    patches = _patches(shape, noise, live, guess)[: 1 if peak_alone else 2]
    others = [patch.cut([views.across_rows(geometry.other.peaked)]) for patch in patches[1:]]
    data = _whitened(patches, [patches[0].cut(views.ridge), *others])
    lower, upper = _bounds(shape)
    free, vector, scale = _free(guess), np.clip(guess.vector(), lower, upper), np.ones(len(lower))
    scale[AMPLITUDE], scale[ALONG] = abs(guess.amplitude), np.maximum(vector[ALONG], np.array(shape) ** -2.0)

    def model_at(scaled: Floats) -> DoubleGaussian:
        vector[free] = scaled * scale[free]
        return DoubleGaussian.from_vector(geometry, vector)

    def residuals(scaled: Floats) -> Floats:
        model = model_at(scaled)
        return np.concatenate([patch.whitened(patch.model(model)) for patch in patches]) - data

    start, *bounds = ((each / scale)[free] for each in (vector, lower, upper))
    solution = least_squares(residuals, start, bounds=bounds, x_scale="jac", ftol=1e-7, max_nfev=30)
    # A parameter that the data cannot see must get a huge error, where a pseudo-inverse would give it none.
    normal = solution.jac.T @ solution.jac
    normal += np.diag(1e-12 * np.diag(normal) + 1e-6)
    sensitivity = np.zeros((len(vector), len(data)))
    sensitivity[free] = scale[free, None] * np.linalg.solve(normal, solution.jac.T)
    return Fit(model_at(solution.x), patches, sensitivity, 2 * float(solution.cost), solution.status > 0)


def mask_bias(fit: Fit, live: Live | None, masked: Mask) -> Floats | None:
    """The fit takes masked pixels for live ones. This is how far their missing pairs move its vector.

    It holds to first order, so only for a few. In a large frame those few change nothing.
    """
    rows, columns = np.nonzero(masked)
    if not 0 < len(rows) <= min(MOST_MASKED, masked.size / 100) or is_large(masked.shape):
        return None
    y, x, bend = live or Live(np.ones((1, len(masked))), np.ones((1, masked.shape[1])), 0.0)
    # Each masked pixel is one more outer product, which cancels its response.
    holes_y = -(y[:, rows] * x[:, columns]).sum(axis=0)[:, None] * np.eye(len(masked))[rows]
    holed = Live(np.vstack([y, holes_y]), np.vstack([x, np.eye(masked.shape[1])[columns]]), bend)
    return fit.shift(
        [patch.model.with_live(holed)(fit.model) - patch.model(fit.model) for patch in fit.patches]
    )


def _free(model: DoubleGaussian) -> list[int]:
    two, mirrored = any(model.separation), model.y.geometry.mirrored
    more = (
        ([] if two and mirrored else ALONG)
        + (TILT if model.tilt else [])
        + (SEPARATION if two and not mirrored else [])
    )
    return sorted(AMPLITUDE + ACROSS + CENTRES + more)


def peak_position(model: DoubleGaussian, shape: Shape, kind: str) -> tuple[int, int]:
    """The bin of a projection on which the model is centred."""
    middle = (
        np.array(shape) - 1 + model.separation
        if kind == "minus"
        else [2 * model.y.centre, 2 * model.x.centre]
    )
    row, column = np.clip(np.rint(middle), 0, 2 * np.array(shape) - 2)
    return int(row), int(column)


def _patches(shape: Shape, noise: Noise, live: Live | None, guess: DoubleGaussian) -> tuple[Patch, ...]:
    def patch(kind: str, deviations: list[float], weights: tuple[tuple[str, str], ...]) -> Patch:
        middles, radii = peak_position(guess, shape, kind), map(fitted_radius, deviations)
        rows, columns = (
            slice(max(middle - radius, 0), min(middle + radius + 1, 2 * side - 1))
            for middle, radius, side in zip(middles, radii, shape, strict=True)
        )
        model = ProjectedModel(shape, kind, (np.r_[rows], np.r_[columns]), weights, live)
        return Patch((rows, columns), model, 1 / noise.deviation(kind)[rows, columns].astype(float))

    geometry, axes = guess.y.geometry, (guess.y, guess.x)
    patches = [patch(geometry.peaked, list(guess.blurred_deviations()), geometry.ridge_weights)]
    if min(axis.along_precision for axis in axes) > NARROW_BEAM_PX**-2 and ALONG[0] in _free(guess):
        along = [axis.along_precision**-0.5 for axis in axes]
        patches.append(patch(geometry.other.peaked, along, (("one", "one"),)))
    return tuple(patch for patch in patches if patch.weights.any())


def _whitened(patches: tuple[Patch, ...], cuts: list[Floats]) -> Floats:
    return np.concatenate([patch.whitened(cut) for patch, cut in zip(patches, cuts, strict=True)])


def _bounds(shape: Shape) -> tuple[Floats, Floats]:
    lower = [value for side in shape for value in (0.02, -8 / side**2, -side / 2)]
    upper = [value for side in shape for value in (side, 1 / PIXEL_VARIANCE, 1.5 * side)]
    return np.array([0.0, *lower, -MOST_TILT, -shape[0], -shape[1]]), np.array(
        [np.inf, *upper, MOST_TILT, *shape]
    )
