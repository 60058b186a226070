"""The ways from a grey value to Γ. A new mode is one class here, listed in `MODES`.

With G = 2m̄η²Γ in electrons², every mode has C_ij = gain²·rᵢ·rⱼ·(G + (bend·G)²/2 + …), r being `response`.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import ndimage

from pairscope.processing.common.arrays import Floats, Frames, Mask
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.values import at_least, is_binary
from pairscope.processing.detector import smear
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.curve import (
    BRIGHTEST_TABLED,
    TOP_VALUE,
    ResponseCurve,
    optimal_steps,
    response_curve,
    through_table,
    typical_light,
    weighted_light,
)
from pairscope.processing.frames.bunching import is_bunched

CROWDED = 0.3
"""Counts per pixel at which two faint electrons often make one count, which the paper's formula ignores."""
THRESHOLD_BIAS = 0.01
"""What that takes off the beam's width at the paper's light level."""
FAR_FROM_TABLE = 4.0
"""Light that is so many times brighter or dimmer than a table's wastes frames."""
ELECTRONS = "electrons per pixel"
NEEDS_DARKS = "needs a dark calibration"
HOW_TO_CALIBRATE = (
    "optimal mode needs a dark calibration of frames of this size: take darks with the shutter closed, run "
    "'pairscope calibrate DARK --out FILE' and add --calibration FILE, or call calibrate() in a script"
)


@dataclass(frozen=True, eq=False)
class Mode:
    """Linear mode: it correlates the grey values. The other modes change what they need to."""

    threshold: float | None = None
    calibration: Calibration | None = None
    table: Floats = field(default_factory=lambda: np.zeros(0))
    """What `learn` gave for the first frames."""

    label: ClassVar[str] = "Linear"
    counts: ClassVar[bool] = False
    """Whether the values are 0 and 1, which takes a threshold."""
    needs_calibration: ClassVar[bool] = False
    crosstalk_px: ClassVar[float] = 0.0
    """Pairs this close are hidden, unless the user says otherwise."""

    @property
    def unit(self) -> str:
        """Of a pixel's value."""
        return "grey value"

    @property
    def gain(self) -> float | None:
        """The value that an electron adds to an empty pixel, if that is known."""
        return self.calibration.gain if self.calibration and self.calibration.gain > 0 else None

    @property
    def _steps(self) -> tuple[float, ...]:
        """The grey values at which a pixel's value rises by 1. None are needed without a calibration."""
        return ()

    @property
    def _curve(self) -> ResponseCurve | None:
        """An EMCCD counts two faint electrons more often than the ideal counter would."""
        if not (self.calibration and self.calibration.is_emccd and self._steps):
            return None
        return response_curve(self.calibration, self._steps)

    @property
    def flat_from(self) -> float:
        """The grey value beyond which a pixel's value no longer rises, so that saturation does no harm."""
        return float(self.table[-1]) if len(self.table) else -math.inf if self.counts else math.inf

    def learn(self, first_frames: Frames, mirrored: bool) -> Floats:
        """Whatever stays fixed for a whole measurement. `mirrored` says that partners land apart."""
        return self.table

    def values(self, frames: Frames) -> Frames:
        """What is correlated, as [frames, rows, columns]. It need not be a copy."""
        return frames.view(np.uint8) if frames.dtype == bool else frames

    def light(self, mean: Floats) -> Floats:
        """Electrons times `gain` in each pixel, from its mean value. Without a calibration, plus a level."""
        return mean - self.calibration.dark_image if self.calibration else mean

    def direct_image(self, mean: Floats) -> tuple[Floats, str]:
        """For people to look at, with its unit: electrons wherever the calibration gives them."""
        if curve := self._curve:
            return curve.light_at(mean), ELECTRONS
        if not self.counts and (gain := self.gain):
            return self.light(mean) / gain, ELECTRONS
        return mean, self.unit

    def response(self, mean: Floats) -> Floats | None:
        """The share of `gain` that one more electron adds to each pixel. None if it is always 1."""
        return None

    def bend(self, mean: float) -> float:
        """How fast the response falls with `light`."""
        return 0.0

    def covariance_per_spread(self, mean: Floats, live: Mask) -> float | None:
        """See `smear.covariance_per_spread`. None for grey values, where it is their whole variance."""
        if not (self.calibration and self.calibration.has_smear and (curve := self._curve)):
            return None
        light = np.maximum(curve.light_at(mean), 0)[live]
        pairs = light * curve.slope_at(mean)[live] ** 2
        return smear.covariance_per_spread(self.calibration, self._steps, light, pairs)

    def chance_variance(self, mean: Floats) -> Floats | str:
        """C_ii if there were no pairs, or why Γ_ii cannot be known."""
        return self.calibration.chance_variance(mean) if self.calibration else NEEDS_DARKS

    def notes(self, mean: Floats, light: Floats, name: str, broad_width: Figure) -> list[str]:
        """What the user should know of this mode at this light."""
        return []


