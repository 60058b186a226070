"""The statistics that tell a peak of pairs from one of classical light or of the sensor."""

import math
from functools import partial

import numpy as np

from pairscope.processing.common.figure import Figure
from pairscope.processing.common.gaussians import Blob
from pairscope.processing.correlations.peak_search import NARROWEST_PX
from pairscope.processing.correlations.peak_shape import varied
from pairscope.processing.correlations.record import Correlations, PairPeak


def lasting_share(record: Correlations, peak: PairPeak) -> Figure:
    """Of the peak in slow changes, what is missing from the quick ones. A pair never outlasts its frame."""
    if peak.changes is None:
        return Figure(reason="too few frames")
    near, shape, (*images, flicker, noise) = peak.bins, peak.shape, peak.changes
    columns = np.array([shape.single.image(near.window), *shape.background(near.window), *flicker])
    weights = near.solver(columns, shape.surroundings(near.window))[0]
    slow, quick = (float((weights * image).sum()) for image in images)
    error = noise * max(
        near.least_error(weights) * record.noise.inflation(shape.width_px), math.hypot(*near.shifts(weights))
    )
    return Figure(slow - quick, error).times(1 / max(slow, quick, error))


def excess_covariance(record: Correlations, peak: PairPeak, area: Figure) -> Figure:
    """The peak's area over the pixels' summed variance, less 1. Pairs give η − 1 or less."""
    control = record.pixels.spread.control if record.pixels.spread else None
    variance = float(record.raw.variance.sum()) * (control.area / control.own if control else 1)
    return Figure((area.value or 0) / variance - 1, (area.error or 0) / variance)


def beyond_sensor(record: Correlations, peak: PairPeak) -> float:
    """The significance of the peak's bins that lie further out than the sensor's own correlations reach."""
    near, single = peak.bins, peak.shape.single
    u, v = single.at(*peak.shape.origin).offsets(near.window)
    wide = single.at_least(NARROWEST_PX)
    beyond = (np.hypot(u[:, None], v) > record.caveats.unknown_reach_px) & (wide.distances(near.window) < 12)
    weights = near.solver(np.stack([wide.image(near.window), np.ones(beyond.shape)]), beyond)[0]
    return near.total(weights) / (near.least_error(weights) or math.inf)


def at_rim_of_mask(record: Correlations, peak: PairPeak, area: Figure) -> Figure:
    """What lies just outside a mask of near neighbours beyond the peak's own shape, over the peak's area.

    The peak is carried into the mask from there, so a few of the sensor's own pairs count many times.
    """
    near, shape, merged_px = peak.bins, peak.shape, record.pixels.counting.merged_px
    if shape.geometry.mirrored or not merged_px or record.pixels.spread:
        return Figure(reason="no mask has to take the sensor's own pairs out of the peak")
    rim = Blob(*shape.origin, merged_px / 2, merged_px / 2).image(near.window) * near.usable
    own = varied(shape.single, partial(shape.seen, window=near.window))
    columns = np.array([rim / (rim.sum() or 1), *own, *shape.background(near.window)])
    return near.test(near.solver(columns, shape.surroundings(near.window))[0]).times(1 / abs(area.value or 1))
