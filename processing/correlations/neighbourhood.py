"""The bins around one place of a projection, with what each fold says of them."""

import math
from dataclasses import dataclass

import numpy as np

from pairscope.processing.common.arrays import Floats, Mask
from pairscope.processing.fitting.model import PIXEL_VARIANCE, DoubleGaussian, pixel_gaussian, tilted
from pairscope.processing.results.figures import Figure


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    window: tuple[slice, slice]
    u: Floats
    v: Floats
    """The rows and the columns, counted from the place."""
    layers: Floats
    """[layers, rows, columns]"""
    deviation: Floats
    """Of each bin, if pixels were independent. Infinite where it is masked."""
    folds: Floats
    """[folds, layers, rows, columns]. The squares of a linear function of these add up to its variance."""

    @property
    def usable(self) -> Mask:
        return np.isfinite(self.deviation)

    def measure(self, weights: Floats) -> Figure:
        """The sum of the first layers under these weights, with its jackknife error."""
        weights = weights.reshape(-1, *self.deviation.shape)
        shifts = np.tensordot(self.folds[:, : len(weights)], weights, 3)
        return Figure(float((weights * self.layers[: len(weights)]).sum()), math.hypot(*shifts) or None)

    def nominal_error(self, weights: Floats) -> float:
        return math.sqrt(float(((weights * np.where(self.usable, self.deviation, 0)) ** 2).sum()))

    def gaussian(
        self, deviations: tuple[float, float], tilt: float = 0.0, at: tuple[float, float] = (0, 0)
    ) -> Floats:
        """Of unit area, as the pixels show it. The deviations are those before they blur it."""
        u, v = self.u - at[0], self.v - at[1]
        y, x = (
            pixel_gaussian(float(bins[0]), len(bins), float(width))
            for bins, width in zip((u, v), deviations, strict=True)
        )
        blurred = (
            math.sqrt(deviations[0] ** 2 + PIXEL_VARIANCE),
            math.sqrt(deviations[1] ** 2 + PIXEL_VARIANCE),
        )
        return np.asarray(np.outer(y, x) * tilted(u, v, blurred, tilt))

    def solver(self, columns: Floats, within: Mask | bool = True) -> Floats:
        """Weights that give the least-squares share of each of [terms, rows, columns]."""
        design = (columns * within / self.deviation).reshape(len(columns), -1)
        norms = np.maximum(np.linalg.norm(design, axis=1), 1e-300)[:, None]
        inverse = np.linalg.pinv((design / norms) @ (design / norms).T, 1e-10, hermitian=True)
        return np.asarray((inverse @ (design / norms) / norms).reshape(columns.shape) / self.deviation)

    def area_weights(self, model: DoubleGaussian) -> Floats:
        """They give the area of a peak shaped like the model's, above a level."""
        shape = self.gaussian((model.y.across_deviation, model.x.across_deviation), model.tilt)
        y, x = (
            np.abs(bins) <= 5 * width + 3
            for bins, width in zip((self.u, self.v), model.blurred_deviations(), strict=True)
        )
        return np.asarray(self.solver(np.stack([shape, np.ones(shape.shape)]), y[:, None] & x)[0])
