"""What each pixel saw, and how much it counts. Here the modes and the sensors become one kind of record."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pairscope.processing.accumulators.arrivals import Arrivals
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Mask, Shape
from pairscope.processing.common.cells import cell_size, coarse
from pairscope.processing.common.figure import PROVED, SEARCHED, Figure
from pairscope.processing.detector.bias import bias_shift, shifted
from pairscope.processing.detector.calibration import NEEDS_CONTROL, Calibration
from pairscope.processing.detector.control_run import CONTROL, ControlRun, spreading_light
from pairscope.processing.frames.masks import filled_in
from pairscope.processing.frames.modes import NEEDS_DARKS, Listed, Mode

FLOOR_CELLS = 12
DARK_KURTOSIS = 25
"""The variance of a dark value's square over its variance squared. Amplified electrons make it large."""
LIST_HIDES = (
    "a photon list cannot prove it: photons that land close together are listed as one, which hides just the "
    "bunching that would betray classical light"
)


class ShotNoise(NamedTuple):
    """The variance that steady classical light would give."""

    variance: Floats
    per_light: float
    """What a unit of light adds to it, and to the covariance of the neighbours."""
    error: float
    """Of `per_light`, as a share."""
    dark_error: float
    """Of the dark variance, added over the pixels."""
    smear: float
    """The share of it that shows between a pixel and each neighbour in its row, unless a control run says."""


class SensorSpread(NamedTuple):
    """The sensor's own covariance: a control run's kernel times this light."""

    control: ControlRun
    light: Floats


class PhotonCounting(NamedTuple):
    """How photons became values. The defaults are those of a sensor that is read out in frames."""

    together_loss: float
    """What two photons add less, if they share a pixel or lie within `merged_px`."""
    merged_px: float = 0.0
    grain: float = 0.0
    """What one photon adds to the light, if so few are summed that it matters."""
    even_light_is_dark: bool = False
    """Whether light that is even and unpaired stands for the dark counts, since there are no darks."""
    echoes: bool = False
    """Whether a peak of neighbours is the sensor's own, and so takes nothing from the pairs."""
    echoes_only_in_minus: bool = False
    """Whether they were taken out in a way that puts only the minus projection right."""
    read_in_lines: bool = True
    """Only then can there be stripes."""


@dataclass(frozen=True, eq=False)
class Pixels:
    light: Floats
    """Detected photons times `gain`, plus any `unknown_level`. Neighbours fill lone masked pixels in."""
    weight: Floats
    """The share of `gain` that one more photon adds to each pixel: its response, or 0 if it is masked."""
    field: Mask
    """Where the light is known. The inside of a large mask is not, and counts as beyond the frame."""
    bend: float
    """How fast the weight falls with the light, where most of the light is."""
    gain: Figure
    """What one photon adds to an empty pixel."""
    level_error: float
    """Of the dark level that was taken off `light`."""
    unknown_level: bool
    shot_noise: ShotNoise | str
    """Or why the values do not show it."""
    no_proof: str
    """Why nothing is known of the shot noise, if that is so."""
    spread: SensorSpread | None
    bias_shift: Figure
    counting: PhotonCounting

    @property
    def shape(self) -> Shape:
        return self.light.shape[0], self.light.shape[1]

    @property
    def kept(self) -> Mask:
        return self.weight > 0

    @cached_property
    def floor(self) -> float:
        """The light in the dimmest part of the frame."""
        return dimmest(self.light, self.field)

    @property
    def highest_even_level(self) -> float:
        """A dimmest part with few photons lies well below the even light by chance."""
        chance = SEARCHED / 2 * math.sqrt(self.counting.grain) / cell_size(self.shape, FLOOR_CELLS)
        return (math.sqrt(max(self.floor, 0)) + chance) ** 2

    @cached_property
    def beam(self) -> Floats:
        """The light as a weight for averages: it adds up to more than 0."""
        level = self.floor if self.unknown_level else min(self.floor, 0)
        return np.asarray((self.light - level + 1e-12) * self.field)

    def gamma(self, covariance: Floats, weights: Floats | float) -> Floats:
        """gain²·2m̄η²Γ, from C and the product of both pixels' weights. NaN marks what is undefined.

        For an ideal counter it is ln[1 + C / ((1 − c̄ᵢ)(1 − c̄ⱼ))].
        """
        squared = max(self.bend**2, 1e-30)
        with np.errstate(divide="ignore", invalid="ignore"):
            gamma = np.log1p(squared * covariance / weights) / squared
        return np.where(np.isfinite(gamma), gamma, np.nan)


