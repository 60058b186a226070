"""A run's own bias, from the pixels that caught no electron.

They make the left flank of the histogram, whatever the light does to the rest of it.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.figure import Figure
from pairscope.processing.detector.calibration import Calibration

LIGHTS = (0.0, 0.4, 1.5)
"""Electrons a pixel. Any mix of light gives a flank that is a sum of these three."""
REACH = 4
"""Of the fitted bins from the bias, in read noises."""
MODEL_ERROR = 0.003
"""In read noises: how far the flanks of a real camera may differ from those of the model."""
UNSEEN = "too few pixels are empty to show it"


def bias_shift(calibration: Calibration, first_value: int, counts: Floats, electrons: Floats) -> Figure:
    """In counts, from the histogram of the run's grey values and the light in each pixel."""
    if not calibration.is_emccd:
        return Figure(reason="it needs the darks of an EMCCD")
    if not counts.sum():
        return Figure(reason="the result holds no histogram: analyse the frames again")
    histogram = calibration.histogram
    step = max(round(histogram.quantum), 1) if histogram else 1
    if calibration.read_noise < step:
        return Figure(reason="the grey values are too coarse to show it")
    counts = np.add.reduceat(counts, np.arange(0, len(counts), step))
    run = _flank(calibration, first_value + step * (np.arange(len(counts) + 1) - 0.5), counts)
    darks = _flank_of_darks(calibration)
    if run.value is None or darks.value is None:
        return Figure(reason=UNSEEN)
    # Bright pixels are seldom empty, so their own offsets count less here than in the darks.
    # Smear lifts a pixel off the flank too, with a chance between 0 and that of an electron of its own.
    empty = np.exp(-np.clip(electrons, 0, 50)) * ~calibration.hot_pixels
    least, most = (
        float(np.average(calibration.dark_image, weights=empty**power + 1e-30)) - calibration.dark_mean
        for power in (1, 1 + calibration.has_smear)
    )
    errors = run.error or 0, darks.error or 0, MODEL_ERROR * calibration.read_noise, (most - least) / 2
    return Figure(run.value - darks.value - (least + most) / 2, math.hypot(*errors))


@lru_cache(maxsize=4)
def _flank_of_darks(calibration: Calibration) -> Figure:
    """What the model gets wrong is the same in the darks, and cancels."""
    histogram = calibration.histogram
    return _flank(calibration, histogram.edges, histogram.counts.astype(float)) if histogram else Figure(0, 0)


@lru_cache(maxsize=4)
def _chances_below(calibration: Calibration) -> CubicSpline:
    camera = calibration.response
    levels = camera.bias + camera.read_noise * np.linspace(-2 * REACH, 2 * REACH, 32 * REACH)
    lit = (replace(camera, clock_induced_charge=camera.clock_induced_charge + light) for light in LIGHTS)
    return CubicSpline(levels, [1 - each.chance_above(levels, 0)[0] for each in lit], axis=1)


def _flank(calibration: Calibration, edges: Floats, counts: Floats) -> Figure:
    """Its distance from the calibration's bias, by Gauss and Newton. Its width may differ too."""
    below, noise = _chances_below(calibration), calibration.response.read_noise
    smooth = ndimage.gaussian_filter1d(counts.astype(float), noise / (edges[1] - edges[0]) / 2)
    shift = float(edges[smooth.argmax()]) - calibration.bias
    for _ in range(8):
        near = np.flatnonzero(np.abs(edges[:-1] - shift - calibration.bias) < REACH * noise)
        if len(near) <= 2 * len(LIGHTS):
            break
        ends, deviation = edges[near[0] : near[-1] + 2] - shift, np.sqrt(smooth[near] + 1)
        shapes, slopes, bends = (np.diff(below(ends, order)) / deviation for order in range(3))
        shares = np.linalg.lstsq(shapes.T, counts[near] / deviation)[0]
        solver = np.linalg.pinv(np.vstack([-shares @ slopes, shares @ bends, shapes]).T)[0]
        step, error = float(solver @ (counts[near] / deviation)), float(np.linalg.norm(solver))
        if not 0 < error < noise / REACH or abs(step) > REACH * noise:
            break
        shift += step
        if abs(step) < error:
            return Figure(shift, error)
    return Figure(reason=UNSEEN)


@dataclass(frozen=True, eq=False)
class _Shifted(Calibration):
    darks: Calibration | None = None

    def false_counts(self, threshold: float) -> float:
        assert self.darks
        now, then = (each.response.chance_above(self.level(threshold), 0) for each in (self, self.darks))
        return self.darks.false_counts(threshold) + float((now - then)[0, 0])


@lru_cache(maxsize=4)
def shifted(calibration: Calibration, shift: float) -> Calibration:
    """What darks at the run's own bias would have given. Threshold and table stay where they were."""
    values = {each.name: getattr(calibration, each.name) for each in fields(Calibration)}
    moved = {name: values[name] + shift for name in ("bias", "dark_mean", "dark_image")}
    return _Shifted(**values | moved, darks=calibration)
