"""Each step's own frame numbers, by which its frames are paired."""

from dataclasses import dataclass

import numpy as np

from pairscope.processing.common.arrays import Integers
from pairscope.processing.scans.labels import places_of_steps

LONG_VISIT = 16
"""A visit of so many frames is not paired with the next, since the light may have drifted in between."""
RECORDING_GAP = 1024
"""A multiple of the lengths of folds and windows."""


@dataclass
class _Count:
    next_index: int = 0
    """Among all frames, the one after this step's last."""
    offset: int = 0
    visit: int = 0
    """The length of its latest visit."""
    last: int = -1


class StepNumbering:
    """A frame's own number is the camera's, less the frames of other steps before it.

    So a chopper's frames are neighbours, a lost frame leaves a gap, and a single step keeps its numbers.
    """

    def __init__(self) -> None:
        self._seen = 0
        self._counts: dict[int, _Count] = {}

    def take(self, numbers: Integers, steps: Integers) -> Integers:
        """For the next frames, in their order. It does not matter where blocks are cut."""
        own = np.zeros(len(numbers), np.int64)
        for step, places in places_of_steps(steps):
            count = self._counts.setdefault(step, _Count())
            own[places] = numbers[places] + _offsets(places + self._seen, count)
            count.last = int(own[places[-1]])
        self._seen += len(numbers)
        return own

    def end_recording(self) -> None:
        """The numbers may begin again from 0."""
        self._seen = 0
        for count in self._counts.values():
            count.next_index = count.visit = 0
            count.offset = (count.last // RECORDING_GAP + 2) * RECORDING_GAP


def _offsets(indices: Integers, count: _Count) -> Integers:
    others = np.diff(indices, prepend=count.next_index - 1) - 1
    returns = np.flatnonzero(others)
    visits = np.diff([-count.visit, *returns, len(indices)])
    others[returns] -= visits[:-1] >= LONG_VISIT
    offsets = count.offset - np.cumsum(others)
    count.next_index, count.offset, count.visit = int(indices[-1]) + 1, int(offsets[-1]), int(visits[-1])
    return np.asarray(offsets)