class Binary(Mode):
    """For a sensor that gives 0 and 1 itself, whatever mode is chosen. It is the paper's ideal counter."""

    label, counts = "0/1 sensor", True
    # Two neighbours that one count fires lie up to two pixels apart.
    crosstalk_px = 2.0

    @property
    def unit(self) -> str:
        return "counts per pixel"

    @property
    def gain(self) -> float | None:
        if self.calibration is None:
            return None
        return self.calibration.gain if self.calibration.sensor == "counter" else 1.0

    @property
    def _steps(self) -> tuple[float, ...]:
        return (self._threshold(self.calibration),) if self.calibration else ()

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

    def light(self, mean: Floats) -> Floats:
        """Only the electrons that would be counted if they came alone."""
        if curve := self._curve:
            return curve.light_at(mean) * self._counted_share
        dark = self.calibration.dark_counts(self._threshold(self.calibration)) if self.calibration else 0.0
        return np.asarray(-np.log(np.maximum(1 - mean, 1e-6) / np.maximum(1 - dark, 1e-6)))

    def response(self, mean: Floats) -> Floats | None:
        curve = self._curve
        return curve.slope_at(mean) / self._counted_share if curve else 1 - mean

    def bend(self, mean: float) -> float:
        curve = self._curve
        return curve.bend_at(mean) / self._counted_share if curve else 1.0

    def chance_variance(self, mean: Floats) -> Floats | str:
        return "a pixel that counts cannot tell one photon from two"

    @cached_property
    def _counted_share(self) -> float:
        """The chance that one electron makes its own pixel count. What it smears is no second photon."""
        assert self.calibration
        level = self.calibration.level(self._threshold(self.calibration))
        empty, one = map(float, self.calibration.response.chance_above(level, [0, 1]).ravel())
        return max((one - empty) / max(1 - empty, 1e-9), 1e-9)

    def _threshold(self, calibration: Calibration) -> float:
        return calibration.threshold if self.threshold is None else self.threshold


class Counting(Binary):
    """Grey values, made 0 and 1 by a threshold."""

    label, crosstalk_px = "Counting", 0.0

    def notes(self, mean: Floats, light: Floats, name: str, broad_width: Figure) -> list[str]:
        value, error, _ = broad_width
        if self._curve:
            return []
        if np.quantile(mean, 0.98) > CROWDED:
            return [
                f"above {CROWDED} counts per pixel a threshold makes the beam seem a few per cent narrower"
            ]
        if value and error and error < THRESHOLD_BIAS * value:
            return [f"without a calibration, counting can read {name} {THRESHOLD_BIAS:.0%} low or more"]
        return []


@dataclass(frozen=True, eq=False)
class Listed(Mode):
    """For a photon list. Without a control run each count is one photon.

    One that closely follows another is left out, as in a counter's dead time.
    """

    merged_px: float = 0.0
    followed: float = 0.0
    """The photons, anywhere on the sensor, that chance puts into the window before one."""

    label, counts = "Photon list", True

    @property
    def unit(self) -> str:
        return "share of the photons"

    @property
    def gain(self) -> float | None:
        return self.calibration.gain if self.calibration else 1.0

    def light(self, mean: Floats) -> Floats:
        return mean / self._open_share(mean)

    def response(self, mean: Floats) -> Floats | None:
        return self._open_share(mean) ** 2

    def _open_share(self, mean: Floats) -> Floats:
        """Of the time, that in which a pixel's photon would be kept."""
        reach = int(self.merged_px)
        disc = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= self.merged_px
        nearby = ndimage.correlate(mean, 1.0 * disc, mode="constant")
        return np.asarray(np.clip(1 - self.followed * nearby, 0.1, 1))

    def chance_variance(self, mean: Floats) -> Floats | str:
        return "a pixel that counts cannot tell one photon from two"


class Optimal(Mode):
    """Each grey value becomes its expected number of electrons. The table is its light level, then its steps.

    Only a gain register makes that differ from the grey value, so for other sensors this is linear mode.
    """

    label, needs_calibration = "Optimal", True

    @property
    def unit(self) -> str:
        return f"table value (0 to {TOP_VALUE})" if len(self.table) else super().unit

    @property
    def gain(self) -> float | None:
        return float(curve.slope[0]) if (curve := self._curve) else None if len(self.table) else super().gain

    @property
    def _steps(self) -> tuple[float, ...]:
        return tuple(self.table[1:])

    def learn(self, first_frames: Frames, mirrored: bool) -> Floats:
        if is_binary(first_frames):
            return np.zeros(0)
        if self.calibration is None:
            raise InputError(HOW_TO_CALIBRATE)
        if (
            not self.calibration.is_emccd
            or (light := typical_light(first_frames, self.calibration)) > BRIGHTEST_TABLED
            or is_bunched(first_frames, mirrored)
        ):
            return np.zeros(0)
        return np.append(light, optimal_steps(self.calibration.response, light))

    def values(self, frames: Frames) -> Frames:
        return through_table(frames, self.table[1:]) if len(self.table) else super().values(frames)

    def light(self, mean: Floats) -> Floats:
        if curve := self._curve:
            return np.asarray(curve.light_at(mean) * curve.slope[0])
        return mean if len(self.table) else super().light(mean)

    def response(self, mean: Floats) -> Floats | None:
        return curve.slope_at(mean) / curve.slope[0] if (curve := self._curve) else None

    def bend(self, mean: float) -> float:
        return curve.bend_at(mean) / float(curve.slope[0]) if (curve := self._curve) else 0.0

    def chance_variance(self, mean: Floats) -> Floats | str:
        return "it needs linear mode" if len(self.table) else super().chance_variance(mean)

    def notes(self, mean: Floats, light: Floats, name: str, broad_width: Figure) -> list[str]:
        if not (self.calibration and (curve := self._curve)):
            return []
        then, now = self.table[0], weighted_light(light / curve.slope[0], self.calibration)
        if 1 / FAR_FROM_TABLE < now / then < FAR_FROM_TABLE:
            return []
        return [
            f"the light has gone from {then:.2g} to {now:.2g} electrons a pixel since the optimal table was "
            "fixed: the figures hold, but a new measurement would need fewer frames"
        ]


MODES: dict[str, type[Mode]] = {"linear": Mode, "counting": Counting, "optimal": Optimal}
