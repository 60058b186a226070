"""What pixels have in common with their neighbours, and with themselves beyond their shot noise."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from pairscope.processing.common.arrays import Floats, Window
from pairscope.processing.common.figure import SIGNIFICANT
from pairscope.processing.correlations.beams import Beams
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.partners import at_half_steps
from pairscope.processing.correlations.peak_shape import PeakShape, disturbs, varied, wider_structure
from pairscope.processing.correlations.pixels import Pixels
from pairscope.processing.correlations.record import Correlations, Neighbours


def neighbours_of(
    record: Correlations,
    peak: PeakShape,
    beams: Beams,
    window: Window,
    folds: Floats,
    area: float,
    bend: float,
) -> Neighbours:
    """`area` is that of the peak between partners, and `bend` as in `PairPeak`."""
    pixels, views, core = record.pixels, record.corrected, peak.single.at(*peak.origin)
    values, (u, v) = views.minus[window].astype(float), core.offsets(window)
    values = values / (1 + np.clip(bend * values, -0.5, 0.5))
    if not isinstance(shot := pixels.shot_noise, str):
        values[np.ix_(u == 0, v == 0)] = (views.variance - shot.variance)[pixels.kept].sum()
        values[np.ix_(u == 0, np.abs(v) == 1)] -= _smeared(pixels).sum()
    bins = Neighbourhood(window, values, record.noise.deviation("minus")[window].astype(float), folds)
    if peak.geometry.mirrored:
        own = _ridge_across(pixels, peak, beams, u, v)
    else:
        own = np.tensordot(peak.shares, [peak.seen(part, window) for part in peak.parts], 1) / peak.lobes
    columns = np.concatenate([varied(core, lambda part: part.image(window)), [own, np.ones(own.shape)]])
    own_noise = record.noise.of_coincidences(np.where(bins.usable, values, 0))
    rest = Neighbourhood(window, values - area * own, bins.deviation, own_noise=own_noise)
    wider, score = wider_structure(rest, core, columns, record.noise.inflation)
    weights = replace(peak, unsteady=False).area_weights(rest, peak.origin)
    return Neighbours(
        bins, own, abs(score) > SIGNIFICANT and disturbs(rest, weights, wider.image(window), columns)
    )


def same_row_pairs(record: Correlations, window: Window) -> Floats:
    """Their part of some bins of the sum projection, less the sensor's own. A minus projection has none."""
    pixels, views = record.pixels, record.corrected
    if not record.geometry.mirrored:
        return np.zeros(())
    values: Floats = views.same_row_sum[window].astype(float)
    y, x = (np.r_[part] for part in window)
    if not isinstance(shot := pixels.shot_noise, str):
        excess = (views.variance - shot.variance - 2 * _smeared(pixels)) * pixels.kept
        values[np.ix_(y % 2 == 0, x % 2 == 0)] += excess[np.ix_(y[y % 2 == 0] // 2, x[x % 2 == 0] // 2)]
    if spread := pixels.spread:
        values -= (spread.control.area - spread.control.own) * at_half_steps(spread.light, y / 2, x / 2) / 4
    return values


def _smeared(pixels: Pixels) -> Floats:
    """The covariance that smear gives each pixel with the next."""
    shot = pixels.shot_noise
    assert not isinstance(shot, str)
    return np.asarray(shot.smear * shot.per_light * pixels.light * pixels.kept)


def _ridge_across(pixels: Pixels, peak: PeakShape, beams: Beams, u: Floats, v: Floats) -> Floats:
    """A far-field pair's separation is twice a photon's distance from the centre, less the peak's blur."""
    light = ndimage.uniform_filter(pixels.beam * pixels.weight**2, 3)
    stretch = [
        1 / math.sqrt(max(1 - (peak.single.blurred[axis] / (2 * beams.shapes[0, 3 + axis])) ** 2, 0.25))
        for axis in (0, 1)
    ]
    image = at_half_steps(light, (peak.single.y + stretch[0] * u) / 2, (peak.single.x + stretch[1] * v) / 2)
    return np.asarray((image + image[::-1, ::-1]) * math.prod(stretch) / (8 * light.sum()))
