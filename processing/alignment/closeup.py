"""The picture of the peak, and the cuts through it."""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.alignment.spot import Cutout, Gaussian, profile, profile_top
from pairscope.processing.alignment.tracker import Tracker
from pairscope.processing.common.arrays import Floats, Integers
from pairscope.processing.common.cells import cell_size, coarse

RADII_PX = (12, 24, 48, 96)
OVERVIEW_CELLS = 64
FIT_POINTS_PER_BIN = 4


class Cut(NamedTuple):
    bins: Floats
    measured: Floats
    fit_bins: Floats
    fit: Floats


class Closeup(NamedTuple):
    image: Floats
    """NaN where masked."""
    first: tuple[int, int]
    """The (y, x) of `image[0, 0]`, as a sum or a difference of positions."""
    cuts: tuple[Cut, Cut] | None
    """Along y and x, as shares of the fitted height. None without a peak: `image` is then everything."""


class Zoom:
    """Moves only when the peak has, so that the picture stands still."""

    def __init__(self, tracker: Tracker, shape: tuple[int, int]) -> None:
        self._tracker = tracker
        self._origin = (1 - shape[0], 1 - shape[1]) if tracker.kind == "minus" else (0, 0)
        self._view = (-math.inf, -math.inf, RADII_PX[0])

    def closeup(self) -> Closeup:
        spot = self._tracker.spot
        if spot is None:
            return Closeup(self._overview(), self._origin, None)
        gaussian = spot.gaussian
        y, x, radius = self._view = self._view_of(gaussian)
        cutout = self._tracker.cutout(y, x, radius, radius)
        image = np.where(
            cutout.usable, (cutout.layers.mean(axis=0) - gaussian.level) / gaussian.height, np.nan
        )
        first = int(cutout.rows[0]) + self._origin[0], int(cutout.columns[0]) + self._origin[1]
        return Closeup(image, first, self._cuts(cutout, image, gaussian))

    def _overview(self) -> Floats:
        """In coarse cells, in which a peak too broad to be detected may yet be seen."""
        image = self._tracker.projection(self._tracker.kind)
        size = cell_size((image.shape[0], image.shape[1]), OVERVIEW_CELLS)
        return coarse(image, OVERVIEW_CELLS).repeat(size, axis=0).repeat(size, axis=1)

    def _view_of(self, gaussian: Gaussian) -> tuple[float, float, int]:
        y, x, radius = self._view
        widest = max(gaussian.deviation_y, gaussian.deviation_x)
        if not 3 * widest <= radius <= 10 * widest:
            radius = next((each for each in RADII_PX if each >= 4 * widest), RADII_PX[-1])
        if math.hypot(gaussian.y - y, gaussian.x - x) > radius / 6:
            y, x = gaussian.y, gaussian.x
        return y, x, radius

    def _cuts(self, cutout: Cutout, image: Floats, gaussian: Gaussian) -> tuple[Cut, Cut]:
        along_y, along_x = gaussian.profiles(cutout.rows, cutout.columns)
        across_y = along_y / profile_top(gaussian.deviation_y)
        across_x = along_x / profile_top(gaussian.deviation_x)
        return (
            _cut(image, across_x, cutout.rows, gaussian.y, gaussian.deviation_y, self._origin[0]),
            _cut(image.T, across_y, cutout.columns, gaussian.x, gaussian.deviation_x, self._origin[1]),
        )


def _cut(image: Floats, across: Floats, bins: Integers, centre: float, deviation: float, origin: int) -> Cut:
    """Every line that crosses the peak adds to the cut as much as it holds of it."""
    weights = np.isfinite(image) @ across**2
    measured = np.nan_to_num(image) @ across / np.where(weights > 0, weights, np.nan)
    shifts = np.arange(FIT_POINTS_PER_BIN) / FIT_POINTS_PER_BIN
    fit = np.array([profile(bins, centre - shift, deviation) for shift in shifts]).T / profile_top(deviation)
    return Cut(bins + float(origin), measured, (bins[:, None] + shifts).ravel() + origin, fit.ravel())
