"""The accumulator of all of C."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np

from pairscope.processing.accumulators.full.batches import Batches, Block, joined
from pairscope.processing.accumulators.full.estimators import FULL_ESTIMATORS, Tally
from pairscope.processing.accumulators.full.memory import check_fits
from pairscope.processing.accumulators.full.terms import as_whole_numbers
from pairscope.processing.accumulators.full.update import Update
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.estimators import State
from pairscope.processing.frames.region import Region
from pairscope.processing.kernels.interface import COMPILED, Kernels
from pairscope.processing.kernels.photon_pairs import PhotonPairs
from pairscope.processing.kernels.triangle import Triangle


class FullGamma:
    """C between every two bins of a region, which are numbered row by row. One thread uses it at a time.

    The triangle holds sums of products, and the estimator says of what.
    """

    def __init__(
        self, estimator: str, hot_pixels: Mask, region: Region, threads: int = 1, kernels: Kernels = COMPILED
    ) -> None:
        """`hot_pixels` has the shape of the whole frame. Raises `InputError` if memory is short."""
        region.check_inside((hot_pixels.shape[0], hot_pixels.shape[1]))
        check_fits(region)
        self.estimator, self.hot_pixels, self.region, self.threads = estimator, hot_pixels, region, threads
        self.kernels = kernels
        """Any thread may change them, for the next batch."""
        self._begin_thread: Callable[[], None] | None = None
        self.triangle = Triangle(region.size)
        self._begin()

    def use_threads(self, threads: int, begin: Callable[[], None]) -> None:
        """Each of them calls `begin` first."""
        self.threads, self._begin_thread = threads, begin

    def _begin(self) -> None:
        self._estimator = FULL_ESTIMATORS[self.estimator](self.region.size)
        self._held = self._next = Tally(0, 0, np.zeros(self.region.size))
        self._update = Update(self.triangle)

    @classmethod
    def beside(cls, sums: Sums, region: Region | None = None, threads: int = 1) -> Self:
        """Empty, for the values that `sums.add` returns."""
        region = region or Region.whole(sums.shape)
        return cls(sums.settings.estimator, sums.screen.hot_pixels, region, threads, sums.settings.routines)

    @property
    def frames(self) -> int:
        return self._held.frames

    @property
    def count(self) -> int:
        """What the products are divided by, as for the light views."""
        return self._estimator.count(self._held)

    @property
    def covers_frame(self) -> bool:
        return self.region.shape == self.hot_pixels.shape

    @property
    def mean(self) -> Floats:
        """Of each bin, without hot pixels."""
        return (self._held.sum / max(self.frames, 1)).reshape(self.region.shape)

    def add(self, values: Frames, numbers: Integers) -> None:
        """Add whole frames of x or c. Each call passes over the triangle, so give hundreds at once."""
        batches = Batches()
        batches.put(Block(self.reduced(values), numbers))
        while batches.frames:
            self.add_batch(*joined(batches.take()))

    def reduced(self, values: Frames) -> Frames:
        """Whole frames as a new array [frames, bins], with hot pixels zeroed. Any thread may call it."""
        if values.shape[1:] != self.hot_pixels.shape:
            raise InputError(
                f"frames of shape {values.shape[1:]} cannot join a full Γ of {self.hot_pixels.shape}"
            )
        rows, columns = self.region.window
        inside = np.array(values[:, rows, columns], np.uint8 if values.dtype == bool else None, order="C")
        hot_rows, hot_columns = np.nonzero(self.hot_pixels[rows, columns])
        inside[:, hot_rows, hot_columns] = 0
        return self.region.binned(inside).reshape(len(values), self.region.size)

    def add_batch(self, values: Frames, numbers: Integers, between: Callable[[], None] | None = None) -> None:
        """Add `reduced` frames.

        `between` is called every few hundredths of a second. It may read, and sees C as it was before.
        """
        self.finish()
        products, tally = self._estimator.take(as_whole_numbers(values), numbers, self._held, self.kernels)
        self._update, self._next = Update(self.triangle, products, self.kernels), self._held.plus(tally)
        self.finish(between)

    def add_pairs(self, pairs: PhotonPairs, lit: tuple[Integers, Integers], frames: int, count: int) -> None:
        """Add frames as the pairs that make the estimator's products, and as the places of their photons.

        `count` is that of the frames which were compared with earlier ones.
        """
        self.finish()
        region, bins = self.region, np.full(self.hot_pixels.shape, -1)
        inside = (
            np.arange(region.size).reshape(region.shape).repeat(region.binning, 0).repeat(region.binning, 1)
        )
        bins[region.top :, region.left :][: len(inside), : inside.shape[1]] = inside
        rows = (bins >= 0).any(axis=1)
        for y1, x1, y2, x2, weights in pairs.in_rows(np.outer(rows, rows)):
            first, second = bins[y1, x1], bins[y2, x2]
            kept = (first >= 0) & (second >= 0)
            self.triangle.add_elements(first[kept], second[kept], self._estimator.scale * weights[kept])
        light = np.bincount(bins[lit] + 1, minlength=region.size + 1)[1:].astype(float)
        self._held = self._next = self._held.plus(Tally(frames, count, light))

    def finish(self, between: Callable[[], None] | None = None) -> None:
        """Complete a batch that `between` broke off by raising."""
        self._update.finish(self.threads, between, self._begin_thread)
        self._held = self._next

    def follow(self, values: Frames, numbers: Integers) -> None:
        """Go on from frames that are summed elsewhere: the next ones added here are their neighbours."""
        if len(values):
            self._estimator.follow(as_whole_numbers(self.reduced(values)), numbers)

    def seal(self) -> None:
        """End a recording: no later frame is a neighbour of these."""
        self._estimator.seal()

    def branch(self, threads: int = 1) -> Self:
        """For another thread, adding to the same triangle. Merge every branch back before reading."""
        branch = copy.copy(self)
        branch.threads = threads
        branch._begin()
        return branch

    def merge(self, other: Self) -> None:
        """Take in other frames, in any order. A part that begins within a recording must `follow` it."""
        same = (other.estimator, other.region) == (self.estimator, self.region)
        if not (same and np.array_equal(other.hot_pixels, self.hot_pixels)):
            raise InputError("full sums made with different settings or regions cannot be merged")
        other.finish()
        if other.triangle is not self.triangle:
            self.triangle.tiles += other.triangle.tiles
        self.merge_state(other.state())

    def merge_state(self, state: State) -> None:
        """The rest of a merge, for a caller that adds the other's tiles itself."""
        self.finish()
        other = Tally(int(state["frames"]), int(state["pairs"]), state["sum"])
        joint = self._estimator.merge(self._held, other, state["reference"])
        self._update = Update(self.triangle, joint, self.kernels)
        self._next = self._held.plus(other)
        self.finish()

    def state(self) -> State:
        """All but the triangle's tiles."""
        return {
            "region": self.region.to_array(),
            "hot_pixels": self.hot_pixels,
            "frames": np.array(self.frames),
            "pairs": np.array(self._held.pairs),
            "sum": self._held.sum,
            "reference": self._estimator.reference,
        }

    def copy(self) -> Self:
        """Sealed. It takes as much memory again."""
        twin = type(self)(self.estimator, self.hot_pixels, self.region, self.threads, self.kernels)
        twin.merge(self)
        return twin

    def block(self, rows: Integers, columns: Integers) -> Floats:
        """C between two lists of bins, as [rows, columns]."""
        totals = self._update.block(*map(self._checked, (rows, columns)))
        return self._estimator.covariance(totals, rows[:, None], columns, self._held)

    def pairs(self, first: Integers, second: Integers) -> Floats:
        """C between first[k] and second[k]."""
        totals = self._update.pairs(*map(self._checked, (first, second)))
        return self._estimator.covariance(totals, first, second, self._held)

    def _checked(self, bins: Integers) -> Integers:
        """The kernels check no bounds."""
        if bins.size and not 0 <= bins.min() <= bins.max() < self.region.size:
            raise IndexError(f"the bins are numbered from 0 to {self.region.size - 1}")
        return bins
