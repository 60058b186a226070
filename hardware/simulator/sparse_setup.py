"""The light and the sensor of the simulator for single photons, and their presets."""

import math
import tomllib
from dataclasses import dataclass, fields
from importlib.resources import files
from numbers import Integral, Real
from typing import Any

import numpy as np

from pairscope.hardware.simulator.setup import LARGEST_SIDE_PX
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.geometry import GEOMETRIES

LIST_PRESET = "timepix"

_LIMITS = {
    "pixel_size_um": (0.05, 5000),
    "frame_rate_hz": (1, 1e9),
    "pair_rate_hz": (0, 1e10),
    "sigma_plus_um": (0, 1e5),
    "sigma_minus_um": (0, 1e5),
    "centre_y_px": (-1e4, 1e4),
    "centre_x_px": (-1e4, 1e4),
    "quantum_efficiency": (0, 1),
    "dark_rate_hz": (0, 1e5),
    "crosstalk": (0, 0.25),
    "after_pulses": (0, 1),
    "after_pulse_ns": (0, 1e6),
    "after_pulse_px": (0, 100),
    "jitter_ns": (0, 1e5),
    "pulse_rate_hz": (0, 1e12),
}


@dataclass(frozen=True)
class SparseSetup:
    """Everything that the simulator knows and an analysis must not."""

    shape: Shape
    pixel_size_um: float
    frame_rate_hz: float
    pair_rate_hz: float
    sigma_plus_um: float
    sigma_minus_um: float
    centre_y_px: float
    centre_x_px: float
    quantum_efficiency: float
    dark_rate_hz: float
    """In each pixel."""
    crosstalk: float
    """The chance that a count fires each of its four neighbours at once."""
    after_pulses: float
    """The chance that a count is followed by another."""
    after_pulse_ns: float
    """The mean of its exponential delay."""
    after_pulse_px: float
    """The standard deviation of its distance, along each axis."""
    jitter_ns: float
    """The standard deviation of one count's time. That of t₁ − t₂ is √2 times as large."""
    plane: str = "far"
    paired: bool = True
    pulse_rate_hz: float = 0.0
    """0 is a steady pump."""

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if not (isinstance(value, Real) and low <= float(value) <= high):
                raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
        if self.plane not in GEOMETRIES:
            raise InputError(f"plane must be far or near, not {self.plane!r}")
        if self.paired not in (True, False):
            raise InputError(f"paired must be true or false, not {self.paired!r}")

    @property
    def counts_per_s(self) -> float:
        """Of the light and the darks, on and off the sensor."""
        return 2 * self.pair_rate_hz * self.quantum_efficiency + self.dark_rate_hz * math.prod(self.shape)


def sparse_presets() -> dict[str, dict[str, Any]]:
    return tomllib.loads(files("pairscope.resources").joinpath("sparse_presets.toml").read_text("utf-8"))


def load_sparse_preset(name: str, **changes: Any) -> SparseSetup:
    """The beam lies in the middle unless it is placed. The near field swaps the preset's two widths."""
    presets, known = sparse_presets(), [field.name for field in fields(SparseSetup)]
    if name not in presets:
        raise InputError(f"the preset {name!r} makes no photon list; choose from {', '.join(presets)}")
    if unknown := changes.keys() - set(known):
        raise InputError(f"the preset {name} has no setting {min(unknown)!r}; it has {', '.join(known)}")
    values = presets[name]
    if changes.get("plane") == "near":
        values["sigma_plus_um"], values["sigma_minus_um"] = values["sigma_minus_um"], values["sigma_plus_um"]
    values |= changes
    shape = values.pop("shape")
    if np.shape(shape) != (2,) or not all(
        isinstance(side, Integral) and 1 <= int(side) <= LARGEST_SIDE_PX for side in shape
    ):
        raise InputError(f"the shape must be two sides of 1 to {LARGEST_SIDE_PX} pixels, not {shape}")
    height, width = map(int, shape)
    middle: dict[str, Any] = {"centre_y_px": float(height // 2), "centre_x_px": float(width // 2)}
    return SparseSetup(shape=(height, width), **middle | values)
