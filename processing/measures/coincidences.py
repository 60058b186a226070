"""What only a photon list gives: how closely partners follow each other, and the rate of pairs."""

import math

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.figure import PROVED, Figure
from pairscope.processing.correlations.time_differences import PartnerTimes

NO_LIST = Figure(reason="it needs a photon list")
NOT_AIMED = Figure(reason="the times were not kept for this peak: analyse the list again")
WIDTH_WINDOWS = 1.25
"""The width is taken within so many of the windows that the peak asks for."""


def coincidence_width(times: PartnerTimes) -> Figure:
    """The rms of t₁ − t₂ over the pairs in the peak, without what the bins and the clock's ticks add."""
    if not times.aimed:
        return NOT_AIMED
    lags = _lags(times)
    inside = lags <= WIDTH_WINDOWS * (times.peak_ns or times.window_ns)
    square, error, _ = mean = _mean(times, lags**2 * inside, 1.0 * inside)
    if square is None or error is None:
        return mean
    # Either count of a pair may be an after-pulse. The pair is then as far apart as the sensor's own are.
    late = 2 * times.of_sensor * inside
    square, error = (square - float(late @ lags**2)) / (1 - late.sum()), error / (1 - late.sum())
    variance = square - (times.bin_ns**2 + times.tick_ns**2) / 12
    if variance < (times.bin_ns / 2) ** 2:
        return Figure(reason=f"it is below the {times.bin_ns:.3g} ns that the clock or the bins resolve")
    return Figure(math.sqrt(variance), error / (2 * math.sqrt(variance)))


def share_beyond_window(times: PartnerTimes | None) -> Figure:
    """Of the pairs in the peak."""
    if times is None or not times.aimed:
        return NOT_AIMED if times else NO_LIST
    lags = _lags(times)
    return _mean(times, 1.0 * (lags - times.bin_ns / 2 >= 0.999 * times.window_ns), np.ones(len(lags)))


def pair_rate(times: PartnerTimes, pairs_per_photon: Figure) -> Figure:
    return pairs_per_photon.times(times.photons / (times.duration_s or math.inf), times.photons**-0.5)


def _lags(times: PartnerTimes) -> Floats:
    return np.arange(len(times.variance)) * times.bin_ns


def _mean(times: PartnerTimes, values: Floats, weights: Floats) -> Figure:
    """Its error is the larger of the counts' and the folds', since flashes bring many pairs at once."""
    if not (total := float(times.excess.sum(axis=0) @ weights)) > PROVED * math.sqrt(
        times.variance @ weights
    ):
        return Figure(reason="too few pairs stand out in time")
    mean = float(times.excess.sum(axis=0) @ values) / total
    slopes = (values - mean * weights) / total
    of_chance = max(math.sqrt(times.variance @ slopes**2), math.hypot(*times.excess @ slopes))
    return Figure(mean, math.hypot(of_chance, float(np.sum(times.masked_chance * slopes))))
