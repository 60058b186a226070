"""How a table of grey values answers to light, and the table that shows pairs best.

A table is a rising list of steps. A pixel's value is the number of steps that its grey value reaches.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline
from scipy.special import gammaln

from pairscope.processing.common.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.common.cells import coarse
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.sizes import is_large, sampled
from pairscope.processing.common.values import at_least
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.offsets import bias_offsets
from pairscope.processing.detector.response import EmccdResponse, Response

TOP_VALUE = 63
"""Of the optimal table. Rounding to it costs under 0.1 % of the SNR, and differences still fit a byte."""
BRIGHTEST = 12.0
"""Electrons per pixel. Long before this, the best table is a straight line."""
BRIGHTEST_TABLED = BRIGHTEST / 3
"""In brighter light optimal mode takes the grey values as they are."""
DIMMEST = 1e-3
MOST_ELECTRONS = 50.0
"""Per pixel and frame. Brighter light wears a gain register out."""
TAIL_SHARE = 1e-5
"""The table is flat beyond this share of the grey values, so that a cosmic ray does no harm."""
OFFSET_STEP, SMALLEST_OFFSET = 0.2, 0.02
"""In read noises: how far apart the biases are that get a curve, and the spread below which none does."""
LIGHT_KNOTS = BRIGHTEST * np.linspace(0, 1, 25) ** 2


class _Share(NamedTuple):
    """The part that the curve of one bias has in the answers of some pixels."""

    curve: "ResponseCurve"
    pixels: Integers
    weights: Floats


@dataclass(frozen=True, eq=False)
class ResponseCurve:
    """The mean value against the mean number λ of photoelectrons, with its first two derivatives.

    The arrays are those of the average pixel. `light_at` and `slope_at` read an image of the whole frame
    with each pixel's own bias: a pattern of a quarter of the read noise changes the slope by 5 %.
    """

    light: Floats
    mean: Floats
    slope: Floats
    curvature: Floats
    frame: Shape | None = None
    shares: tuple[_Share, ...] = ()

    def light_at(self, mean: Floats) -> Floats:
        """Noise below the dark level stays noise: clipping it would bias every sum."""
        if np.shape(mean) == self.frame:
            return self._by_pixel(ResponseCurve.light_at, mean)
        return _read_off(mean, self.mean, self.light, 1 / self.slope[0])

    def slope_at(self, mean: Floats) -> Floats:
        if np.shape(mean) == self.frame:
            return self._by_pixel(ResponseCurve.slope_at, mean)
        return _read_off(mean, self.mean, self.slope, 0.0)

    def _by_pixel(self, read: Callable[["ResponseCurve", Floats], Floats], mean: Floats) -> Floats:
        answers = np.zeros(mean.size)
        for curve, pixels, weights in self.shares:
            answers[pixels] += weights * read(curve, mean.take(pixels))
        return answers.reshape(mean.shape)

    def bend_at(self, mean: float) -> float:
        """How fast the slope falls, per electron. It is 1 for an ideal counter, and 0 for a straight line."""
        return float(np.interp(mean, self.mean, -self.curvature / self.slope))


def _read_off(mean: Floats, means: Floats, answers: Floats, slope_below: float) -> Floats:
    """`np.interp`, which would take ten times as long to find each pixel's place on the curve."""
    flat = np.ravel(mean).astype(float, copy=False)
    # The knots crowd at the dark end, and so must the places from which a search starts.
    places = means[0] + (means[-1] - means[0]) * np.linspace(0, 1, min(len(flat), 2**14) + 1) ** 2
    starts = np.searchsorted(means, places, "right") - 1
    return _interpolate(flat, means, answers, np.minimum(starts, len(means) - 2), slope_below).reshape(
        np.shape(mean)
    )


@kernel
def _interpolate(
    values: Floats, knots: Floats, answers: Floats, starts: Integers, slope_below: float
) -> Floats:
    found, per_step = np.empty(len(values)), (len(starts) - 1) ** 2 / max(knots[-1] - knots[0], 1e-300)
    # Not np.diff, which takes numba seconds to compile.
    slopes = np.empty(len(knots) - 1)
    for at in range(len(slopes)):
        slopes[at] = (answers[at + 1] - answers[at]) / max(knots[at + 1] - knots[at], 1e-300)
    # Without branches: noise puts dark pixels on either side of the first knot at random.
    for index, value in enumerate(values):
        held = min(max(knots[0], value), knots[-1])
        at = starts[min(int(math.sqrt((held - knots[0]) * per_step)), len(starts) - 1)]
        while knots[at + 1] < held:
            at += 1
        below = slope_below * min(value - knots[0], 0.0)
        found[index] = (
            answers[-1] if value >= knots[-1] else answers[at] + slopes[at] * (held - knots[at]) + below
        )
    return found


