"""The full Γ of a live measurement, summed on threads of its own."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

import numpy as np

from pairscope.app.live.full.request import FullRequest, FullViews, read_views
from pairscope.app.system.log import log
from pairscope.app.system.priority import usable_cores, yield_to_other_threads
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.batches import Batches, Block, joined
from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.common.errors import PairscopeError
from pairscope.processing.frames.region import Region

QUEUE_BYTES = 2**27
QUEUE_FRAMES = 2**15
MOST_THREADS, BACKLOG_BATCHES = 4, 1
PARTIAL_BATCH_S = (0.2, 1.0)
TRIANGLE_BYTES_PER_S = 3e8
"""Partial batches pass over so much of the triangle a second, within the bounds above."""
CLOSE_S, GIVE_WAY_S = 0.4, 0.02


@dataclass(frozen=True)
class FullStatus:
    """In frames. Every frame offered is in one of the three counts."""

    region: Region
    held: int
    queued: int
    dropped: int
    error: str = ""
    """Why the worker has stopped, if it has."""

    @property
    def share(self) -> float:
        """Of the frames offered, those that the full Γ holds or is about to."""
        return 1 - self.dropped / max(self.held + self.queued + self.dropped, 1)


class _ClosedError(Exception):
    pass


class FullWorker:
    """Any thread may call any method. Only `flush`, `close` and entering `held` wait."""

    def __init__(
        self, full: FullGamma, must_wait: Callable[[], bool] = lambda: False, threads: int = MOST_THREADS
    ) -> None:
        """It stands still while `must_wait` says that more urgent work is behind."""
        self._must_wait = must_wait
        full.use_threads(min(usable_cores(), threads), yield_to_other_threads)
        self.region = full.region
        self.newest: FullViews | None = None
        self.gamma = full
        """Read its sums only within `held`."""
        self._batches, self._request = Batches(), FullRequest()
        self._held = self._accepted = self._flush_to = full.frames
        self._dropped = 0
        self._holds: list[int] = []
        self._closed, self._error = False, ""
        self._interval_s = float(np.clip(full.triangle.tiles.nbytes / TRIANGLE_BYTES_PER_S, *PARTIAL_BATCH_S))
        self._due_s = time.monotonic() + PARTIAL_BATCH_S[0]
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="pairscope-full-worker", daemon=True)
        self._thread.start()

    @property
    def status(self) -> FullStatus:
        with self._changed:
            return FullStatus(
                self.region, self._held, self._accepted - self._held, self._dropped, self._error
            )

    @property
    def fill(self) -> float:
        return max(self._batches.frames / QUEUE_FRAMES, self._batches.bytes / QUEUE_BYTES)

    @property
    def backed_up(self) -> bool:
        """Whether it needs more time than it gets. Frames are dropped only much later."""
        with self._changed:
            return self._batches.whole >= BACKLOG_BATCHES or self.fill > 0.5

    def offer(self, values: Frames, numbers: Integers) -> None:
        """Whole frames of x or c, which are copied. If the queue is full they are dropped and counted."""
        block = Block.compact(self.gamma.reduced(values), numbers.astype(np.int64))
        with self._changed:
            waiting, size = self._batches.frames, self._batches.bytes + block.stored.nbytes
            if self._closed or (waiting and (waiting + len(values) > QUEUE_FRAMES or size > QUEUE_BYTES)):
                self._dropped += len(values)
                return
            self._batches.put(block)
            self._accepted += len(values)
            if not waiting or self._batches.whole:
                self._changed.notify_all()

    def want(self, request: FullRequest) -> None:
        with self._changed:
            self._request = request
            self._changed.notify_all()

    def flush(self, timeout_s: float = 0.0) -> bool:
        """Have all frames offered so far summed without delay. True if they are within the timeout."""
        with self._changed:
            target = self._flush_to = self._accepted
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._held >= target or self._closed, timeout_s)
            return self._held >= target and not self._error

    def held(self, timeout_s: float = 120.0) -> AbstractContextManager[FullGamma]:
        """The full Γ of the frames offered before this call, kept still, for saving.

        The call itself does not wait, so it can share a lock with copying the light sums; what it
        returns must then be entered. Meanwhile views are served, and new frames queue or are dropped.
        """
        with self._changed:
            self._holds.append(self._accepted)
            self.flush()
            return self._holding(self._accepted, timeout_s)

    @contextmanager
    def _holding(self, frames: int, timeout_s: float) -> Iterator[FullGamma]:
        try:
            with self._changed:
                self._changed.wait_for(lambda: self._held >= frames or self._closed, timeout_s)
                if self._held < frames or self._error:
                    cause = self._error or (
                        "it was closed" if self._closed else "it did not catch up in time"
                    )
                    raise PairscopeError(f"the full Γ cannot be saved: {cause}")
            yield self.gamma
        finally:
            with self._changed:
                self._holds.remove(frames)
                self._changed.notify_all()

    def close(self) -> None:
        """Drops what is queued. Harmless when repeated."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._thread.join(CLOSE_S)

    def _run(self) -> None:
        yield_to_other_threads()
        try:
            while True:
                self._serve()
                if blocks := self._next_batch():
                    self.gamma.add_batch(*joined(blocks), between=self._between_parts)
                    self._serve()
                    with self._changed:
                        self._held = self.gamma.frames
                        self._changed.notify_all()
        except _ClosedError:
            pass
        except Exception as error:  # noqa: BLE001
            log.exception("the full Γ has stopped")
            self._error = str(error) or type(error).__name__
        with self._changed:
            self._closed, self._batches, self._held = True, Batches(), self.gamma.frames
            self._dropped += self._accepted - self._held
            self._accepted = self._held
            self._changed.notify_all()

    def _next_batch(self) -> list[Block]:
        """One that is due, or nothing after waiting for a change."""
        with self._changed:
            allowed = min(self._holds, default=self._accepted) - self._held
            wait_s = self._due_s - time.monotonic()
            if allowed and (self._batches.whole or self._flush_to > self._held or wait_s <= 0):
                self._due_s = time.monotonic() + self._interval_s
                return self._batches.take(allowed)
            if not self._closed and self._is_served():
                self._changed.wait(wait_s if allowed else PARTIAL_BATCH_S[1])
            return []

    def _between_parts(self) -> None:
        # A low priority is not enough on a virtual machine, or where two cores are one.
        self._serve()
        while self._must_wait():
            time.sleep(GIVE_WAY_S)
            self._serve()

    def _serve(self) -> None:
        if self._closed:
            raise _ClosedError
        if not self._is_served():
            self.newest = read_views(self.gamma, self._request, self.newest)

    def _is_served(self) -> bool:
        views = self.newest
        return views is not None and (views.request, views.frames) == (self._request, self.gamma.frames)
