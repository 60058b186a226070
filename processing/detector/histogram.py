"""The histogram of dark frames."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers

Level = TypeVar("Level", float, Floats)


@dataclass(frozen=True, eq=False)
class Histogram:
    """Grey values as the camera gave them, in even bins, without the hot pixels."""

    first_edge: float
    step: float
    counts: Integers
    below: int = 0
    above: int = 0
    """`below` and `above` count the values outside the bins."""
    whole: bool = True
    """Whether all grey values were whole numbers."""
    quantum: float = 1.0
    """The step between the grey values that occur. Each edge lies midway between two."""

    @property
    def edges(self) -> Floats:
        return self.first_edge + self.step * np.arange(len(self.counts) + 1)

    @property
    def grey_values(self) -> Floats:
        """The middle of each bin."""
        return self.edges[:-1] + self.step / 2

    @property
    def total(self) -> int:
        return self.below + int(self.counts.sum()) + self.above

    @property
    def probabilities(self) -> Floats:
        """The share of all values in each bin."""
        return self.counts / self.total

    @property
    def counts_above(self) -> Integers:
        """How many values lie above each edge."""
        return np.cumsum(np.append(self.counts, self.above)[::-1])[::-1]

    def level(self, threshold: Level) -> Level:
        """Where x ≥ `threshold` cuts the signal before it is rounded."""
        # The remainder stays finite for any threshold, which a count of steps would not.
        next_value = threshold + (self.first_edge + self.quantum / 2 - threshold) % self.quantum
        return next_value - self.quantum / 2

    def cropped(self, low: float, high: float) -> "Histogram":
        start, stop = np.searchsorted(self.grey_values, [low, high])
        return Histogram(
            float(self.edges[start]),
            self.step,
            self.counts[start:stop].copy(),
            self.below + int(self.counts[:start].sum()),
            self.above + int(self.counts[stop:].sum()),
            self.whole,
            self.quantum,
        )
