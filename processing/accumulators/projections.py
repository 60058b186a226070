"""The sum and minus projections of C, kept in folds so that their noise can be measured."""

import itertools
import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from pairscope.processing.accumulators import spectra
from pairscope.processing.accumulators.base import Correlator
from pairscope.processing.accumulators.estimators import Fluctuations
from pairscope.processing.arrays import Floats, Integers, Shape
from pairscope.processing.geometry import Geometry
from pairscope.processing.kernel import kernel

FOLD_FRAMES = 16
"""Frames are dealt to the folds in runs this long, since neighbouring differences share a frame."""
MOST_FOLDS, FEWEST_FOLDS = 16, 4
FOLD_BUDGET_PIXELS = 16 * 256 * 256
CHUNK_PIXELS = 8 * 128 * 128
"""Transformed at a time. More falls out of the cache, and fewer pass over the totals too often."""


@dataclass(frozen=True)
class ProjectionViews:
    """Projections are [2H − 1, 2W − 1] and leave out i = j."""

    sum: Floats
    minus: Floats
    same_row_sum: Floats
    """The part of `sum` from pairs within one row. That of `minus` is its middle row."""
    ridge: Floats
    """The peaked projection without same-row pairs, under each of the geometry's `ridge_weights`."""
    variance: Floats
    """C_ii, as an image."""

    def less(self, other: "ProjectionViews") -> "ProjectionViews":
        return ProjectionViews(*(mine - getattr(other, name) for name, mine in vars(self).items()))

    def zeroed(self) -> "ProjectionViews":
        return ProjectionViews(*map(np.zeros_like, vars(self).values()))


