"""Widths from second moments: the narrow one from the peak, and the broad one from the direct image."""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.figure import PROVED, Figure, mean_of_axes
from pairscope.processing.correlations.record import Correlations, PairPeak
from pairscope.processing.measures.beam_moments import beam_variances
from pairscope.processing.measures.efficiency import IN_ONE_ROW, in_one_row
from pairscope.processing.measures.moments import PeakMoments

NARROWEST_SIGMA_PX = 0.15
ONE_BEAM, UNRESOLVED = "there is one beam", "the peak is narrower than the pixels resolve"


class Widths(NamedTuple):
    """σ in µm."""

    y: Figure
    x: Figure
    both: Figure


def rms_widths(record: Correlations, peak: PairPeak, moments: PeakMoments) -> tuple[Widths, Widths]:
    """Across the ridge, and along it."""
    of_beam = beam_variances(record.pixels.light, record.pixels.counting.grain)
    narrow, broad, halo = [], [], []
    apart = peak.beams.separation if record.geometry.mirrored else peak.shape.separation
    for axis, (measured, error, _) in enumerate(moments.variances):
        variance = (measured or 0) - peak.blur.of_moments[axis]
        narrow.append(Figure(reason=IN_ONE_ROW) if in_one_row(peak) else sigma_um(record, variance, error))
        # The widest that the peak can be lies three errors above the figure.
        halo.append(
            (math.sqrt(1 + max(moments.hidden_variances[axis], 0) / (abs(variance) or 1)) - 1) / PROVED
        )
        if isinstance(of_beam, str):
            broad.append(Figure(reason=of_beam))
            continue
        # One photon's place is half the sum of the places across and along the ridge.
        along = 4 * (of_beam[axis].value or 0) - variance - apart[axis] ** 2
        broad.append(sigma_um(record, along, 4 * (of_beam[axis].error or 0)))
    y, x = (width.times(1, share) for width, share in zip(narrow, halo, strict=True))
    return Widths(y, x, mean_of_axes(*narrow).times(1, sum(halo) / 2)), Widths(
        broad[0], broad[1], mean_of_axes(*broad)
    )


def beam_widths(record: Correlations, peak: PairPeak) -> tuple[Figure, Figure]:
    """The broad σ of each of two beams, from the direct image."""
    beams = peak.beams
    if not (beams.two and (record.geometry.mirrored or peak.shape.lobes == 2)):
        return Figure(reason=ONE_BEAM), Figure(reason=ONE_BEAM)
    variances = 4 * beams.shapes[:, 3:] ** 2 - np.square(peak.shape.single[2:4])
    first, second = (
        mean_of_axes(*(sigma_um(record, *axis) for axis in zip(*each, strict=True)))
        for each in zip(variances, 8 * beams.shapes[:, 3:] * beams.errors[:, 3:], strict=True)
    )
    return first, second


def sigma_um(record: Correlations, variance: float, error: float | None) -> Figure:
    """From the variance of a sum or a difference of places, in pixels²."""
    if variance < 2 * NARROWEST_SIGMA_PX**2:
        return Figure(reason=UNRESOLVED)
    width = record.pixel_size_um * math.sqrt(variance / 2)
    return Figure(width, error and float(width * error / (2 * variance)))
