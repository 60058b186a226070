"""Arithmetic that only pictures need. No figure or file of numbers uses it."""

import math

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Shape
from pairscope.processing.fitting.model import DoubleGaussian

LEVEL_SAMPLES = 40_000
FILLED_PIXELS = 40_000
"""With more masked bins than these, they are drawn as 0."""


def filled(view: Floats) -> Floats:
    """With masked bins interpolated from their neighbours."""
    masked = ~np.isfinite(view)
    if not masked.any():
        return view
    # A blur of a whole large image would hold the window up.
    rows, columns = np.nonzero(masked)
    padded = np.pad(view, 2, constant_values=np.nan)
    total, weight = np.zeros((2, len(rows)))
    for dy, dx in np.ndindex(5, 5) if len(rows) < FILLED_PIXELS else ():
        near, share = padded[rows + dy, columns + dx], math.exp(-((dy - 2) ** 2 + (dx - 2) ** 2))
        total, weight = total + share * np.nan_to_num(near), weight + share * np.isfinite(near)
    image = view.copy()
    image[rows, columns] = total / np.maximum(weight, 1e-12)
    return image


def robust_levels(image: Frames, *, peaked: bool = False, symmetric: bool = False) -> tuple[float, float]:
    """Colour limits that a few outliers do not move. `peaked` keeps a narrow peak's top within them."""
    values = np.asarray(image, np.float32).ravel()
    if not peaked:
        values = values[:: values.size // LEVEL_SAMPLES + 1]
    values = values[np.isfinite(values)]
    if values.size == 0:
        return 0.0, 1.0
    ranks = [
        min(max(values.size // share, 2), (values.size - 1) // 2) for share in (50, 10**9 if peaked else 300)
    ]
    ordered = np.partition(values, (ranks[0], values.size - 1 - ranks[1]))
    low, high = float(ordered[ranks[0]]), float(ordered[-1 - ranks[1]])
    if low == high:
        # Sparse counts: nearly everything is zero.
        high = float(values.max()) if values.max() > low else low + 1
    return (-max(-low, high), max(-low, high)) if symmetric else (low, high)


def histogram(image: Frames, low: float, high: float, bins: int = 80) -> tuple[Floats, Floats]:
    """Bin centres and log₁₀(1 + pixels), a little beyond the given levels."""
    values = np.asarray(image, np.float32).ravel()[:: image.size // LEVEL_SAMPLES + 1]
    margin = 0.25 * (high - low) or 0.5
    counts, edges = np.histogram(values.astype(float), bins, (low - margin, high + margin))
    return (edges[1:] + edges[:-1]) / 2, np.log10(1 + counts)


def steadied(shown: tuple[float, float] | None, wanted: tuple[float, float]) -> tuple[float, float]:
    """Limits that follow only a real change, so that the picture does not flicker."""
    slack = 0.15 * (wanted[1] - wanted[0])
    return shown if shown and all(abs(a - b) <= slack for a, b in zip(shown, wanted, strict=True)) else wanted


def curve_limits(*curves: Floats) -> tuple[float, float]:
    """Room for every point, and for zero."""
    values = np.concatenate([[0.0], *curves])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = 0.2 * (high - low) or 1.0
    return low - margin, high + margin


def around_peak(model: DoubleGaussian, shape: Shape) -> tuple[slice, slice]:
    """The bins of the peaked projection that show the peak and some of its surroundings."""
    row, column = model.peak_bin(shape)
    # In steps, so that the view does not breathe with the fit's noise.
    radius = 12 * math.ceil(max(model.y.across_deviation, model.x.across_deviation) / 3)
    return slice(max(row - radius, 0), row + radius + 1), slice(
        max(column - 2 * radius, 0), column + 2 * radius + 1
    )
