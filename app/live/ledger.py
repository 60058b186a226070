"""The fate of every frame of a measurement."""

import threading
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Counts:
    """acquired = processed + lost + rejected + queued, at all times."""

    acquired: int = 0
    processed: int = 0
    lost: int = 0
    rejected: int = 0
    queued: int = 0


class Ledger:
    """The camera's thread enters frames, the worker settles them, and any thread may read `counts`."""

    def __init__(self, processed: int, lost: int, rejected: int) -> None:
        self.counts = Counts(processed + lost + rejected, processed, lost, rejected)
        self._lock = threading.Lock()

    def enter(self, queued: int = 0, lost: int = 0) -> None:
        self._add(acquired=queued + lost, queued=queued, lost=lost)

    def settle(self, taken: int, processed: int = 0, rejected: int = 0) -> None:
        """Frames have left the queue. Those that were neither processed nor rejected are lost."""
        self._add(queued=-taken, processed=processed, rejected=rejected, lost=taken - processed - rejected)

    def clear(self) -> None:
        """Only the frames that still wait remain."""
        with self._lock:
            self.counts = Counts(acquired=self.counts.queued, queued=self.counts.queued)

    def _add(self, **steps: int) -> None:
        with self._lock:
            self.counts = replace(
                self.counts, **{name: getattr(self.counts, name) + steps[name] for name in steps}
            )
