"""The values that an optics lab can have. One far outside was most likely given in another unit."""

import math
from numbers import Real
from typing import NamedTuple

from pairscope.processing.common.errors import InputError


class _Range(NamedTuple):
    label: str
    low: float
    high: float
    unit: str = ""


_RANGES = {
    "pixel_size_um": _Range("a pixel size", 0.05, 5000, "µm"),
    "sigma_plus_um": _Range("a width σ₊", 1e-3, 1e6, "µm"),
    "sigma_minus_um": _Range("a width σ₋", 1e-3, 1e6, "µm"),
    "wavelength_nm": _Range("a wavelength", 10, 1e5, "nm"),
    "focal_length_mm": _Range("a focal length", 1, 2e4, "mm"),
    "magnification": _Range("a magnification", 1e-3, 1e4),
    "exposure_ms": _Range("an exposure", 1e-6, 1e8, "ms"),
    "exposure_s": _Range("an exposure", 1e-9, 1e5, "s"),
}
_UNITS_IN_A_METRE = {"mm": 1e3, "µm": 1e6, "nm": 1e9}


def check_plausible(**values: object) -> None:
    """Raise `InputError` for a physically absurd value, as in `check_plausible(pixel_size_um=13e-6)`.

    Names without a range pass. So do None, zero and whatever is negative or not finite: the owner of a
    setting says whether those are allowed.
    """
    for name, value in values.items():
        if name not in _RANGES or not isinstance(value, Real) or not 0 < (number := float(value)) < math.inf:
            continue
        label, low, high, unit = _RANGES[name]
        if low <= number <= high:
            continue
        suffix = f" {unit}".rstrip()
        message = f"{label} of {number:g}{suffix} is not plausible; give {low:g} to {high:g}{suffix}"
        if low <= (meant := number * _UNITS_IN_A_METRE.get(unit, 0)) <= high:
            message += f". If you meant {number:g} m, that is {meant:g}"
        raise InputError(message)
