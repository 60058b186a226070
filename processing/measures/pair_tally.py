"""All the pairs of one plane: those in the peak, those outside it, and those that cannot be seen.

Nothing is subtracted from C here. A flickering pump has just the shape of pairs that are not correlated in
this plane, so whatever took out the one would take out the other.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pairscope.processing.common.arrays import EVERYTHING, Floats, Mask, Window
from pairscope.processing.common.figure import SIGNIFICANT, Figure
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.partners import at_half_steps
from pairscope.processing.correlations.peak_shape import PeakShape
from pairscope.processing.correlations.record import Correlations, PairPeak
from pairscope.processing.measures.pair_light import pair_light
from pairscope.processing.measures.pair_number import spill_of

Offsets = frozenset[tuple[int, int]]
"""Separations (y, x) of two pixels."""

SENSOR_REACH_PX = 8
PEAK_DEVIATIONS, BEAM_DEVIATIONS = 4.0, 3.0


@dataclass(frozen=True, eq=False)
class PairTally:
    """In the units of C. Of a peak with two lobes it holds one, and half of what lies outside."""

    bins: Neighbourhood
    peak: Floats
    """The fitted shape. It is 0 outside the peak and on hidden bins, and adds up to 1 over all lobes."""
    freedom: Floats
    """[terms, rows, columns]: the ways in which the fit could change that shape."""
    outside: Figure
    hidden_pairs: float
    """What the fitted shape puts on the hidden bins."""
    pixels: int
    hidden: int
    """How many pixels around each one, itself included, cannot show its partner."""
    beyond: float
    """The share of the light that misses the frame, or falls inside a large mask."""
    beam_pixels: float
    """How many pixels a frame would have that held that light too."""
    frames: int

    @property
    def inside(self) -> float:
        return self.bins.total(1.0 * (self.peak > 0))

    @property
    def outside_share(self) -> Figure:
        return self.outside.times(1 / (self.inside + self.hidden_pairs + max(self.outside.value or 0, 0)))


def within_reach(reach_px: float) -> Offsets:
    steps = range(-int(reach_px), int(reach_px) + 1)
    return frozenset((y, x) for y in steps for x in steps if math.hypot(y, x) <= reach_px)


def correlated_neighbours(far: Correlations) -> Offsets:
    """Far-field partners land apart, so what neighbours share there is smear, blur, cross-talk or speckle."""
    if far.peak is None:
        return frozenset()
    shape, neighbours = far.peak.shape, far.peak.neighbours
    window = neighbours.bins.window
    y, x = np.meshgrid(*shape.single.at(*shape.origin).offsets(window), indexing="ij")
    close = np.hypot(y, x) <= SENSOR_REACH_PX
    excess = (far.raw.minus[window] - _area(far.peak) * neighbours.of_pairs)[close]
    error = far.noise.per_product * math.sqrt(float((far.raw.variance**2).sum()) / 2)
    found = np.abs(excess - np.median(excess)) > SIGNIFICANT * error
    return frozenset((int(dy), int(dx)) for dy, dx in zip(y[close][found], x[close][found], strict=True))


def tally_of(record: Correlations, peak: PairPeak, hidden: Offsets) -> PairTally:
    """Pairs of pixels whose separation is `hidden` are left out. It must include (0, 0)."""
    raw, shape, window = record.raw, peak.shape, peak.bins.window
    minus, masked = raw.minus[EVERYTHING], _marked(hidden, shape)
    left_out, total = (float(minus.sum(where=where, dtype=float)) for where in (masked, ~masked))
    image = shape.image(window) * _extent(shape, window)
    if record.geometry.mirrored:
        # Close neighbours add to the sum projection at twice their own place.
        light, (y, x) = record.pixels.beam, (np.r_[part] / 2 for part in window)
        spread = at_half_steps(light, y, x) / (4 * light.sum())
        values, seen = raw.across_sum[window] + raw.same_row_sum[window] - left_out * spread, image
    else:
        values, seen = minus[window], image * ~masked[window]
    bins = replace(peak.bins, values=values.astype(float))
    extent = 1.0 * (seen > 0)
    outside = total / shape.lobes - bins.total(extent)
    # Chance coincidences make the sum over all bins vary as much as the frames' totals do. The peak's bins
    # hold a share of them, and the pairs outside add the noise of their own number.
    per_product, own = record.noise.per_product, float(raw.variance.sum())
    in_peak = shape.lobes * (bins.least_error(extent) / (per_product * own)) ** 2
    variance = (per_product * (own + max(total + left_out, 0))) ** 2 * (1 - in_peak)
    variance += record.noise.coincidence_size * shape.lobes * max(outside, 0)
    return PairTally(
        bins,
        seen / (shape.lobes * seen.sum() or 1),
        shape.columns(window),
        Figure(outside, math.sqrt(max(variance, 0)) / shape.lobes),
        _area(peak) * float((image - seen).sum()),
        raw.variance.size,
        int(masked.sum()),
        *_beyond(record, peak),
        record.noise.count,
    )


def _area(peak: PairPeak) -> float:
    """Of one lobe."""
    return peak.bins.total(peak.shape.area_weights(peak.bins))


def _marked(offsets: Offsets, shape: PeakShape) -> Mask:
    """In a minus projection."""
    marked = np.zeros(np.multiply(2, shape.frame) - 1, bool)
    for y, x in offsets:
        if abs(y) < shape.frame[0] and abs(x) < shape.frame[1]:
            marked[shape.origin[0] + y, shape.origin[1] + x] = True
    return marked


def _extent(shape: PeakShape, window: Window) -> Mask:
    """The bins that count as the peak. Of two lobes, each has its own side of zero separation."""
    images = (part.image(window) for part in shape.parts)
    extent = np.any([image > image.max() * math.exp(-(PEAK_DEVIATIONS**2) / 2) for image in images], axis=0)
    (u, v), (y, x) = shape.single.at(*shape.origin).offsets(window), shape.separation
    return np.asarray(extent & ((shape.lobes == 1) | (u[:, None] * y + v * x > 0)))


def _beyond(record: Correlations, peak: PairPeak) -> tuple[float, float]:
    spill = spill_of(record, peak, pair_light(record, peak, peak.shape.area_weights(peak.bins)))
    places, reach = spill.beams.shapes[:, 1:3], BEAM_DEVIATIONS * spill.beams.shapes[:, 3:]
    first = np.minimum((places - reach).min(axis=0), 0)
    last = np.maximum((places + reach).max(axis=0), record.pixels.shape)
    inside = float(spill.inside.sum())
    return spill.beyond / (spill.beyond + inside) if inside > 0 else 1.0, float(np.prod(last - first))
