"""When the next snapshot and the next live fit are due."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

FIT_INTERVAL_S, OLDEST_FIGURES_S, LONGEST_REST_S = 0.3, 1.6, 10.0
SNAPSHOT_INTERVAL_S, OLDEST_SNAPSHOT_S = 0.02, 2.0
REST_PER_WORK = 5
"""Read-outs of large frames get slower, so that they take a fixed share of a core."""


def snapshot_rest_s(cost_s: float, slowing: int, large: bool) -> float:
    rest_s = max(SNAPSHOT_INTERVAL_S, cost_s * REST_PER_WORK * (3 if large else 1)) * slowing
    # Large frames are behind now and then, and a long rest would freeze their images well after that.
    return min(rest_s, max(OLDEST_SNAPSHOT_S, cost_s * REST_PER_WORK)) if large else rest_s


class FitPace:
    """Of one measurement."""

    def __init__(self) -> None:
        self._fitted_at = time.monotonic()
        self._sparing_s: float | None = None
        """The rest that spares the processor. None until the first fit."""
        self._fresh_s = 0.0
        """The one that keeps the figures fresh."""

    @contextmanager
    def fitting(self) -> Iterator[None]:
        began, began_at = time.thread_time(), time.monotonic()
        yield
        self._fitted_at = time.monotonic()
        self._sparing_s = max(FIT_INTERVAL_S, (time.thread_time() - began) * REST_PER_WORK)
        # Figures age by a rest and two fits before the next ones show.
        self._fresh_s = OLDEST_FIGURES_S - 2 * (self._fitted_at - began_at)

    def is_due(self, slowing: int, backlog: bool) -> bool:
        """`slowing` lengthens the rest. A `backlog` goes first, since it would age the figures.

        A computer that never catches up must still show figures, so no rest is endless.
        """
        if self._sparing_s is None:
            rest_s = LONGEST_REST_S * backlog
        elif backlog:
            rest_s = self._sparing_s
        elif slowing > 1:
            rest_s = min(self._sparing_s * slowing, max(LONGEST_REST_S, self._sparing_s))
        else:
            rest_s = min(self._sparing_s, self._fresh_s)
        return time.monotonic() - self._fitted_at >= rest_s
