"""What dark frames tell about an EMCCD."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pairscope.processing.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Calibration:
    """Grey values are in counts. Images have the shape of the frames."""

    bias: float
    read_noise: float
    gain: float
    """A: counts per electron."""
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
    frames: int
    camera: Mapping[str, Any] = field(default_factory=dict)
    """The camera and its settings, as a run stores them. Empty if unknown."""
