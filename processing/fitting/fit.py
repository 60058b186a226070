"""The least-squares fit of the double Gaussian to the neighbourhood of the peak."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.common.figure import SEARCHED
from pairscope.processing.common.gaussians import PIXEL_VARIANCE
from pairscope.processing.correlations.beams import Beams
from pairscope.processing.correlations.peak_shape import MOST_TILT
from pairscope.processing.correlations.record import Correlations, PairPeak
from pairscope.processing.fitting.goodness import Goodness, goodness
from pairscope.processing.fitting.model import (
    ACROSS,
    ALONG,
    AMPLITUDE,
    CENTRES,
    SEPARATION,
    TILT,
    Axis,
    DoubleGaussian,
)
from pairscope.processing.fitting.patch import Patch
from pairscope.processing.fitting.weighing import Weighing

LEAST_TILT = 0.05
NARROW_BEAM_PX = 14
"""Below this deviation along the ridge the weighted sums barely vary, so the other projection joins in."""

Formula = Callable[[DoubleGaussian], float]


@dataclass(frozen=True, eq=False)
class Fit:
    model: DoubleGaussian
    converged: bool
    shifts: Floats
    """Of the model's vector, one for each fold. Their squares add up to its variance."""
    nominal_shifts: Floats
    """The same if bins were independent: a little low, but steady enough to decide what is supported."""
    goodness: Goodness

    def error(self, figure: Formula) -> float | None:
        return self._spread(figure, self.shifts) if len(self.shifts) else None

    def nominal_error(self, figure: Formula) -> float:
        return self._spread(figure, self.nominal_shifts)

    def _spread(self, figure: Formula, shifts: Floats) -> float:
        step, value, vector = 1e-4, figure(self.model), self.model.vector()
        moved = [figure(DoubleGaussian.from_vector(self.model.y.geometry, vector + step * s)) for s in shifts]
        return math.hypot(*((other - value) / step for other in moved))


def fit_peak(record: Correlations, peak: PairPeak, bunched: bool, separation: tuple[int, int] | None) -> Fit:
    """Twice, since the first guess sizes the windows and weighs their bins. `separation` is the user's."""
    model, shape = _first_guess(record, peak, separation), record.pixels.shape
    # What is no pairs would pass for a very narrow beam in the other projection.
    clean = not (bunched or peak.shape.unsteady or (record.geometry.mirrored and peak.neighbours.unsteady))
    clean = clean and not record.pixels.counting.echoes_only_in_minus
    weighing = Weighing(record, peak) if (record.pixels.weight != 1).any() else None
    for _ in range(2):
        short = min(model.y.along_precision, model.x.along_precision) > NARROW_BEAM_PX**-2
        both = clean and short and ALONG[0] in _free(model)
        patches = [Patch(record, peak, weighing, model, at_peak) for at_peak in (True, False)[: 1 + both]]
        model, sensitivity, converged = _solve(patches, model, shape)
    cuts = iter(record.folds([cut for patch in patches for cut in patch.excerpts]))
    folds = [np.stack([next(cuts) for _ in patch.layers], axis=1) for patch in patches]
    whitened = [
        patch.whitened(each).reshape(len(each), patch.data.size)
        for patch, each in zip(patches, folds, strict=True)
    ]
    shifts = np.concatenate(whitened, axis=1) @ sensitivity.T
    if len(shifts) and ALONG[0] not in _free(model):
        shifts = np.concatenate([shifts, _shifts_from_beams(model, peak.beams)])
    variances, directions = np.linalg.eigh(sensitivity @ sensitivity.T)
    nominal = (directions * np.sqrt(np.abs(variances))).T
    return Fit(model, converged, shifts, nominal, goodness(model, patches[0], folds[0], record))


