"""The peak's area and second moments. All are sums of the bins, under weights that follow from its shape."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.figure import PROVED, Figure
from pairscope.processing.common.gaussians import PIXEL_VARIANCE
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.peak_shape import APERTURE, PeakShape, varied

HALO_WIDTHS = 4.0
"""The error of a second moment allows for a halo that is so many times wider than the peak."""


class PeakMoments(NamedTuple):
    weights: Floats
    """They give one lobe's area."""
    area: Figure
    """Of all lobes."""
    variances: tuple[Figure, Figure]
    """In y and x, without what the pixels add."""
    hidden_variances: tuple[float, float]
    """What the strongest halo that the data allow would add to those."""
    window_px: float


def moments_of(near: Neighbourhood, peak: PeakShape) -> PeakMoments:
    total, *powers = _moment_weights(near, peak)
    area, variances = near.total(total) or math.inf, []
    for first, second in (powers[:2], powers[2:]):
        mean, square = near.total(first) / area, near.total(second) / area
        slope = (second - 2 * mean * first + (2 * mean**2 - square) * total) / area
        variances.append(Figure(square - mean**2 - PIXEL_VARIANCE, near.measure(slope).error))
    return PeakMoments(
        total,
        near.measure(total * peak.lobes),
        (variances[0], variances[1]),
        _hidden_variances(near, peak, area),
        APERTURE * max(peak.parts[-1].blurred),
    )


def _moment_weights(near: Neighbourhood, peak: PeakShape) -> list[Floats]:
    """For the sums of 1, u, u², v and v².

    Within the aperture they take the bins less the background, and elsewhere the Gaussians.
    """
    window = near.window
    parts, smooth = peak.columns(window), peak.background(window)
    lobe = np.concatenate([varied(part, lambda each: each.image(window)) for part in peak.parts])
    region, aperture = peak.surroundings(window), peak.aperture(window) & near.usable
    of_parts = near.solver(np.concatenate([parts, smooth]), region)[: len(parts)]
    # From outside the aperture alone, so that it takes nothing from a peak of another shape.
    of_smooth = near.solver(smooth, region & ~aperture)
    of_smooth -= np.tensordot(np.tensordot(of_smooth, parts, ((1, 2),) * 2), of_parts, 1)
    u, v = np.broadcast_arrays(*np.ix_(*peak.single.offsets(window)))
    weights = []
    for power in (np.ones(u.shape), u, u**2, v, v**2):
        measured = power * aperture
        outside = np.tensordot(lobe, power, 2) - np.tensordot(parts, measured, 2)
        below = np.tensordot(smooth, measured, 2)
        weights.append(measured + np.tensordot(outside, of_parts, 1) - np.tensordot(below, of_smooth, 1))
    return weights


def _hidden_variances(near: Neighbourhood, peak: PeakShape, area: float) -> tuple[float, float]:
    if len(peak.parts) > 1 or peak.widest_px < max(peak.single.blurred):
        return 0.0, 0.0
    halo = peak.single.widened(min(HALO_WIDTHS, peak.widest_px / max(peak.single[2:4])))
    columns = [
        peak.seen(halo, near.window),
        *peak.columns(near.window),
        *replace(peak, unsteady=False).background(near.window),
    ]
    value, error, _ = near.test(near.solver(np.array(columns))[0])
    most = max(value or 0, 0) + PROVED * (error or 0)
    y, x = (most / (abs(area) + most) * (halo[axis] ** 2 - peak.single[axis] ** 2) for axis in (2, 3))
    return y, x
