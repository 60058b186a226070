"""Each estimator's Σ d dᵀ, written out as pairs of lit pixels.

With f a frame, and s the sum of the k frames of a stretch that follows n others whose sum is S:

    successive   ½ (f − f′)(f − f′)ᵀ                            for each frame f and the one before it
    windowed     Σ f fᵀ + S Sᵀ / n − (S + s)(S + s)ᵀ / (n + k)   for each stretch of a window
    covariance   Σ f fᵀ − s sᵀ / k                              and one dense step between the means

A stretch ends where the fold changes, so that the folds too are those of dense frames.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pairscope.processing.accumulators.folds import FOLDS
from pairscope.processing.accumulators.temporal import RUN_FRAMES, is_sampled
from pairscope.processing.common.arrays import Floats, Integers
from pairscope.processing.common.lit_frames import LitFrames
from pairscope.processing.frames.estimators import window_starts
from pairscope.processing.kernels.photon_pairs import PhotonPairs, add_at


class LitBlock(NamedTuple):
    """New frames from `first` on. Those before it are summed already, and are there to be paired with."""

    lit: LitFrames
    numbers: Integers
    first: int

    @property
    def new(self) -> Integers:
        return np.arange(self.first, len(self.numbers))


class FrameTerms(NamedTuple):
    pairs: PhotonPairs
    counts: Integers
    """The fluctuations that they stand for, in each fold."""


Group = tuple[Integers, Integers, Integers, Integers, Floats | float, Integers]
"""Like those of `PhotonPairs`, but of frames: four ends, the weight and the fold."""


def successive_terms(block: LitBlock, folds: Integers) -> FrameTerms:
    """`folds` are those of all the block's frames."""
    later = block.new[block.new > 0]
    later = later[block.numbers[later] - block.numbers[later - 1] == 1]
    fold, earlier = folds[later], later - 1
    # A frame in two differences of one fold is paired with itself once, for both.
    shared = (np.diff(later) == 1) & (np.diff(fold) == 0)
    opens, goes_on = np.ones(len(later), bool), np.zeros(len(later), bool)
    opens[1:], goes_on[:-1] = ~shared, shared
    groups: list[Group] = [
        (earlier, later, earlier, later, 0.5 * opens, fold),
        (earlier, later, later, later + 1, -0.5, fold),
        (later, later + 1, later, later + 1, 0.5 + 0.5 * goes_on, fold),
    ]
    return FrameTerms(_pairs(block.lit, groups), np.bincount(fold, minlength=FOLDS))


def windowed_terms(block: LitBlock, folds: Integers) -> FrameTerms:
    windows = np.array([0, *window_starts(block.numbers)])
    starts = np.union1d(stretch_starts(block, folds), windows[windows > block.first])
    return _less_means(block, folds, windows[np.searchsorted(windows, starts, "right") - 1], starts)


def covariance_terms(block: LitBlock, folds: Integers) -> FrameTerms:
    starts = stretch_starts(block, folds)
    return _less_means(block, folds, starts, starts)


def own_products(block: LitBlock, folds: Integers) -> FrameTerms:
    """Σ f fᵀ, from which the full Γ takes the mean's share only when it is read."""
    new = block.new
    return FrameTerms(
        _pairs(block.lit, [(new, new + 1, new, new + 1, 1.0, folds[new])]), np.zeros(FOLDS, int)
    )


class SparseEstimator(NamedTuple):
    terms: Callable[[LitBlock, Integers], FrameTerms]
    of_full: Callable[[LitBlock, Integers], FrameTerms]
    pairs: float
    """For each frame, over the square of its lit pixels."""


SPARSE_ESTIMATORS = {
    "successive": SparseEstimator(successive_terms, successive_terms, 2),
    "covariance": SparseEstimator(covariance_terms, own_products, 32),
    "windowed": SparseEstimator(windowed_terms, windowed_terms, 16),
}


def stretch_starts(block: LitBlock, folds: Integers) -> Integers:
    return np.append(block.first, np.flatnonzero(np.diff(folds[block.first :])) + block.first + 1)


def lasting_terms(block: LitBlock, signs: tuple[int, ...]) -> tuple[PhotonPairs, int]:
    """Those of `TemporalCorrelation`, and the number of its runs."""
    lasts = block.new[block.new >= RUN_FRAMES - 1]
    starts, numbers = lasts - (RUN_FRAMES - 1), block.numbers[lasts]
    whole = (numbers - block.numbers[starts] == RUN_FRAMES - 1) & (numbers % RUN_FRAMES == RUN_FRAMES - 1)
    starts = starts[whole & is_sampled(numbers)]
    groups: list[Group] = [
        (starts + a, starts + a + 1, starts + b, starts + b + 1, signs[a] * signs[b] / RUN_FRAMES, 0 * starts)
        for b in range(RUN_FRAMES)
        for a in range(b + 1)
    ]
    return _pairs(block.lit, groups), len(starts)


def add_fourth_powers(total: Floats, block: LitBlock, places: Integers, before: Floats | None = None) -> None:
    """Σ d⁴ of Welford's d, for frames that have so many `places` before them in their window.

    A pixel that was lit S times in the k frames before has d⁴ = (k·f − S)⁴ / (k·(k + 1))². So each lit one
    changes its own frame's, and that of all later frames. `before` is S where the block begins, if not 0.
    """
    lit, windows = block.lit, np.cumsum(places == 0)
    weights = np.where(places > 0, np.maximum(places * (places + 1.0), 1) ** -2, 0)
    weights[: block.first] = 0
    # From the end, since the first weights would drown the others.
    rest = np.append(np.cumsum(weights[::-1])[::-1], 0)
    later = rest[1:] - rest[np.searchsorted(windows, windows, "right")]
    keys = (lit.for_each_pixel(windows) * total.shape[0] + lit.rows) * total.shape[1] + lit.columns
    order, seen = np.argsort(keys, kind="stable"), np.empty(len(keys))
    seen[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    if before is not None:
        seen += before[lit.rows, lit.columns]
        total += before**4 * rest[0]
    k, own, later = map(lit.for_each_pixel, (places, weights, later))
    add_at(
        total,
        (lit.rows, lit.columns),
        own * ((k - seen) ** 4 - seen**4) + later * ((seen + 1) ** 4 - seen**4),
    )


def _less_means(block: LitBlock, folds: Integers, windows: Integers, starts: Integers) -> FrameTerms:
    """Of stretches with these `starts`, whose windows begin there."""
    stops, fold, new = np.append(starts[1:], len(folds)), folds[starts], block.new
    before, after = starts - windows, stops - windows
    groups: list[Group] = [
        (windows, starts, windows, starts, 1 / np.maximum(before, 1) - 1 / after, fold),
        (windows, starts, starts, stops, -1 / after, fold),
        (starts, stops, starts, stops, -1 / after, fold),
        (new, new + 1, new, new + 1, 1.0, folds[new]),
    ]
    counts = np.bincount(fold, stops - starts - (before == 0), FOLDS).astype(np.int64)
    return FrameTerms(_pairs(block.lit, groups), counts)


def _pairs(lit: LitFrames, groups: list[Group]) -> PhotonPairs:
    """In the order of their frames, which keeps one fold's bins in the cache."""
    *ends, weights, folds = map(
        np.concatenate, zip(*(np.broadcast_arrays(*each) for each in groups), strict=True)
    )
    order = np.argsort(ends[2], kind="stable")
    order = order[weights[order] != 0]
    return PhotonPairs(
        lit.rows, lit.columns, lit.starts[np.stack(ends, axis=1)[order]], weights[order], folds[order]
    )
