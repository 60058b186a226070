"""The beam's second moments, with no Gaussian assumed."""

import math

import numpy as np
from scipy import ndimage

from pairscope.processing.common.arrays import Floats, Mask
from pairscope.processing.common.cells import cell_size, coarse
from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.beams import CELLS

EDGE_SHARE = 0.1
"""With more of its height at the frame's edge, the beam's rms width cannot be known."""
CUT_OFF = "the frame cuts the beam off"
MOMENT_SIDE_PX = 256
"""Larger images are binned before their moments are taken."""


def beam_variances(light: Floats, photon: float = 0.0) -> tuple[Figure, Figure] | str:
    """The second moments in y and x, above the level that surrounds the beam.

    `photon` is what one adds to the image, where the beam's own shot noise is known to matter.
    """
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
        error = math.hypot(error, math.sqrt(photon / size**2 * abs(float(lever**2 @ light[inside]))))
        # A Gaussian that the frame cuts off at 2 % of its height loses 5 % of its variance.
        figures.append(
            Figure(size**2 * (variance - 1 / 12), size**2 * math.hypot(error, 2.5 * cut_off * variance))
        )
    return figures[0], figures[1]


def beam_window(heights: Floats) -> tuple[Mask, Floats]:
    """From a smooth image whose top is 1: the beam's pixels, and each pixel's distance from its core."""
    outside = ndimage.distance_transform_edt(heights < 0.2)
    return outside <= 1.3 * math.sqrt(np.count_nonzero(outside == 0) / math.pi), outside