def dimmest(light: Floats, known: Mask) -> float:
    """The mean of the dimmest part of a frame, among those parts that are mostly known."""
    pixels, totals = coarse(1.0 * known, FLOOR_CELLS), coarse(light * known, FLOOR_CELLS)
    return float((totals / np.maximum(pixels, 1e-9))[pixels >= pixels.max() / 2].min())


def read_pixels(sums: Sums) -> Pixels:
    (mode, shift), mean, masked = mode_at_own_bias(sums), sums.mean(), sums.screen.hot_pixels
    light, response, field = mode.light(mean), mode.response(mean), np.ones(sums.shape, bool)
    if masked.any():
        field = ndimage.maximum_filter(~masked, 3)
        light = np.where(masked, filled_in(light, masked), light) * field
    calibration, control, gain = mode.calibration, sums.control_run(), _gain(mode)
    level_error = 0.0
    if calibration and calibration.frames:
        of_darks = calibration.dark_deviation / math.sqrt(calibration.frames * mean.size)
        level_error = math.hypot(of_darks, (shift.error or 0) * (calibration is not sums.calibration))
        level_error *= gain.value / calibration.gain if gain.value and calibration.gain else 1
    bend = mode.bend(float(np.average(mean, weights=np.maximum(light, 0) * ~masked + 1e-30)))
    return Pixels(
        light,
        ~masked * (1.0 if response is None else np.maximum(response, 1e-6)),
        field,
        bend,
        gain,
        level_error,
        bool(sums.arrivals) or (calibration is None and not mode.counts),
        _shot_noise(mode, mean, int((~masked).sum())),
        LIST_HIDES if sums.arrivals else _why_no_proof(calibration),
        SensorSpread(control, spreading_light(mean, calibration.bias, sums.grey) * ~masked)
        if control and calibration
        else None,
        shift,
        _counting_of_list(sums.arrivals, bool(control)) if sums.arrivals else PhotonCounting(bend),
    )


def _counting_of_list(arrivals: Arrivals, has_control: bool) -> PhotonCounting:
    merged_px = arrivals.pairing.merged_px
    return PhotonCounting(
        together_loss=1.0,
        merged_px=merged_px,
        grain=1 / max(arrivals.count, 1),
        even_light_is_dark=True,
        echoes=True,
        echoes_only_in_minus=bool(merged_px or has_control),
        read_in_lines=False,
    )


def mode_at_own_bias(sums: Sums) -> tuple[Mode, Figure]:
    """And the run's bias less that of the darks. A shift within its errors would only add noise."""
    mode, calibration = sums.mode, sums.calibration
    if calibration is None or sums.arrivals:
        return mode, Figure(reason="a photon list has no bias" if sums.arrivals else NEEDS_DARKS)
    first_value, counts = sums.histogram.read()
    shift = bias_shift(calibration, first_value, 1.0 * counts, mode.light(sums.mean()) / (mode.gain or 1))
    if shift.value is None or abs(shift.significance) < PROVED:
        return mode, shift
    return replace(mode, calibration=shifted(calibration, round(shift.value, 2))), shift


def _gain(mode: Mode) -> Figure:
    calibration = mode.calibration
    if isinstance(mode, Listed):
        return Figure(mode.gain, 0)
    if calibration is None:
        return Figure(reason=NEEDS_DARKS)
    if mode.gain is None:
        unknown = "the gain of one photon is unknown on this sensor"
        return Figure(reason=unknown if calibration.control else NEEDS_CONTROL)
    # Counts depend far less on the gain than grey values do.
    return Figure(mode.gain, 0 if mode.counts else mode.gain * calibration.gain_error / calibration.gain)


def _shot_noise(mode: Mode, mean: Floats, pixels: int) -> ShotNoise | str:
    variance, calibration = mode.chance_variance(mean), mode.calibration
    if isinstance(variance, str):
        return variance
    assert calibration
    control, frames = calibration.control, calibration.frames or math.inf
    return ShotNoise(
        variance,
        control.area if control else 2 * calibration.gain,
        calibration.shot_noise_error,
        calibration.dark_deviation**2 * math.sqrt(DARK_KURTOSIS * pixels / frames),
        0.0 if control else calibration.smear * (1 - calibration.smear),
    )


def _why_no_proof(calibration: Calibration | None) -> str:
    if calibration is None:
        return "the shot noise is unknown: calibrate with dark frames"
    known = calibration.is_emccd or calibration.control
    return "" if known else f"this sensor's shot noise is unknown: {CONTROL}"
