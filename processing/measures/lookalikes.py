"""The statistics that tell a peak of pairs from one of classical light or of the sensor."""

import math

import numpy as np

from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.peak_search import NARROWEST_PX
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