@dataclass(frozen=True)
class TabledResponse:
    """An EMCCD whose grey values go through a table."""

    emccd: EmccdResponse
    levels: tuple[float, ...]

    def moments(self, electrons: Integers) -> tuple[Floats, Floats]:
        # A model asks for many ranges of electrons, which mostly lie within one.
        reached = _chances_of_reaching(self, 32 * (int(electrons.max()) // 32 + 1))[electrons]
        # The n-th step adds 2n − 1 to the value's square.
        return reached.sum(axis=1), reached @ (2.0 * np.arange(len(self.levels)) + 1)


@lru_cache(maxsize=8)
def _chances_of_reaching(response: TabledResponse, electrons: int) -> Floats:
    return response.emccd.chance_above(response.levels, np.arange(electrons))


@lru_cache(maxsize=8)
def response_curve(calibration: Calibration, steps: tuple[float, ...]) -> ResponseCurve:
    camera, levels = calibration.response, np.array([calibration.level(step) for step in steps])
    means = np.array([each.chance_above(levels, 0).sum() for each in _lit(camera)])
    measured_dark = sum(map(calibration.false_counts, steps))
    missed = (measured_dark - means[0]) * (1 - means / len(steps)) / max(1 - means[0] / len(steps), 1e-9)
    curve, offsets = _curve_through(means + missed), bias_offsets(calibration).ravel()
    if offsets.std() < SMALLEST_OFFSET * calibration.read_noise:
        return curve
    # What is left of the bias's spread is from frame to frame.
    width = math.sqrt(max(camera.read_noise**2 - offsets.var(), calibration.read_noise**2))
    shares = _shares(replace(camera, read_noise=width), levels, offsets, missed)
    return replace(curve, frame=calibration.shape, shares=shares)


def _lit(camera: EmccdResponse) -> list[EmccdResponse]:
    """Light is Poissonian, like the clock-induced charge, and smears like it."""
    return [
        replace(camera, clock_induced_charge=camera.clock_induced_charge + light) for light in LIGHT_KNOTS
    ]


def _curve_through(means: Floats) -> ResponseCurve:
    spline, light = CubicSpline(LIGHT_KNOTS, means), BRIGHTEST * np.linspace(0, 1, 400) ** 2
    slope = np.maximum(spline(light, 1), 1e-9)
    return ResponseCurve(light, np.maximum.accumulate(spline(light)), slope, spline(light, 2))


def _shares(camera: EmccdResponse, levels: Floats, offsets: Floats, missed: Floats) -> tuple[_Share, ...]:
    step = OFFSET_STEP * camera.read_noise
    knots = step * np.arange(math.floor(offsets.min() / step), math.ceil(offsets.max() / step) + 1)
    # The sum over a table's steps is smooth in the bias, so a few biases give all.
    few = np.linspace(knots[0], knots[-1], len(knots) // 3 + 3)
    shifted = (levels - few[:, None]).ravel()
    means = np.array(
        [each.chance_above(shifted, 0).reshape(len(few), -1).sum(axis=1) for each in _lit(camera)]
    )
    shares = []
    for knot, at_knot in zip(knots, CubicSpline(few, means.T)(knots), strict=True):
        weights = 1 - np.abs(offsets - knot) / step
        pixels = np.flatnonzero(weights > 0)
        shares.append(_Share(_curve_through(at_knot + missed), pixels, weights[pixels]))
    return tuple(shares)


def typical_light(frames: Frames, calibration: Calibration) -> float:
    """λ where most of the light is."""
    counts = at_least(frames, calibration.threshold).mean(axis=0)
    return weighted_light(response_curve(calibration, (calibration.threshold,)).light_at(counts), calibration)


def weighted_light(light: Floats, calibration: Calibration) -> float:
    known = np.where(calibration.hot_pixels, np.median(sampled(light)), light)
    smooth = np.maximum(
        coarse(known, max(light.shape) // 10) if is_large(light.shape) else ndimage.uniform_filter(known, 5),
        0,
    )
    return max(float((smooth**2).sum() / max(smooth.sum(), 1e-9)), DIMMEST)


def optimal_response(camera: EmccdResponse, light: float) -> Response:
    """What optimal mode makes of a camera under this light."""
    if light > BRIGHTEST_TABLED:
        return camera
    return TabledResponse(camera, tuple(optimal_steps(camera, max(light, DIMMEST))))


def optimal_steps(camera: EmccdResponse, light: float) -> Floats:
    """The steps of E[k | x], the expected number of photoelectrons, under Poissonian light."""
    electrons = np.arange(int(light + 7 * math.sqrt(light) + 8))
    prior = np.exp(electrons * math.log(light) - light - gammaln(electrons + 1))
    top = camera.gain * (electrons[-1] + 8)
    edges = camera.bias + np.append(
        np.linspace(-5, 8, 131) * camera.read_noise,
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
