"""The pair signal under a fixed Gaussian at a fixed place, for an optimiser. Nothing is sought or fitted."""

import math

import numpy as np

from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.folds import LAYERS, Excerpt
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import around
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.gaussians import PIXEL_VARIANCE, Blob
from pairscope.processing.correlations.cleaning import noise_of
from pairscope.processing.correlations.jackknife import fold_shifts
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.peak_shape import SURROUNDINGS, PeakShape
from pairscope.processing.correlations.pixels import read_pixels
from pairscope.processing.correlations.reading import obstacle_in
from pairscope.processing.measures.pair_signal import NO_BINS, FoundShape, pair_signal

UNSEEN_WIDTH_PX, NARROWEST_PX = 1.2, 0.1


def pair_signal_at(sums: Sums, place: ExpectedPeak) -> Figure:
    """In the units of a step's. It takes only the projections and the direct image.

    The place may lie between bins. A smooth level under the peak is left out, and nothing else is corrected.
    """
    geometry, origin = sums.settings.geometry, np.subtract(sums.shape, 1)
    views = sums.projections.read(geometry)
    if obstacle := obstacle_in(sums, views):
        return Figure(reason=obstacle)
    y, x = place.total if geometry.mirrored else origin + place.separation
    width = math.sqrt(max((place.width_px or UNSEEN_WIDTH_PX) ** 2 - PIXEL_VARIANCE, NARROWEST_PX**2))
    blob = Blob(float(y), float(x), width, width)
    if not all(0 <= at < side for at, side in zip(blob.bin, views.minus.shape, strict=True)):
        return Figure(reason=NO_BINS)
    peak, pixels = PeakShape(geometry, sums.shape, blob, (blob,)), read_pixels(sums)
    window = around(blob.bin, math.ceil(SURROUNDINGS * peak.width_px), views.minus.shape)
    deviation = noise_of(sums, views).deviation(geometry.peaked)[window]
    (folds,) = fold_shifts(sums.projections, [Excerpt(LAYERS[geometry.peaked][0], window)])
    bins = Neighbourhood(window, views.peaked[window].astype(float), deviation.astype(float), folds)
    return pair_signal(bins, FoundShape(peak), pixels)
