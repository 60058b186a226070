"""Three ways in which a camera can show less noise than its calibration predicts, each at its worst."""

import math

import numpy as np

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.accumulators.tile_histograms import EDGES
from pairscope.processing.common.arrays import Floats, Mask
from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.pixels import Pixels, dimmest
from pairscope.processing.detector.bias import MODEL_ERROR
from pairscope.processing.detector.calibration import Calibration

LIGHT_ERROR = 0.005
"""As a share: what the bias gets wrong if the left flank of lit pixels is not quite that of the model."""


def bias_to_take_off(darks: Calibration, pixels: Pixels, light: Floats, kept: Mask) -> Figure:
    """Where the run cannot measure it, the dimmest light is taken for a bias that rose."""
    value, error, _ = pixels.bias_shift
    if value is not None and error is not None:
        # The model's error cancels against the darks, and so vanishes with the light.
        of_model = LIGHT_ERROR * (float(light[kept].mean()) - value), MODEL_ERROR * darks.read_noise
        return Figure(value, math.sqrt(max(error**2 + of_model[0] ** 2 - of_model[1] ** 2, 0)))
    return Figure(float(np.clip(dimmest(light, kept), 0, darks.read_noise)))


def compression(sums: Sums, darks: Calibration, own: float, charge: float) -> float:
    """The share of the shot noise that is lost if the sensor bends over towards the highest value seen.

    A value x then loses up to 2·(x/top)². The calibration has met that loss already, at its own level.
    """
    counts = sums.cells.tiles.totals["counts"].sum(axis=(0, 1))
    seen, binning = np.flatnonzero(counts), sums.selection.region.binning if sums.selection else 1
    heights = np.maximum((EDGES[seen] + EDGES[seen + 1]) / 2 - darks.bias, 0)
    top = float(heights.max(initial=0))
    if sums.ceiling.count:
        # Pixels are clipped one by one, before they are binned.
        top = min(top, sums.ceiling.top - darks.bias / binning**2)
    if not (top > 0 and charge > 0):
        return 0.0
    level = darks.control.level if darks.control else 0.0
    calibrated = level**2 + 3 * own * level + 1.5 * own**2
    return 2 * max(float(np.average(heights**3, weights=counts[seen])) / charge - calibrated, 0) / top**2


def variance_in_bands(power: Floats, columns: int) -> float:
    """The cells' summed variance on the axes of the spectrum, beyond the parabola through the next bins.

    The darks' noise holds such bands of the read-out, but the proof's waves do not.
    """
    beside = (power[1:3, 1:] + power[:-3:-1, 1:]) / 2
    in_rows = power[1:, 0] - (4 * power[1:, 1] - power[1:, 2]) / 3
    in_columns = power[0, 1:] - (4 * beside[0] - beside[1]) / 3
    return max(float(in_rows.sum() + 2 * in_columns.sum()), 0) / (len(power) * columns)
