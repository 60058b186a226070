"""The one accumulator of photon pairs. Frames of 0 and 1 and photon lists only choose the pairs."""

import numpy as np

from pairscope.processing.accumulators.band import Band
from pairscope.processing.accumulators.folds import FOLDS
from pairscope.processing.accumulators.pairs.pair_bins import PairBins
from pairscope.processing.accumulators.slices import AllRowsSlice, Slice
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Integers
from pairscope.processing.frames.estimators import ESTIMATORS, Successive
from pairscope.processing.kernels.photon_pairs import PhotonPairs


class PairSums:
    """Adds to the projections, folds, slices and band of `sums`, which are whole only after `flush`.

    The direct image is the caller's to add. So are the fourth powers, except of successive frames.
    """

    def __init__(self, sums: Sums) -> None:
        self._sums, self._counts = sums, np.zeros(FOLDS, np.int64)
        self._bins: PairBins | None = None
        others: list[Slice | AllRowsSlice | Band] = [
            sums.slice,
            sums.all_rows,
            *([sums.band] if sums.band else []),
        ]
        self._by_rows = [] if sums.projections.sample_stride else others
        self.correlators = sums.projections, *self._by_rows
        self._wanted = np.zeros((sums.shape[0],) * 2, bool)
        for each in self._by_rows:
            self._wanted[each.row_pairs()] = True
        self._wanted |= self._wanted.T

    def add(self, pairs: PhotonPairs, counts: Integers, frames: int) -> None:
        """`counts` are the fluctuations that the pairs stand for, in each fold."""
        projections = self._sums.projections
        if self._bins is None:
            cuts = projections.open_cuts()
            self._bins = PairBins(self._sums.shape, cuts.cuts if cuts else None)
        self._bins.add(pairs)
        self._counts += counts
        projections.totals["frames"] += frames
        for picked in pairs.in_rows(self._wanted) if self._by_rows else ():
            for each in self._by_rows:
                each.add_pairs(picked)
        for each in self._by_rows:
            each.totals["count"] += counts.sum()
            each.totals["frames"] += frames

    def flush(self) -> None:
        """It costs as much as some dozens of dense frames."""
        if self._bins:
            self._bins.empty_into(projections := self._sums.projections, self._counts)
            if ESTIMATORS[self._sums.settings.estimator] is Successive:
                # Each d is 0 or ±1/√2.
                projections.totals["fourth_powers"] += self._bins.diagonals.sum(axis=0) / 2
        self._bins, self._counts[:] = None, 0
