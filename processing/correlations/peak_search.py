"""Whether a projection holds a correlation peak, and where."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import fft

from pairscope.processing.accumulators.bins import Bins
from pairscope.processing.common.arrays import EVERYTHING, Floats, Window, around
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.figure import SEARCHED
from pairscope.processing.correlations.background import regress
from pairscope.processing.correlations.noise import Noise

NARROWEST_PX = 0.7
WIDTHS_PX = tuple(NARROWEST_PX * 2**step for step in range(5))
SURROUND = 3.0
"""The filter is a Gaussian less one this many times wider, so that a level background gives nothing."""
EXPECTED_WITHIN_PX = 128
BACKGROUND_DOUBT = 0.03
"""The share of a removed background that may have been left behind."""


class Peak(NamedTuple):
    position: tuple[int, int]
    width_px: float
    significance: float
    aside: tuple[int, int] | None = None
    """Of a peak that is taken to lie at zero separation: a place beside that which stood out more."""

    @property
    def significant(self) -> bool:
        return self.significance >= SEARCHED

    @property
    def rank(self) -> tuple[bool, float]:
        """Of two clear peaks the sharper is that of the pairs: a flickering lamp gives a wide one."""
        return self.significant, self.significance / (self.width_px if self.significant else 1)


def find_peak(
    image: Floats | Bins,
    kind: str,
    noise: Noise,
    background_columns: Sequence[Bins],
    expected: tuple[int, int] | None = None,
) -> Peak:
    """The best candidate of a matched filter: a clear one near the `expected` bin, or else anywhere.

    Anything shaped like the background is taken out first, since flickering classical light makes it.
    """
    deviation, columns = noise.deviation(kind), [column[EVERYTHING] for column in background_columns]
    shares = regress(columns, image[EVERYTHING], deviation[EVERYTHING])[0].tolist() if columns else []

    def search(window: Window) -> Peak:
        part = image[window]
        background = np.zeros(part.shape, part.dtype)
        for share, column in zip(shares, columns, strict=True):
            background += share * column[window]
        return _search(part, kind, noise, np.ascontiguousarray(deviation[window]), background)

    if expected and (
        kind == "sum" or math.dist(expected, np.array(image.shape) // 2) < EXPECTED_WITHIN_PX / 2
    ):
        # A minus projection's window must keep its middle.
        middle = expected if kind == "sum" else (image.shape[0] // 2, image.shape[1] // 2)
        window = around(middle, EXPECTED_WITHIN_PX, image.shape)
        peak = search(window)
        if peak.significance >= 2 * SEARCHED:
            position, aside = (
                place and (place[0] + window[0].start, place[1] + window[1].start)
                for place in (peak.position, peak.aside)
            )
            return peak._replace(position=position or peak.position, aside=aside)
    return search(EVERYTHING)


def _search(image: Floats, kind: str, noise: Noise, deviation: Floats, background: Floats) -> Peak:
    padded = fft.next_fast_len(len(image) + 8, real=True), fft.next_fast_len(image.shape[1] + 8, real=True)
    spectrum = fft.rfft2((image - background) / deviation, padded)
    centre = (image.shape[0] // 2, image.shape[1] // 2)
    # The masked middle takes the noise of the nearest bins that count.
    outwards = deviation[centre[0] :, centre[1]]
    central_deviation = outwards[np.isfinite(outwards).argmax()]
    # The other half of a minus projection is this one's mirror image.
    first_row = centre[0] if kind == "minus" else 0
    deviation = _least_nearby(deviation, first_row, kind == "sum")
    if kind == "minus":
        deviation[0, : centre[1]], deviation[0, centre[1]] = np.inf, central_deviation
    background = background[first_row:]
    best = central = Peak(centre, WIDTHS_PX[0], 0.0)
    for width in (width for width in WIDTHS_PX if width <= max(max(image.shape) / 12, WIDTHS_PX[0])):
        along_y, along_x = _passed(width, fft.fftfreq(padded[0])), _passed(width, fft.rfftfreq(padded[1]))
        score = fft.irfft2(spectrum * _filter(along_y, along_x), padded)[first_row : len(image)]
        # A Gaussian filter of unit noise has this height, and this sum.
        height, area = 1 / (width * math.sqrt(math.pi)), 2 * width * math.sqrt(math.pi)
        noises = height * noise.coincidence_size / 2, BACKGROUND_DOUBT * area
        if kind == "minus":
            # A peak at zero separation correlates neighbours itself, so only the sensor's part is its noise.
            middle = np.s_[:1, centre[1] : centre[1] + 1]
            own_score, own_background, own_deviation = (
                each[middle].copy() for each in (score, background, deviation)
            )
            inflation = noise.inflation(width, sensor_only=True)
            at_centre = _highest(own_score, own_background, own_deviation, inflation, *noises)[2]
            central = max(central, Peak(centre, width, at_centre), key=attrgetter("rank"))
        row, column, significance = _highest(score, background, deviation, noise.inflation(width), *noises)
        best = max(best, Peak((first_row + row, column), width, significance), key=attrgetter("rank"))
    if kind == "sum":
        return best
    away = math.dist(best.position, centre)
    # Cross-talk that reaches beyond its mask stands out just outside it.
    beside = away <= 1.2 * best.width_px + 0.9 + noise.crosstalk_px
    if central.significant and (beside or central.rank[1] > 1.5 * best.rank[1]):
        return central._replace(aside=best.position if away > 1.2 and best.significant else None)
    return best if best.rank > central.rank else central


def _passed(width_px: float, frequencies: Floats) -> Floats:
    """By the narrow and by the wide Gaussian, along one axis."""
    passed = np.exp(-2 * math.pi**2 * (np.outer((1, SURROUND), frequencies) * width_px) ** 2)
    # Denormal numbers would slow the transform tenfold.
    return np.where(passed > 1e-9, passed, 0)


def _filter(rows: Floats, columns: Floats) -> Floats:
    """Scaled so that white noise keeps its variance."""
    signs = np.array([1, -1])
    variance = signs @ (rows @ rows.T / rows.shape[1] * (columns @ columns.T / columns.shape[1])) @ signs
    return np.asarray((rows.T * signs / math.sqrt(variance)).astype(np.float32) @ columns.astype(np.float32))


@kernel
def _least_nearby(deviation: Floats, first_row: int, keep_masked: bool) -> Floats:
    """Near a corner few pixels meet in a bin, and the filter reaches bins where one coincidence is huge."""
    height, width = deviation.shape
    least, line = np.empty((height - first_row, width), deviation.dtype), np.empty(width + 4, deviation.dtype)
    for y in range(first_row, height):
        line[:] = np.inf
        inner, target = line[2:], least[y - first_row]
        for row in deviation[max(y - 2, 0) : y + 3]:
            for x in range(width):
                inner[x] = min(inner[x], row[x])
        for x in range(width):
            lowest = min(line[x], line[x + 1], line[x + 2], line[x + 3], line[x + 4])
            target[x] = np.inf if keep_masked and deviation[y, x] == np.inf else lowest
    return least


@kernel
def _highest(
    score: Floats, background: Floats, deviation: Floats, inflation: float, shot: float, doubt: float
) -> tuple[int, int, float]:
    """The place and the significance of the best score, given its shot noise and the background's doubt."""
    row, column, best = 0, 0, np.zeros(1)
    for y in range(len(deviation)):
        for x in range(deviation.shape[1]):
            if score[y, x] > best[0] * inflation and deviation[y, x] < np.inf:
                more = (
                    score[y, x] * shot / deviation[y, x] + (doubt * background[y, x] / deviation[y, x]) ** 2
                )
                significance = score[y, x] / math.sqrt(inflation**2 + more)
                if significance > best[0]:
                    row, column, best[0] = y, x, significance
    return row, column, best[0]
