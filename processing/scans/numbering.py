"""Each step's own frame numbers, by which its frames are paired."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pairscope.processing.common.arrays import Integers
from pairscope.processing.scans.labels import places_of_steps

Numbered = NDArray[np.void]
"""For each frame, its step's `own` number, and its `visit` to the step. Short ones count as one."""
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
    length: int = 0
    """Of its latest run of frames."""
    last: int = -1


class StepNumbering:
    """A frame's own number is the camera's, less the frames of other steps before it.

    So a chopper's frames are neighbours, a lost frame leaves a gap, and a single step keeps its numbers.
    """

    def __init__(self) -> None:
        self._seen = 0
        self._counts: dict[int, _Count] = {}

    def take(self, numbers: Integers, steps: Integers) -> Numbered:
        """For the next frames, in their order. It does not matter where blocks are cut."""
        numbered = np.zeros(len(numbers), [("own", np.int64), ("visit", np.int64)])
        for step, places in places_of_steps(steps):
            count = self._counts.setdefault(step, _Count())
            offsets, numbered["visit"][places] = _counted(places + self._seen, count)
            numbered["own"][places] = numbers[places] + offsets
            count.last = int(numbered["own"][places[-1]])
        self._seen += len(numbers)
        return numbered

    def has_left(self, step: int) -> bool:
        """Whether its next frame will begin another visit."""
        count = self._counts[step]
        return count.length >= LONG_VISIT and count.next_index < self._seen

    def end_recording(self) -> None:
        """The numbers may begin again from 0."""
        self._seen = 0
        for count in self._counts.values():
            count.next_index, count.length, count.visit = 0, 0, count.visit + 1
            count.offset = (count.last // RECORDING_GAP + 2) * RECORDING_GAP


def _counted(indices: Integers, count: _Count) -> tuple[Integers, Integers]:
    """What turns each frame's number into its own, and its visit."""
    others, anew = np.diff(indices, prepend=count.next_index - 1) - 1, np.zeros(len(indices), int)
    returns = np.flatnonzero(others)
    lengths = np.diff([-count.length, *returns, len(indices)])
    anew[returns] = lengths[:-1] >= LONG_VISIT
    offsets, visits = count.offset - np.cumsum(others - anew), count.visit + np.cumsum(anew)
    count.next_index, count.length = int(indices[-1]) + 1, int(lengths[-1])
    count.offset, count.visit = int(offsets[-1]), int(visits[-1])
    return offsets, visits
