"""Readings of the full C as Γ: corrected and normalised. NaN marks what is masked.

`sums` gives only the settings and the kind of sensor, and `estimate` may be that of slightly older sums.
"""

import copy
from dataclasses import replace

import numpy as np

from pairscope.processing.accumulators.slices import row_pairs
from pairscope.processing.arrays import Floats, Integers, Mask
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.full.accumulator import FullGamma
from pairscope.processing.full.light_views import slice_accumulators
from pairscope.processing.full.readings import Basis, Conditional, Partners, Slices
from pairscope.processing.gamma import SliceView, counting_gamma, gamma_slices, high_pass
from pairscope.processing.sums import Sums


def slice_views(reading: Slices, sums: Sums, estimate: Estimate | None) -> tuple[SliceView, SliceView]:
    """The slice and the all-rows slice. They have a fit where the region is the whole unbinned frame."""
    if reading.basis.region.shape == sums.shape:
        moved = copy.copy(sums)
        moved.settings = replace(sums.settings, rows=reading.rows, plane=reading.plane)
        moved.slice, moved.all_rows = slice_accumulators(reading, sums.settings.estimator)
        return gamma_slices(moved, estimate)
    scale = _Scale(reading.basis, sums, estimate)
    first, second = row_pairs(reading.basis.region.shape[0], reading.plane, reading.rows)
    across = first != second
    if sums.settings.mask_same_row and across.any():
        all_rows = scale.between_rows(reading.across, first[across], second[across])
    else:
        all_rows = scale.between_rows(reading.across + reading.within, first, second)
    return scale.between_rows(reading.slice, *np.array(reading.rows)[:, None]), all_rows


def conditional_image(reading: Conditional, sums: Sums, estimate: Estimate | None) -> Floats:
    """Γ(·, j) summed over the spot. A bin is masked if its pair with any bin of the spot is."""
    scale, region, spot = _Scale(reading.basis, sums, estimate), reading.basis.region, reading.spot
    gamma = scale.gamma(
        reading.image.ravel(), scale.images * scale.images[:, spot].sum(axis=1, keepdims=True)
    )
    spot_rows, spot_columns = np.divmod(spot, region.shape[1])
    dy, dx = (
        np.abs(np.arange(side)[:, None] - np.unique(places)).min(axis=1)
        for side, places in zip(region.shape, (spot_rows, spot_columns), strict=True)
    )
    image = np.where(scale.masked(dy[:, None], dx), np.nan, gamma.reshape(region.shape))
    return high_pass(image, sums.settings.low_pass_px / region.binning)


def partner_image(reading: Partners, sums: Sums, estimate: Estimate | None) -> Floats:
    """The anti-correlation image, or in the near field the correlation image."""
    gamma = _Scale(reading.basis, sums, estimate).pairs(reading.values, reading.first, reading.second)
    if reading.plane == "far":
        # A bin that lacks only some of its partners would pass for a shadow, so it is masked whole.
        return reading.summed(gamma)
    known = np.isfinite(gamma)
    return replace(reading, first=reading.first[known]).summed(gamma[known])


def projection_images(full: FullGamma, sums: Sums, estimate: Estimate | None) -> dict[str, Floats]:
    """`sum` and `minus`, with the counting formula applied pair by pair. That takes seconds."""
    scale, (height, width) = _Scale(Basis.of(full), sums, estimate), full.region.shape
    bins, shape = np.arange(height * width), (2 * height - 1, 2 * width - 1)
    places = bins // width * shape[1] + bins % width
    totals = np.zeros((3, shape[0] * shape[1]))
    for row in bins.reshape(height, width):
        gamma = scale.pairs(full.block(row, bins), row[:, None], bins[None])
        known = np.isfinite(gamma)
        at_sums, at_differences = (places[row, None] + sign * places for sign in (1, -1))
        totals[0] += np.bincount(at_sums[known], gamma[known], totals.shape[1])
        totals[1] += np.bincount(at_differences[known] + places[-1], gamma[known], totals.shape[1])
        totals[2] += np.bincount(at_differences[known] + places[-1], None, totals.shape[1])
    return {"sum": totals[0].reshape(shape), "minus": np.where(totals[2], totals[1], np.nan).reshape(shape)}


class _Scale:
    """From C to Γ, for any sum over pairs of bins."""

    def __init__(self, basis: Basis, sums: Sums, estimate: Estimate | None) -> None:
        self._region, self._settings, self._counting = basis.region, sums.settings, sums.counting
        self._total = estimate.total if estimate else 1.0
        self._crosstalk_px = estimate.crosstalk_px if estimate else 0.0
        background = estimate.background if estimate else None
        self._shares = background.coefficients if background else np.zeros(0)
        kept = self._region.of_frame((~basis.hot_pixels).astype(float))
        shapes = self._region.of_frame(background.images) if background else np.zeros(0)
        self.images = np.stack([kept, kept - basis.mean, *shapes]).reshape(-1, self._region.size)
        """For each bin: its pixels, their 1 − c̄ added up, and the shapes of the background."""

    def gamma(self, covariance: Floats, products: Floats) -> Floats:
        """`products` holds, for each of `images`, its products summed over the same pairs."""
        pixel_pairs, live = products[:2]
        covariance = covariance - np.tensordot(self._shares, products[2:], 1)
        if self._counting:
            # The logarithm belongs to one pair of pixels, so it is taken of their average.
            covariance = pixel_pairs * counting_gamma(covariance, live)
        return np.where(pixel_pairs > 0, covariance / self._total, np.nan)

    def masked(self, dy: Integers, dx: Integers) -> Mask:
        """Of bins this far apart. i = j always is."""
        return np.asarray(self._touching(dy, dx) | ((dy == 0) & self._settings.mask_same_row))

    def pairs(self, covariance: Floats, first: Integers, second: Integers) -> Floats:
        (y1, x1), (y2, x2) = (np.divmod(bins, self._region.shape[1]) for bins in (first, second))
        gamma = self.gamma(covariance, self.images[:, first] * self.images[:, second])
        return np.where(self.masked(y1 - y2, x1 - x2), np.nan, gamma)

    def between_rows(self, covariance: Floats, first: Integers, second: Integers) -> SliceView:
        images, columns = self.images.reshape(-1, *self._region.shape), np.arange(len(covariance))
        gamma = self.gamma(covariance, images[:, first].swapaxes(1, 2) @ images[:, second])
        gamma[self._touching(np.abs(first - second).min(), columns[:, None] - columns)] = np.nan
        return SliceView(high_pass(gamma, self._settings.low_pass_px / self._region.binning), None)

    def _touching(self, dy: Integers, dx: Integers) -> Mask:
        """Whether the nearest pixels of two bins are within reach of cross-talk."""
        gaps = (np.maximum((np.abs(d) - 1) * self._region.binning + 1, 0) for d in (dy, dx))
        return np.asarray(np.hypot(*gaps) <= self._crosstalk_px)
