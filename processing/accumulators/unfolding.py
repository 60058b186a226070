"""From summed spectra back to projections."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from pairscope.processing.accumulators import spectra
from pairscope.processing.accumulators.folds import LAYERS, Excerpt
from pairscope.processing.accumulators.strips import image_of, side_by_side
from pairscope.processing.arrays import Floats, Shape, Window

_OF_SUMS = ((spectra.SUM, spectra.SUM), (spectra.SUM_X, spectra.SUM_X), (spectra.SUM_Y, spectra.SUM))
"""For each layer, its plane and its row plane."""
_OF_DIFFERENCES = (spectra.MINUS, spectra.MINUS_X, spectra.MINUS_Y, spectra.MINUS_X + 1, spectra.MINUS_Y + 1)
_FIRST_SINE = 3


class Spectra(NamedTuple):
    planes: Floats
    row_planes: Floats
    shape: Shape
    """Of the frames."""
    scale: float = 1.0

    @property
    def everything(self) -> Window:
        return slice(0, 2 * self.shape[0] - 1), slice(0, 2 * self.shape[1] - 1)

    def cut(self, cut: Excerpt) -> Floats:
        """Only the plain minus projection keeps the pairs that share a row."""
        if cut.layer in LAYERS["sum"]:
            return self.across_rows(*_OF_SUMS[cut.layer], cut.window)
        index = LAYERS["minus"].index(cut.layer)
        image = self.at_differences(_OF_DIFFERENCES[index], cut.window)
        if index:
            image[np.r_[cut.window[0]] == self.shape[0] - 1] = 0
        return -image if index >= _FIRST_SINE else image

    def across_rows(self, plane: int, row_plane: int, window: Window) -> Floats:
        """At sums of positions, without the pairs that share a row."""
        rows, columns = window
        image = image_of(self.planes, range(plane, plane + 2), self._padded, np.r_[rows], self.scale)[
            :, columns
        ]
        image[rows.start % 2 :: 2] -= self.within_rows(row_plane, window)
        return image

    def within_rows(self, row_plane: int, window: Window) -> Floats:
        """The window's even rows, on which the pairs that share a row fall."""
        lines = self.row_planes[:, (window[0].start + 1) // 2 : (window[0].stop + 1) // 2]
        spectrum = side_by_side(lines, range(row_plane, row_plane + 2), self._padded[1])
        return np.asarray(fft.irfft(self.scale * spectrum, self._padded[1])[:, window[1]])

    def at_differences(self, plane: int, window: Window) -> Floats:
        rows = np.r_[window[0]] - (self.shape[0] - 1)
        image = image_of(self.planes, range(plane, plane + 1), self._padded, rows, self.scale)
        left, right = window[1].start - (self.shape[1] - 1), window[1].stop - (self.shape[1] - 1)
        negative = image[:, self._padded[1] + min(left, 0) : self._padded[1] + min(right, 0)]
        return np.concatenate([negative, image[:, max(left, 0) : max(right, 0)]], axis=1)

    @property
    def _padded(self) -> tuple[int, int]:
        return spectra.padded_shape(self.shape)
