"""Finding the photons of a list that come together. Those before `first` were dealt with already."""

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers, Mask
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.photons import Photons

PartnerPlace = tuple[int, int, int, int, float]
"""1 for sums or −1 for differences; the peak's y, x and radius; the distance up to which pairs are hidden."""


@kernel
def are_partners(y1: Integers, x1: Integers, y2: Integers, x2: Integers, place: PartnerPlace) -> Mask:
    """Whether pairs lie in the peak. It takes numbers or arrays."""
    sign, y, x, radius, hidden_px = place
    u, v = y1 + sign * y2, x1 + sign * x2
    inside = (np.abs(u - y) <= radius) & (np.abs(v - x) <= radius)
    mirrored = (np.abs(sign * u - y) <= radius) & (np.abs(sign * v - x) <= radius)
    return (inside | mirrored) & ((y1 - y2) ** 2 + (x1 - x2) ** 2 > hidden_px**2)  # type: ignore[no-any-return]


@kernel
def are_echoes(photons: Photons, first: int, window_ns: float, merged_px: float) -> Mask:
    """For each new photon, whether it follows a near one within the window."""
    rows, columns, times = photons
    echoes = np.zeros(len(times) - first, np.bool_)
    for b in range(first, len(times)):
        a = b - 1
        while a >= 0 and times[b] - times[a] <= window_ns:
            echoes[b - first] |= (rows[a] - rows[b]) ** 2 + (columns[a] - columns[b]) ** 2 <= merged_px**2
            a -= 1
    return echoes


@kernel
def find_pairs(
    photons: Photons,
    first: int,
    folds: Integers,
    window_ns: float,
    delay_ns: float,
    bin_ns: float,
    place: PartnerPlace,
    histograms: Integers,
) -> tuple[Integers, Floats, Integers, int]:
    """The ranges, weights and folds of `PhotonPairs`, and the number of delayed pairs.

    Each photon is paired with earlier ones, and not with itself.
    The delayed window reaches both ways, so its pairs count half.
    `histograms` are [folds, prompt or delayed, |time difference|, all pairs or partners].
    """
    rows, columns, times = photons
    most, reach_ns, per_ns = 2 * (len(times) - first), (histograms.shape[2] - 0.501) * bin_ns, 1 / bin_ns
    ranges, weights, own = np.empty((most, 4), np.int64), np.empty(most), np.empty(most, np.int64)
    groups = oldest = delayed = 0
    for b in range(first, len(times)):
        y, x, time, fold = rows[b], columns[b], times[b], folds[b - first]
        a, start = b - 1, b
        while a >= 0 and time - times[a] <= reach_ns:
            lag = time - times[a]
            index = int(lag * per_ns + 0.5)
            histograms[fold, 0, index, 0] += 1
            histograms[fold, 0, index, 1] += are_partners(rows[a], columns[a], y, x, place)
            start, a = start - (lag <= window_ns), a - 1
        ranges[groups, 0], ranges[groups, 1], ranges[groups, 2], ranges[groups, 3] = start, b, b, b + 1
        weights[groups], own[groups], groups = 1.0, fold, groups + (start < b)
        while time - times[oldest] - delay_ns > reach_ns:
            oldest += 1
        a = start = stop = oldest
        while time - times[a] - delay_ns >= -reach_ns:
            lag = time - times[a] - delay_ns
            index = int(abs(lag) * per_ns + 0.5)
            histograms[fold, 1, index, 0] += 1
            histograms[fold, 1, index, 1] += are_partners(rows[a], columns[a], y, x, place)
            start, stop, a = start + (lag > window_ns), stop + (lag >= -window_ns), a + 1
        ranges[groups, 0], ranges[groups, 1], ranges[groups, 2], ranges[groups, 3] = start, stop, b, b + 1
        weights[groups], own[groups] = -0.5, fold
        groups, delayed = groups + (stop > start), delayed + stop - start
    return ranges[:groups], weights[:groups], own[:groups], delayed
