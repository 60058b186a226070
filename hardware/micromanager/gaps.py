"""Frames that were lost before Micro-Manager's core numbered them, found from the time stamps."""

from collections import deque

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers

FEWEST_STEPS, MOST_STEPS = 16, 256
"""From which the frame period is learnt."""
MOST_JITTER = 0.25
"""In periods, for nine steps in ten. With more, a long step proves nothing."""
SHORTEST_GAP = 0.6
"""In periods beyond the one that is due."""


class GapFinder:
    def __init__(self) -> None:
        self._steps_s: deque[float] = deque(maxlen=MOST_STEPS)
        self.period_s: float | None = None
        """None until it is known, and while the stamps are too uneven."""

    def learn(self, steps_s: Floats) -> None:
        """From the times between frames that the core numbered one after the other."""
        self._steps_s.extend(steps_s[np.isfinite(steps_s)])
        if len(self._steps_s) >= FEWEST_STEPS:
            period_s = float(np.median(self._steps_s))
            jitter_s = np.quantile(np.abs(np.subtract(self._steps_s, period_s)), 0.9, method="lower")
            self.period_s = period_s if jitter_s < MOST_JITTER * period_s else None

    def missing(self, steps_s: Floats, counted: Integers) -> Integers:
        """Frames missing in each step of time, beyond the `counted` by which the core's number rose."""
        missing = np.zeros(len(steps_s), np.int64)
        if self.period_s is None:
            return missing
        # Over a step that the core counted, a small error of the period would add up to whole frames.
        late = np.where(counted == 1, np.nan_to_num(steps_s / self.period_s - 1), 0)
        for index in np.flatnonzero(late > SHORTEST_GAP):
            # A frame that was only held up is followed by a burst, which makes up the time.
            after = late[index + 1 :]
            burst = after[: np.argmin(np.append(after < -MOST_JITTER, False))]
            if (lasting := late[index] + burst.sum()) > SHORTEST_GAP:
                missing[index] = round(lasting)
        return missing
