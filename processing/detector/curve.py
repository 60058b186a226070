"""How a table of grey values answers to light, and the table that shows pairs best.

A table is a rising list of steps. A pixel's value is the number of steps that its grey value reaches.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline
from scipy.special import gammaln

from pairscope.processing.arrays import Floats, Frames, Integers
from pairscope.processing.calibration import Calibration
from pairscope.processing.detector.response import EmccdResponse
from pairscope.processing.kernel import kernel
from pairscope.processing.values import at_least

TOP_VALUE = 63
"""Of the optimal table. Rounding to it costs under 0.1 % of the SNR, and differences still fit a byte."""
BRIGHTEST = 12.0
"""Electrons per pixel. Long before this, the best table is a straight line."""
TAIL_SHARE = 1e-5
"""The table is flat beyond this share of the grey values, so that a cosmic ray does no harm."""


@dataclass(frozen=True, eq=False)
class ResponseCurve:
    """The mean value against the mean number λ of photoelectrons, with its first two derivatives."""

    light: Floats
    mean: Floats
    slope: Floats
    curvature: Floats

    def light_at(self, mean: Floats) -> Floats:
        """Noise below the dark level stays noise: clipping it would bias every sum."""
        below = np.minimum(mean - self.mean[0], 0) / self.slope[0]
        return np.asarray(np.interp(mean, self.mean, self.light) + below)

    def slope_at(self, mean: Floats) -> Floats:
        return np.asarray(np.interp(mean, self.mean, self.slope))

    def bend_at(self, mean: float) -> float:
        """How fast the slope falls, per electron. It is 1 for an ideal counter, and 0 for a straight line."""
        return float(np.interp(mean, self.mean, -self.curvature / self.slope))


@lru_cache(maxsize=8)
def response_curve(calibration: Calibration, steps: tuple[float, ...]) -> ResponseCurve:
    camera, levels = calibration.response, [calibration.level(step) for step in steps]
    knots = BRIGHTEST * np.linspace(0, 1, 25) ** 2
    # Light is Poissonian, like the clock-induced charge, and smears like it.
    lit = (replace(camera, clock_induced_charge=camera.clock_induced_charge + light) for light in knots)
    means = np.array([each.chance_above(levels, 0).sum() for each in lit])
    measured_dark = sum(map(calibration.false_counts, steps))
    means += (measured_dark - means[0]) * (1 - means / len(steps)) / max(1 - means[0] / len(steps), 1e-9)
    spline, light = CubicSpline(knots, means), BRIGHTEST * np.linspace(0, 1, 400) ** 2
    slope = spline(light, 1)
    return ResponseCurve(
        light, np.maximum.accumulate(spline(light)), np.maximum(slope, 1e-9), spline(light, 2)
    )


def typical_light(frames: Frames, calibration: Calibration) -> float:
    """λ where most of the light is."""
    counts = at_least(frames, calibration.threshold).mean(axis=0)
    return weighted_light(response_curve(calibration, (calibration.threshold,)).light_at(counts), calibration)


def weighted_light(light: Floats, calibration: Calibration) -> float:
    smooth = np.maximum(
        ndimage.uniform_filter(np.where(calibration.hot_pixels, np.median(light), light), 5), 0
    )
    return max(float((smooth**2).sum() / max(smooth.sum(), 1e-9)), 1e-3)


def optimal_steps(camera: EmccdResponse, light: float) -> Floats:
    """The steps of E[k | x], the expected number of photoelectrons, under Poissonian light."""
    electrons = np.arange(int(light + 7 * math.sqrt(light) + 8))
    prior = np.exp(electrons * math.log(light) - light - gammaln(electrons + 1))
    top = camera.gain * (electrons[-1] + 8)
    edges = camera.bias + np.append(
        np.linspace(-5, 8, 66) * camera.read_noise,
        8 * camera.read_noise + top * np.linspace(0, 1, 201)[1:] ** 2,
    )
    joint = prior[:, None] * camera.probabilities(edges, electrons)
    chances = joint.sum(axis=0)
    usual = (np.cumsum(chances) > TAIL_SHARE) & (np.cumsum(chances[::-1])[::-1] > TAIL_SHARE)
    expected = np.maximum.accumulate((electrons @ joint)[usual] / chances[usual])
    wanted = expected[0] + (np.arange(TOP_VALUE) + 0.5) * (expected[-1] - expected[0]) / TOP_VALUE
    return np.asarray(np.interp(wanted, expected, ((edges[1:] + edges[:-1]) / 2)[usual]))


def through_table(frames: Frames, steps: Floats) -> Frames:
    """As uint8."""
    if frames.dtype not in (np.uint8, np.uint16):
        return np.searchsorted(steps, frames, "right").astype(np.uint8)
    values = np.empty(frames.shape, np.uint8)
    _look_up(np.ascontiguousarray(frames).reshape(-1), _table_of(tuple(steps)), values.reshape(-1))
    return values


@lru_cache(maxsize=8)
def _table_of(steps: tuple[float, ...]) -> Integers:
    return np.searchsorted(steps, np.arange(2**16), "right").astype(np.uint8)


@kernel
def _look_up(grey: Integers, table: Integers, values: Integers) -> None:
    for index in range(len(grey)):
        values[index] = table[grey[index]]