def _first_guess(record: Correlations, peak: PairPeak, chosen: tuple[int, int] | None) -> DoubleGaussian:
    geometry, shape, beams, axes = record.geometry, peak.shape, peak.beams, []
    for axis, side in enumerate(record.pixels.shape):
        deviation, length, apart = (
            shape.single[2 + axis],
            shape.ridge.lengths_px[axis],
            shape.separation[axis],
        )
        total = shape.single[axis] if geometry.mirrored else shape.ridge.middles_px[axis]
        if geometry.mirrored and beams.two:
            # The sum peak is the same for two beams as for one, so the direct image must tell.
            apart = (chosen or beams.separation)[axis]
            length = math.sqrt(
                max(4 * np.mean(beams.shapes[:, 3 + axis] ** 2) - deviation**2 + PIXEL_VARIANCE, 1)
            )
        axes.append(Axis(geometry, deviation, length**-2, min(total / 2, side - 1.0), float(apart)))
    turned = abs(shape.tilt.significance) > SEARCHED and abs(shape.single.tilt) > LEAST_TILT
    return DoubleGaussian(1.0, axes[0], axes[1], shape.single.tilt * turned)


def _solve(patches: list[Patch], guess: DoubleGaussian, shape: Shape) -> tuple[DoubleGaussian, Floats, bool]:
    """Also how the model's vector moves with each whitened bin, and whether it converged."""

    def whitened(layers: list[Floats]) -> Floats:
        return np.concatenate(
            [patch.whitened(each).ravel() for patch, each in zip(patches, layers, strict=True)]
        )

    data, first = (
        whitened([patch.data for patch in patches]),
        whitened([patch.model(guess) for patch in patches]),
    )
    guess = guess._replace(amplitude=guess.amplitude * (abs(float(first @ data / (first @ first or 1))) or 1))
    lower, upper = _bounds(shape)
    free, vector, scale = _free(guess), np.clip(guess.vector(), lower, upper), np.ones(len(lower))
    scale[AMPLITUDE], scale[ALONG] = guess.amplitude, np.maximum(vector[ALONG], np.array(shape) ** -2.0)

    def model_at(scaled: Floats) -> DoubleGaussian:
        vector[free] = scaled * scale[free]
        return DoubleGaussian.from_vector(guess.y.geometry, vector)

    def residuals(scaled: Floats) -> Floats:
        model = model_at(scaled)
        return whitened([patch.model(model) for patch in patches]) - data

    start, *bounds = ((each / scale)[free] for each in (vector, lower, upper))
    solution = least_squares(residuals, start, bounds=bounds, x_scale="jac", ftol=1e-7, max_nfev=30)
    # A parameter that the data cannot see must get a huge error, where a pseudo-inverse would give it none.
    normal = solution.jac.T @ solution.jac
    normal += np.diag(1e-12 * np.diag(normal) + 1e-6)
    sensitivity = np.zeros((len(vector), len(data)))
    sensitivity[free] = scale[free, None] * np.linalg.solve(normal, solution.jac.T)
    return model_at(solution.x), sensitivity, solution.status > 0


def _free(model: DoubleGaussian) -> list[int]:
    """Two beams in the far field keep their separation and widths: the ridge cannot tell those apart."""
    two, mirrored = any(model.separation), model.y.geometry.mirrored
    along = [] if two and mirrored else ALONG + SEPARATION * two
    return sorted(AMPLITUDE + ACROSS + CENTRES + along + TILT * bool(model.tilt))


def _bounds(shape: Shape) -> tuple[Floats, Floats]:
    lower = [value for side in shape for value in (0.02, -8 / side**2, -side / 2)]
    upper = [value for side in shape for value in (side, 1 / PIXEL_VARIANCE, 1.5 * side)]
    return np.array([0.0, *lower, -MOST_TILT, -shape[0], -shape[1]]), np.array(
        [np.inf, *upper, MOST_TILT, *shape]
    )


def _shifts_from_beams(model: DoubleGaussian, beams: Beams) -> Floats:
    """The errors of what the direct image fixed."""
    errors = np.sqrt((beams.errors**2).sum(axis=0))
    shifts = np.zeros((4, len(model.vector())))
    shifts[range(2), SEPARATION] = errors[1:3]
    shifts[range(2, 4), ALONG] = model.vector()[ALONG] * errors[3:] / beams.shapes[:, 3:].mean(axis=0)
    return shifts
