"""What the direct image says of the beam: whether there are two, how wide each is, and whether it is
Gaussian.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares

from pairscope.processing.common.arrays import Floats, Mask
from pairscope.processing.common.cells import cell_size, coarse
from pairscope.processing.results.figures import Figure

CELLS = 40
MISFIT = 0.05
"""The rms residual within the beam, as a share of its height, from which it is not Gaussian."""
EDGE_SHARE = 0.1
"""With more of its height at the frame's edge, the beam's rms width cannot be known."""
CUT_OFF = "the frame cuts the beam off"
MOMENT_SIDE_PX = 256
"""Larger images are binned before their moments are taken."""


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

    @property
    def separation(self) -> Floats:
        """(y, x), pointing down or else to the right."""
        step = self.shapes[-1, 1:3] - self.shapes[0, 1:3]
        return np.asarray(step * (np.sign(step[np.abs(step).argmax()]) or 1))


def find_beams(light: Floats, count: int | None = None) -> Beams:
    """One or two Gaussians on a level. Without a `count`, two only if they fit and one does not."""
    size = cell_size((light.shape[0], light.shape[1]), CELLS)
    cells = coarse(light, CELLS)
    cells = (cells - cells.min()) / (np.ptp(cells) or 1)
    bright = np.argwhere(
        ndimage.uniform_filter(cells, 2) > 0.45 * ndimage.uniform_filter(cells, 2).max() - 1e-9
    )
    middle, spread = bright.mean(axis=0), bright.std(axis=0)
    beams = _fit(cells, np.array([[1, *middle, *(1.5 * spread + 0.5)]]))
    if count == 2 or (count is None and not beams.gaussian):
        variances, directions = np.linalg.eigh(np.cov(bright.T, bias=True))
        step, width = directions[:, 1] * math.sqrt(variances[1]), 1.5 * math.sqrt(max(variances[0], 0)) + 0.5
        two = _fit(cells, np.array([[1, *(middle + side * step), width, width] for side in (-1, 1)]))
        apart = math.hypot(*two.separation / two.shapes[:, 3:].mean(axis=0)) > 2
        alike = np.ptp(np.log(two.shapes[:, [0, 3, 4]]), axis=0).max() < math.log(3)
        beams = two if count == 2 or (apart and alike and two.misfit < MISFIT / 2) else beams
    shapes, errors = beams.shapes * (1, size, size, size, size), beams.errors * (1, size, size, size, size)
    shapes[:, 1:3] += (size - 1) / 2
    shapes[:, 3:] = np.sqrt(np.maximum(shapes[:, 3:] ** 2 - size**2 / 12, 0.01))
    order = np.argsort(shapes[:, 1 + np.ptp(shapes[:, 1:3], axis=0).argmax()])
    return Beams(shapes[order], errors[order], beams.misfit)


def beam_variances(light: Floats) -> tuple[Figure, Figure] | str:
    """The second moments in y and x, above the level that surrounds the beam."""
    size = cell_size((light.shape[0], light.shape[1]), MOMENT_SIDE_PX)
    light = coarse(light, MOMENT_SIDE_PX)
    smooth = ndimage.uniform_filter(light, 2 * cell_size((light.shape[0], light.shape[1]), CELLS) + 1)
    floor, top = np.quantile(smooth, 0.05), smooth.max()
    edge = np.concatenate([smooth[0], smooth[-1], smooth[:, 0], smooth[:, -1]])
    if (cut_off := (np.quantile(edge, 0.98) - floor) / ((top - floor) or 1)) >= EDGE_SHARE or top == floor:
        return CUT_OFF
    inside, outside = beam_window((smooth - floor) / (top - floor))
    dark = ~inside if np.mean(~inside) > 0.1 else outside >= np.quantile(outside, 0.9)
    beam, noise = (light - light[dark].mean()) * inside, float(light[dark].std())
    figures = []
    for places in np.indices(light.shape):
        squares = (places - np.average(places, weights=beam)) ** 2
        variance = float(np.average(squares, weights=beam))
        lever = (squares - variance)[inside] / beam.sum()
        error = noise * math.sqrt((lever**2).sum() + lever.sum() ** 2 / dark.sum())
        # A Gaussian that the frame cuts off at 2 % of its height loses 5 % of its variance.
        figures.append(
            Figure(size**2 * (variance - 1 / 12), size**2 * math.hypot(error, 2.5 * cut_off * variance))
        )
    return figures[0], figures[1]


def beam_window(heights: Floats) -> tuple[Mask, Floats]:
    """From a smooth image whose top is 1: the beam's pixels, and each pixel's distance from its core."""
    outside = ndimage.distance_transform_edt(heights < 0.2)
    return outside <= 1.3 * math.sqrt(np.count_nonzero(outside == 0) / math.pi), outside


def _fit(cells: Floats, start: Floats) -> Beams:
    rows, columns = np.arange(cells.shape[0]), np.arange(cells.shape[1])

    def image(vector: Floats) -> Floats:
        height, y, x, deviation_y, deviation_x = vector[1:].reshape(-1, 5).T[..., None]
        along_y, along_x = (
            np.exp(-0.5 * offset**2) for offset in ((rows - y) / deviation_y, (columns - x) / deviation_x)
        )
        return np.asarray(vector[0] + (height * along_y).T @ along_x)

    side = max(cells.shape)
    lower, upper = (
        [level, *bound * len(start)]
        for level, bound in ((-50, [1e-3, -side, -side, 0.3, 0.3]), (1, [50, *[5 * side] * 4]))
    )
    first = np.clip(np.append(0, start), lower, upper)
    found = least_squares(
        lambda vector: (image(vector) - cells).ravel(), first, bounds=(lower, upper), ftol=1e-5, max_nfev=40
    )
    fitted = image(found.x)
    residual, height = cells - fitted, max(float(np.ptp(fitted)), 0.3)
    # Second differences see the noise and the sensor's pattern of rows and columns, but no smooth misfit.
    noise = sum(np.median(np.abs(np.diff(residual, 2, axis))) ** 2 * 1.4826**2 / 6 for axis in (0, 1))
    lit = np.maximum(fitted - fitted.min(), ndimage.uniform_filter(cells, 3) - fitted.min()) > 0.2 * height
    variance = float(np.mean(residual[lit] ** 2)) if lit.any() else 0.0
    covariance = np.linalg.pinv(found.jac.T @ found.jac, hermitian=True) * max(
        variance, float(np.mean(residual**2))
    )
    misfit = math.sqrt(variance - noise) / height if variance > 2 * noise else 0.0
    return Beams(found.x[1:].reshape(-1, 5), np.sqrt(np.abs(np.diag(covariance)))[1:].reshape(-1, 5), misfit)
