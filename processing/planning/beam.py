"""A double-Gaussian beam on the pixels of a frame."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.common.errors import InputError

SLICES_PER_PIXEL = 64
LARGEST_SIDE_PX = 2048


@dataclass(frozen=True)
class Beam:
    """Pairs in the far field, centred on the pixel (rows // 2, columns // 2)."""

    shape: Shape
    pixel_size_um: float
    sigma_plus_um: float
    sigma_minus_um: float
    pairs_per_frame: float
    """On and off the sensor."""
    quantum_efficiency: float
    """Electrons per photon, with every loss on the way from the crystal."""
    stray_electrons: float = 0.0
    """Photoelectrons of unpaired light, per pixel and frame."""

    def __post_init__(self) -> None:
        if len(self.shape) != 2 or not all(1 <= side <= LARGEST_SIDE_PX for side in self.shape):
            raise InputError(
                f"the shape must be two sides of 1 to {LARGEST_SIDE_PX} pixels, not {self.shape}"
            )
        for name in ("pixel_size_um", "sigma_plus_um", "sigma_minus_um", "pairs_per_frame"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be above 0, not {getattr(self, name)}")
        if not 0 < self.quantum_efficiency <= 1:
            raise InputError(
                f"quantum_efficiency must be above 0 and at most 1, not {self.quantum_efficiency}"
            )
        if not 0 <= self.stray_electrons < math.inf:
            raise InputError(f"stray_electrons must be 0 or more, not {self.stray_electrons}")
        if self.sigma_plus_um >= self.sigma_minus_um:
            raise InputError("a plan is for the far field, where σ₊ is smaller than σ₋")


class PixelShares(NamedTuple):
    """Γ along one axis, or over the frame."""

    marginal: Floats
    """Γ_i"""
    mirrored: Floats
    """Γ_ij, where j is i mirrored in the beam's centre. 0 where j is off the frame."""


def pixel_shares(beam: Beam) -> PixelShares:
    plus, minus = beam.sigma_plus_um / beam.pixel_size_um, beam.sigma_minus_um / beam.pixel_size_um
    rows, columns = (_along_axis(side, plus, minus) for side in beam.shape)
    return PixelShares(np.outer(rows.marginal, columns.marginal), np.outer(rows.mirrored, columns.mirrored))


def _along_axis(side: int, plus: float, minus: float) -> PixelShares:
    """Integrates over the first photon in slices. Given that one, the second is Gaussian."""
    width = math.sqrt((plus**2 + minus**2) / 2)
    correlation = (plus**2 - minus**2) / (plus**2 + minus**2)
    centres = (np.arange(side) - side // 2)[:, None]
    edges = centres + np.linspace(-0.5, 0.5, SLICES_PER_PIXEL + 1)
    first = np.diff(ndtr(edges / width), axis=1)
    miss = correlation * (edges[:, 1:] + edges[:, :-1]) / 2 + centres
    spread = plus * minus / width
    second = ndtr((miss + 0.5) / spread) - ndtr((miss - 0.5) / spread)
    on_frame = -centres[:, 0] <= centres[-1, 0]
    return PixelShares(first.sum(axis=1), (first * second).sum(axis=1) * on_frame)
