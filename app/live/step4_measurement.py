"""One live measurement: its queue, its sums, and the fate of every frame."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

from pairscope.app.live.block_queue import BlockQueue, joined
from pairscope.app.live.full.beside_sums import (
    FullWish,
    cut_short,
    start_worker,
    with_exact_history,
    with_history,
)
from pairscope.app.live.full.request import FullViews
from pairscope.app.live.full.worker import FullWorker
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.calibration import Calibration
from pairscope.processing.full.accumulator import FullGamma
from pairscope.processing.result import Origin
from pairscope.processing.screen import pilot_length
from pairscope.processing.settings import AnalysisSettings
from pairscope.processing.sums import VIEWS, Screened, Sums, learn_screen

QUEUE_BYTES = 96 * 2**20
STEP_BYTES = 2**21
WAITING_FILL, BEHIND_FILL = 0.05, 0.1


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
        calibration: Calibration | None,
        wish: FullWish,
        full: FullGamma | None = None,
    ) -> None:
        """`full` is a stored one that belongs to the sums. Without it, one begins with the next frames."""
        self.origin = origin
        self.calibration = calibration
        self.queue = BlockQueue(QUEUE_BYTES)
        frames, lost, rejected = sums.frames, origin.lost_frames, len(sums.rejected)
        self.counts = Counts(frames + lost + rejected, frames, lost, rejected)
        self.generation = 0
        """Rises with each change of settings, so that a fit begun before one can be discarded."""
        self.revision = 0
        """Rises whenever the sums would read out differently."""
        self.saved_frames = frames
        self._sums = sums
        self._pilot: list[FrameBlock] | None = None if frames else []
        self._wish = wish
        self.full = FullWorker(full, self.is_behind) if full else None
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
        block = self.queue.take(STEP_BYTES, timeout_s)
        if block is None:
            return None
        with self.sums():
            try:
                self._add(block)
            finally:
                self._settle(len(block))
        return block

    def change(self, settings: AnalysisSettings, calibration: Calibration | None) -> tuple[str, ...]:
        """Names the views that this cleared."""
        with self.sums() as sums:
            cleared = sums.change(settings)
            self.calibration = calibration
            self.generation += 1
            self.revision += 1
            if "projections" in cleared:
                self._pilot = [] if cleared == VIEWS else self._pilot
                self._renew_full()
            if cleared == VIEWS:
                self.saved_frames = 0
                with self._counts_lock:
                    self.counts = Counts(acquired=self.counts.queued, queued=self.counts.queued)
            return cleared

    def keep_full(self, wish: FullWish) -> None:
        """Begin a new full Γ with the next frames, or end it."""
        with self.sums():
            self._wish = wish
            self._renew_full()
            self.revision += 1

    def close(self) -> None:
        self.keep_full(FullWish())

    def is_behind(self) -> bool:
        """Whether the worker needs the time that fits, redraws and the full Γ take."""
        return self.queue.fill > BEHIND_FILL

    def full_needs_time(self) -> bool:
        """Whether the full Γ is behind, and may yet keep every frame."""
        full = self.full
        return bool(full and full.backed_up and not full.status.dropped)

    @property
    def busy(self) -> bool:
        """Whether a source that can wait should. A short queue lets a pause show at once."""
        full = self.full
        return self.queue.fill > WAITING_FILL or bool(full and full.backed_up)

    @contextmanager
    def held(self, with_full: bool) -> Iterator[tuple[Sums, Origin, Calibration | None, FullGamma | None]]:
        """Like `copy`, with the full Γ of the same frames, which is kept still meanwhile."""
        with self.sums():
            sums, origin, calibration = self._copy()
            helps = self.full and cut_short(sums) and not self.full.status.error
            holding = self.full.held() if self.full and (with_full or helps) else nullcontext()
        with holding as full:
            if full:
                with_exact_history(sums, full)
            yield sums, origin, calibration, full if with_full else None

    @contextmanager
    def sums(self) -> Iterator[Sums]:
        """The sums, held still. The turnstile keeps a busy worker from starving other threads."""
        with self._turnstile:
            self._sums_lock.acquire()
        try:
            yield self._sums
        finally:
            self._sums_lock.release()

    def copy(self) -> tuple[Sums, Origin, Calibration | None]:
        """The arguments of `reconstruct`, as a batch analysis of the same frames would have them."""
        with self.sums():
            sums, origin, calibration = self._copy()
            views = self.full_views
        with_history(sums, views.slices if views else None)
        return sums, origin, calibration

    def _copy(self) -> tuple[Sums, Origin, Calibration | None]:
        copied = self._screened(joined(self._pilot))[0] if self._pilot else self._sums.copy()
        return copied, replace(self.origin, lost_frames=self.counts.lost), self.calibration

    def _renew_full(self) -> None:
        if self.full:
            self.full.close()
        # Twice, so that the last one's memory is free before the next asks for its own.
        self.full, self._full_waits_for_frames = None, False
        self.full = start_worker(self._wish, self._sums, self.is_behind) if self._pilot is None else None

    def _add(self, block: FrameBlock) -> None:
        screened = self._sums.add(block.frames, block.numbers)
        if self._pilot is not None:
            # The first frames are shown at once, and summed again when they have taught the screen.
            self._pilot.append(block)
            if sum(map(len, self._pilot)) >= pilot_length(self.shape):
                (self._sums, screened), self._pilot = self._screened(joined(self._pilot)), None
                self._renew_full()
        if self._full_waits_for_frames:
            self._renew_full()
        if self.full and len(screened.numbers):
            self.full.offer(*screened)

    def _screened(self, first: FrameBlock) -> tuple[Sums, Screened]:
        sums = Sums(self.shape, self.settings, learn_screen(first.frames, self.settings, self.calibration))
        return sums, sums.add(first.frames, first.numbers)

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
