"""Where a peak will stand once its aberrations are gone."""

import math

import numpy as np

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import around

WINDOW_WIDTHS, LEAST_WINDOW_PX = 2.0, 5.0
"""The fitted width may be that of one lobe."""
REACH, PASSES = 3.0, 8


def middle_of_peak(sums: Sums, centre_px: tuple[float, float], width_px: float) -> tuple[float, float]:
    """The pairs' centre, by the sum peak's centroid under a broad window. It starts from a fit's.

    A fit follows the brightest lobe of an aberrated peak, and a plain centroid the tail of a coma.
    """
    image = sums.projections.read(sums.settings.geometry).peaked
    deviation = max(WINDOW_WIDTHS * width_px, LEAST_WINDOW_PX)
    place = start = 2 * np.array(centre_px)
    window = around((round(start[0]), round(start[1])), math.ceil(REACH * deviation), image.shape)
    values = image[window].astype(float)
    bins = np.indices(values.shape).T + np.array([part.start for part in window])
    for _ in range(PASSES):
        weights = values.T * np.exp(-((bins - place) ** 2).sum(axis=-1) / (2 * deviation**2))
        place = np.tensordot(weights, bins, 2) / (weights.sum() or 1)
        # Then something else outweighs the peak.
        if not math.dist(place, start) < deviation / 2:
            return centre_px
    return float(place[0] / 2), float(place[1] / 2)
