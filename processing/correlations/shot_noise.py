"""From the grey cells and a calibration to the least variance that classical light could give."""

import math

import numpy as np

from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.accumulators.tile_histograms import EDGES
from pairscope.processing.common.arrays import Floats, Integers, around
from pairscope.processing.correlations.allowances import bias_to_take_off, compression, variance_in_bands
from pairscope.processing.correlations.patterns import Patterns, WaveNoise
from pairscope.processing.correlations.pixels import DARK_KURTOSIS, Pixels
from pairscope.processing.correlations.spreading import spreading_loss
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.gain_check import gain_fall

TAKES_FRAMES = "this result lacks the sums of a proof, which takes the frames again: analyse them anew"
TAKES_SMOOTH_LIGHT = (
    "frames of 0 and 1 cannot show how the light fluctuates within a pixel. If it has no structure finer "
    "than a pixel, say so with --smooth-light, or with the box on the Analysis page"
)
FEWEST_CELLS, FEWEST_FOLDS = 4, 4
SMOOTH = 6
"""The variance of smooth light is at most so many times the covariance of neighbours. Speckle of one pixel
gives about 4."""


def read_patterns(sums: Sums, pixels: Pixels, raw: ProjectionViews) -> Patterns | str:
    """Or why no proof can be tried."""
    cells = sums.cells
    if sums.arrivals:
        return pixels.no_proof
    if min(cells.grid.shape) < FEWEST_CELLS:
        return "the frames are too small for a proof"
    if not (sums.grey or sums.settings.smooth_light):
        return TAKES_SMOOTH_LIGHT
    if sums.frames and not cells.frames:
        return TAKES_FRAMES
    if sums.grey and pixels.no_proof:
        return pixels.no_proof
    folds = cells.totals["counts"] > 0
    if np.count_nonzero(folds) < FEWEST_FOLDS:
        return "too few frames"
    counts, spectra, values = (cells.totals[name][folds] for name in ("counts", "spectra", "cells"))
    measured = WaveNoise(spectra[:, 0], spectra[:, 1] + 1j * spectra[:, 2])
    if sums.grey:
        return _of_grey_values(sums, pixels, counts, measured, values)
    return _of_clicks(sums, raw, counts, measured, values)


def _of_grey_values(
    sums: Sums, pixels: Pixels, counts: Integers, measured: WaveNoise, values: Floats
) -> Patterns:
    darks, grid, kept = sums.calibration, sums.cells.grid, ~sums.screen.hot_pixels
    assert darks
    light, in_cell = sums.cells.mean() - darks.dark_image, grid.totals(1.0 * kept)
    total, in_fold, pixel_count = int(counts.sum()), counts[:, None, None], max(float(in_cell.sum()), 1)
    shift, shift_error, _ = bias_to_take_off(darks, pixels, light, kept)
    own, (kernel, per_light) = darks.own_variance, _kernel(darks)

    # Dark charge is amplified and smeared just as light is.
    read_variance = min(darks.read_noise, darks.dark_deviation) ** 2
    level = (darks.dark_deviation**2 - read_variance) / own - (shift or 0)
    charge = values + in_fold * (level * in_cell - grid.totals(darks.dark_image * kept))
    linear = max(1 - compression(sums, darks, own, float(charge.sum()) / total / pixel_count), 0)
    whole = WaveNoise.of_independent(linear * per_light * charge)
    loss = spreading_loss(grid, kernel, per_light, light + level, kept).times(in_fold)

    bands = variance_in_bands(measured.power.sum(axis=0) / total, grid.shape[1]) / grid.size / pixel_count
    each_pixel = WaveNoise.of_independent(in_cell)
    of_darks = darks.dark_deviation / math.sqrt(pixel_count * (darks.frames or math.inf))
    level_error = per_light * math.hypot(shift_error or 0, of_darks)
    noise_error = of_darks * darks.dark_deviation * math.sqrt(DARK_KURTOSIS)
    levels = darks.histogram.level(EDGES) if darks.histogram else EDGES
    return Patterns(
        grid,
        counts,
        measured,
        amplified=WaveNoise(whole.power - loss.power, whole.square - loss.square),
        readout=each_pixel.times(in_fold * max(read_variance - bands, 0)),
        uncertain=(each_pixel.times(total * level_error), each_pixel.times(total * noise_error)),
        gain_error=darks.shot_noise_error,
        fall=gain_fall(darks, sums.darks_after, levels - (shift or 0), sums.cells.tiles.totals["counts"]),
    )


def _kernel(darks: Calibration) -> tuple[Floats, float]:
    """For a unit of charge: a pixel's covariance with those around it, and the total."""
    if darks.control:
        return darks.control.kernel, darks.control.area
    return 2 * darks.gain * darks.smear * np.ones((1, 3)), 2 * darks.gain


def _of_clicks(
    sums: Sums, raw: ProjectionViews, counts: Integers, measured: WaveNoise, values: Floats
) -> Patterns:
    """A pixel's variance, less what the light's own fluctuation adds to it."""
    grid, kept, origin = sums.cells.grid, ~sums.screen.hot_pixels, (sums.shape[0] - 1, sums.shape[1] - 1)
    clicks, near = grid.totals(sums.cells.mean() * kept), raw.minus[around(origin, 1, raw.minus.shape)]
    total = float(clicks.sum()) or math.inf
    share = grid.totals(raw.variance * kept) / np.where(clicks > 0, clicks, np.inf)
    of_light = SMOOTH * max(float(near[0, 1]), float(near[1, 0]), 0) / total
    shot = WaveNoise.of_independent(values * (share - of_light))
    # Of that covariance and of the variance, with the noisiest estimator.
    error = math.sqrt(1.5 * (SMOOTH**2 + 2) / sums.cells.count) * float(np.linalg.norm(raw.variance)) / total
    uncertain = WaveNoise.of_independent(values.sum(axis=0) * error)
    return Patterns(grid, counts, measured, shot, shot.times(0), (uncertain,), gain_error=0.0, fall=None)
