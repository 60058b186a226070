"""What the sensor's smear and cross-talk do to the peak."""

import math
from collections.abc import Callable

import numpy as np

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.correlations.noise import separations
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.fitting.model import DoubleGaussian, ProjectedModel

SHIFT_DOUBT = 0.05
"""Of `smear_shift`, which is measured with noise of its own and leaves out the frame's edges."""


def sensor_blur(
    sums: Sums, estimate: Estimate, fitted: bool
) -> Callable[[DoubleGaussian], tuple[float, float]]:
    """The variance, in y and x, that smear and cross-talk add to the `fitted` peak, or else to its moments.

    They spread each photon over its neighbours, which correlates those beyond what the pairs explain.
    """
    if control := sums.control_run():
        return lambda model: control.blur(3 * max(model.blurred_deviations()))
    (height, width), calibration = sums.shape, sums.calibration
    rows, columns = np.arange(height - 2, height + 1), np.arange(width - 3, width + 2)
    dy, dx = separations((2, 3))
    spread_to = ((dy == 0) | (np.hypot(dy, dx) <= estimate.crosstalk_px)) & ((dy != 0) | (dx != 0))
    pairs = ProjectedModel(
        sums.shape, "minus", (rows, columns), (("one", "one"),), estimate.live, same_row=True
    )
    measured = estimate.corrected.minus[height - 2 : height + 1, width - 3 : width + 2]
    variance = float(estimate.raw.variance.sum())
    if calibration and estimate.live is None:
        variance = max(variance - height * width * calibration.read_noise**2, 0.1 * variance)
    tabled = sums.mode.covariance_per_spread(sums.mean(), ~sums.screen.hot_pixels)

    def blur(model: DoubleGaussian) -> tuple[float, float]:
        shares = (measured - pairs(model)[0]) * spread_to / (tabled or variance)
        whole = 1 if tabled else max(1 + shares.sum(), 0.5)
        # A least-squares fit weighs what has moved by its overlap with the peak. Without a calibration,
        # read noise has already made the shares too small.
        if fitted and calibration and calibration.has_smear:
            y, x = model.blurred_deviations()
            shares *= np.exp(-((dy / y) ** 2 + (dx / x) ** 2) / 4)
        return float((shares * dy**2).sum() / whole), float((shares * dx**2).sum() / whole)

    return blur


def smear_shift(sums: Sums, blur_x: float) -> float:
    """How far smear moves the image along its rows, in pixels. A share s that moves blurs by 2s·(1 − s)."""
    assert sums.calibration
    if sums.control_run():
        return sums.calibration.smear
    return (1 - math.sqrt(1 - 2 * min(max(blur_x, 0), 0.5))) / 2
