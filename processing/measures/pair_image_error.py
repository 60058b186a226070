"""A pair image that is a plain weighted sum of the band, and so can be compared, with each pixel's error."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from pairscope.processing.common.arrays import Floats, around
from pairscope.processing.common.figure import SIGNIFICANT
from pairscope.processing.correlations.band_reading import BandReading
from pairscope.processing.correlations.noise import Noise
from pairscope.processing.correlations.peak_shape import PeakShape
from pairscope.processing.measures.pair_images import LEAST_WEIGHT, band_weights, pair_image_of, peak_weights


@dataclass(frozen=True, eq=False)
class PairNoise:
    """Between two pixels, count·Var(C) = `chance`·variance·variance + `size`·`size`·C."""

    variance: Floats
    size: Floats
    """What one more photon adds to a pixel's variance, over what it adds to its mean."""
    chance: float
    count: int
    neighbours: Floats | None

    @classmethod
    def of(cls, noise: Noise, mean: Floats, counts: bool) -> "PairNoise":
        """`counts` says that the values are 0 and 1."""
        size = 1 - 2 * mean if counts else np.full(mean.shape, _photon_size(noise, mean))
        size = np.where(np.abs(size) > 1e-3, size, 1e-3)
        return cls(noise.variance, size, noise.estimator_noise, noise.count, noise.neighbours)


def plain_pair_image(band: BandReading, peak: PeakShape | None, noise: PairNoise) -> Floats | None:
    """[2, rows, columns]: the image in the units of C, and its error. None if the band misses the peak."""
    shape, fixes = peak_weights(band.place, peak), band.corrections
    if shape.sum() < LEAST_WEIGHT:
        return None
    weights = band_weights(band, peak, shape)
    gathered = band.gather(weights, shape)
    # The variance of a pair of pixels has the form of a corrected Γ, so the same pass adds it up.
    chance = (noise.variance / noise.size).astype(np.float32)[None]
    of_variance = fixes._replace(
        scale=(fixes.scale**2 * noise.size).astype(np.float32),
        first=-np.float32(noise.chance) * chance,
        second=chance,
        sensor=0 * fixes.sensor,
    )
    squares = replace(band, corrections=of_variance).gather(weights**2, shape)
    variance = pair_image_of(squares, band.place, gathered) * _inflation(weights, noise) / noise.count
    return np.stack([pair_image_of(gathered, band.place), np.sqrt(np.abs(variance))]).astype(np.float32)


def _photon_size(noise: Noise, mean: Floats) -> float:
    """The slope of the variance against the mean. Under even light, what the fourth moment allows."""
    live = noise.variance > 0
    light, variance = mean[live] - mean[live].mean(), noise.variance[live] - noise.variance[live].mean()
    most = float(np.sqrt(noise.coincidence_size * noise.count / 2))
    # The noise of a pixel's own mean raises its variance too, so the slope is taken between neighbours.
    lever, rise = float(light[1:] @ light[:-1]), float(variance[1:] @ light[:-1])
    clear = lever * np.sqrt(len(light)) > SIGNIFICANT * float(light @ light)
    return max(rise / lever, 0) if clear else most


def _inflation(weights: Floats, noise: PairNoise) -> float:
    """A sensor that blurs makes the pairs of one pixel vary together."""
    if noise.neighbours is None:
        return 1.0
    overlaps, near = signal.correlate2d(weights, weights), noise.neighbours
    reach = min(*overlaps.shape, *near.shape) // 2
    overlaps, near = (
        each[around((len(each) // 2, each.shape[1] // 2), reach, each.shape)] for each in (overlaps, near)
    )
    return 1 + max(float((overlaps * near).sum() / (weights**2).sum()), 0)
