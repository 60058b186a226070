"""One live measurement: its queue, its sums, and the fate of every frame."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from pairscope.app.acquisition.block_queue import BlockQueue, joined
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.calibration import Calibration
from pairscope.processing.result import Origin
from pairscope.processing.screen import pilot_length
from pairscope.processing.settings import AnalysisSettings
from pairscope.processing.sums import VIEWS, Sums, learn_screen

QUEUE_BYTES = 96 * 2**20
STEP_BYTES = 2**21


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

    def __init__(self, sums: Sums, origin: Origin, calibration: Calibration | None) -> None:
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
        self._counts_lock, self._sums_lock, self._turnstile = (threading.Lock() for _ in range(3))

    @property
    def settings(self) -> AnalysisSettings:
        return self._sums.settings

    @property
    def shape(self) -> tuple[int, int]:
        return self._sums.shape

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
            if cleared == VIEWS:
                self._pilot, self.saved_frames = [], 0
                with self._counts_lock:
                    self.counts = Counts(acquired=self.counts.queued, queued=self.counts.queued)
            return cleared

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
        with self.sums() as sums:
            copied = self._screened(joined(self._pilot)) if self._pilot else sums.copy()
            return copied, replace(self.origin, lost_frames=self.counts.lost), self.calibration

    def _add(self, block: FrameBlock) -> None:
        self._sums.add(block.frames, block.numbers)
        if self._pilot is not None:
            # The first frames are shown at once, and summed again when they have taught the screen.
            self._pilot.append(block)
            if sum(map(len, self._pilot)) >= pilot_length(self.shape):
                self._sums, self._pilot = self._screened(joined(self._pilot)), None

    def _screened(self, first: FrameBlock) -> Sums:
        sums = Sums(self.shape, self.settings, learn_screen(first.frames, self.settings, self.calibration))
        sums.add(first.frames, first.numbers)
        return sums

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
