"""The estimators of C, each as the products that a batch of frames adds to the triangle."""

import itertools
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pairscope.processing.accumulators.full.terms import (
    as_whole_numbers,
    fit_bytes,
    fit_int16,
    subtract,
    sums_between,
)
from pairscope.processing.common.arrays import Floats, Frames, Integers
from pairscope.processing.frames.estimators import WINDOW_FRAMES, continues_window, window_starts
from pairscope.processing.kernels.interface import COMPILED, Kernels
from pairscope.processing.kernels.products import BlasProducts, Products


class Tally(NamedTuple):
    """What frames add beside their products."""

    frames: int
    pairs: int
    """Frames that were compared with those just before them."""
    sum: Floats

    def plus(self, other: "Tally") -> "Tally":
        return Tally(self.frames + other.frames, self.pairs + other.pairs, self.sum + other.sum)


class FullEstimator(ABC):
    """Values are [frames, bins]. After each batch the triangle is complete, so nothing is left to flush."""

    scale = 1
    """The triangle holds so many times the products of the fluctuations."""

    def __init__(self, bins: int) -> None:
        self.reference = np.zeros(bins)
        """What is taken off every frame for the whole measurement."""
        self.seal()

    @abstractmethod
    def take(
        self, values: Frames, numbers: Integers, held: Tally, kernels: Kernels = COMPILED
    ) -> tuple[list[Products], Tally]:
        """What a batch adds to the frames that are `held`."""

    def follow(self, values: Frames, numbers: Integers) -> None:  # noqa: B027 (not all pair frames)
        """Go on from frames that are summed elsewhere."""

    def seal(self) -> None:  # noqa: B027
        """End a recording: no later frame is a neighbour of these."""

    def merge(self, held: Tally, other: Tally, reference: Floats) -> list[Products]:
        """What must be added beside the triangle of other frames, which had this `reference`."""
        return []

    def count(self, held: Tally) -> int:
        return held.pairs

    def covariance(self, totals: Floats, first: Integers, second: Integers, held: Tally) -> Floats:
        """C from the triangle's elements for these bins, in their place."""
        totals /= self.scale * max(self.count(held), 1)
        return totals


class FullSuccessive(FullEstimator):
    """Σ d dᵀ, with d the difference of neighbouring frames."""

    scale = 2

    def take(
        self, values: Frames, numbers: Integers, held: Tally, kernels: Kernels = COMPILED
    ) -> tuple[list[Products], Tally]:
        previous, number = self._previous or (values[0], None)
        terms = np.empty(values.shape, np.int16 if fit_int16(values, previous) else np.float32)
        subtract(values[0], previous, terms[0])
        subtract(values[1:], values[:-1], terms[1:])
        paired = np.append(number == numbers[0] - 1, np.diff(numbers) == 1)
        self.follow(values, numbers)
        terms = terms[0 if paired[0] else 1 :] if paired[1:].all() else terms[paired]
        return kernels.products_of(terms, 1.0), Tally(len(values), len(terms), _total(values))

    def follow(self, values: Frames, numbers: Integers) -> None:
        self._previous: tuple[Frames, int] | None = values[-1].copy(), int(numbers[-1])

    def seal(self) -> None:
        self._previous = None


class FullCovariance(FullEstimator):
    """Σ d dᵀ, with d the frame less the reference. Reading takes the mean's share off."""

    def take(
        self, values: Frames, numbers: Integers, held: Tally, kernels: Kernels = COMPILED
    ) -> tuple[list[Products], Tally]:
        if not held.frames and not fit_bytes(values[:1], kernels.largest_byte):
            self.reference = values[0].astype(np.float64)
        tally = Tally(len(values), 0, _total(values))
        return self._deviations(values, tally.sum / len(values), kernels), tally

    def _deviations(self, values: Frames, mean: Floats, kernels: Kernels) -> list[Products]:
        reference = as_whole_numbers(self.reference)
        if fit_int16(values, reference):
            subtract(values, reference, whole := np.empty(values.shape, np.int16))
            products = kernels.products_of(whole, 1.0)
            if not any(way.left.dtype == np.float32 for way in products):
                return products
        # Single precision sees only what is centred on the batch's own mean; the step to that is float64.
        subtract(values, mean, centred := np.empty(values.shape, np.float32))
        step = (mean - self.reference)[None]
        return [BlasProducts(centred), *kernels.products_of(step, len(values))]

    def merge(self, held: Tally, other: Tally, reference: Floats) -> list[Products]:
        if not held.frames:
            self.reference = np.array(reference)
        if not (other.frames and (shift := reference - self.reference).any()):
            return []
        # Σ (d + δ)(d + δ)ᵀ = Σ d dᵀ + δ vᵀ + v δᵀ, with v = Σ d + M δ / 2.
        v = other.sum - other.frames * reference + other.frames * shift / 2
        return [BlasProducts(np.stack([shift, v]), np.stack([v, shift]))]

    def count(self, held: Tally) -> int:
        return max(held.frames - 1, 0)

    def covariance(self, totals: Floats, first: Integers, second: Integers, held: Tally) -> Floats:
        deviation = held.sum - held.frames * self.reference
        totals -= deviation[first] * deviation[second] / max(held.frames, 1)
        return super().covariance(totals, first, second, held)


