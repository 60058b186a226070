"""A quick fit of one upright Gaussian on a level, with the noise of whatever follows from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers, Mask
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.gaussians import pixel_gaussian

NARROWEST_PX = 0.2
MOST_STEPS = 12
SETTLED = 0.003
"""Of a deviation."""
DERIVATIVE_STEP = 1e-3


class Gaussian(NamedTuple):
    """In bins. The deviations are those before two pixels' widths blur it."""

    area: float
    level: float
    y: float
    x: float
    deviation_y: float
    deviation_x: float

    @property
    def height(self) -> float:
        return self.area * profile_top(self.deviation_y) * profile_top(self.deviation_x)

    def profiles(self, rows: Integers, columns: Integers) -> tuple[Floats, Floats]:
        return profile(rows, self.y, self.deviation_y), profile(columns, self.x, self.deviation_x)


class Cutout(NamedTuple):
    """The same bins of each sub-sum."""

    layers: Floats
    """[parts, rows, columns]"""
    rows: Integers
    columns: Integers
    usable: Mask


@dataclass(frozen=True, eq=False)
class Spot:
    gaussian: Gaussian
    shifts: Floats
    """[parts, 6]: how each sub-sum alone would move the parameters, to first order."""
    bin_noise: float
    """The standard deviation of one bin of the mean."""
    noise_samples: int
    significance: float
    """The area over its noise, were the shape known."""
    newest_share: float
    """The height in the newest two sub-sums, over that in all."""

    def samples(self, formula: Callable[[Gaussian], float]) -> Floats:
        """What each sub-sum says."""
        vector, value = np.array(self.gaussian), formula(self.gaussian)
        near = np.array([formula(Gaussian(*(vector + DERIVATIVE_STEP * shift))) for shift in self.shifts])
        return np.asarray(value + (near - value) / DERIVATIVE_STEP)

    def figure(self, formula: Callable[[Gaussian], float]) -> Figure:
        return Figure(float(formula(self.gaussian)), mean_of(self.samples(formula)).error)


def mean_of(samples: Floats) -> Figure:
    return Figure(float(samples.mean()), float(samples.std(ddof=1)) / math.sqrt(len(samples)))


def profile(bins: Integers, centre: float, deviation: float) -> Floats:
    """Of unit area, over bins that follow each other."""
    return pixel_gaussian(float(bins[0] - centre), len(bins), float(deviation))


def profile_top(deviation: float) -> float:
    return float(pixel_gaussian(0.0, 1, float(deviation))[0])


def fit_spot(cutout: Cutout, start: Gaussian, widest: float) -> Spot | None:
    """Gauss–Newton from the place and widths of `start`. None if the cutout holds no bump."""
    layers = cutout.layers[:, cutout.usable].astype(float)
    if layers.shape[1] < 2 * len(start):
        return None
    data, gaussian = layers.mean(axis=0), start
    for _ in range(MOST_STEPS):
        design = _design(cutout, gaussian)
        # With the shape held: beside a free width, the area of a very wide bump can come out negative.
        area, level = _solve(design[:2], data)
        if not area > 0:
            return None
        steps = _solve(design, data)[2:] / area
        gaussian, moved = _stepped(gaussian._replace(area=area, level=level), steps, widest)
        if not (cutout.rows[0] <= gaussian.y <= cutout.rows[-1]):
            return None
        if not (cutout.columns[0] <= gaussian.x <= cutout.columns[-1]):
            return None
        if moved < SETTLED:
            break
    return _with_noise(gaussian, design, layers)


def _design(cutout: Cutout, gaussian: Gaussian) -> Floats:
    """[6, usable bins]: the unit-area shape, a level, and the shape's derivatives."""
    y, by_y, by_width_y = _with_derivatives(cutout.rows, gaussian.y, gaussian.deviation_y)
    x, by_x, by_width_x = _with_derivatives(cutout.columns, gaussian.x, gaussian.deviation_x)
    left = np.array([y, np.ones_like(y), by_y, y, by_width_y, y])
    right = np.array([x, np.ones_like(x), x, by_x, x, by_width_x])
    return np.asarray((left[:, :, None] * right[:, None, :])[:, cutout.usable])


def _with_derivatives(bins: Integers, centre: float, deviation: float) -> tuple[Floats, Floats, Floats]:
    here, step = profile(bins, centre, deviation), DERIVATIVE_STEP
    moved, widened = profile(bins, centre + step, deviation), profile(bins, centre, deviation + step)
    return here, (moved - here) / step, (widened - here) / step


def _solve(design: Floats, data: Floats) -> Floats:
    normal = design @ design.T
    scale = 1 / np.sqrt(np.maximum(normal.diagonal(), 1e-300))
    inverse = np.linalg.pinv(normal * scale * scale[:, None], 1e-10, hermitian=True) * scale * scale[:, None]
    return np.asarray(data @ design.T @ inverse)


def _stepped(gaussian: Gaussian, steps: Floats, widest: float) -> tuple[Gaussian, float]:
    """Steps are held to where the linearisation is good. Also gives the largest, in deviations."""
    before = np.array(gaussian[2:])
    reach = np.tile(np.maximum(before[2:], 0.5), 2)
    after = before + np.clip(steps, -reach * (1, 1, 0.35, 0.35), reach * (1, 1, 0.5, 0.5))
    after[2:] = np.clip(after[2:], NARROWEST_PX, widest)
    return Gaussian(*map(float, (*gaussian[:2], *after))), float(np.abs((after - before) / reach).max())


def _with_noise(gaussian: Gaussian, design: Floats, layers: Floats) -> Spot | None:
    parts, shape = len(layers), design[0] - design[0].mean()
    scatter = layers - layers.mean(axis=0)
    shifts = _solve(design, scatter)
    shifts[:, 2:] /= gaussian.area
    around = scatter[:, design[0] <= np.quantile(design[0], 0.7)]
    around -= around.mean(axis=1, keepdims=True)
    samples = (parts - 1) * (around.shape[1] - 1)
    bin_noise = math.sqrt(float((around**2).sum()) / samples / parts)
    overlaps, norm = layers @ shape, float(np.linalg.norm(shape))
    if not (bin_noise > 0 and overlaps.mean() > 0):
        return None
    significance = float(overlaps.mean()) / norm / bin_noise
    newest_share = float(overlaps[-2:].mean() / overlaps.mean())
    return Spot(gaussian, shifts, bin_noise, samples, significance, newest_share)
