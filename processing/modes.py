"""The ways from a grey value to Γ. A new mode is one class here, listed in `MODES`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pairscope.processing.arrays import Floats, Frames
from pairscope.processing.calibration import Calibration
from pairscope.processing.errors import InputError
from pairscope.processing.figures import Figure
from pairscope.processing.values import at_least, is_binary

CROWDED = 0.3
"""Counts per pixel at which two faint electrons often make one count, which the paper's formula ignores."""
THRESHOLD_BIAS = 0.01
"""What that takes off the beam's width at the paper's light level."""


@dataclass(frozen=True)
class Mode:
    """Linear mode: it correlates the grey values. The other modes change what they need to."""

    threshold: float | None = None

    label: ClassVar[str] = "Linear"
    unit: ClassVar[str] = "grey value"
    """Of a pixel's value."""
    counts: ClassVar[bool] = False
    """Whether the values are 0 and 1, which takes a threshold."""
    crosstalk_px: ClassVar[float] = 0.0
    """Pairs this close are hidden, unless the user says otherwise."""

    def values(self, frames: Frames) -> Frames:
        """What is correlated, as [frames, rows, columns]. It need not be a copy."""
        return frames.view(np.uint8) if frames.dtype == bool else frames

    def electrons(self, mean: Floats, calibration: Calibration | None) -> Floats:
        """Photoelectrons in each pixel, from its mean value. Without a calibration, on an unknown scale."""
        return (mean - calibration.dark_image) / calibration.gain if calibration else mean

    def gain(self, calibration: Calibration) -> float:
        """The value that an electron adds to an empty pixel."""
        return calibration.gain

    def response(self, mean: Floats) -> Floats | None:
        """The share of `gain` that one more electron adds to each pixel. None if it is always 1."""
        return None

    def gamma(self, covariance: Floats, responses: Floats) -> Floats:
        """Γ, not normalised, from C and the products of both pixels' responses."""
        return covariance

    def read_variance(self, calibration: Calibration) -> float:
        """The part of a pixel's variance that is added after its charge has spread."""
        return calibration.read_noise**2

    def chance_variance(self, mean: Floats, calibration: Calibration | None) -> Floats | str:
        """C_ii if there were no pairs, or why Γ_ii cannot be known."""
        if calibration is None:
            return "needs a dark calibration"
        return 2 * calibration.gain * (mean - calibration.dark_image) + calibration.dark_deviation**2

    def notes(self, mean: Floats, name: str, broad_width: Figure) -> list[str]:
        """What the error bars leave out."""
        return []


class Binary(Mode):
    """For a sensor that gives 0 and 1 itself, whatever mode is chosen."""

    label, unit, counts = "0/1 sensor", "counts per pixel", True
    # Two neighbours that one count fires lie up to two pixels apart.
    crosstalk_px = 2.0

    def values(self, frames: Frames) -> Frames:
        # Frames that are counts already carry the threshold that made them as a label only.
        if self.threshold is not None and frames.dtype != bool:
            return at_least(frames, self.threshold).view(np.uint8)
        if not is_binary(frames):
            raise InputError(
                f"counting mode needs a threshold, since the frames hold grey values "
                f"({frames.min():g} to {frames.max():g}) and not just 0 and 1"
            )
        return frames.astype(np.uint8, copy=False)

    def electrons(self, mean: Floats, calibration: Calibration | None) -> Floats:
        empty = 1.0
        if calibration:
            empty -= calibration.false_counts(
                calibration.threshold if self.threshold is None else self.threshold
            )
        return np.asarray(-np.log(np.maximum(1 - mean, 1e-6) / max(empty, 1e-6)))

    def gain(self, calibration: Calibration) -> float:
        return 1.0

    def response(self, mean: Floats) -> Floats | None:
        """1 − c̄: the chance that a pixel is still free to count."""
        return 1 - mean

    def gamma(self, covariance: Floats, responses: Floats) -> Floats:
        """ln[1 + C / ((1 − c̄ᵢ)(1 − c̄ⱼ))], with NaN where too few frames leave it undefined."""
        with np.errstate(divide="ignore", invalid="ignore"):
            gamma = np.log1p(covariance / responses)
        return np.where(np.isfinite(gamma), gamma, np.nan)

    def read_variance(self, calibration: Calibration) -> float:
        return 0.0

    def chance_variance(self, mean: Floats, calibration: Calibration | None) -> Floats | str:
        return "a pixel that counts cannot tell one photon from two"


class Counting(Binary):
    """Grey values, made 0 and 1 by a threshold."""

    label, crosstalk_px = "Counting", 0.0

    def notes(self, mean: Floats, name: str, broad_width: Figure) -> list[str]:
        if np.quantile(mean, 0.98) > CROWDED:
            return [
                f"above {CROWDED} counts per pixel a threshold makes the beam seem a few per cent narrower"
            ]
        value, error, _ = broad_width
        if value and error and error < THRESHOLD_BIAS * value:
            return [f"counting can read {name} {THRESHOLD_BIAS:.0%} low or more, which its error leaves out"]
        return []


MODES: dict[str, type[Mode]] = {"linear": Mode, "counting": Counting}
