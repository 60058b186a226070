"""The light accumulators, filled from the full C so that nothing is computed twice."""

import math

import numpy as np

from pairscope.processing.accumulators.band import Band
from pairscope.processing.accumulators.folds import FOLDS
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.readings import Slices, read_slices
from pairscope.processing.accumulators.projections import FOLD_FRAMES
from pairscope.processing.accumulators.slices import AllRowsSlice, Slice
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.compiling import kernel
from pairscope.processing.frames.estimators import State
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.kernels import spectra

FEWEST_SAMPLED_FRAMES = 4 * FOLDS * FOLD_FRAMES
USUAL_STRIDE, WIDEST_STRIDE = 17, 67
"""A long recording goes beyond the usual one as far as that leaves four times the fewest frames."""


def holds_all_of(full: FullGamma, sums: Sums) -> bool:
    """Whether every light view can be read off it."""
    theirs = (sums.settings.estimator, sums.frames, sums.projections.frames)
    return full.covers_frame and (full.estimator, full.frames, full.frames) == theirs


def sample_stride(frames: int) -> int:
    """For `Projections.sample_stride`. Odd, so that the sampled windows reach every fold."""
    most = frames // FEWEST_SAMPLED_FRAMES
    stride = max(min(most, USUAL_STRIDE), min(most // 4, WIDEST_STRIDE), 1)
    return stride if stride % 2 else stride - 1


def complete(sums: Sums, full: FullGamma) -> None:
    """Give sums that have only sampled their slices and projections. Both must be sealed."""
    assert holds_all_of(full, sums)
    reading = read_slices(full, sums.rows, sums.settings.geometry)
    sums.slice, sums.all_rows = slice_accumulators(reading, sums.settings)
    bins, state = np.arange(full.region.size), _estimator_state(full.frames, full.mean)
    planes = spectra.of_bins(*_weighted_projections(full), sums.shape)
    sums.projections.complete(*planes, full.pairs(bins, bins).reshape(sums.shape), full.count, state)
    read_band(sums, full)


def read_band(sums: Sums, full: FullGamma) -> None:
    """Give the sums a band that holds the frames of a full Γ of the whole frame."""
    if sums.band:
        sums.band = band = Band(full.estimator, sums.shape, sums.band.place, sums.settings.routines)
        bins = np.arange(math.prod(sums.shape)).reshape(sums.shape)
        for offset in band.place.offsets():
            first, second = (bins[window].ravel() for window in band.place.pairs(offset, sums.shape))
            plane = np.zeros(sums.shape)
            plane.flat[first] = full.pairs(first, second) * full.count
            band.fill(offset, plane)
        state = _estimator_state(full.frames, full.mean)
        band.restore({"count": full.count, "frames": full.frames, "estimator": state})


def slice_accumulators(reading: Slices, settings: AnalysisSettings) -> tuple[Slice, AllRowsSlice]:
    """As if they had been given the same frames and then sealed. More frames can be added."""
    basis, rows = reading.basis, reading.rows
    one = Slice(settings.estimator, basis.region.shape, rows)
    every = AllRowsSlice(settings.estimator, basis.region.shape, reading.geometry, rows, settings.routines)
    # Reading adds the transpose in the far field.
    across = reading.across / (2 if reading.geometry.mirrored else 1)
    for accumulator, mean, means in (
        (one, basis.mean[list(rows)], {"products": reading.slice}),
        (every, basis.mean, {"across": across, "within": reading.within}),
    ):
        totals = {name: image * basis.count for name, image in means.items()}
        state = _estimator_state(basis.frames, mean)
        accumulator.restore({**totals, "count": basis.count, "frames": basis.frames, "estimator": state})
    return one, every


def _estimator_state(frames: int, mean: Floats) -> State:
    """The covariance estimator's. The others keep nothing once they are sealed."""
    return {"frames": frames, "mean": mean}


def _weighted_projections(full: FullGamma) -> tuple[Floats, Floats, Floats]:
    """Padded layers, as `spectra.of_bins` takes them, from the rows with Y1 ≤ Y2."""
    height, width = full.region.shape
    padded = spectra.padded_shape((height, width))
    step_y, step_x = 2 * np.pi / np.array(padded)
    x1, x2 = step_x * np.indices((width, width))
    x_weights = np.stack([np.cos(x1 - x2), np.cos(x1 + x2), -np.sin(x1 + x2)], axis=1)
    at_sums, at_differences = np.zeros((3, *padded)), np.zeros((5, *padded))
    within_rows, bins = np.zeros((2, height, padded[1])), np.arange(height * width)
    for y1 in range(height):
        y2 = np.arange(y1, height)[:, None]
        block = full.block(bins[y1 * width : (y1 + 1) * width], bins[y1 * width :])
        lines = _diagonal_sums(block.reshape(width, len(y2), width), x_weights, padded[1])
        within_rows[:, y1] = lines[:2, 0]
        lines[:, 1:] *= 2
        at_sums[:2, 2 * y1 : y1 + height] += lines[:2]
        at_sums[2, 2 * y1 : y1 + height] += lines[0] * np.cos(step_y * (y1 - y2))
        at_differences[:3, : len(y2)] += lines[2:]
        at_differences[3, : len(y2)] += lines[2] * np.cos(step_y * (y1 + y2))
        at_differences[4, : len(y2)] -= lines[2] * np.sin(step_y * (y1 + y2))
    return at_sums, at_differences, within_rows


@kernel
def _diagonal_sums(block: Floats, weights: Floats, length: int) -> Floats:
    """For each Y2 of [X1, Y2, X2]: two lines over X1 + X2, then three over X2 − X1."""
    width, rows, _ = block.shape
    lines, ones = np.zeros((5, rows, length)), np.ones(width)
    for row in range(rows):
        for x1 in range(width):
            values = block[x1, row]
            _add_weighted(values, ones, lines[0, row, x1:])
            _add_weighted(values, weights[x1, 0], lines[1, row, x1:])
            _add_weighted(values, ones, lines[2, row, width - 1 - x1 :])
            _add_weighted(values, weights[x1, 1], lines[3, row, width - 1 - x1 :])
            _add_weighted(values, weights[x1, 2], lines[4, row, width - 1 - x1 :])
    return lines


@kernel
def _add_weighted(values: Floats, weights: Floats, line: Floats) -> None:
    for x in range(len(values)):
        line[x] += values[x] * weights[x]