class _OpenWindow(NamedTuple):
    sum: Floats
    frames: int
    last: int


class FullWindowed(FullEstimator):
    """Σ f fᵀ less s sᵀ / n for each window, whose n frames f add up to s.

    A window that the batch's end cuts is summed as if it ended there. When its other n frames come, the
    step δ between the two parts' means adds n₀ n / (n₀ + n) · δ δᵀ, which makes one window of them.
    """

    def take(
        self, values: Frames, numbers: Integers, held: Tally, kernels: Kernels = COMPILED
    ) -> tuple[list[Products], Tally]:
        ends = np.array([0, *window_starts(numbers), len(values)])
        sums, lengths = sums_between(values, ends), np.diff(ends)
        products, pairs = _within_windows(values, ends, sums, kernels), len(values) - len(lengths)
        if before := self._go_on(numbers, lengths, sums):
            step = sums[:1] / lengths[0] - before.sum / before.frames
            weight = before.frames * lengths[0] / (before.frames + lengths[0])
            products, pairs = [*products, *kernels.products_of(step, weight)], pairs + 1
        return products, Tally(len(values), pairs, sums.sum(axis=0, dtype=np.float64))

    def follow(self, values: Frames, numbers: Integers) -> None:
        ends = np.array([0, *window_starts(numbers), len(values)])
        self._go_on(numbers, np.diff(ends), sums_between(values, ends))

    def seal(self) -> None:
        self._open: _OpenWindow | None = None

    def _go_on(self, numbers: Integers, lengths: Integers, sums: Frames) -> _OpenWindow | None:
        """Keep the last of these windows open, and give the one that the first continues."""
        before = self._open if self._open and continues_window(self._open.last, int(numbers[0])) else None
        total, frames = sums[-1].astype(np.float64), int(lengths[-1])
        if before and len(lengths) == 1:
            total, frames = total + before.sum, frames + before.frames
        self._open = _OpenWindow(total, frames, int(numbers[-1]))
        return before


FULL_ESTIMATORS: dict[str, type[FullEstimator]] = {
    "successive": FullSuccessive,
    "covariance": FullCovariance,
    "windowed": FullWindowed,
}


def _total(values: Frames) -> Floats:
    return np.asarray(sums_between(values, np.array([0, len(values)]))[0], np.float64)


def _within_windows(values: Frames, ends: Integers, sums: Frames, kernels: Kernels) -> list[Products]:
    lengths = np.diff(ends)[:, None]
    if fit_bytes(values, kernels.largest_byte):
        return kernels.products_of(values, 1.0) + _less_means(sums, lengths, kernels)
    # Any level may be taken off a window. Its mean leaves the smallest numbers, and rounded, whole ones.
    whole = fit_int16(values)
    levels = np.rint(sums / lengths).astype(values.dtype) if whole else sums / lengths
    terms = np.empty(values.shape, np.int16 if whole else np.float32)
    for level, (start, stop) in zip(levels, itertools.pairwise(ends), strict=True):
        subtract(values[start:stop], level, terms[start:stop])
    return kernels.products_of(terms, 1.0) + (
        _less_means(sums_between(terms, ends), lengths, kernels) if whole else []
    )


def _less_means(sums: Integers, lengths: Integers, kernels: Kernels) -> list[Products]:
    """Dividing by a whole window's length is exact, since that is a power of two."""
    whole = lengths[:, 0] == WINDOW_FRAMES
    products = kernels.products_of(sums[whole].astype(np.int16), -1 / WINDOW_FRAMES)
    if whole.all():
        return products
    return [*products, *kernels.products_of(sums[~whole] / np.sqrt(lengths[~whole]), -1)]
