"""Whether a projection holds a correlation peak, and where."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from pairscope.processing.accumulators.bins import Bins
from pairscope.processing.common.arrays import EVERYTHING, Floats, Frames, Window, around
from pairscope.processing.common.compiling import kernel
from pairscope.processing.correlations.background import regress
from pairscope.processing.correlations.noise import Noise

SIGNIFICANT = 6.0
"""Standard deviations. High enough for 10⁶ bins, looked at again and again."""
WIDTHS_PX = (0.7, 1.4, 2.8, 5.6, 11.2)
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
        return self.significance >= SIGNIFICANT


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
        if peak.significance >= 2 * SIGNIFICANT:
            position, aside = (
                place and (place[0] + window[0].start, place[1] + window[1].start)
                for place in (peak.position, peak.aside)
            )
            return peak._replace(position=position or peak.position, aside=aside)
    return search(EVERYTHING)


def _search(image: Floats, kind: str, noise: Noise, deviation: Floats, background: Floats) -> Peak:
    padded = fft.next_fast_len(len(image) + 8, real=True), fft.next_fast_len(image.shape[1] + 8, real=True)
    spectrum = fft.rfft2((image - background) / deviation, padded)
    filtered = np.empty_like(spectrum)
    centre = (image.shape[0] // 2, image.shape[1] // 2)
    # The masked middle takes the noise of the nearest bins that count.
    outwards = deviation[centre[0] :, centre[1]]
    central_deviation = outwards[np.isfinite(outwards).argmax()]
    # The other half of a minus projection is this one's mirror image.
    first_row = centre[0] if kind == "minus" else 0
    deviation = _least_nearby(deviation, first_row, kind == "sum")
    if kind == "minus":
        deviation[0, : centre[1]], deviation[0, centre[1]] = np.inf, central_deviation
    rows, background = np.arange(first_row, len(image)), background[first_row:]
    best = central = Peak(centre, WIDTHS_PX[0], 0.0)
    for width in (width for width in WIDTHS_PX if width <= max(max(image.shape) / 12, WIDTHS_PX[0])):
        along_y, along_x = _passed(width, fft.fftfreq(padded[0])), _passed(width, fft.rfftfreq(padded[1]))
        _filter(spectrum, along_y, along_x, filtered)
        score = fft.irfft(fft.ifft(filtered, axis=0)[rows], padded[1])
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
            central = Peak(centre, width, at_centre) if at_centre > central.significance else central
        row, column, significance = _highest(score, background, deviation, noise.inflation(width), *noises)
        if significance > best.significance:
            best = Peak((first_row + row, column), width, significance)
    if kind == "sum":
        return best
    away = math.dist(best.position, centre)
    # Cross-talk that reaches beyond its mask stands out just outside it.
    beside = away <= 1.2 * best.width_px + 0.9 + noise.crosstalk_px
    if central.significant and (beside or central.significance > 1.5 * best.significance):
        return central._replace(aside=best.position if away > 1.2 and best.significant else None)
    return best if best.significance > central.significance else central


def _passed(width_px: float, frequencies: Floats) -> Floats:
    """By the narrow and by the wide Gaussian, along one axis."""
    passed = np.exp(-2 * math.pi**2 * (np.outer((1, SURROUND), frequencies) * width_px) ** 2)
    # Denormal numbers would slow the transform tenfold.
    return np.where(passed > 1e-9, passed, 0)


@kernel
def _filter(spectrum: Frames, rows: Floats, columns: Floats, filtered: Frames) -> None:
    """Scaled so that white noise keeps its variance."""
    narrow, wide = (
        (rows[0] ** 2).mean() * (columns[0] ** 2).mean(),
        (rows[1] ** 2).mean() * (columns[1] ** 2).mean(),
    )
    mixed = (rows[0] * rows[1]).mean() * (columns[0] * columns[1]).mean()
    scale = 1 / math.sqrt(narrow + wide - 2 * mixed)
    for y in range(len(spectrum)):
        for x in range(spectrum.shape[1]):
            response = scale * (rows[0, y] * columns[0, x] - rows[1, y] * columns[1, x])
            filtered[y, x] = response * spectrum[y, x]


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


def peak_height(
    image: Floats, usable: Floats, position: tuple[int, int], width_px: float
) -> tuple[Floats, float]:
    """Weights that give the peak's height above its surroundings, and their standard deviation.

    `usable` is finite for the bins that count. The deviation is NaN if too few surround the peak.
    """
    y, x = np.indices(image.shape)
    distance = np.where(np.isfinite(usable), np.hypot(y - position[0], x - position[1]), np.inf)
    inner = 4 * width_px + 1
    ring = (distance > inner) & (distance <= inner + 12)
    weights = np.zeros(image.shape)
    if ring.sum() < 16:
        return weights, math.nan
    weights[ring] = -1 / ring.sum()
    weights.flat[distance.argmin()] = 1
    return weights, float(image[ring].std(ddof=1))
