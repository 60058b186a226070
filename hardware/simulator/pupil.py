"""What a round pupil and its aberrations do to the narrow peak."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from pairscope.processing.common.arrays import Floats

MODES = 8
PUPIL_SAMPLES, PADDING = 48, 8
"""Across the pupil, and per Airy width. The pattern then reaches 24 widths from its centre."""
OFFSETS = 2**15
_random = np.random.default_rng(1804)
_MIXTURE = _random.standard_normal(MODES)
_WITHIN_CELL = _random.random((OFFSETS, 2)) - 0.5


def zernike_modes(y: Floats, x: Floats) -> Floats:
    """Noll's modes 4 to 11 at 1 rad rms: defocus, two each of astigmatism, coma and trefoil, spherical."""
    squared = x**2 + y**2
    return np.array(
        [
            math.sqrt(3) * (2 * squared - 1),
            math.sqrt(6) * 2 * x * y,
            math.sqrt(6) * (x**2 - y**2),
            math.sqrt(8) * (3 * squared - 2) * y,
            math.sqrt(8) * (3 * squared - 2) * x,
            math.sqrt(8) * (3 * x**2 - y**2) * y,
            math.sqrt(8) * (x**2 - 3 * y**2) * x,
            math.sqrt(5) * (6 * squared**2 - 6 * squared + 1),
        ]
    )


def aberration(rms_rad: float) -> Floats:
    """The modes' amplitudes. Every run has the same mixture."""
    return np.asarray(rms_rad * _MIXTURE / np.linalg.norm(_MIXTURE))


@lru_cache(maxsize=4)
def peak_offsets(modes_rad: tuple[float, ...], far: bool) -> Floats:
    """[offsets, 2]: equally likely values of r₁ + r₂, or in the near field of r₁ − r₂, in Airy widths.

    A pair's photons cross the pupil at one point on their way to the far field, so its phase counts twice.
    On their way to the near field they cross it at opposite points, so its odd part cancels.
    """
    y, x = (2 * np.indices((PUPIL_SAMPLES, PUPIL_SAMPLES)) + 1) / PUPIL_SAMPLES - 1
    phase = np.tensordot(modes_rad, zernike_modes(y, x), 1)
    field = (x**2 + y**2 <= 1) * np.exp(1j * (phase + (phase if far else phase[::-1, ::-1])))
    side = PUPIL_SAMPLES * PADDING
    below = np.cumsum(np.abs(fft.fftshift(fft.fft2(field, (side, side)))) ** 2)
    cells = np.searchsorted(below, (np.arange(OFFSETS) + 0.5) / OFFSETS * below[-1])
    return np.asarray((np.column_stack(np.divmod(cells, side)) - side // 2 + _WITHIN_CELL) / PADDING)
