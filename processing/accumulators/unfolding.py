"""From summed spectra back to projections."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pairscope.processing.accumulators.bins import FEW_COLUMNS, Bins
from pairscope.processing.accumulators.folds import LAYERS, Excerpt
from pairscope.processing.common.arrays import Floats, Frames, Mask, Shape, Window
from pairscope.processing.common.buffers import thread_buffer
from pairscope.processing.common.compiling import kernel
from pairscope.processing.kernels import spectra
from pairscope.processing.kernels.interface import COMPILED, SCIPY, Kernels
from pairscope.processing.kernels.spectra import columns_of, rows_from, side_by_side

_OF_SUMS = ((spectra.SUM, spectra.SUM), (spectra.SUM_X, spectra.SUM_X), (spectra.SUM_Y, spectra.SUM))
"""For each layer, its plane and its row plane."""
_OF_DIFFERENCES = (spectra.MINUS, spectra.MINUS_X, spectra.MINUS_Y, spectra.MINUS_X + 1, spectra.MINUS_Y + 1)
_FIRST_SINE = 3


def bins_shape(shape: Shape) -> Shape:
    return 2 * shape[0] - 1, 2 * shape[1] - 1


def middle_row(window: Window, shape: Shape) -> Mask:
    """Of a window of a minus projection: that row holds the pairs that share a row of the frame."""
    return np.asarray(np.r_[window[0]] == shape[0] - 1)


def without_middle_row(minus: Floats, window: Window, shape: Shape) -> Floats:
    return np.where(middle_row(window, shape)[:, None], 0, minus)


def clear_origin(minus: Floats, window: Window, shape: Shape) -> None:
    """Of a window of a minus projection: that bin holds i = j."""
    minus[np.ix_(middle_row(window, shape), np.r_[window[1]] == shape[1] - 1)] = 0


def mean_spectra(
    totals: Mapping[str, Floats],
    count: int,
    more: Mapping[str, Floats] | None = None,
    reuse: bool = False,
    dtype: type[np.floating[Any]] = np.float32,
) -> dict[str, Floats]:
    """Single precision rounds a mean to under 1 % of the noise of 10⁹ frames.

    Leading axes of the totals are added up, and `more` is added to them. With `reuse` the thread's next
    such call overwrites the means.
    """
    means = {}
    for name in spectra.SPECTRA:
        shape = totals[name].shape[-4:]
        means[name] = mean = thread_buffer(f"mean {name}", *shape) if reuse else np.empty(shape, dtype)
        rest = more[name].reshape(-1) if more else np.zeros(0, np.float32)
        _mean(totals[name].reshape(-1, mean.size), rest, 1 / max(count, 1), mean.reshape(-1))
    return means


@kernel
def _mean(totals: Floats, more: Floats, scale: float, mean: Floats) -> None:
    # A stretch of the sum stays in the nearest cache.
    stretch = np.empty(1024)
    for start in range(0, len(mean), len(stretch)):
        target, rest = mean[start : start + len(stretch)], more[start : start + len(stretch)]
        stretch[:] = 0
        for index in range(len(rest)):
            stretch[index] = rest[index]
        for entry in range(len(totals)):
            source = totals[entry, start:]
            for index in range(len(target)):
                stretch[index] += source[index]
        for index in range(len(target)):
            target[index] = scale * stretch[index]


class Spectra(NamedTuple):
    planes: Floats
    row_planes: Floats
    shape: Shape
    """Of the frames."""
    scale: float = 1.0
    kernels: Kernels = COMPILED

    def bins(self, layer: int) -> Bins:
        return Bins(bins_shape(self.shape), lambda window: self.cut(Excerpt(layer, window)), dear=True)

    def cut(self, cut: Excerpt) -> Floats:
        """Only the plain minus projection keeps the pairs that share a row."""
        if cut.layer in LAYERS["sum"]:
            return self.across_rows(*_OF_SUMS[cut.layer], cut.window)
        index = LAYERS["minus"].index(cut.layer)
        image = self.at_differences(_OF_DIFFERENCES[index], cut.window)
        if index:
            image[middle_row(cut.window, self.shape)] = 0
        return -image if index >= _FIRST_SINE else image

    def across_rows(self, plane: int, row_plane: int, window: Window) -> Floats:
        """At sums of positions, without the pairs that share a row."""
        rows, columns = window
        lines = self._inverting.invert_columns(self.planes, range(plane, plane + 2), np.r_[rows], self.scale)
        lines[rows.start % 2 :: 2] -= self._own_spectra(row_plane, rows)
        return rows_from(lines, self._padded[1])[:, columns]

    def within_rows(self, window: Window) -> Floats:
        """At sums of positions, of only those pairs. They fall on the even rows."""
        rows, columns = window
        image = np.zeros((rows.stop - rows.start, columns.stop - columns.start), self.planes.dtype)
        image[rows.start % 2 :: 2] = rows_from(self._own_spectra(spectra.SUM, rows), self._padded[1])[
            :, columns
        ]
        return image

    def at_differences(self, plane: int, window: Window) -> Floats:
        rows = np.r_[window[0]] - (self.shape[0] - 1)
        left, right = window[1].start - (self.shape[1] - 1), window[1].stop - (self.shape[1] - 1)
        if right - left <= FEW_COLUMNS:
            return np.asarray(
                self.scale * columns_of(self.planes, plane, self._padded[1], np.arange(left, right))[rows]
            )
        lines = self._inverting.invert_columns(self.planes, range(plane, plane + 1), rows, self.scale)
        image = rows_from(lines, self._padded[1])
        negative = image[:, self._padded[1] + min(left, 0) : self._padded[1] + min(right, 0)]
        return np.concatenate([negative, image[:, max(left, 0) : max(right, 0)]], axis=1)

    def _own_spectra(self, row_plane: int, rows: slice) -> Frames:
        lines = slice((rows.start + 1) // 2, (rows.stop + 1) // 2)
        return side_by_side(self.row_planes[:, lines], range(row_plane, row_plane + 2), self.scale)

    @property
    def _inverting(self) -> Kernels:
        """Only SciPy keeps double precision."""
        return self.kernels if self.planes.dtype == np.float32 else SCIPY

    @property
    def _padded(self) -> tuple[int, int]:
        return spectra.padded_shape(self.shape)
