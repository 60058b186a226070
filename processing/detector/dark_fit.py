"""The fit of P(x|0) to the histogram of dark values about their own bias."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import xlogy

from pairscope.processing.common.arrays import Floats
from pairscope.processing.detector.histogram import Histogram
from pairscope.processing.detector.response import EmccdResponse

TAIL_GAINS = 10
"""The fit ends this many A above the noise. Beyond that there are more cosmic rays than electrons."""
SHAPE_TOLERANCE = 0.005
"""No bin is trusted beyond this share, or the huge counts of the noise peak would dictate the gain."""
MISFIT_TOLERANCE = 0.1
PROBED_SHARE = 0.1
GAIN_OVER_NOISE = (0.2, 400.0)


class DarkFit(NamedTuple):
    response: EmccdResponse
    gain_error: float
    misfit: float
    """χ² per bin, with MISFIT_TOLERANCE allowed beside the counting noise. Below 1 for an EMCCD."""


def rough_gain(histogram: Histogram, noise: float) -> float:
    """From the median of the tail, which cosmic rays do not move."""
    edges, above = histogram.edges, histogram.counts_above
    start = int(np.searchsorted(edges, 4 * noise))
    half = min(int(np.count_nonzero(above > above[start] / 2)), len(edges) - 1)
    gain = (edges[half] - edges[start]) / math.log(2)
    return float(np.clip(gain, 2 * GAIN_OVER_NOISE[0] * noise, GAIN_OVER_NOISE[1] * noise / 2))


def fit_histogram(histogram: Histogram, noise: float, register_gain: float, smear: float) -> DarkFit:
    """Maximum likelihood for Poisson counts, with a flat floor for cosmic rays. `noise` is a first guess."""
    gain = rough_gain(histogram, noise)
    edges, counts = _coarse_bins(histogram, noise, gain)
    total = histogram.total
    weights = 1 / np.sqrt(1 + SHAPE_TOLERANCE**2 * counts)
    floor = np.diff(edges) / (edges[-1] - edges[0])

    def response(values: Floats) -> EmccdResponse:
        centre, width, height, clock_induced, serial, _ = map(float, values)
        return EmccdResponse(
            centre * noise, width * noise, height * noise, clock_induced, serial, register_gain, smear
        )

    def expected(values: Floats) -> Floats:
        return np.asarray(total * response(values).probabilities(edges, 0)[0] + values[5] * floor + 1e-3)

    def deviances(values: Floats) -> Floats:
        model = expected(values)
        squares = 2 * np.maximum(model - counts + xlogy(counts, counts / model), 0)
        return np.asarray(weights * np.sign(counts - model) * np.sqrt(squares))

    tail = float(np.interp(4 * noise, histogram.edges, histogram.counts_above)) / total
    charge = float(np.clip(tail * math.exp(4 * noise / gain), 1e-5, 0.5))
    start = np.array([0, 1, gain / noise, charge, charge / 2, 1])
    bounds = [-5, 0.25, GAIN_OVER_NOISE[0], 0, 0, 0], [5, 3, GAIN_OVER_NOISE[1], 10, 10, np.inf]
    scales = np.array([0.1, 0.1, gain / noise, charge, charge, 100])
    found = least_squares(deviances, start, bounds=bounds, x_scale=scales, max_nfev=100)
    model = expected(found.x)
    misfit = np.mean((counts - model) ** 2 / (1 + model + (MISFIT_TOLERANCE * model) ** 2))
    scaled = found.jac * scales
    variance = np.linalg.inv(scaled.T @ scaled + 1e-9 * np.eye(len(scales)))[2, 2]
    gain_error = gain * math.sqrt(abs(variance))

    def worse_at(factor: float) -> float:
        """The χ² that a fit with this much of the gain is worse by."""
        others = least_squares(
            lambda values: deviances(np.insert(values, 2, factor * found.x[2])),
            np.delete(found.x, 2),
            bounds=np.delete(bounds, 2, axis=1),
            x_scale=np.delete(scales, 2),
            max_nfev=30,
        )
        return max(2 * float(others.cost - found.cost), 1e-6)

    # Where nearly all charge arises within the register, the tail is curved, and to first order a change of
    # the gain looks like clock-induced charge.
    if gain_error > PROBED_SHARE * found.x[2] * noise:
        probed = PROBED_SHARE / math.sqrt(min(worse_at(1 - PROBED_SHARE), worse_at(1 + PROBED_SHARE)))
        gain_error = min(gain_error, probed * found.x[2] * noise)
    return DarkFit(response(found.x), gain_error, float(misfit))


def _coarse_bins(histogram: Histogram, noise: float, gain: float) -> tuple[Floats, Floats]:
    """Edges and counts: narrow bins across the noise peak, and widening ones along the tail."""
    tail = np.geomspace(5 * noise, 5 * noise + TAIL_GAINS * gain, 40)
    wanted = np.concatenate([np.arange(-3.5, 5, 0.25) * noise, tail])
    indices = np.unique(np.searchsorted(histogram.edges[:-1], wanted))
    return histogram.edges[indices], -np.diff(histogram.counts_above[indices]).astype(float)
