"""The sum and minus projections of C, kept in folds so that their noise can be measured."""

import copy
import itertools
from typing import Self

import numpy as np

from pairscope.processing.accumulators.base import Correlator
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.fold_run import FoldRun
from pairscope.processing.accumulators.folds import FOLDS, Excerpt, FoldCuts, cuts_for
from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.accumulators.unfolding import Spectra, mean_spectra
from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask, Shape
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.common.sizes import keeps_whole_folds, read_dtype
from pairscope.processing.frames.estimators import WINDOW_FRAMES, Fluctuations, State
from pairscope.processing.kernels import spectra
from pairscope.processing.kernels.interface import COMPILED, Kernels

FOLD_FRAMES = 16
"""Frames are dealt to the folds in runs this long, since neighbouring differences share a frame."""
LARGE_FOLD_FRAMES = 64
"""Once every fold has had a run. Cutting one out of large spectra costs as much as five frames."""
FOLDED = ("fold_counts", "planes", "row_planes", "squares")
REST = -1


class Projections(Correlator):
    """Sums spectra, and transforms back only when read.

    Each of the `FOLDED` totals has an entry for each whole fold, and a last one for the rest: the frames of
    a stored result, and all large frames. Of those, the folds are known only around the peak.
    """

    def __init__(
        self, estimator: str, shape: Shape, aim: ExpectedPeak | None = None, kernels: Kernels = COMPILED
    ) -> None:
        self.shape, self.kernels = shape, kernels
        self.sample_stride: int | None = None
        """If set, only one window in so many is summed, until `complete` gives fold 0 the others."""
        entries = 1 + FOLDS * keeps_whole_folds(shape)
        super().__init__(
            estimator,
            shape,
            fold_counts=np.zeros(entries, np.int64),
            **spectra.empty_spectra(shape, float, entries),
            squares=np.zeros((entries, *shape)),
            fourth_powers=np.zeros(shape),
        )
        self._cut_folds: list[FoldCuts] = []
        self._wanted = [] if entries > 1 else cuts_for(aim or ExpectedPeak.middle(shape), shape)
        self._run: FoldRun | None = None
        """Its frames are in all the totals but the spectra."""
        self._means: dict[str, Floats] | None = None
        """A glimpse has these in place of the rest's spectra."""

    def aim_at(self, aim: ExpectedPeak) -> None:
        """For the next frames. The errors then come from the frames whose cuts hold the peak."""
        if self._wanted and not self.is_aimed_at(aim):
            self._end_run()
            self._wanted, self._cut_folds = cuts_for(aim, self.shape), self._cut_folds[-1:]

    def is_aimed_at(self, aim: ExpectedPeak) -> bool:
        needed = cuts_for(aim, self.shape, 2) if self._wanted else []
        return all(any(mine.holds(cut) for mine in self._wanted) for cut in needed)

    def add(self, values: Frames, numbers: Integers) -> None:
        if self.sample_stride:
            sampled = self.sample(numbers)
            values, numbers = values[sampled], numbers[sampled]
        if len(numbers):
            super().add(values, numbers)

    def sample(self, numbers: Integers) -> Mask:
        """Which of these frames to sum. The others are counted here and now."""
        sampled: Mask = numbers // WINDOW_FRAMES % (self.sample_stride or 1) == 0
        self.totals["frames"] += np.count_nonzero(~sampled)
        return sampled

    def folds_of(self, numbers: Integers) -> Integers:
        runs = numbers // FOLD_FRAMES
        if self._wanted:
            runs = np.where(runs < FOLDS, runs, numbers // LARGE_FOLD_FRAMES)
        return runs % FOLDS

    def open_cuts(self) -> FoldCuts | None:
        """Those that the next frames go to. None if the folds are whole."""
        return self._cuts_like(self._wanted) if self._wanted else None

    def _add_products(self, fluctuations: Fluctuations) -> None:
        frames, numbers, _ = fluctuations
        totals, folds = self.totals, self.folds_of(numbers)
        for begin, end in itertools.pairwise([0, *(np.flatnonzero(np.diff(folds)) + 1), len(folds)]):
            part, fold = frames[begin:end], int(folds[begin])
            entry = REST if self._wanted else fold
            target = self._run_with(fold, len(part)).spectra if self._wanted else self._entry(fold)
            totals["fold_counts"][entry] += len(part)
            _add_powers(part, totals["squares"][entry], totals["fourth_powers"])
            self.kernels.add_spectra(part, target["planes"], target["row_planes"])

    def complete(
        self, planes: Floats, row_planes: Floats, variance: Floats, count: int, estimator: State
    ) -> None:
        """End the sampling, given the spectra and the diagonal of C over all the frames."""
        totals = self.totals
        totals["fourth_powers"] *= count / max(self.count, 1)
        totals["count"][...], totals["fold_counts"][0], totals["squares"][0] = count, count, variance * count
        for name, whole in zip(spectra.SPECTRA, (planes, row_planes), strict=True):
            spectra.set_planes(totals[name][0], whole * count, self.shape)
        for name in FOLDED:
            totals[name][0] -= totals[name][1:].sum(axis=0)
        self._estimator.restore(estimator)
        self.sample_stride = None

    def read(self, geometry: Geometry) -> ProjectionViews:
        """Add no more frames while the views are in use."""
        variance = self._mean(self._total("squares"))
        return ProjectionViews.of(self.read_spectra(), variance, geometry)

    def read_spectra(self) -> Spectra:
        return self._spectra(self._means or self._mean_spectra())

    def copy(self) -> Self:
        self._end_run()
        return copy.deepcopy(self, {id(self._run): None})

    def glimpse(self) -> Self:
        """A copy only to read, in memory that the thread's next one uses again, since fresh memory is slow.

        The open run is left out of the folds, whose errors are as good without it.
        """
        whole_folds = {id(self.totals[name]): self.totals[name][:REST].copy() for name in spectra.SPECTRA}
        glimpse = copy.deepcopy(self, {id(self._run): None, **whole_folds})
        glimpse._means = self._mean_spectra(reuse=True)
        return glimpse

    def read_folds(self, cuts: list[Excerpt]) -> FoldCuts:
        """As sums, of all the frames for which these cuts are known."""
        self._end_run()
        folds = self._cut_whole_folds(cuts)
        for kept in self._cut_folds:
            if kept.holds(cuts):
                folds.add(kept)
        return folds

    def read_fourth_moment(self) -> Floats:
        return self._mean(self.totals["fourth_powers"])

    def merge(self, other: Self) -> None:
        self._end_run()
        other._end_run()
        for kept in other._cut_folds:
            self._cuts_like(kept.cuts).add(kept)
        for name, total in self.totals.items():
            if name not in FOLDED:
                total += other.totals[name]
                continue
            for entry in np.flatnonzero(other.totals["fold_counts"]):
                total[REST if entry == len(other.totals[name]) - 1 else entry] += other.totals[name][entry]
        self.add_fluctuations(self._estimator.merge(other._estimator))

    def pool(self, other: Self, sign: int) -> None:
        """Without the folds."""
        other._end_run()
        for name, total in self.totals.items():
            target, theirs = (
                (total[REST:], other._total(name)) if name in FOLDED else (total, other.totals[name])
            )
            target += sign * theirs

    def seal(self) -> None:
        super().seal()
        self._end_run()
        self._run = None

    def release(self) -> None:
        super().release()
        self._cut_folds, self._run, self._means = [], None, None

    def compacted(self, aim: ExpectedPeak) -> Self:
        """A view of these sums, to store, whose folds are kept only around the peak."""
        self._end_run()
        needed = cuts_for(aim, self.shape, 0)
        roomy = next((kept.cuts for kept in self._cut_folds[::-1] if kept.holds(needed)), None)
        compact = copy.copy(self)
        compact.totals = self.totals | {name: self._total(name)[None] for name in FOLDED}
        compact._cut_folds = [self.read_folds(roomy or cuts_for(aim, self.shape))]
        return compact

    def state(self) -> State:
        self._end_run()
        cuts = {str(index): kept.state() for index, kept in enumerate(self._cut_folds)}
        planes = {
            name: spectra.joined_planes(self.totals[name], self.shape, read_dtype(self.shape))
            for name in spectra.SPECTRA
        }
        return {**super().state(), **planes, "cut_folds": cuts}

    def restore(self, state: State) -> None:
        # Format 1 has whole folds, also of large frames, and no rest.
        whole = len(state["fold_counts"]) - ("cut_folds" in state)
        entries = max(whole + 1, len(self.totals["planes"]))
        folded = {}
        for name in FOLDED:
            stored = state[name]
            folded[name] = np.zeros((entries, *self.totals[name].shape[1:]), self.totals.pop(name).dtype)
            for target, part in zip([*range(whole), REST], stored, strict=False):
                if name in spectra.SPECTRA:
                    spectra.set_planes(folded[name][target], part, self.shape)
                else:
                    folded[name][target] = part
        super().restore(state)
        self.totals |= folded
        self._cut_folds = [FoldCuts.restored(kept) for kept in state.get("cut_folds", {}).values()]

    def _total(self, name: str) -> Floats:
        total = self.totals[name]
        return np.asarray(total[0] if len(total) == 1 else total.sum(axis=0))

    def _entry(self, entry: int) -> dict[str, Floats]:
        return {name: self.totals[name][entry] for name in spectra.SPECTRA}

    def _mean_spectra(self, reuse: bool = False) -> dict[str, Floats]:
        open_run = self._run.spectra if self._run and self._run.count else None
        return mean_spectra(self.totals, self.count, open_run, reuse, read_dtype(self.shape))

    def _spectra(self, planes: dict[str, Floats]) -> Spectra:
        return Spectra(planes["planes"], planes["row_planes"], self.shape, kernels=self.kernels)

    def _cut_whole_folds(self, cuts: list[Excerpt]) -> FoldCuts:
        folds = FoldCuts.empty(cuts)
        for fold, count in enumerate(self.totals["fold_counts"][:REST].tolist()):
            if count:
                mean = self._spectra(mean_spectra(self._entry(fold), count))
                folds.add_fold(fold, count, (np.float64(count) * mean.cut(cut) for cut in cuts))
        return folds

    def _run_with(self, fold: int, count: int) -> FoldRun:
        """The run that takes so many more frames of this fold."""
        run = self._run = self._run or FoldRun(self.shape)
        # Gaps in the numbers could keep one fold's run open for ever.
        if run.fold != fold or run.count >= LARGE_FOLD_FRAMES:
            self._end_run()
        run.fold, run.count = fold, run.count + count
        return run

    def _end_run(self) -> None:
        if (run := self._run) and run.count:
            images = map(self._spectra(run.spectra).cut, self._wanted)
            self._cuts_like(self._wanted).add_fold(run.fold, run.count, images)
            run.empty_into(self._entry(REST))

    def _cuts_like(self, cuts: list[Excerpt]) -> FoldCuts:
        if not any(kept.cuts == cuts for kept in self._cut_folds):
            self._cut_folds.append(FoldCuts.empty(cuts))
        return next(kept for kept in self._cut_folds if kept.cuts == cuts)


@kernel
def _add_powers(frames: Floats, squares: Floats, fourth_powers: Floats) -> None:
    for y in range(frames.shape[1]):
        second, fourth = squares[y], fourth_powers[y]
        for frame in range(0, len(frames) - 1, 2):
            one, other = frames[frame, y], frames[frame + 1, y]
            for x in range(len(second)):
                a, b = np.float64(one[x]) ** 2, np.float64(other[x]) ** 2
                second[x] += a + b
                fourth[x] += a * a + b * b
        for x in range(len(second) * (len(frames) % 2)):
            a = np.float64(frames[-1, y, x]) ** 2
            second[x] += a
            fourth[x] += a * a
