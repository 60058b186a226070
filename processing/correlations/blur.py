"""What the sensor's smear and cross-talk do to the peak."""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.noise import Noise
from pairscope.processing.correlations.peak_shape import APERTURE, RESOLVED_PX, PeakShape
from pairscope.processing.correlations.pixels import Pixels

SHIFT_DOUBT = 0.05
"""Of smear's shift, which is measured with noise of its own and leaves out the frame's edges."""


class SensorBlur(NamedTuple):
    """In pixels² and pixels, for y and x."""

    of_moments: tuple[float, float]
    of_fit: tuple[float, float]
    """A least-squares fit follows what has moved less than a moment does."""
    shift_x: float = 0.0
    """Of the image along its rows."""
    shift_error: float = 0.0


def sensor_blur(
    sums: Sums, pixels: Pixels, peak: PeakShape, origin: Neighbourhood, noise: Noise
) -> SensorBlur:
    """From the bins around zero separation without the pairs.

    The sensor spreads each photon over its neighbours, which correlates them.
    """
    calibration = sums.calibration
    smears = bool(calibration and calibration.has_smear)
    if pixels.spread and calibration:
        of_moments = of_fit = pixels.spread.control.blur(APERTURE * peak.width_px)
        shift = calibration.smear
        if calibration.sensor == "counter":
            of_fit = pixels.spread.control.blur(APERTURE * peak.width_px, peak.width_px)
    else:
        minus, window = origin.values, origin.window
        if peak.geometry.mirrored or peak.lobes == 2:
            # Photons that come in bunches are no blur, and show in the other rows too.
            bunches = origin.total(peak.area_weights(origin, peak.origin)) * peak.image(window, peak.origin)
            minus = minus - bunches * (min(peak.single[2:4]) > RESOLVED_PX)
        u, dx = peak.single.at(*peak.origin).offsets(window)
        dy, variance = u[:, None], float(noise.variance.sum())
        reached = ((dy == 0) | (np.hypot(dy, dx) <= noise.crosstalk_px)) & (abs(dy) <= 1) & (abs(dx) <= 2)
        reached &= np.hypot(dy, dx) > pixels.counting.merged_px
        if calibration and not pixels.bend:
            variance = max(variance - noise.variance.size * calibration.read_noise**2, 0.1 * variance)
        tabled = sums.mode.covariance_per_spread(sums.mean(), pixels.kept)
        shares = minus * (reached & ((dy != 0) | (dx != 0))) / (tabled or variance)
        shares /= 1 if tabled else max(1 + shares.sum(), 0.5)
        # Without a calibration, read noise has already made the shares too small.
        overlap = np.exp(-(peak.single.at(*peak.origin).distances(window) ** 2) / 4) if smears else 1.0
        of_moments, of_fit = (
            (float((each * dy**2).sum()), float((each * dx**2).sum())) for each in (shares, shares * overlap)
        )
        # A share s that moves blurs by 2s·(1 − s).
        shift = (1 - math.sqrt(1 - 2 * min(max(of_fit[1], 0), 0.5))) / 2
    if not (calibration and smears):
        return SensorBlur(of_moments, of_fit)
    direction = calibration.smear_direction
    return SensorBlur(of_moments, of_fit, direction * shift, shift * (SHIFT_DOUBT if direction else 1))
