"""The accumulator of all of C."""

import copy
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.accumulators.estimators import State
from pairscope.processing.arrays import Floats, Frames, Integers, Mask
from pairscope.processing.errors import InputError
from pairscope.processing.full.batches import Batches, Block, joined
from pairscope.processing.full.memory import check_fits
from pairscope.processing.full.products import BlasProducts, Products, products_of
from pairscope.processing.full.region import Region
from pairscope.processing.full.terms import as_whole_numbers, fit_int16, subtract
from pairscope.processing.full.triangle import Triangle
from pairscope.processing.full.update import Update
from pairscope.processing.sums import Sums
from pairscope.processing.values import is_binary


class _Tally(NamedTuple):
    """What a batch adds beside its products."""

    frames: int = 0
    pairs: int = 0
    sum: Frames | float = 0.0


class FullGamma:
    """C between every two bins of a region, which are numbered row by row. One thread uses it at a time.

    The triangle holds Σ d dᵀ. For `successive`, d is the difference of neighbouring frames. For
    `covariance` it is the frame less a fixed reference, and reading takes the mean's share off.
    """

    def __init__(self, estimator: str, hot_pixels: Mask, region: Region, threads: int = 1) -> None:
        """`hot_pixels` has the shape of the whole frame. Raises `InputError` if memory is short."""
        region.check_inside((hot_pixels.shape[0], hot_pixels.shape[1]))
        check_fits(region)
        self.estimator, self.hot_pixels, self.region, self.threads = estimator, hot_pixels, region, threads
        self.triangle = Triangle(region.size)
        self._begin()

    def _begin(self) -> None:
        self.frames = 0
        self._pairs = 0
        self._sum, self._reference = np.zeros(self.region.size), np.zeros(self.region.size)
        self._previous: tuple[Frames, int] | None = None
        self._update, self._coming = Update(self.triangle), _Tally()

    @classmethod
    def beside(cls, sums: Sums, region: Region | None = None, threads: int = 1) -> Self:
        """Empty, for the values that `sums.add` returns."""
        region = region or Region.whole(sums.shape)
        return cls(sums.settings.estimator, sums.screen.hot_pixels, region, threads)

    @property
    def count(self) -> int:
        """Neighbouring pairs, or frames less one, as for the light views."""
        return self._pairs if self.estimator == "successive" else max(self.frames - 1, 0)

    @property
    def covers_frame(self) -> bool:
        return self.region.shape == self.hot_pixels.shape

    @property
    def mean(self) -> Floats:
        """Of each bin, without hot pixels."""
        return (self._sum / max(self.frames, 1)).reshape(self.region.shape)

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
        values = as_whole_numbers(values)
        narrow = values.dtype.kind in "iu" and values.itemsize <= 2 and len(values) < 2**15
        total = values.sum(axis=0, dtype=np.int32 if narrow else np.float64)
        if self.estimator == "successive":
            terms = self._differences(values, numbers)
            products, pairs = products_of(terms), len(terms)
        else:
            products, pairs = self._deviations(values, total / len(values)), 0
        self._update, self._coming = Update(self.triangle, products), _Tally(len(values), pairs, total)
        self.finish(between)

    def finish(self, between: Callable[[], None] | None = None) -> None:
        """Complete a batch that `between` broke off by raising."""
        self._update.finish(self.threads, between)
        self._take(self._coming)
        self._coming = _Tally()

    def _take(self, tally: _Tally) -> None:
        self.frames += tally.frames
        self._pairs += tally.pairs
        self._sum += tally.sum

    def _differences(self, values: Frames, numbers: Integers) -> Frames:
        previous, number = self._previous or (values[0], None)
        terms = np.empty(values.shape, np.int16 if fit_int16(values, previous) else np.float32)
        subtract(values[0], previous, terms[0])
        subtract(values[1:], values[:-1], terms[1:])
        paired = np.append(number == numbers[0] - 1, np.diff(numbers) == 1)
        self._previous = values[-1].copy(), int(numbers[-1])
        return terms[0 if paired[0] else 1 :] if paired[1:].all() else terms[paired]

    def _deviations(self, values: Frames, mean: Floats) -> list[Products]:
        if not self.frames and not is_binary(values[:1]):
            self._reference = values[0].astype(np.float64)
        reference = as_whole_numbers(self._reference)
        if fit_int16(values, reference):
            subtract(values, reference, whole := np.empty(values.shape, np.int16))
            products = products_of(whole)
            if not any(isinstance(way, BlasProducts) for way in products):
                return products
        # Single precision sees only what is centred on the batch's own mean; the step to that is float64.
        subtract(values, mean, centred := np.empty(values.shape, np.float32))
        step = (mean - self._reference)[None]
        return [BlasProducts(centred), BlasProducts(len(values) * step, step)]

    def follow(self, values: Frames, numbers: Integers) -> None:
        """Go on from frames that are summed elsewhere: the last is paired with the next one added here."""
        if len(values):
            self._previous = as_whole_numbers(self.reduced(values[-1:]))[0], int(numbers[-1])

    def seal(self) -> None:
        """End a recording: no later frame is a neighbour of these."""
        self._previous = None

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
        frames, reference = int(state["frames"]), state["reference"]
        if not self.frames:
            self._reference = np.array(reference)
        if frames and (shift := reference - self._reference).any():
            # Σ (d + δ)(d + δ)ᵀ = Σ d dᵀ + δ vᵀ + v δᵀ, with v = Σ d + M δ / 2.
            v = state["sum"] - frames * reference + frames * shift / 2
            correction = BlasProducts(np.stack([shift, v]), np.stack([v, shift]))
            Update(self.triangle, [correction]).finish(self.threads)
        self._take(_Tally(frames, int(state["pairs"]), state["sum"]))

    def state(self) -> State:
        """All but the triangle's tiles."""
        return {
            "region": self.region.to_array(),
            "hot_pixels": self.hot_pixels,
            "frames": np.array(self.frames),
            "pairs": np.array(self._pairs),
            "sum": self._sum,
            "reference": self._reference,
        }

    def copy(self) -> Self:
        """Sealed. It takes as much memory again."""
        twin = type(self)(self.estimator, self.hot_pixels, self.region, self.threads)
        twin.merge(self)
        return twin

    def block(self, rows: Integers, columns: Integers) -> Floats:
        """C between two lists of bins, as [rows, columns]."""
        return self._covariance(
            self._update.block(*map(self._checked, (rows, columns))), rows[:, None], columns
        )

    def pairs(self, first: Integers, second: Integers) -> Floats:
        """C between first[k] and second[k]."""
        return self._covariance(self._update.pairs(*map(self._checked, (first, second))), first, second)

    def _checked(self, bins: Integers) -> Integers:
        """The kernels check no bounds."""
        if bins.size and not 0 <= bins.min() <= bins.max() < self.region.size:
            raise IndexError(f"the bins are numbered from 0 to {self.region.size - 1}")
        return bins

    def _covariance(self, totals: Floats, first: Integers, second: Integers) -> Floats:
        if self.estimator == "successive":
            totals /= 2 * max(self.count, 1)
        else:
            deviation = self._sum - self.frames * self._reference
            totals -= deviation[first] * deviation[second] / max(self.frames, 1)
            totals /= max(self.count, 1)
        return totals
