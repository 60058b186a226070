"""Frames of 0 and 1, summed from their lit pixels alone. The sums are those that `Sums.add` would make."""

import itertools
import math

import numpy as np

from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.pairs.accumulator import PairSums
from pairscope.processing.accumulators.pairs.frame_terms import (
    SPARSE_ESTIMATORS,
    LitBlock,
    add_fourth_powers,
    lasting_terms,
    stretch_starts,
)
from pairscope.processing.accumulators.pairs.pair_bins import PairBins
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.accumulators.temporal import QUICK, SLOW
from pairscope.processing.common.arrays import Integers, Mask
from pairscope.processing.common.lit_frames import NO_LIT_FRAMES, LitFrames
from pairscope.processing.detector.bad_frames import FrameJudge
from pairscope.processing.detector.rejections import Fault, Rejections
from pairscope.processing.frames.estimators import (
    ESTIMATORS,
    WINDOW_FRAMES,
    Covariance,
    Windowed,
    window_starts,
)
from pairscope.processing.kernels.photon_pairs import add_at

PAIRS_PER_PIXEL = 0.5
"""So many pairs cost what a pixel of a dense frame does. See benchmarks/sparse.py."""
FEWEST_FRAMES = 256
"""Bringing the pairs into the spectra costs about as much as so many dense frames."""


def most_lit(sums: Sums) -> float:
    """The rms number of a frame's lit pixels up to which pairs are quicker than transforms."""
    return math.sqrt(
        PAIRS_PER_PIXEL * math.prod(sums.shape) / SPARSE_ESTIMATORS[sums.settings.estimator].pairs
    )


def takes_lit_frames(sums: Sums, dtype: np.dtype[np.generic]) -> bool:
    """Whether 0 and 1 of this type are summed as they are, by a measurement that has seen nothing else."""
    if sums.grey or sums.screen.rejects_rays or sums.screen.ray_level < 1:
        return False
    both = np.array([[[0, 1]]]).astype(dtype)
    return np.array_equal(sums.settings.mode_for(screen=sums.screen).values(both), both)


class SparseSums:
    """The sums are whole only after `flush`. Dense frames may be added to them in between."""

    def __init__(self, sums: Sums, full: FullGamma | None = None, with_cells: bool = False) -> None:
        """Only a proof reads the cells, which take longer than all the rest."""
        self._sums, self._full, self._pairs = sums, full, PairSums(sums)
        self._with_cells = with_cells or sums.settings.smooth_light
        self._estimator = SPARSE_ESTIMATORS[sums.settings.estimator]
        self._lasting: PairBins | None = None
        self.seal()

    def seal(self) -> None:
        """No later frame is a neighbour of these."""
        self._recent = self._sampled = LitBlock(NO_LIT_FRAMES, np.zeros(0, np.int64), 0)
        self._judge = FrameJudge()

    def follow(self, lit: LitFrames, numbers: Integers) -> None:
        """Go on from frames that are summed elsewhere."""
        good = self._faults(lit, numbers) == Fault.NONE
        lit, numbers = self._unmasked(lit.frames(good)), numbers[good]
        self._recent = self._sampled = _after(self._recent, lit, numbers)
        if self._with_cells:
            self._sums.cells.follow_lit(lit, numbers)

    def add(self, lit: LitFrames, numbers: Integers) -> Mask:
        """Gives which of the frames were good."""
        good: Mask = (faults := self._faults(lit, numbers)) == Fault.NONE
        if not good.all():
            self._sums.rejected += Rejections.of(numbers, faults)
        if good.any():
            self._add_good(lit.frames(good), numbers[good])
        return good

    def flush(self) -> None:
        self._pairs.flush()
        if self._lasting:
            self._lasting.add_rest(self._sums.lasting.totals)
        self._lasting = None

    def _add_good(self, whole: LitFrames, numbers: Integers) -> None:
        sums, lit = self._sums, self._unmasked(whole)
        sums.darks_after = None
        sums.direct.add_lit(whole.rows, whole.columns, len(numbers))
        if self._with_cells:
            sums.cells.add_lit(lit, numbers, whole)
        self._recent = block = _after(self._recent, lit, numbers)
        self._add_lasting(block)
        if self._full:
            pairs, counts = self._estimator.of_full(block, np.zeros(len(block.numbers), np.int64))
            self._full.add_pairs(pairs, (lit.rows, lit.columns), len(numbers), int(counts.sum()))
        if (sampled := sums.projections.sample(numbers)).any():
            self._sampled = _after(self._sampled, lit.frames(sampled), numbers[sampled])
            self._add_products(self._sampled)

    def _faults(self, lit: LitFrames, numbers: Integers) -> Integers:
        screen = self._sums.screen
        return self._judge.faults(lit, numbers, screen.first, screen.hot_pixels, self._sums.settings.screen)

    def _unmasked(self, lit: LitFrames) -> LitFrames:
        return lit.pixels(~self._sums.screen.hot_pixels[lit.rows, lit.columns])

    def _add_lasting(self, block: LitBlock) -> None:
        pairs, runs = lasting_terms(block, SLOW if self._sums.lasting.slow else QUICK)
        self._lasting = self._lasting or PairBins(self._sums.shape, [], plain=True)
        self._lasting.add(pairs)
        self._sums.lasting.totals["count"] += runs

    def _add_products(self, block: LitBlock) -> None:
        projections, kind = self._sums.projections, ESTIMATORS[self._sums.settings.estimator]
        folds = projections.folds_of(block.numbers)
        self._pairs.add(*self._estimator.terms(block, folds), len(block.new))
        if kind is Windowed:
            windows, indices = np.array([0, *window_starts(block.numbers)]), np.arange(len(folds))
            places = indices - windows[np.searchsorted(windows, indices, "right") - 1]
            add_fourth_powers(projections.totals["fourth_powers"], block, places)
        if kind is Covariance:
            self._add_steps(LitBlock(block.lit.last(len(block.new)), block.numbers[block.first :], 0))

    def _add_steps(self, block: LitBlock) -> None:
        """From the mean so far to that of each stretch."""
        projections, (starts, rows, columns) = self._sums.projections, block.lit
        so_far, fourth_powers = projections.state_of_estimator(), projections.totals["fourth_powers"].copy()
        add_fourth_powers(
            fourth_powers, block, so_far["frames"] + block.new, so_far["frames"] * so_far["mean"]
        )
        ends = [*stretch_starts(block, projections.folds_of(block.numbers)), len(block.numbers)]
        for start, stop in itertools.pairwise(ends):
            mean, lit = np.zeros(self._sums.shape), np.s_[starts[start] : starts[stop]]
            add_at(mean, (rows[lit], columns[lit]), 1 / (stop - start))
            for correlator in self._pairs.correlators:
                correlator.add_mean(mean, stop - start, int(block.numbers[start]))
        projections.totals["fourth_powers"][...] = fourth_powers


def _after(earlier: LitBlock, lit: LitFrames, numbers: Integers) -> LitBlock:
    kept = earlier.numbers[1 - WINDOW_FRAMES :]
    return LitBlock(LitFrames.joined([earlier.lit.last(len(kept)), lit]), np.append(kept, numbers), len(kept))
