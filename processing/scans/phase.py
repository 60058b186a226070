"""The phase of the pairs at each pixel, from pair images that go as 1 + V·cos(φ + θ)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.errors import InputError

LEAST_SPREAD = 0.01
"""The least singular value of the steps' design over its greatest. Steps within about 30° fall below it."""
CLEAR_RAD = 0.3
"""Noise alone gives a smaller error in one pixel of 250."""


class PhaseImages(NamedTuple):
    """[rows, columns]. NaN marks a pixel without a partner."""

    phase_image: Floats
    """φ in radians, from −π to π."""
    phase_error: Floats
    """Its standard error, up to π. From about 0.5 on, the phase is mostly noise."""
    visibility: Floats
    visibility_error: Floats

    def __str__(self) -> str:
        clear, error, visibility = self.summary().values()
        if not clear:
            return f"no pixel's phase is known to {CLEAR_RAD} rad: take more frames"
        text = (
            f"{clear} pixels are known to {CLEAR_RAD} rad or better, with a median error of {error:.2f} rad"
        )
        return text if visibility is None else f"{text}. The median visibility is {visibility:.2f}"

    def summary(self) -> dict[str, Any]:
        # A pixel's own error is low where its fringe is high by chance, so its surroundings choose it for V.
        around = ndimage.median_filter(np.nan_to_num(self.phase_error, nan=np.pi), 7)
        errors = self.phase_error[self.phase_error < CLEAR_RAD]
        visibilities = self.visibility[(around < CLEAR_RAD) & np.isfinite(self.visibility)]
        error, visibility = (float(np.median(each)) if each.size else None for each in (errors, visibilities))
        return {"clear_pixels": errors.size, "median_error_rad": error, "median_visibility": visibility}


def phase_design(degrees: Sequence[float | None]) -> Floats:
    """[steps, 3]. It raises unless these steps can give a phase."""
    if None in degrees:
        raise InputError(
            "for a phase, each label must be a phase step in degrees, such as 0, 90, 180 and 270"
        )
    angles = np.radians(np.array(degrees, float))
    design = np.stack([np.ones(len(angles)), np.cos(angles), -np.sin(angles)], axis=1)
    if (distinct := len({round(value or 0, 6) % 360 for value in degrees})) < 3:
        raise InputError(f"a phase takes three or more different phase steps, and there are {distinct}")
    least, _, greatest = np.linalg.eigvalsh(design.T @ design)
    if least < LEAST_SPREAD**2 * greatest:
        raise InputError(
            f"the phase steps from {np.degrees(angles.min()):g} to {np.degrees(angles.max()):g} lie too "
            "close together to give a phase: the labels must be in degrees"
        )
    return design


def phase_images(design: Floats, frames: Floats, images: Floats, errors: Floats) -> PhaseImages:
    """Least squares. Steps count by their frames, since weights from a pixel's own noise would bias it."""
    root = np.sqrt(frames)
    solver = np.linalg.pinv(design * root[:, None]) * root
    level, cosine, sine = np.tensordot(solver, images, 1)
    phase, amplitude = np.arctan2(sine, cosine), np.hypot(cosine, sine)

    def error(*slopes: Floats | float) -> Floats:
        """Of a function with these slopes against the level, the cosine's share and the sine's."""
        terms = (
            (sum(slope * share for slope, share in zip(slopes, shares, strict=True)) * own) ** 2
            for shares, own in zip(solver.T, errors, strict=True)
        )
        return np.sqrt(sum(terms, np.zeros(phase.shape)))

    across = error(0, -np.sin(phase), np.cos(phase))
    with np.errstate(divide="ignore", invalid="ignore"):
        level = np.where(level > 0, level, np.nan)
        # Noise across the fringe's direction lengthens it.
        visibility = np.sqrt(np.maximum(amplitude**2 - across**2, 0)) / level
        found = (
            phase,
            np.minimum(across / amplitude, np.pi),
            visibility,
            error(-visibility, np.cos(phase), np.sin(phase)) / level,
        )
    return PhaseImages(*(each.astype(np.float32) for each in found))
