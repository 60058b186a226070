"""Readings of the full C as Γ: corrected and normalised. NaN marks what is masked.

`sums` gives only the settings and the pixels' response, and `estimate` may be that of slightly older sums.
"""

import numpy as np

from pairscope.processing.accumulators.full.readings import Basis, Conditional
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Integers, Mask
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.results.gamma import high_pass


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


class _Scale:
    """From C to Γ, for any sum over pairs of bins."""

    def __init__(self, basis: Basis, sums: Sums, estimate: Estimate | None) -> None:
        self._region, self._settings, self._mode = basis.region, sums.settings, sums.mode
        self._typical = sums.typical_mean()
        self._total = estimate.total if estimate else 1.0
        self._crosstalk_px = estimate.crosstalk_px if estimate else 0.0
        background = estimate.background if estimate else None
        self._shares = background.coefficients if background else np.zeros(0)
        kept = self._region.of_frame((~basis.hot_pixels).astype(float))
        shapes = self._region.of_frame(background.images) if background else np.zeros(0)
        response = sums.response()
        live = kept if response is None else self._region.of_frame(response * ~basis.hot_pixels)
        self.images = np.stack([kept, live, *shapes]).reshape(-1, self._region.size)
        """For each bin: its pixels, their responses added up, and the shapes of the background."""

    def gamma(self, covariance: Floats, products: Floats) -> Floats:
        """`products` holds, for each of `images`, its products summed over the same pairs."""
        pixel_pairs, live = products[:2]
        covariance = covariance - np.tensordot(self._shares, products[2:], 1)
        # A mode's formula belongs to one pair of pixels, so it is given their average.
        each = np.maximum(pixel_pairs, 1)
        covariance = each * self._mode.gamma(covariance / each, live / each, self._typical)
        return np.where(pixel_pairs > 0, covariance / self._total, np.nan)

    def masked(self, dy: Integers, dx: Integers) -> Mask:
        """Of bins this far apart. i = j always is."""
        return np.asarray(self._touching(dy, dx) | ((dy == 0) & self._settings.mask_same_row))

    def _touching(self, dy: Integers, dx: Integers) -> Mask:
        """Whether the nearest pixels of two bins are within reach of cross-talk."""
        gaps = (np.maximum((np.abs(d) - 1) * self._region.binning + 1, 0) for d in (dy, dx))
        return np.asarray(np.hypot(*gaps) <= self._crosstalk_px)
