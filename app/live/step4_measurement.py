"""One live measurement: its queue, its sums, and the fate of every frame."""

import math
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial

from pairscope.app.live.block_queue import BlockQueue, between, joined
from pairscope.app.live.chronicle import Chronicle
from pairscope.app.live.first_frames import FirstFrames
from pairscope.app.live.full.beside_sums import (
    FullWish,
    band_cut_short,
    cut_short,
    start_worker,
    with_exact_history,
    with_history,
)
from pairscope.app.live.full.request import FullViews
from pairscope.app.live.full.worker import FullWorker
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.sums import ACCUMULATORS, Screened, Sums
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.sizes import is_large, step_length
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.gain_check import objection_to
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.frames.placement import Placement
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.decisions import (
    Choices,
    Rows,
    first_look,
    needs_first_look,
    place_in,
    search_lengths,
)
from pairscope.processing.results.result import Origin
from pairscope.processing.results.timeline import Timeline

QUEUE_BYTES = 96 * 2**20
STEP_BYTES = 2**21
QUEUED_STEPS, GATHER_S = 24, 0.4
"""Large frames are summed several at a time, since each step passes over all the totals."""
WAITING_FILL, BEHIND_FILL, LARGE_BEHIND_FILL = 0.05, 0.1, 0.25


@dataclass(frozen=True)
class Counts:
    """acquired = processed + lost + rejected + queued, at all times."""

    acquired: int = 0
    processed: int = 0
    lost: int = 0
    rejected: int = 0
    queued: int = 0


