"""The full Γ's part of a live checkpoint. It is large and stands still while saved, so that is rare."""

import time
import weakref
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path

from pairscope.app.live.full.worker import FullWorker
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.storage.drafts import draft_of
from pairscope.storage.results.full_sums import save_full

INTERVAL_S = 840.0
DANGEROUS_FILL = 0.7


class FullCheckpoint:
    """Its file, if any, always belongs to the light sums beside it. It may lack their last frames."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._owner: Callable[[], FullGamma | None] = lambda: None
        self._due_at, self._saved_frames = 0.0, 0

    def follow(self, full: FullGamma | None) -> None:
        """Call it before light sums are saved, with the full Γ that they have."""
        if full is None or full is not self._owner():
            self.path.unlink(missing_ok=True)
            self._owner = weakref.ref(full) if full else lambda: None
            self._due_at, self._saved_frames = time.monotonic() + INTERVAL_S, 0

    def save_if_due(self, worker: FullWorker, must_end: Callable[[], bool]) -> None:
        """It gives up, until it is next due, before it would cost a complete full Γ a frame."""
        status = worker.status
        unchanged = status.error or status.held + status.queued == self._saved_frames
        if worker.gamma is not self._owner() or unchanged or time.monotonic() < self._due_at:
            return
        self._due_at = time.monotonic() + INTERVAL_S

        def go_on() -> None:
            if must_end() or (worker.fill > DANGEROUS_FILL and not status.dropped):
                raise CancelledError

        with suppress(CancelledError):
            with draft_of(self.path) as draft, worker.held() as full:
                save_full(full, draft, go_on)
                frames = full.frames
            self._saved_frames = frames
