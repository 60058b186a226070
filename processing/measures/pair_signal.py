"""The peak's area under a given shape. It is linear in the pairs, so that measurements can be compared."""

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.partners import at_half_steps
from pairscope.processing.correlations.peak_shape import PeakShape

NO_BINS = "the peak's place lies outside the frame, or among pairs that are masked"


def pair_signal(bins: Neighbourhood, peak: PeakShape, beam: Floats, weight: Floats) -> Figure:
    """In the units of C. `bins` lie around the peak, and the images are those of `Pixels`."""
    if not (bins.usable & peak.aperture(bins.window)).any():
        return Figure(reason=NO_BINS)
    return bins.test(peak.lobes * peak.area_weights(bins)).times(1 / _response(peak, beam, weight))


def _response(peak: PeakShape, beam: Floats, weight: Floats) -> float:
    """A pixel that counts responds less the more light it has, which would hold a bright step back."""
    y, x = (
        peak.single[axis] - np.arange(side) if peak.geometry.mirrored else apart + np.arange(side)
        for axis, (side, apart) in enumerate(zip(peak.frame, peak.separation, strict=True))
    )
    lit = np.sqrt(np.maximum(beam, 0)) * (weight > 0)
    seen, whole = (float(np.vdot(each, at_half_steps(each, y, x))) for each in (lit * weight, lit))
    return seen / whole if seen > 0 else 1.0
