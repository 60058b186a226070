"""One live measurement, as any thread may use it. Whatever touches its sums is sent to the worker."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from pairscope.app.live.block_queue import BlockQueue
from pairscope.app.live.chronicle import Chronicle
from pairscope.app.live.full.beside_sums import (
    FullWish,
    band_cut_short,
    cut_short,
    with_exact_history,
    with_history,
)
from pairscope.app.live.full.worker import FullWorker
from pairscope.app.live.ledger import Counts, Ledger
from pairscope.app.live.live_sums import LiveSums
from pairscope.app.live.worker import Worker
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.sums import ACCUMULATORS, Sums
from pairscope.processing.common.sizes import is_large, step_length
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.decisions import Choices, Rows, place_in
from pairscope.processing.results.result import Origin
from pairscope.processing.results.timeline import Timeline

Value = TypeVar("Value")

QUEUE_BYTES = 96 * 2**20
STEP_BYTES = 2**21
QUEUED_STEPS, GATHER_S = 24, 0.4
"""Large frames are summed several at a time, since each step passes over all the totals."""
WAITING_FILL = 0.05


class Copied(NamedTuple):
    """The arguments of `reconstruct`."""

    sums: Sums
    origin: Origin
    calibration: Calibration | None


class Measurement:
    def __init__(self, live: LiveSums, origin: Origin, worker: Worker) -> None:
        sums, self.origin, self._worker = live.sums, origin, worker
        self.live = live
        """Other threads than the worker may only read what it replaces whole, such as the settings."""
        self.shape = sums.shape
        self.large = is_large(sums.shape)
        """Whether its frames are summed several at a time, and read out only as far as they are shown."""
        self._step_bytes = 2 * step_length(sums.shape) * math.prod(sums.shape) if self.large else STEP_BYTES
        self.queue = BlockQueue(max(QUEUE_BYTES, QUEUED_STEPS * self._step_bytes * self.large))
        self.chronicle = Chronicle(origin.timeline, bool(sums.frames))
        self.failure: Exception | None = None
        """Why frames could not be summed, if some could not."""
        self.generation = 0
        """Rises with each change after which earlier fits say nothing of the sums."""
        self.revision = 0
        """Rises whenever the sums would read out differently."""
        self.saved_frames = sums.frames
        self.replayed: Callable[[int], tuple[str, ...]] | None = None
        """Names the first so many frames of a replay, as the inputs."""
        self._taken = 0
        self._ledger = Ledger(sums.frames, origin.lost_frames, len(sums.rejected))
        self._searching = threading.Lock()

    @property
    def counts(self) -> Counts:
        return self._ledger.counts

    @property
    def choices(self) -> Choices:
        return self.live.choices

    @property
    def settings(self) -> AnalysisSettings:
        return self.live.sums.settings

    @property
    def aim(self) -> ExpectedPeak:
        return self.live.sums.aim

    @property
    def full(self) -> FullWorker | None:
        return self.live.full

    @property
    def unsaved(self) -> bool:
        return self.counts.processed not in (0, self.saved_frames)

    @property
    def busy(self) -> bool:
        """Whether a source that can wait should. A short queue lets a pause show at once."""
        full = self.full
        return self.queue.fill > WAITING_FILL or bool((full and full.backed_up) or self.live.first.unsearched)

    def offer(self, block: FrameBlock, *, force: bool = False) -> None:
        """On the camera's thread, which it never holds up. A block that does not fit the queue is lost."""
        self._ledger.enter(queued=block.entries, lost=int(block.losses.sum()))
        if self.queue.put(block, force=force):
            self._worker.wake()
        else:
            self._ledger.settle(block.entries)

    def lose(self, frames: int) -> None:
        self._ledger.enter(lost=frames)

    def step_due_in_s(self) -> float:
        return self.queue.due_in_s(self._step_bytes, GATHER_S * self.large)

    def step(self) -> None:
        """On the worker: add what is waiting. If that fails, its frames count as lost."""
        if (block := self.queue.take(self._step_bytes, 0)) is None:
            return
        self._taken += len(block)
        try:
            self.live.add(block)
            self.chronicle.saw(block.times_s)
        except Exception as error:
            self.failure = error
            raise
        finally:
            sums, counts = self.live.sums, self.counts
            self.revision += 1
            self._ledger.settle(
                block.entries, sums.frames - counts.processed, self.live.rejected - counts.rejected
            )

    def change(self, choices: Choices) -> tuple[str, ...]:
        """Names the accumulators that lack the frames so far. Frames that wait get the new settings."""

        def command() -> tuple[str, ...]:
            plane, cleared = self.settings.plane, self.live.change(choices)
            if cleared == ACCUMULATORS:
                self._ledger.clear()
                self.saved_frames = 0
            if "projections" in cleared or plane != self.settings.plane:
                self.generation += 1
                self.chronicle = Chronicle(Timeline(), bool(self.live.sums.projections.count))
            return cleared

        return self._revise(command)

    def search(self, to_the_end: bool = False) -> None:
        """Decide open rows and the aim as `analyze` does. It takes a fit, so the worker must not."""
        with self._searching:
            while self.live.first.unsearched or to_the_end:
                to_the_end, last = to_the_end and bool(self.live.first.unsearched), to_the_end
                if searched := self._worker.call(partial(self.live.to_search, last)):
                    self._revise(partial(self.live.place, searched, *place_in(searched)))

    def move(self, rows: Rows | None, aim: ExpectedPeak | None) -> tuple[str, ...]:
        return self._revise(partial(self.live.move, rows, aim))

    def aim_folds(self, aim: ExpectedPeak, generation: int) -> None:
        """At the peak of a fit, for the next frames."""

        def command() -> None:
            if generation == self.generation:
                self.live.aim_folds(aim)

        self._worker.send(command)

    def use_darks_after(self, darks: Calibration) -> None:
        self._revise(partial(self.live.use_darks_after, darks))
        self.saved_frames = 0

    def keep_full(self, wish: FullWish) -> bool:
        """Gives whether slices or band had relied on the last one for their first frames."""

        def command() -> bool:
            self.live.keep_full(wish)
            return cut_short(self.live.sums) or band_cut_short(self.live.sums)

        return self._revise(command)

    def close(self) -> None:
        self._worker.send(self.live.close)

    def copy(self, glimpse: bool = False) -> Copied:
        """A `glimpse` is quicker, but only to look at, and the next one overwrites it."""
        self.search()
        copied, views = self._worker.call(lambda: (self._copy(glimpse), self.full and self.full.newest))
        with_history(copied.sums, views.slices if views else None)
        return copied

    @contextmanager
    def held(self, with_full: bool) -> Iterator[tuple[Sums, Origin, Calibration | None, FullGamma | None]]:
        """Like `copy`, with the full Γ of the same frames, which is kept still meanwhile."""

        def command() -> tuple[Copied, AbstractContextManager[FullGamma | None], FullGamma | None]:
            copied, full = self._copy(), self.full
            helps = full and (cut_short(copied.sums) or band_cut_short(copied.sums)) and not full.status.error
            young = self.live.young_full() if with_full else None
            return copied, full.held() if full and (with_full or helps) else nullcontext(), young

        self.search(to_the_end=True)
        copied, holding, young = self._worker.call(command)
        with holding as full:
            if full:
                with_exact_history(copied.sums, full)
            yield *copied, young or (full if with_full else None)

    def _copy(self, glimpse: bool = False) -> Copied:
        origin = replace(self.origin, lost_frames=self.counts.lost, timeline=self.chronicle.timeline)
        if self.replayed:
            origin = replace(origin, inputs=self.replayed(self._taken))
        return Copied(self.live.copy(glimpse), origin, self.choices.calibration)

    def _revise(self, command: Callable[[], Value]) -> Value:
        def revising() -> Value:
            self.revision += 1
            return command()

        return self._worker.call(revising)
