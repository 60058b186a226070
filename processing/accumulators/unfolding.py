"""From summed spectra back to projections."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from pairscope.processing.accumulators import spectra
from pairscope.processing.accumulators.folds import LAYERS, Cut
from pairscope.processing.accumulators.strips import image_of
from pairscope.processing.arrays import Floats, Window

_OF_SUMS = ((spectra.SUM, spectra.SUM), (spectra.SUM_X, spectra.SUM_X), (spectra.SUM_Y, spectra.SUM))
"""For each layer, its plane and its row plane."""
_OF_DIFFERENCES = (spectra.MINUS, spectra.MINUS_X, spectra.MINUS_Y, spectra.MINUS_X + 1, spectra.MINUS_Y + 1)
_FIRST_SINE = 3


class Spectra(NamedTuple):
    planes: Floats
    row_planes: Floats
    width: int
    """Of the frames."""

    @property
    def everything(self) -> Window:
        return slice(0, 2 * len(self.row_planes) - 1), slice(0, 2 * self.width - 1)

    def cut(self, cut: Cut) -> Floats:
        """Only the plain minus projection keeps the pairs that share a row."""
        if cut.layer in LAYERS["sum"]:
            return self.across_rows(*_OF_SUMS[cut.layer], cut.window)
        index = LAYERS["minus"].index(cut.layer)
        image = self.at_differences(_OF_DIFFERENCES[index], cut.window)
        if index:
            image[np.r_[cut.window[0]] == len(self.row_planes) - 1] = 0
        return -image if index >= _FIRST_SINE else image

    def across_rows(self, plane: int, row_plane: int, window: Window) -> Floats:
        """At sums of positions, without the pairs that share a row."""
        rows, columns = window
        image = image_of(self.planes[:, plane], self.planes[:, plane + 1], self._padded, np.r_[rows])[
            :, columns
        ]
        image[rows.start % 2 :: 2] -= self.within_rows(row_plane, window)
        return image

    def within_rows(self, row_plane: int, window: Window) -> Floats:
        """The window's even rows, on which the pairs that share a row fall."""
        lines = self.row_planes[(window[0].start + 1) // 2 : (window[0].stop + 1) // 2]
        return np.asarray(
            fft.irfft(lines[:, row_plane] + 1j * lines[:, row_plane + 1], self._padded[1])[:, window[1]]
        )

    def at_differences(self, plane: int, window: Window) -> Floats:
        rows = np.r_[window[0]] - (len(self.row_planes) - 1)
        image = image_of(self.planes[:, plane], None, self._padded, rows)
        left, right = window[1].start - (self.width - 1), window[1].stop - (self.width - 1)
        negative = image[:, self._padded[1] + min(left, 0) : self._padded[1] + min(right, 0)]
        return np.concatenate([negative, image[:, max(left, 0) : max(right, 0)]], axis=1)

    @property
    def _padded(self) -> tuple[int, int]:
        return spectra.padded_shape((len(self.row_planes), self.width))
