"""Views of the full C, raw. Each is small, and stays as it is while summing goes on.

Places are given in the frame's pixels; images come in the region's bins.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.common.arrays import Floats, Integers, Mask
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.frames.region import Region

SPOT_STEP_BINS = 128
"""A large spot is read this many bins at a time, which bounds the memory."""


@dataclass(frozen=True, eq=False)
class Basis:
    """The frames behind a reading."""

    region: Region
    hot_pixels: Mask
    frames: int
    count: int
    mean: Floats

    @classmethod
    def of(cls, full: FullGamma) -> Self:
        return cls(full.region, full.hot_pixels, full.frames, full.count, full.mean)


@dataclass(frozen=True, eq=False)
class Slices:
    """Each is [X1, X2]. The all-rows slice is `across` (Y1 ≠ Y2) plus `within` (Y1 = Y2)."""

    basis: Basis
    rows: tuple[int, int]
    """In bins."""
    geometry: Geometry
    slice: Floats
    across: Floats
    within: Floats


@dataclass(frozen=True, eq=False)
class Conditional:
    """C(·, j) summed over the bins j of a spot."""

    basis: Basis
    spot: Integers
    image: Floats


def read_slices(full: FullGamma, rows: tuple[int, int], geometry: Geometry) -> Slices:
    region = full.region
    height, width = region.shape
    y1, y2 = map(region.bin_row, rows)
    if not (0 <= y1 < height and 0 <= y2 < height):
        raise InputError(f"rows {rows[0]} and {rows[1]} do not both lie in the full Γ's region, {region}")
    bins = np.arange(region.size).reshape(region.shape)
    across, within = np.zeros((2, width, width))
    for first, second in zip(*geometry.row_pairs(height, (y1, y2)), strict=True):
        if first == second:
            within += full.block(bins[first], bins[second])
        elif not geometry.mirrored or first < second:
            across += full.block(bins[first], bins[second])
    # In the far field each pair of rows comes twice, the second time transposed.
    across = across + across.T if geometry.mirrored else across
    return Slices(Basis.of(full), (y1, y2), geometry, full.block(bins[y1], bins[y2]), across, within)


def read_conditional(full: FullGamma, spot: Region) -> Conditional:
    """Of every bin that the spot touches. One pixel is `Region(y, x, 1, 1)`."""
    region = full.region
    top, bottom = (
        max(region.bin_row(row), 0) for row in (spot.top, spot.top + spot.height - 1 + region.binning)
    )
    left, right = (
        max(region.bin_column(x), 0) for x in (spot.left, spot.left + spot.width - 1 + region.binning)
    )
    bins = np.arange(region.size)
    touched = bins.reshape(region.shape)[top:bottom, left:right].flatten()
    if not touched.size:
        raise InputError(f"row {spot.top}, column {spot.left} lies outside the full Γ's region, {region}")
    image = np.zeros(region.size)
    for start in range(0, len(touched), SPOT_STEP_BINS):
        image += full.block(touched[start : start + SPOT_STEP_BINS], bins).sum(axis=0)
    return Conditional(Basis.of(full), touched, image.reshape(region.shape))