class Measurement:
    """The camera's thread offers, the worker processes, and any thread may read or change settings."""

    def __init__(
        self,
        sums: Sums,
        origin: Origin,
        choices: Choices,
        wish: FullWish,
        full: FullGamma | None = None,
    ) -> None:
        """`full` is a stored one that belongs to the sums. Without it, one begins with the next frames."""
        self.origin = origin
        self.choices = choices
        self.real_time = False
        self.found_rows: Rows | None = None
        self.failure: Exception | None = None
        """Why frames could not be summed, if some could not."""
        self.large = is_large(sums.shape)
        """Whether its frames are summed several at a time, and read out only as far as they are shown."""
        self._step_bytes = 2 * step_length(sums.shape) * math.prod(sums.shape) if self.large else 0
        self.queue = BlockQueue(max(QUEUE_BYTES, QUEUED_STEPS * self._step_bytes))
        self._helper = ThreadPoolExecutor(1, "pairscope-helper") if self.large else None
        """One core is too slow for the largest frames."""
        self.chronicle = Chronicle(origin.timeline, bool(sums.frames))
        frames, lost, rejected = sums.frames, origin.lost_frames, len(sums.rejected)
        self.counts = Counts(frames + lost + rejected, frames, lost, rejected)
        self.generation = 0
        """Rises with each change of settings, so that a fit begun before one can be discarded."""
        self.revision = 0
        """Rises whenever the sums would read out differently."""
        self.saved_frames = frames
        self._sums = sums
        self._first = FirstFrames(sums.shape, over=bool(frames))
        self._wish = wish
        self.full = FullWorker(full, self.is_behind) if full else None
        self._share_kernels()
        self._full_waits_for_frames = bool(frames) and full is None
        self._counts_lock, self._sums_lock, self._turnstile = (threading.Lock() for _ in range(3))

    @property
    def settings(self) -> AnalysisSettings:
        return self._sums.settings

    @property
    def shape(self) -> tuple[int, int]:
        return self._sums.shape

    @property
    def full_views(self) -> FullViews | None:
        full = self.full
        return full.newest if full else None

    @property
    def unsaved(self) -> bool:
        return self.counts.processed not in (0, self.saved_frames)

    def offer(self, block: FrameBlock, *, force: bool = False) -> None:
        """Never waits. A block that does not fit the queue is counted as lost."""
        with self._counts_lock:
            lost = int(block.losses.sum())
            queued = len(block) if self.queue.put(block, force=force) else 0
            self._count(acquired=len(block) + lost, queued=queued, lost=lost + len(block) - queued)

    def lose(self, frames: int) -> None:
        with self._counts_lock:
            self._count(acquired=frames, lost=frames)

    def process(self, timeout_s: float) -> FrameBlock | None:
        """Add what is waiting, and return it. If that fails, its frames count as lost."""
        block = self.queue.take(self._step_bytes or STEP_BYTES, timeout_s, GATHER_S * self.large)
        if block is None:
            return None
        with self.sums():
            try:
                self._add(block)
            except Exception as error:
                self.failure = error
                raise
            finally:
                self._settle(len(block))
        return block

    def change(self, choices: Choices) -> tuple[str, ...]:
        """Names the accumulators that this cleared."""
        with self.sums() as sums:
            settings = choices.settings
            turned = settings.plane != sums.settings.plane
            found = None if turned else self.found_rows
            cleared = sums.change(replace(settings, rows=settings.rows or found))
            self.choices, self.found_rows = choices, found
            self.generation += 1
            self.revision += 1
            if cleared == ACCUMULATORS:
                self._first, self.saved_frames = FirstFrames(self.shape), 0
                with self._counts_lock:
                    self.counts = Counts(acquired=self.counts.queued, queued=self.counts.queued)
            if "projections" in cleared or turned:
                self.chronicle = Chronicle(Timeline(), bool(sums.projections.count))
            if "projections" in cleared:
                self._renew_full()
            self._share_kernels()
            return cleared

    def look(self, to_the_end: bool = False) -> None:
        """Decide open rows and the aim as `analyze` does. It takes a fit or two, so the worker must not."""
        if self._searches_sums and not to_the_end:
            self._search_sums()
        if not (self._search_due() or (to_the_end and self._first.blocks)):
            return
        with self.sums() as sums:
            first, settings, screen = (
                self._first,
                self.choices.settings,
                self._first.screen_learnt and sums.screen,
            )
            blocks, frames = list(first.blocks), len(first) if to_the_end else self._search_due()
        if not (blocks and frames and needs_first_look(settings, self.shape)):
            return
        screen = screen or learn_defect_filter(joined(blocks).frames, settings, self.choices.calibration)
        rows, aim = first_look(partial(between, blocks), frames, settings, screen)
        with self.sums():
            if self._place(first, settings, rows, aim) and not to_the_end:
                first.searched = frames
                if aim.width_px or frames == search_lengths(self.shape)[1]:
                    first.release()

    @property
    def _searches_sums(self) -> bool:
        """Whether the sums so far must stand in for a search of the first frames."""
        return self.real_time and self._first.would_be_too_many

    def _search_sums(self) -> None:
        if self._first.searched or not (self._first.learnt_from and self._first.blocks):
            return
        with self.sums() as sums:
            first, settings, glimpse = self._first, self.choices.settings, sums.glimpse()
        glimpse.use(self.choices.calibration)
        rows, aim = place_in(glimpse)
        with self.sums():
            if self._place(first, settings, rows, aim):
                first.searched = glimpse.frames

    def _place(
        self, first: FirstFrames, settings: AnalysisSettings, rows: Rows | None, aim: ExpectedPeak
    ) -> bool:
        """Unless the frames were released, or the settings changed, while they were searched."""
        if current := first is self._first and not first.released and settings == self.choices.settings:
            self._move(None if settings.rows else rows, aim)
        return current

    def move(self, rows: Rows | None, aim: ExpectedPeak | None) -> tuple[str, ...]:
        """Open rows or the aim, to where the pairs are. Names the accumulators that lose their frames."""
        with self.sums() as sums:
            cleared = self._move(rows, aim or sums.aim)
            return () if self._first.blocks else cleared

    def aim_folds(self, aim: ExpectedPeak) -> None:
        if not self._sums.projections.is_aimed_at(aim):
            with self.sums() as sums:
                sums.projections.aim_at(aim)

    @property
    def aim(self) -> ExpectedPeak:
        return self._sums.aim

    @property
    def settled_rows(self) -> Rows | None:
        """None while the first frames may yet decide otherwise."""
        return self.choices.chosen.rows or (self.found_rows if self._first.released else None)

    def use_darks_after(self, darks: Calibration) -> None:
        """Of the frames so far. `darks` are of the source's frames, before any crop."""
        with self.sums() as sums:
            darks = Placement.of(self.origin.camera, sums.shape, sums.selection).carried(darks)
            if objection := objection_to(self.choices.calibration, darks):
                raise InputError(objection)
            sums.darks_after, self.saved_frames = darks, 0
            self.revision += 1

    def keep_full(self, wish: FullWish) -> None:
        """Begin a new full Γ with the next frames, or end it."""
        with self.sums():
            self._wish = wish
            self._renew_full()
            self.revision += 1

    def close(self) -> None:
        self.keep_full(FullWish())
        with self.sums():
            if self._helper:
                self._helper.shutdown()
            self._helper = None

    def is_behind(self) -> bool:
        """Whether the worker needs the time that fits, redraws and the full Γ take."""
        return self.queue.fill > (LARGE_BEHIND_FILL if self.large else BEHIND_FILL)

    @property
    def has_backlog(self) -> bool:
        """Whether a camera's large frames are still to be learnt from, or more than a step of them waits."""
        waiting = not self._first.screen_learnt or self.queue.fill > 1 / QUEUED_STEPS
        return bool(self.large and self.real_time and waiting and self.queue.is_flowing)

    def full_needs_time(self) -> bool:
        """Whether the full Γ is behind, and may yet keep every frame."""
        full = self.full
        return bool(full and full.backed_up and not full.status.dropped)

    @property
    def busy(self) -> bool:
        """Whether a source that can wait should. A short queue lets a pause show at once."""
        full = self.full
        return self.queue.fill > WAITING_FILL or bool((full and full.backed_up) or self._search_due())

    @contextmanager
    def held(self, with_full: bool) -> Iterator[tuple[Sums, Origin, Calibration | None, FullGamma | None]]:
        """Like `copy`, with the full Γ of the same frames, which is kept still meanwhile."""
        self.look(to_the_end=True)
        with self.sums():
            sums, origin, calibration = self._copy()
            young = (
                self._young_full()
                if with_full and self._first.blocks and not self._first.screen_learnt
                else None
            )
            helps = self.full and (cut_short(sums) or band_cut_short(sums)) and not self.full.status.error
            holding = self.full.held() if self.full and (with_full or helps) else nullcontext()
        with holding as full:
            if full:
                with_exact_history(sums, full)
            yield sums, origin, calibration, young or (full if with_full else None)

    @contextmanager
    def sums(self) -> Iterator[Sums]:
        """The sums, held still. The turnstile keeps a busy worker from starving other threads."""
        with self._turnstile:
            self._sums_lock.acquire()
        try:
            yield self._sums
        finally:
            self._sums_lock.release()

    def copy(self, glimpse: bool = False) -> tuple[Sums, Origin, Calibration | None]:
        """The arguments of `reconstruct`, as a batch analysis of the same frames would have them.

        A `glimpse` is quicker, and only to look at.
        """
        with self.sums():
            sums, origin, calibration = self._copy(glimpse)
            views = self.full_views
        with_history(sums, views.slices if views else None)
        return sums, origin, calibration

    def _copy(self, glimpse: bool = False) -> tuple[Sums, Origin, Calibration | None]:
        if self._first.blocks and not self._first.learnt_from:
            copied = self._summed(*self._first_with_screen())[0]
        else:
            copied = self._sums.glimpse() if glimpse else self._sums.copy()
        return (
            copied,
            replace(self.origin, lost_frames=self.counts.lost, timeline=self.chronicle.timeline),
            self.choices.calibration,
        )

    def _share_kernels(self) -> None:
        if self.full:
            self.full.gamma.kernels = self.settings.routines

    def _renew_full(self) -> None:
        if self.full:
            self.full.close()
        # Twice, so that the last one's memory is free before the next asks for its own.
        self.full, self._full_waits_for_frames = None, False
        self.full = (
            start_worker(self._wish, self._sums, self.is_behind) if self._first.screen_learnt else None
        )

    def _add(self, block: FrameBlock) -> None:
        first = self._first
        if not (first.blocks or first.released) and self.settings.mode_for().needs_calibration:
            self._sums.screen = learn_defect_filter(
                block.frames[:16], self.settings, self.choices.calibration
            )
        # Large first frames would cost too much to correlate twice.
        only = () if self.large and not first.learnt_from else None
        screened = self._sums.add(
            block.frames, block.numbers, brightest=block.brightest, only=only, helper=self._helper
        )
        self.chronicle.saw(block.times_s)
        if not first.released:
            first.blocks.append(block)
            if due := first.lesson_due():
                taught, first.learnt_from = self._learn(), due
                self._renew_full()
                screened = self._sums.screened(taught.frames, taught.numbers) if self.full else screened
            placed = (self._searches_sums and first.searched) or not needs_first_look(
                self.choices.chosen, self.shape
            )
            if first.screen_learnt and (placed or first.are_too_many):
                first.release()
        if self._full_waits_for_frames:
            self._renew_full()
        if self.full and len(screened.numbers):
            self.full.offer(*screened)

    def _learn(self) -> FrameBlock:
        """The first frames are shown at once, and summed again if what they teach the screen changes them."""
        first, screen = self._first_with_screen()
        if not self._sums.adopt(screen, first.frames, first.numbers):
            self._sums = self._summed(first, screen)[0]
        return first

    def _first_with_screen(self) -> tuple[FrameBlock, DefectFilter]:
        first = joined(self._first.blocks)
        return first, learn_defect_filter(first.frames, self.settings, self.choices.calibration)

    def _summed(self, first: FrameBlock, screen: DefectFilter) -> tuple[Sums, Screened]:
        sums = Sums(self.shape, self.settings, screen, self.aim)
        screened = sums.add(first.frames, first.numbers, brightest=first.brightest, helper=self._helper)
        sums.selection, sums.darks_after = self._sums.selection, self._sums.darks_after
        return sums, screened

    def _young_full(self) -> FullGamma | None:
        """Of a measurement too short to have begun its own."""
        if region := self._wish.region_for(self.shape):
            sums, screened = self._summed(*self._first_with_screen())
            (full := FullGamma.beside(sums, region)).add(*screened)
        return full if region else None

    def _search_due(self) -> int:
        """In so many first frames, or 0."""
        wanted = needs_first_look(self.choices.chosen, self.shape) and not self._searches_sums
        return self._first.search_due() * wanted

    def _move(self, rows: Rows | None, aim: ExpectedPeak) -> tuple[str, ...]:
        cleared = self._sums.move(
            rows or self._sums.rows, aim, between(self._first.blocks, 0, len(self._first))
        )
        self.found_rows = rows or self.found_rows
        self.revision += 1
        return cleared

    def _settle(self, taken: int) -> None:
        with self._counts_lock:
            processed = self._sums.frames - self.counts.processed
            rejected = len(self._sums.rejected) - self.counts.rejected
            self._count(
                queued=-taken, processed=processed, rejected=rejected, lost=taken - processed - rejected
            )
        self.revision += 1

    def _count(self, **steps: int) -> None:
        self.counts = replace(
            self.counts, **{name: getattr(self.counts, name) + steps[name] for name in steps}
        )
