"""The peak's area under a given shape. It is linear in the pairs, so that measurements can be compared."""

import math
from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.partners import at_half_steps
from pairscope.processing.correlations.peak_shape import PeakShape
from pairscope.processing.correlations.pixels import Pixels
from pairscope.processing.correlations.record import PairPeak

NO_BINS = "the peak's place lies outside the frame, or among pairs that are masked"


class FoundShape(NamedTuple):
    shape: PeakShape
    error: float = 0.0
    """The share by which the noise that went into the shape moves any area under it."""

    @classmethod
    def of(cls, peak: PairPeak) -> Self:
        shape, bins = peak.shape, peak.bins
        columns, fixed = shape.columns(bins.window), shape.area_weights(bins)
        solver = bins.solver(
            np.concatenate([columns, shape.background(bins.window)]), shape.surroundings(bins.window)
        )
        free = solver[: len(columns) : len(columns) // len(shape.parts)].sum(axis=0)
        more = bins.least_error(free) ** 2 - bins.least_error(fixed) ** 2
        return cls(shape, math.sqrt(max(more, 0)) / (abs(bins.total(fixed)) or math.inf))


def pair_signal(bins: Neighbourhood, found: FoundShape, pixels: Pixels) -> Figure:
    """In the units of C. `bins` lie around the peak."""
    peak = found.shape
    if not (bins.usable & peak.aperture(bins.window)).any():
        return Figure(reason=NO_BINS)
    return bins.test(peak.lobes * peak.area_weights(bins)).times(1 / _response(peak, pixels), found.error)


def _response(peak: PeakShape, pixels: Pixels) -> float:
    """A pixel that counts responds less the more light it has, which would hold a bright step back."""
    y, x = (
        peak.single[axis] - np.arange(side) if peak.geometry.mirrored else apart + np.arange(side)
        for axis, (side, apart) in enumerate(zip(peak.frame, peak.separation, strict=True))
    )
    # Dark counts and even light hold no pairs.
    lit, weight = np.sqrt(np.maximum(pixels.light - pixels.floor, 0)) * pixels.kept, pixels.weight
    seen, whole = (float(np.vdot(each, at_half_steps(each, y, x))) for each in (lit * weight, lit))
    return seen / whole if seen > 0 else 1.0
