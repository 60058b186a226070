"""The plain sum and minus projections: one transform a frame, and none of the weighted layers."""

from functools import partial

import numpy as np

from pairscope.processing.accumulators.bins import Bins
from pairscope.processing.accumulators.unfolding import Spectra, bins_shape, middle_row
from pairscope.processing.common.arrays import Floats, Frames, Shape, Window
from pairscope.processing.kernels import spectra
from pairscope.processing.kernels.interface import COMPILED, Kernels

CHUNK_FRAMES = 8


class PlainProjections:
    """The mean of d ⊗ d, as spectra. Pairs within one row are left out, and with them smear and i = j."""

    def __init__(
        self,
        shape: Shape,
        totals: dict[str, Frames] | None = None,
        count: int = 0,
        kernels: Kernels = COMPILED,
    ) -> None:
        """It adds to `totals`, which are those of another, if they are given."""
        self.count, self._kernels = count, kernels
        self._shape = shape
        self.totals = totals or spectra.empty_spectra(shape, np.float32, plain=True)
        self._projections: dict[str, Bins] = {}

    def add(self, fluctuations: Floats) -> None:
        self.count += len(fluctuations)
        self._projections = {}
        for start in range(0, len(fluctuations), CHUNK_FRAMES):
            chunk = fluctuations[start : start + CHUNK_FRAMES]
            self._kernels.add_spectra(chunk, self.totals["planes"], self.totals["row_planes"])

    def projection(self, kind: str) -> Bins:
        """`sum` or `minus`, as float32 [2H − 1, 2W − 1]."""
        if kind not in self._projections:
            total = Spectra(
                self.totals["planes"], self.totals["row_planes"], self._shape, 1 / self.count, self._kernels
            )
            self._projections[kind] = Bins(bins_shape(self._shape), partial(_cut, total, kind), dear=True)
        return self._projections[kind]


def _cut(total: Spectra, kind: str, window: Window) -> Floats:
    if kind == "sum":
        return total.across_rows(spectra.SUM, spectra.SUM, window)
    image = total.at_differences(spectra.PLAIN_PLANES - 1, window)
    image[middle_row(window, total.shape)] = 0
    return image


def products_of(image: Floats, kernels: Kernels = COMPILED) -> PlainProjections:
    """image ⊗ image."""
    products = PlainProjections((image.shape[0], image.shape[1]), kernels=kernels)
    products.add(image[None])
    return products
