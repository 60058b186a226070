"""The pairs of a photon list: those within the window, less those within the delayed one."""

import itertools
from concurrent.futures import Executor, Future
from functools import partial

import numpy as np

from pairscope.processing.accumulators.folds import FOLDS
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.pairs.accumulator import PairSums
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Integers, Mask
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.photons import Photons
from pairscope.processing.kernels.photon_pairs import PhotonPairs, add_at
from pairscope.processing.kernels.time_pairs import are_echoes, find_pairs

STEP_PHOTONS = 2**16
"""Their pairs stay in the cache."""
FOLD_RUNS = (2**5, 2**12, 2**17)
"""Photons are dealt to the folds in ever longer runs, which keep one fold's bins in the cache."""
NO_PHOTONS = Photons(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))


class ListSums:
    """Adds photons to sums that have `arrivals`. The result does not depend on where blocks are cut.

    Not thread-safe: one thread adds, and others read a `copy`.
    """

    def __init__(self, sums: Sums, full: FullGamma | None = None, helper: Executor | None = None) -> None:
        """A `helper` sums each step's pairs while the next are found. All sums then wait for `read`."""
        assert sums.arrivals
        self._sums, self._arrivals, self.full, self._pairs = sums, sums.arrivals, full, PairSums(sums)
        self._singles = np.zeros((FOLDS, *sums.shape))
        """Each photon is also paired with itself, which is quicker for all of a pixel's at once."""
        self._helper, self._last_ns = helper, np.nan
        self._pending: Future[None] | None = None
        self.seal()

    @property
    def photons(self) -> int:
        """All that were added."""
        return self._arrivals.frames

    @property
    def followed_ns(self) -> float:
        """How much of the time before a stretch `follow` needs: to pair with, and to know its echoes."""
        pairing = self._arrivals.pairing
        return pairing.delay_ns + 2 * pairing.reach_ns + 2 * pairing.window_ns

    def follow(self, photons: Photons) -> None:
        """Go on from photons that are summed elsewhere: they are paired with the next ones added here."""
        if len(photons.times_ns):
            self._take(checked(photons, self._sums.shape))

    def wait_for(self, time_ns: float) -> None:
        """The list lasts until this next photon."""
        if time_ns < self._last_ns:
            raise InputError("the photons' times fall from one block to the next")
        self._arrivals.totals["duration_ns"] += time_ns - np.fmin(self._last_ns, time_ns)
        self._last_ns = time_ns

    def add(self, photons: Photons) -> None:
        step = max(STEP_PHOTONS, len(self._recent.times_ns))
        for start in range(0, len(photons.times_ns), step):
            self._add_step(checked(photons.part(np.s_[start : start + step]), self._sums.shape))

    def seal(self) -> None:
        """End a list: the next photons have a clock of their own."""
        # The latest photons, the same with their echoes, and the very last time.
        self._recent, self._recent_counts, self._last_ns = NO_PHOTONS, NO_PHOTONS, np.nan

    def read(self) -> Sums:
        """The sums themselves, brought up to date."""
        self._wait()
        for fold, singles in enumerate(self._singles):
            rows, columns = np.array(np.nonzero(singles), np.int32, order="C")
            ranges = np.arange(len(rows))[:, None] + (0, 1, 0, 1)
            pairs = PhotonPairs(rows, columns, ranges, singles[rows, columns], np.full(len(rows), fold))
            self._pairs.add(pairs, np.zeros(FOLDS, np.int64), 0)
            if self.full:
                self.full.add_pairs(pairs, NO_PHOTONS[:2], 0, 0)
            singles[rows, columns] = 0
        self._pairs.flush()
        return self._sums

    def copy(self) -> Sums:
        """For a result, while more photons come."""
        return self.read().copy()

    def _add_step(self, new: Photons) -> None:
        for time_ns in new.times_ns[[0, -1]].tolist():
            self.wait_for(time_ns)
        totals, first = self._arrivals.totals, len(self._recent.times_ns)
        photons, echoes = self._take(new)
        totals["frames"] += len(new.times_ns)
        totals["echoes"] += echoes
        self._add_pairs(photons, first)

    def _take(self, new: Photons) -> tuple[Photons, int]:
        """The recent photons and then the new ones, less the masked ones and the echoes, which it counts."""
        pairing, hot, last_ns = self._arrivals.pairing, self._sums.screen.hot_pixels, new.times_ns[-1]
        new = _without(new, hot[new.rows, new.columns]) if hot.any() else new
        counts = Photons.joined(self._recent_counts, new)
        echoes = are_echoes(counts, len(self._recent_counts.times_ns), pairing.window_ns, pairing.merged_px)
        photons = Photons.joined(self._recent, _without(new, echoes))
        self._recent_counts = _since(counts, last_ns - 2 * pairing.window_ns)
        self._recent = _since(photons, last_ns - pairing.delay_ns - 2 * pairing.reach_ns)
        return photons, int(np.count_nonzero(echoes))

    def _add_pairs(self, photons: Photons, first: int) -> None:
        arrivals, count = self._arrivals, len(photons.times_ns) - first
        pairing, totals = arrivals.pairing, arrivals.totals
        folds, timing = folds_of(arrivals.count, count), (pairing.window_ns, pairing.delay_ns, pairing.bin_ns)
        ranges, weights, own, delayed = find_pairs(
            photons, first, folds, *timing, arrivals.place, totals["histograms"]
        )
        totals["count"] += count
        totals["delayed"] += delayed
        job = partial(self._sum, PhotonPairs(*photons[:2], ranges, weights, own), first, folds)
        self._wait()
        if self._helper:
            self._pending = self._helper.submit(job)
        else:
            job()

    def _sum(self, pairs: PhotonPairs, first: int, folds: Integers) -> None:
        places, count = (pairs.rows[first:], pairs.columns[first:]), len(folds)
        self._pairs.add(pairs, np.bincount(folds, minlength=FOLDS), count)
        add_at(self._singles, (folds, *places), 1.0)
        self._sums.direct.add_lit(*places, count)
        if self.full:
            self.full.add_pairs(pairs, places, count, count)

    def _wait(self) -> None:
        if self._pending:
            self._pending.result()


def folds_of(first: int, count: int) -> Integers:
    """Of so many photons from this number on. Runs grow once they would have given each fold one."""
    folds, ends = np.arange(first, first + count), [0, *(FOLDS * run for run in FOLD_RUNS[1:]), first + count]
    for run, (start, stop) in zip(FOLD_RUNS, itertools.pairwise(ends), strict=True):
        folds[max(start - first, 0) : max(stop - first, 0)] //= run
    return folds & (FOLDS - 1)


def _without(photons: Photons, left_out: Mask) -> Photons:
    return photons.part(~left_out) if left_out.any() else photons


def _since(photons: Photons, time_ns: float) -> Photons:
    return photons.part(np.s_[np.searchsorted(photons.times_ns, time_ns) :])


def checked(photons: Photons, shape: tuple[int, int]) -> Photons:
    """In the types of the kernels, which check no bounds."""
    rows, columns, times_ns = photons
    if not all(0 <= at.min() <= at.max() < side for at, side in zip((rows, columns), shape, strict=True)):
        raise InputError("a photon lies outside the sensor of {} × {}".format(*shape))
    if not ((times_ns[1:] >= times_ns[:-1]).all() and np.isfinite(times_ns[[0, -1]]).all()):
        raise InputError("the photons' times must be finite and in order")
    kinds = np.int32, np.int32, np.float64
    return Photons._make(
        np.require(each, kind, ["C", "W"]) for each, kind in zip(photons, kinds, strict=True)
    )
