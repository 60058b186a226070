"""What dark frames and a control run tell about a sensor."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from pairscope.processing.common.arrays import Floats, Mask, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.control_run import ControlRun
from pairscope.processing.detector.histogram import Histogram
from pairscope.processing.detector.mismatch import camera_mismatches
from pairscope.processing.detector.rejections import Rejections
from pairscope.processing.detector.response import USUAL_REGISTER_GAIN, EmccdResponse

FEWEST_FALSE_COUNTS = 100
"""Where fewer dark values reach a threshold, the fitted tail continues the measured one."""


SENSORS = {
    "emccd": "an EMCCD",
    "counter": "a sensor that counts photons, such as a SPAD array",
    "linear": "a camera without amplification, such as one that resolves photon numbers",
    "amplified": "an intensified camera, or another whose darks do not give its gain",
}
REGISTER_LINES = ("clock-induced charge", "serial charge", "row smear", "efficiency")
NEEDS_CONTROL = "needs a control run"
LEAST_SMEAR = 0.005
"""Darks without any smear show up to so much."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """A sensor, as `calibrate` finds it. Grey values are in counts. Images have the shape of the frames."""

    bias: float
    read_noise: float
    gain: float
    """A: counts per electron. 0 where it is unknown."""
    clock_induced_charge: float
    """Electrons per pixel and frame that enter the gain register."""
    serial_charge: float
    """Electrons per pixel and frame that arise inside it, over all its cells."""
    dark_mean: float
    """x₀"""
    dark_deviation: float
    """σ₀"""
    threshold: float
    p10: float
    """The chance that an empty pixel reaches the threshold."""
    efficiency: float
    """The chance that one electron reaches the threshold."""
    dark_image: Floats
    """x₀ of each pixel."""
    hot_pixels: Mask
    """True on each hot pixel."""
    frames: int
    camera: Mapping[str, Any] = field(default_factory=dict)
    """The camera and its settings, as a run stores them. Empty if unknown."""
    histogram: Histogram | None = None
    """The `Histogram` of the darks. Every fitted calibration has one."""
    gain_error: float = 0.0
    """One standard deviation of `gain`, from the fit."""
    smear: float = 0.0
    """The share of a pixel's charge that is read with its neighbour in the row. `gain` includes it."""
    bias_spread: float = 0.0
    """The standard deviation of the bias over pixels and frames. `read_noise` leaves it out."""
    register_gain: float = USUAL_REGISTER_GAIN
    """The EM gain that was assumed in order to count the serial charge."""

    sensor: str = "emccd"
    """`emccd`, `counter`, `linear` or `amplified`. The figures of a gain register are 0 but for the first."""
    control: ControlRun | None = None
    smear_direction: int = 0
    """1 if smear goes to the next higher column, −1 if to the next lower, and 0 if that is unknown."""
    extended: bool = False
    """Whether it was laid over pixels that the darks did not cover. Those have the mean dark level."""
    rejected: Rejections = field(default_factory=Rejections)
    rejected_of_control: Rejections = field(default_factory=Rejections)
    """The bad frames among the darks, and in the control run."""

    @property
    def warnings(self) -> list[str]:
        of_darks = self.rejected.warnings(" of the darks")
        return of_darks + self.rejected_of_control.warnings(" of the control run")

    @property
    def has_smear(self) -> bool:
        """Enough of it to allow for."""
        return self.smear >= LEAST_SMEAR

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @property
    def is_emccd(self) -> bool:
        return self.sensor == "emccd"

    def chance_variance(self, mean: Floats) -> Floats | str:
        """The variance of each pixel's grey value under steady classical light."""
        if self.control is None and not self.is_emccd:
            return NEEDS_CONTROL
        return self.own_variance * (mean - self.dark_image) + self.dark_deviation**2

    @property
    def own_variance(self) -> float:
        """What one count of charge adds to the variance of its own pixel."""
        return self.control.own if self.control else 2 * self.gain * (self.smear**2 + (1 - self.smear) ** 2)

    @property
    def shot_noise_error(self) -> float:
        """Relative."""
        return self.control.area_error / self.control.area if self.control else self.gain_error / self.gain

    def dark_counts(self, threshold: float) -> Floats | float:
        return (
            self.dark_image
            if self.sensor == "counter" and self.dark_image.max() <= 1
            else self.false_counts(threshold)
        )

    @property
    def shape(self) -> Shape:
        return self.dark_image.shape[0], self.dark_image.shape[1]

    @property
    def response(self) -> EmccdResponse:
        """P(x|k) of the grey values as they come: the spread of the bias widens the read noise."""
        if not self.is_emccd:
            raise InputError(f"this takes the calibration of an EMCCD, not of {SENSORS[self.sensor]}")
        return EmccdResponse(
            self.bias,
            math.hypot(self.read_noise, self.bias_spread),
            self.gain,
            self.clock_induced_charge,
            self.serial_charge,
            self.register_gain,
            self.smear,
        )

    def response_curves(self, most_electrons: int = 3) -> Floats:
        """P(x|k) as [k, bin] from k = 0, on the scale of `histogram.probabilities`. Only an EMCCD has any."""
        if self.histogram is None:
            raise InputError("this calibration holds no histogram")
        if not self.is_emccd:
            return np.zeros((0, len(self.histogram.counts)))
        return self.response.probabilities(self.histogram.edges, np.arange(most_electrons + 1))

    @property
    def plotted_range(self) -> tuple[float, float]:
        """The grey values that a plot of the darks should show."""
        if self.histogram and not self.is_emccd:
            return float(self.histogram.edges[0]), float(self.histogram.edges[-1])
        return self.bias - 6 * self.read_noise, self.bias + 8 * self.gain

    def false_counts(self, threshold: float) -> float:
        """p₁₀: the share of dark values at or above the threshold, hot pixels left out."""
        level = self.level(threshold)
        if self.histogram and not self.is_emccd:
            return (
                float(np.interp(level, self.histogram.edges, self.histogram.counts_above))
                / self.histogram.total
            )
        if self.histogram is None:
            return float(self.response.chance_above(level, 0)[0, 0])
        edges, above = self.histogram.edges, self.histogram.counts_above
        last_measured = edges[max(int(np.sum(above >= FEWEST_FALSE_COUNTS)) - 1, 0)]
        measured = float(np.interp(min(level, last_measured), edges, above)) / self.histogram.total
        if level <= last_measured:
            return measured
        start, end = self.response.chance_above([last_measured, level], 0)[0]
        return measured * float(end / start) if end < start else measured

    def with_threshold(self, threshold: float) -> Self:
        """A copy with this threshold, its p₁₀ and its efficiency."""
        efficiency = (
            float(self.response.chance_above(self.level(threshold), 1)[0, 0]) if self.is_emccd else 0.0
        )
        p10 = self.false_counts(threshold)
        return replace(self, threshold=float(threshold), p10=p10, efficiency=efficiency)

    def mismatches(self, camera: Mapping[str, Any], shape: Shape) -> list[str]:
        """Phrases for what differs from the dark frames, such as "EM gain 300, calibrated at 978".

        It compares the camera, pixel size, EM gain, exposure, binning, region and options. It skips the
        shutter, the frame period, options that leave darks alone, and whatever either side does not know.
        """
        phrases = camera_mismatches(camera, self.camera)
        if tuple(shape) != self.shape:
            phrases.append("frames of {} × {}, calibrated at {} × {}".format(*shape, *self.shape))
        return phrases + ["some pixels lie outside the region of the darks"] * self.extended

    def labelled(self) -> dict[str, str]:
        """The figures as people read them."""
        control, unknown = self.control, "unknown" if self.control else NEEDS_CONTROL
        lines = {
            "sensor": SENSORS[self.sensor],
            "frames": "{} of {} × {}".format(self.frames, *self.shape),
            "bias": f"{self.bias:.5g} counts, spread {self.bias_spread:.2g}",
            "read noise": f"{self.read_noise:.4g} counts",
            "gain A": (
                f"{self.gain:.4g}{f' ± {self.gain_error:.2g}' * bool(self.gain_error)} counts per electron"
            )
            if self.gain
            else unknown,
            "clock-induced charge": f"{self.clock_induced_charge:.4f} electrons per pixel",
            "serial charge": f"{self.serial_charge:.4f} electrons per pixel",
            "row smear": f"{self.smear:.1%}",
            "dark mean x₀": f"{self.dark_mean:.5g} counts",
            "dark deviation σ₀": f"{self.dark_deviation:.4g} counts",
            "threshold": f"{self.threshold:g}",
            "false counts p₁₀": f"{self.p10:.3g}",
            "efficiency": f"{self.efficiency:.3f} of single electrons",
            "hot pixels": str(self.hot_pixels.sum()),
            "control run": "none"
            if control is None
            else (
                f"{control.frames} frames, {control.level:.3g} above the darks; "
                f"{1 - control.own / control.area:.1%} of the shot noise lies in neighbours"
            ),
        }
        return {name: text for name, text in lines.items() if self.is_emccd or name not in REGISTER_LINES}

    def level(self, threshold: float) -> float:
        if not math.isfinite(threshold):
            raise InputError(f"the threshold must be a finite number, not {threshold}")
        return threshold if self.histogram is None else self.histogram.level(threshold)
