"""Readings of the full C as Γ: corrected and normalised. NaN marks what is masked."""

import numpy as np

from pairscope.processing.accumulators.full.readings import Basis, Conditional
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Integers, Mask
from pairscope.processing.results.gamma import Scale, high_pass


def conditional_image(reading: Conditional, sums: Sums, scale: Scale) -> Floats:
    """Γ(·, j) summed over the spot. A bin is masked if its pair with any bin of the spot is."""
    binned, region, spot = _Binned(reading.basis, sums, scale), reading.basis.region, reading.spot
    gamma = binned.gamma(
        reading.image.ravel(), binned.images * binned.images[:, spot].sum(axis=1, keepdims=True)
    )
    spot_rows, spot_columns = np.divmod(spot, region.shape[1])
    dy, dx = (
        np.abs(np.arange(side)[:, None] - np.unique(places)).min(axis=1)
        for side, places in zip(region.shape, (spot_rows, spot_columns), strict=True)
    )
    image = np.where(binned.masked(dy[:, None], dx), np.nan, gamma.reshape(region.shape))
    return high_pass(image, sums.settings.low_pass_px / region.binning)


class _Binned:
    """From C to Γ, for any sum over pairs of bins."""

    def __init__(self, basis: Basis, sums: Sums, scale: Scale) -> None:
        self._region, self._settings, self._pixels = basis.region, sums.settings, scale.pixels
        self._total, self._crosstalk_px = scale.total, sums.settings.crosstalk_for(sums.grey)
        background = scale.background
        self._shares = background.coefficients if background else np.zeros(0)
        kept = self._region.of_frame((~basis.hot_pixels).astype(float))
        shapes = self._region.of_frame(background.images) if background else np.zeros(0)
        live = self._region.of_frame(scale.pixels.weight * ~basis.hot_pixels)
        self.images = np.stack([kept, live, *shapes]).reshape(-1, self._region.size)
        """For each bin: its pixels, their weights added up, and the shapes of the background."""

    def gamma(self, covariance: Floats, products: Floats) -> Floats:
        """`products` holds, for each of `images`, its products summed over the same pairs."""
        pixel_pairs, live = products[:2]
        covariance = covariance - np.tensordot(self._shares, products[2:], 1)
        # A mode's formula belongs to one pair of pixels, so it is given their average.
        each = np.maximum(pixel_pairs, 1)
        covariance = each * self._pixels.gamma(covariance / each, live / each)
        return np.where(pixel_pairs > 0, covariance / self._total, np.nan)

    def masked(self, dy: Integers, dx: Integers) -> Mask:
        """Of bins this far apart. i = j always is."""
        return np.asarray(self._touching(dy, dx) | ((dy == 0) & self._settings.mask_same_row))

    def _touching(self, dy: Integers, dx: Integers) -> Mask:
        """Whether the nearest pixels of two bins are within reach of cross-talk."""
        gaps = (np.maximum((np.abs(d) - 1) * self._region.binning + 1, 0) for d in (dy, dx))
        return np.asarray(np.hypot(*gaps) <= self._crosstalk_px)
