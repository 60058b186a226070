"""The sums of a live measurement, with its first frames and its full Γ. Only the worker changes them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from pairscope.app.live.block_queue import between, joined
from pairscope.app.live.dim_frames import DimFrames
from pairscope.app.live.first_frames import FirstFrames
from pairscope.app.live.full.beside_sums import FullWish, start_worker
from pairscope.app.live.full.worker import FullWorker
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.sums import ACCUMULATORS, Screened, Sums
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.sizes import is_large
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.gain_check import objection_to
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.results.decisions import Choices, Rows, copy_to_search, needs_first_look

GLIMPSED_FRAMES = 16
"""A mode's table from so few serves until the first frames are all there."""


class LiveSums:
    def __init__(
        self,
        sums: Sums,
        choices: Choices,
        wish: FullWish,
        full: FullGamma | None = None,
        found_rows: Rows | None = None,
        full_must_wait: Callable[[], bool] = bool,
    ) -> None:
        """`full` is a stored one that belongs to the sums. Without it, one begins with the next frames."""
        self.sums, self.choices, self.found_rows, self._wish = sums, choices, found_rows, wish
        self.first = FirstFrames(sums.shape, over=bool(sums.frames))
        self._full_must_wait, self._dim = full_must_wait, DimFrames()
        self.full = FullWorker(full, self._full_must_wait) if full else None
        self._full_waits_for_frames = bool(sums.frames) and full is None
        self._helper = ThreadPoolExecutor(1, "pairscope-helper") if is_large(sums.shape) else None
        """One core is too slow for the largest frames."""
        self._share_kernels()

    @property
    def settled_rows(self) -> Rows | None:
        """None while the first frames may yet decide otherwise."""
        return self.choices.chosen.rows or (self.found_rows if self.first.released else None)

    @property
    def rejected(self) -> int:
        return len(self.sums.rejected)

    def add(self, block: FrameBlock) -> None:
        while (room := self.first.room()) and room < len(block):
            self._add(block[:room])
            block = block[room:]
        self._add(block)

    def change(self, choices: Choices) -> tuple[str, ...]:
        """Names the accumulators that lack the frames so far."""
        self._dim.hand_back()
        sums, settings = self.sums, choices.settings
        turned, had_band = settings.plane != sums.settings.plane, bool(sums.band)
        found = None if turned else self.found_rows
        cleared = sums.change(replace(settings, rows=settings.rows or found))
        self.choices, self.found_rows = choices, found
        if cleared == ACCUMULATORS:
            self.first = FirstFrames(sums.shape)
        elif turned or "projections" in cleared:
            self.first.unsearched = ()
        if "projections" in cleared:
            self._renew_full()
        self._share_kernels()
        return cleared + ("band",) * bool(sums.band and not had_band and "projections" not in cleared)

    def to_search(self, to_the_end: bool) -> Sums | None:
        """The next copy to find the peak in. At the end that may be one of all the frames so far."""
        first = self.first
        if first.unsearched:
            return first.unsearched[0]
        if to_the_end and first.blocks and not first.search_is_due and self._wants_a_place:
            return copy_to_search(self.sums if first.table_learnt else self._summed_again()[0])
        return None

    def place(self, searched: Sums, rows: Rows | None, aim: ExpectedPeak) -> None:
        """Take what was found in a copy, unless the first frames or their settings have gone meanwhile."""
        first, now, then = self.first, self.sums.settings, searched.settings
        was_due = searched in first.unsearched
        if not (first.blocks and (was_due or (now.plane, now.mode) == (then.plane, then.mode))):
            return
        self.move(None if self.choices.chosen.rows else rows, aim)
        first.unsearched = first.unsearched[was_due:]
        if (was_due and aim.width_px) or first.are_spent:
            first.release()

    def move(self, rows: Rows | None, aim: ExpectedPeak | None) -> tuple[str, ...]:
        """Open rows or the aim, to where the pairs are. Names the accumulators that lose their frames."""
        self._dim.hand_back()
        sums, first = self.sums, self.first
        cleared = sums.move(rows or sums.rows, aim or sums.aim, between(first.blocks, 0, first.count))
        self.found_rows = rows or self.found_rows
        return () if first.blocks else cleared

    def aim_folds(self, aim: ExpectedPeak) -> None:
        if not self.sums.projections.is_aimed_at(aim):
            self._dim.flush()
            self.sums.projections.aim_at(aim)

    def use_darks_after(self, darks: Calibration) -> None:
        """Of the frames so far. `darks` are of the source's frames, before any crop."""
        darks = self.choices.carried(darks)
        if objection := objection_to(self.choices.calibration, darks):
            raise InputError(objection)
        self.sums.darks_after = darks

    def keep_full(self, wish: FullWish) -> None:
        """Begin a new full Γ with the next frames, or end it."""
        self._wish = wish
        self._renew_full()

    def copy(self, glimpse: bool = False) -> Sums:
        """As a batch analysis of the same frames would have them. A `glimpse` is only to look at."""
        self._dim.flush()
        if self.first.blocks and not self.first.table_learnt:
            return self._summed_again()[0]
        return self.sums.glimpse() if glimpse else self.sums.copy()

    def young_full(self) -> FullGamma | None:
        """Of a measurement too short to have begun its own."""
        region = self._wish.region_for(self.sums.shape)
        if not (region and self.first.blocks) or self.first.screen_learnt:
            return None
        sums, screened = self._summed_again()
        (full := FullGamma.beside(sums, region)).add(*screened)
        return full

    def close(self) -> None:
        self.keep_full(FullWish())
        if self._helper:
            self._helper.shutdown()
        self._helper = None

    @property
    def _wants_a_place(self) -> bool:
        return needs_first_look(self.choices.chosen, self.sums.shape)

    def _add(self, block: FrameBlock) -> None:
        first = self.first
        if not (first.count or first.released) and self.sums.settings.mode_for().needs_calibration:
            self.sums.screen = self._screen_of(block[:GLIMPSED_FRAMES])
        # Large first frames would cost too much to correlate twice.
        only = () if is_large(self.sums.shape) and not first.table_learnt else None
        screened = (first.released and self._dim.add(self.sums, block)) or self.sums.add(
            block.frames, block.numbers, brightest=block.brightest, only=only, helper=self._helper
        )
        if self._full_waits_for_frames:
            self._renew_full()
        self._offer_to_full(screened)
        if not first.released:
            first.hold(block)
            if first.lesson_is_due:
                self._learn()
            if first.search_is_due and self._wants_a_place:
                first.unsearched += (copy_to_search(self.sums),)
            if first.are_spent or (first.screen_learnt and not self._wants_a_place):
                first.release()

    def _learn(self) -> None:
        """The first frames are shown at once, and summed again if what they teach the screen changes them."""
        first = joined(self.first.blocks)
        screen = self._screen_of(first)
        if not self.sums.adopt(screen, first.frames, first.numbers):
            self.sums = self._summed(first, screen)[0]
        self._renew_full()
        if self.full:
            self._offer_to_full(self.sums.screened(first.frames, first.numbers))

    def _offer_to_full(self, screened: Screened) -> None:
        if self.full and len(screened.numbers):
            self.full.offer(*screened)

    def _screen_of(self, block: FrameBlock) -> DefectFilter:
        return learn_defect_filter(block.frames, self.sums.settings, self.choices.calibration)

    def _summed_again(self) -> tuple[Sums, Screened]:
        first = joined(self.first.blocks)
        return self._summed(first, self._screen_of(first))

    def _summed(self, first: FrameBlock, screen: DefectFilter) -> tuple[Sums, Screened]:
        last = self.sums
        sums = Sums(last.shape, last.settings, screen, last.aim)
        screened = sums.add(first.frames, first.numbers, brightest=first.brightest, helper=self._helper)
        sums.selection, sums.darks_after = last.selection, last.darks_after
        return sums, screened

    def _share_kernels(self) -> None:
        if self.full:
            self.full.gamma.kernels = self.sums.settings.routines

    def _renew_full(self) -> None:
        if self.full:
            self.full.close()
        # Twice, so that the last one's memory is free before the next asks for its own.
        self.full, self._full_waits_for_frames = None, False
        if self.first.screen_learnt:
            self.full = start_worker(self._wish, self.sums, self._full_must_wait)