def folds_for(shape: Shape) -> int:
    return int(np.clip(FOLD_BUDGET_PIXELS // (shape[0] * shape[1]), FEWEST_FOLDS, MOST_FOLDS))


class Projections(Correlator):
    """Sums spectra, and transforms back only when read."""

    def __init__(self, estimator: str, shape: Shape, folds: int | None = None) -> None:
        self.shape = shape
        self.sample_stride: int | None = None
        """If set, only one run in so many goes to its fold. The rest go to fold 0, which gets no
        spectra until `complete` gives it what the others lack."""
        folds = folds or folds_for(shape)
        self._padded = spectra.padded_shape(shape)
        frequencies = self._padded[1] // 2 + 1
        super().__init__(
            estimator,
            shape,
            fold_counts=np.zeros(folds, np.int64),
            planes=np.zeros((folds, self._padded[0], spectra.PLANES, frequencies)),
            row_planes=np.zeros((folds, shape[0], spectra.ROW_PLANES, frequencies)),
            squares=np.zeros((folds, *shape)),
            fourth_powers=np.zeros(shape),
        )

    @property
    def fold_counts(self) -> Integers:
        return self.totals["fold_counts"]

    def _add_products(self, fluctuations: Fluctuations) -> None:
        frames, numbers = fluctuations
        runs = numbers // FOLD_FRAMES
        folds = np.where(runs % (self.sample_stride or 1), 0, runs % len(self.fold_counts))
        # A thread that only fits transforms single images, and need not keep buffers for more.
        capacity = int(np.clip(CHUNK_PIXELS // frames[0].size, 1, FOLD_FRAMES if len(frames) > 1 else 1))
        workspace = _workspace(self.shape, capacity, threading.get_ident())
        totals = self.totals
        for begin, end in itertools.pairwise([0, *(np.flatnonzero(np.diff(folds)) + 1), len(folds)]):
            fold = folds[begin]
            self.fold_counts[fold] += end - begin
            _add_powers(frames[begin:end], totals["squares"][fold], totals["fourth_powers"])
            if self.sample_stride and fold == 0:
                continue
            for start in range(begin, end, capacity):
                chunk = frames[start : min(start + capacity, end)]
                workspace.add_products(chunk, totals["planes"][fold], totals["row_planes"][fold])

    def complete(self, planes: Floats, row_planes: Floats) -> None:
        """Take the spectra of C over all the frames, known from elsewhere, and end the sampling."""
        for name, whole in (("planes", planes), ("row_planes", row_planes)):
            self.totals[name][0] = whole * self.count - self.totals[name][1:].sum(axis=0)
        self.sample_stride = None

    def read(self, geometry: Geometry) -> ProjectionViews:
        planes, row_planes, variance = (
            self._mean(self.totals[name].sum(axis=0)) for name in ("planes", "row_planes", "squares")
        )
        same_row = self._within_rows(row_planes, spectra.SUM)
        total = self._at_sums(planes, spectra.SUM)
        minus = self._at_differences(planes[:, spectra.MINUS])
        total[::2, ::2] -= variance
        minus[self.shape[0] - 1, self.shape[1] - 1] = 0
        same_row[::2, ::2] -= variance
        return ProjectionViews(total, minus, same_row, self._ridge(planes, row_planes, geometry), variance)

    def read_fold(self, fold: int, geometry: Geometry) -> tuple[Floats, Floats, Floats]:
        """As sums: one fold's `ridge`, its other projection without same-row pairs, and all of its minus
        one.
        """
        planes, row_planes = self.totals["planes"][fold], self.totals["row_planes"][fold]
        minus = self._at_differences(planes[:, spectra.MINUS])
        if geometry.mirrored:
            other = minus * (np.arange(len(minus)) != self.shape[0] - 1)[:, None]
        else:
            other = self._ridge(planes, row_planes, geometry.other, layers=1)[0]
        return self._ridge(planes, row_planes, geometry), other, minus

    def read_fourth_moment(self) -> Floats:
        return self._mean(self.totals["fourth_powers"])

    def _ridge(
        self, planes: Floats, row_planes: Floats, geometry: Geometry, layers: int | None = None
    ) -> Floats:
        if geometry.mirrored:
            sources = ((spectra.SUM,) * 2, (spectra.SUM_X,) * 2, (spectra.SUM_Y, spectra.SUM))[:layers]
            return np.stack([self._at_sums(planes, a) - self._within_rows(row_planes, b) for a, b in sources])
        order = [spectra.MINUS, spectra.MINUS_X, spectra.MINUS_Y, spectra.MINUS_X + 1, spectra.MINUS_Y + 1]
        ridge = np.stack([self._at_differences(planes[:, index]) for index in order[:layers]])
        ridge[3:] *= -1
        ridge[:, self.shape[0] - 1] = 0
        return ridge

    def _at_sums(self, planes: Floats, index: int) -> Floats:
        image: Floats = fft.irfft2(planes[:, index] + 1j * planes[:, index + 1], self._padded)
        return image[: 2 * self.shape[0] - 1, : 2 * self.shape[1] - 1]

    def _at_differences(self, spectrum: Floats) -> Floats:
        height, width = self.shape
        image: Floats = np.roll(fft.irfft2(spectrum, self._padded), (height - 1, width - 1), (0, 1))
        return image[: 2 * height - 1, : 2 * width - 1]

    def _within_rows(self, row_planes: Floats, index: int) -> Floats:
        image = np.zeros((2 * self.shape[0] - 1, 2 * self.shape[1] - 1))
        rows = fft.irfft(row_planes[:, index] + 1j * row_planes[:, index + 1], self._padded[1])
        image[::2] = rows[:, : image.shape[1]]
        return image


@lru_cache(maxsize=16)
def _workspace(shape: Shape, capacity: int, thread: int) -> spectra.SpectrumWorkspace:
    """Kept outside the accumulator, which is copied, stored and sent to other processes."""
    return spectra.SpectrumWorkspace(shape, capacity)


@kernel
def _add_powers(frames: Floats, squares: Floats, fourth_powers: Floats) -> None:
    for y in range(frames.shape[1]):
        for frame in range(len(frames)):
            for x in range(frames.shape[2]):
                square = np.float64(frames[frame, y, x]) ** 2
                squares[y, x] += square
                fourth_powers[y, x] += square * square
