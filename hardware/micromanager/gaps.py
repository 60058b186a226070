"""Frames that were lost before Micro-Manager's core numbered them, found from the time stamps."""

import math
from collections import deque

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers

FEWEST_STEPS, MOST_STEPS = 16, 256
"""From which the frame period is learnt."""
MOST_JITTER, USUAL_SHARE = 0.25, 0.9
"""In periods, for this share of the steps. With more, a long step proves nothing."""
SHORTEST_GAP = 0.6
"""In periods beyond the one that is due."""


class GapFinder:
    def __init__(self) -> None:
        self._steps_s: deque[float] = deque(maxlen=MOST_STEPS)
        self.period_s: float | None = None
        """None until it is known, and while the stamps are too coarse or too uneven."""
        self.was_blind = False
        """Whether they have ever been."""

    @property
    def coarsest_tick_s(self) -> float:
        """Of a clock that can show a gap."""
        return MOST_JITTER * float(np.median(self._steps_s)) if self._steps_s else math.inf

    def learn(self, steps_s: Floats, tick_s: float) -> None:
        """From the times between frames that the core numbered in a row, by a clock of this tick."""
        self._steps_s.extend(steps_s[np.isfinite(steps_s)])
        if len(self._steps_s) < FEWEST_STEPS:
            return
        known_s, limit_s = np.array(self._steps_s), self.coarsest_tick_s
        usual = np.abs(known_s - np.median(known_s)) <= limit_s
        # Their mean, since the median of rounded steps is itself rounded.
        even = tick_s < limit_s and usual.mean() >= USUAL_SHARE
        self.period_s = float(known_s[usual].mean()) if even else None
        self.was_blind = self.was_blind or not even

    def is_undecided(self, steps_s: Floats, counted: Integers) -> bool:
        """Whether there is a gap which the next frames may yet make up."""
        gaps = np.flatnonzero(self.missing(steps_s, counted))
        return bool(
            self.period_s
            and len(gaps)
            and (steps_s[gaps[-1] + 1 :] < (1 - MOST_JITTER) * self.period_s).all()
        )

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
