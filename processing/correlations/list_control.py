"""A sensor's own pairs, such as after-pulses and split blobs, from a list of steady classical light."""

import math

import numpy as np

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Mask, around
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.figure import SIGNIFICANT
from pairscope.processing.common.geometry import NEAR
from pairscope.processing.correlations.cleaning import NEIGHBOURS_PX
from pairscope.processing.correlations.noise import fill_near_origin
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.control_run import ControlRun

FEWEST_PHOTONS = 10_000
MOST_OWN_PAIRS = 0.8
"""For each photon. Beyond that, counts cannot be taken for photons."""


def calibration_from(control: Sums, sums: Sums) -> Calibration:
    """Both are sums of lists that are paired alike. It also tells `sums` the own pairs' time differences."""
    assert control.arrivals
    assert sums.arrivals
    if control.frames < FEWEST_PHOTONS:
        raise InputError(
            f"the control run has {control.frames:,} photons, and needs {FEWEST_PHOTONS:,} or more"
        )
    minus, reach = control.projections.read(NEAR).minus, min(NEIGHBOURS_PX, min(control.shape) - 1)
    kernel = minus[around((control.shape[0] - 1, control.shape[1] - 1), reach, minus.shape)].astype(float)
    # The transforms leave rounding in empty bins.
    kernel = np.round(2 * control.frames * kernel) / (2 * control.frames)
    fill_near_origin(kernel, control.arrivals.pairing.merged_px, 0)
    per_bin = 3 * control.arrivals.accidentals_per_photon * float((control.mean() ** 2).sum()) / 2
    error = math.sqrt(per_bin / control.frames)
    kernel *= _reached(kernel, error)
    if (own := float(kernel.sum())) > MOST_OWN_PAIRS:
        raise InputError(
            f"in the control run a photon comes with {own:.2g} others nearby: take classical light"
        )
    prompt, delayed = control.arrivals.totals["histograms"].sum(axis=0)
    sums.arrivals.of_sensor = (prompt - delayed / 2) / control.frames
    kernel[reach, reach] = 1
    run = ControlRun(kernel, error, control.frames, 1 / math.prod(control.shape))
    # One count in `gain` is a photon. Each of the others makes a pair, which the kernel holds twice.
    gain, hot = 1 / (1 - own / 2), control.screen.hot_pixels
    return Calibration(
        0, 0, gain, 0, 0, 0, 0, 1, 0, 0, np.zeros(control.shape), hot, 0, sensor="counter", control=run
    )


def _reached(kernel: Floats, error: float) -> Mask:
    """The bins up to the last ring that stands out, and one ring more."""
    rings = np.rint(np.hypot(*(np.indices(kernel.shape) - len(kernel) // 2))).astype(int)
    totals, bins = (np.bincount(rings.ravel(), each.ravel()) for each in (kernel, np.ones(kernel.shape)))
    clear = np.flatnonzero(totals > SIGNIFICANT * error * np.sqrt(2 * bins))
    return np.asarray(rings <= clear.max(initial=-1) + 1)
