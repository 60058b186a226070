"""How the time that the sums leave is shared: the view on screen first, and the full Γ last."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

ON_SCREEN_SHARE, OFF_SCREEN_SHARE = 0.25, 0.025
"""Of a core, for each kind of read-out."""
BEHIND_FILL, URGENT_FILL = 0.1, 0.4
"""Of a queue. From the first the full Γ stands still, and by the second every view counts as off screen."""


def share_for(on_screen: bool, fill: float) -> float:
    """`fill` is that of the queue before the sums, whose frames are lost if it overflows."""
    most = ON_SCREEN_SHARE if on_screen else OFF_SCREEN_SHARE
    return float(np.interp(fill, (BEHIND_FILL, URGENT_FILL), (most, OFF_SCREEN_SHARE)))


class Pace:
    """When one kind of read-out is due. A costly one comes less often, so that it keeps to its share."""

    def __init__(self, shortest_s: float) -> None:
        self._shortest_s = shortest_s
        self._began = -np.inf
        self._costs_s = (0.0, 0.0)

    def due_in_s(self, share: float) -> float:
        """By the lesser of the last two costs, so that one long search or compilation holds nothing up."""
        period_s = max(self._shortest_s, min(self._costs_s) / share)
        return max(self._began + period_s - time.monotonic(), 0.0)

    @contextmanager
    def spending(self) -> Iterator[None]:
        self._began, before_s = time.monotonic(), time.thread_time()
        try:
            yield
        finally:
            self._costs_s = (self._costs_s[1], time.thread_time() - before_s)
