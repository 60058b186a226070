"""The peak's SNR: the height of its middle bin over the scatter of its surroundings."""

import math

import numpy as np

from pairscope.processing.common.arrays import around
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.ring import RING_PX, ring_around_peak
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.record import Correlations

FEWEST_BINS = 16


def peak_snr(record: Correlations) -> Figure:
    """Of the best candidate, if there is no peak."""
    if record.candidate is None:
        return Figure(reason=record.obstacle)
    if record.peak:
        near, single = record.peak.bins, record.peak.shape.single
        middle, width_px = single.bin, max(*single[2:4], 0.5)
    else:
        middle, width_px = record.candidate.position, 1.0
        window = around(middle, 2 * RING_PX, record.corrected.minus.shape)
        near = Neighbourhood(window, np.zeros(0), record.noise.deviation(record.geometry.peaked)[window])
    image = record.corrected.peaked[near.window]
    y, x = np.ogrid[near.window]
    distance = np.where(near.usable, np.hypot(y - middle[0], x - middle[1]), np.inf)
    ring = ring_around_peak(distance, width_px)
    if ring.sum() < FEWEST_BINS or not image[ring].std() > 0:
        return Figure(reason="too few bins surround the peak")
    weights = ring / -ring.sum()
    weights.flat[distance.argmin()] = 1
    weights /= image[ring].std(ddof=1)
    if not (snr := float((weights * image).sum())) > 0:
        return Figure(reason="the peak is lower than the noise of one bin")
    # The deviation of the surroundings is itself a sample. Mirrored bins halve a minus projection's.
    samples = ring.sum() / (1 if record.geometry.mirrored else 2)
    shifts = near.shifts(weights)
    return Figure(snr, math.hypot(*shifts, snr / math.sqrt(2 * samples)) if len(shifts) else None)
