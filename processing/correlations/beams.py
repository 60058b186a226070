"""What the direct image says of the beam: whether there are two, how wide, and whether Gaussian."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares

from pairscope.processing.common.arrays import Floats, Mask, Shape
from pairscope.processing.common.cells import cell_size, coarse
from pairscope.processing.correlations.pixels import Pixels

CELLS = 40
MISFIT = 0.05
"""The rms residual within the beam, as a share of its height, from which it is not Gaussian."""


class Beams(NamedTuple):
    """In pixels. A row of `shapes` is one beam's height, y, x, and deviation in y and in x."""

    shapes: Floats
    errors: Floats
    misfit: float
    """0 unless it stands out of the noise."""

    @property
    def two(self) -> bool:
        return len(self.shapes) == 2

    @property
    def gaussian(self) -> bool:
        return self.misfit < MISFIT

    def are_apart_by(self, separation: Floats | tuple[float, float]) -> bool:
        off = min(math.dist(side * self.separation, separation) for side in (-1, 1))
        return bool(self.two and off < self.shapes[:, 3:].min())

    def image(self, shape: Shape) -> Floats:
        return _image(self.shapes, np.arange(1.0 * shape[0]), np.arange(1.0 * shape[1]))

    @property
    def separation(self) -> Floats:
        """(y, x), pointing down or else to the right."""
        step = self.shapes[-1, 1:3] - self.shapes[0, 1:3]
        return np.asarray(step * (np.sign(step[np.abs(step).argmax()]) or 1))


def find_beams(pixels: Pixels, noise: Floats, count: int | None = None, level: float | None = None) -> Beams:
    """One or two Gaussians on a level. Without a `count`, two only if they fit and one does not.

    `noise` is the variance of each pixel's mean value. The `level` is fitted unless it is given.
    """
    size, light = cell_size(pixels.shape, CELLS), coarse(pixels.light, CELLS)
    known = coarse(1.0 * pixels.field, CELLS) == 1
    known |= np.count_nonzero(known) < CELLS
    lowest, span = light[known].min(), np.ptp(light[known]) or 1
    cells = (light - lowest) / span * known
    noise = coarse(noise / np.where(pixels.kept, pixels.weight, 1) ** 2, CELLS) / (size * span) ** 2
    fit = partial(_fit, cells, known, noise, None if level is None else (level - lowest) / span)
    bright = np.argwhere(
        ndimage.uniform_filter(cells, 2) > 0.45 * ndimage.uniform_filter(cells, 2).max() - 1e-9
    )
    middle, spread = bright.mean(axis=0), bright.std(axis=0)
    beams = fit(np.array([[1, *middle, *(1.5 * spread + 0.5)]]))
    if count == 2 or (count is None and not beams.gaussian):
        variances, directions = np.linalg.eigh(np.cov(bright.T, bias=True))
        step, width = directions[:, 1] * math.sqrt(variances[1]), 1.5 * math.sqrt(max(variances[0], 0)) + 0.5
        two = fit(np.array([[1, *(middle + side * step), width, width] for side in (-1, 1)]))
        apart = math.hypot(*two.separation / two.shapes[:, 3:].mean(axis=0)) > 2
        alike = np.ptp(np.log(two.shapes[:, [0, 3, 4]]), axis=0).max() < math.log(3)
        beams = two if count == 2 or (apart and alike and two.misfit < MISFIT / 2) else beams
    shapes, errors = (each * (span, size, size, size, size) for each in beams[:2])
    shapes[:, 1:3] += (size - 1) / 2
    shapes[:, 3:] = np.sqrt(np.maximum(shapes[:, 3:] ** 2 - size**2 / 12, 0.01))
    order = np.argsort(shapes[:, 1 + np.ptp(shapes[:, 1:3], axis=0).argmax()])
    return Beams(shapes[order], errors[order], beams.misfit)


def _image(shapes: Floats, rows: Floats, columns: Floats) -> Floats:
    height, y, x, deviation_y, deviation_x = shapes.T[..., None]
    along_y, along_x = (
        np.exp(-0.5 * offset**2) for offset in ((rows - y) / deviation_y, (columns - x) / deviation_x)
    )
    return np.asarray((height * along_y).T @ along_x)


def _fit(cells: Floats, known: Mask, noise: Floats, level: float | None, start: Floats) -> Beams:
    rows, columns, side = np.arange(1.0 * len(cells)), np.arange(1.0 * cells.shape[1]), max(cells.shape)

    def residuals(vector: Floats) -> Floats:
        rest = (cells - _image(vector.reshape(-1, 5), rows, columns))[known]
        return np.asarray(rest - (rest.mean() if level is None else level))

    lower, upper = (bound * len(start) for bound in ([1e-3, -side, -side, 0.3, 0.3], [50, *[5 * side] * 4]))
    first = np.clip(start.ravel(), lower, upper)
    found = least_squares(residuals, first, bounds=(lower, upper), ftol=1e-5, max_nfev=40)
    fitted, residual = _image(found.x.reshape(-1, 5), rows, columns), np.zeros(cells.shape)
    residual[known], height = found.fun, max(float(np.ptp(fitted)), 0.3)
    lit = known & (fitted - fitted.min() + np.maximum(ndimage.uniform_filter(residual, 3), 0) > 0.2 * height)
    lit = lit if lit.any() else known
    # Second differences see the sensor's pattern of rows and columns, but no smooth misfit.
    pattern = sum(np.median(np.abs(np.diff(residual, 2, axis))) ** 2 * 1.4826**2 / 6 for axis in (0, 1))
    variance, chance = float(np.mean(residual[lit] ** 2)), max(float(pattern), float(noise[lit].mean()))
    scatter = max(variance, float(np.mean(found.fun**2)))
    errors = np.sqrt(np.abs(np.diag(np.linalg.pinv(found.jac.T @ found.jac, hermitian=True))) * scatter)
    misfit = math.sqrt(variance - chance) / height if variance > 2 * chance else 0.0
    return Beams(found.x.reshape(-1, 5), errors.reshape(-1, 5), misfit)
