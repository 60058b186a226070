"""Whether a projection holds a correlation peak, and where."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pairscope.processing.arrays import Floats
from pairscope.processing.fitting.background import regress
from pairscope.processing.fitting.evidence import Noise

SIGNIFICANT = 6.0
"""Standard deviations. High enough for 10⁶ bins, looked at again and again."""
WIDTHS_PX = (0.7, 1.4, 2.8, 5.6, 11.2)
SURROUND = 3.0
"""The filter is a Gaussian less one this many times wider, so that a level background gives nothing."""
BACKGROUND_DOUBT = 0.03
"""The share of a removed background that may have been left behind."""


class Peak(NamedTuple):
    position: tuple[int, int]
    width_px: float
    significance: float
    aside: tuple[int, int] | None = None
    """Of a peak that is taken to lie at zero separation: a place beside that which stood out more."""

    @property
    def significant(self) -> bool:
        return self.significance >= SIGNIFICANT


def find_peak(image: Floats, kind: str, noise: Noise, background_columns: Floats) -> Peak:
    """The best candidate of a matched filter: anywhere in the projection.

    Anything shaped like the background is taken out first, since flickering classical light makes it.
    """
    deviation = noise.deviation(kind)
    background = np.tensordot(regress(background_columns, image, deviation)[0], background_columns, 1)
    padded = [fft.next_fast_len(side + 8, real=True) for side in image.shape]
    spectrum = fft.rfft2((image - background) / deviation, padded)
    squared_frequency = fft.fftfreq(padded[0])[:, None] ** 2 + fft.rfftfreq(padded[1]) ** 2
    centre = (image.shape[0] // 2, image.shape[1] // 2)
    # Near a corner few pixels meet in a bin, and the filter reaches bins where one coincidence is huge.
    least = ndimage.minimum_filter(deviation, 5)
    if kind == "minus":
        # The masked middle takes the noise of the nearest bins that count.
        outwards = deviation[centre[0] :, centre[1]]
        least[centre] = outwards[np.isfinite(outwards).argmax()]
        # The other half is this one's mirror image.
        least[: centre[0]] = least[centre[0], : centre[1]] = np.inf
        deviation = least
    else:
        deviation = np.where(np.isfinite(deviation), least, np.inf)
    best = central = Peak(centre, WIDTHS_PX[0], 0.0)
    for width in (width for width in WIDTHS_PX if width <= max(max(image.shape) / 12, WIDTHS_PX[0])):
        narrow = np.exp(-2 * math.pi**2 * width**2 * squared_frequency)
        response = narrow - narrow ** (SURROUND**2)
        response /= math.sqrt(np.mean(response**2))
        score = fft.irfft2(spectrum * response, padded)[: image.shape[0], : image.shape[1]]
        # A Gaussian filter of unit noise has this height, and this sum.
        height, area = 1 / (width * math.sqrt(math.pi)), 2 * width * math.sqrt(math.pi)
        own_shot_noise = np.abs(score) * height * noise.coincidence_size / deviation / 2
        more_noise = own_shot_noise + (BACKGROUND_DOUBT * area * background / deviation) ** 2
        # A peak at zero separation correlates neighbours itself, so only the sensor's part is its noise.
        at_centre = score[centre] / math.sqrt(
            noise.inflation(width, sensor_only=True) ** 2 + more_noise[centre]
        )
        if at_centre > central.significance and np.isfinite(deviation[centre]):
            central = Peak(centre, width, float(at_centre))
        score *= np.isfinite(deviation) / np.sqrt(noise.inflation(width) ** 2 + more_noise)
        row, column = divmod(int(score.argmax()), score.shape[1])
        if score[row, column] > best.significance:
            best = Peak((row, column), width, float(score[row, column]))
    if kind == "sum":
        return best
    away = math.dist(best.position, centre)
    # Cross-talk that reaches beyond its mask stands out just outside it.
    beside = away <= 1.2 * best.width_px + 0.9 + noise.crosstalk_px
    if central.significant and (beside or central.significance > 1.5 * best.significance):
        return central._replace(aside=best.position if away > 1.2 and best.significant else None)
    return best if best.significance > central.significance else central


def peak_height(
    image: Floats, usable: Floats, position: tuple[int, int], width_px: float
) -> tuple[Floats, float]:
    """Weights that give the peak's height above its surroundings, and their standard deviation.

    `usable` is finite for the bins that count. The deviation is NaN if too few surround the peak.
    """
    y, x = np.indices(image.shape)
    distance = np.where(np.isfinite(usable), np.hypot(y - position[0], x - position[1]), np.inf)
    inner = 4 * width_px + 1
    ring = (distance > inner) & (distance <= inner + 12)
    weights = np.zeros(image.shape)
    if ring.sum() < 16:
        return weights, math.nan
    weights[ring] = -1 / ring.sum()
    weights.flat[distance.argmin()] = 1
    return weights, float(image[ring].std(ddof=1))
