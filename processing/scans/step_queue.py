"""A step's frames on their way into its sums."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.common.sizes import FEWEST_LEARNING_FRAMES
from pairscope.processing.common.values import check_range
from pairscope.processing.detector.usual_frames import Beginning
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.scans.labels import places_of_steps
from pairscope.processing.scans.numbering import Numbered

MOST_STRUCK = 0.05
"""Of a visit's first frames. Cosmic rays are rarer."""


class StepBlock(NamedTuple):
    """Frames of one step."""

    step: int
    frames: Frames
    numbered: Numbered
    brightest: Frames | None = None

    @property
    def visit(self) -> int:
        return int(self.numbered["visit"][0])

    def part(self, chosen: slice | Integers) -> Self:
        brightest = None if self.brightest is None else self.brightest[chosen]
        return self._replace(frames=self.frames[chosen], numbered=self.numbered[chosen], brightest=brightest)


def by_step(
    frames: Frames, numbered: Numbered, steps: Integers, brightest: Frames | None = None
) -> Iterator[StepBlock]:
    """In the order in which the steps first appear."""
    for step, places in places_of_steps(steps):
        own = np.s_[places[0] : places[-1] + 1] if places[-1] - places[0] < len(places) else places
        yield StepBlock(step, frames, numbered, brightest).part(own)


class StepQueue:
    """Steps differ in their light, and it drifts between visits. So bad frames are told by the first frames
    of their own visit, which wait here until there are enough of them or the visit has ended."""

    def __init__(self, judged_visit: int | None = None) -> None:
        """The sums' screen was learnt from the `judged_visit`."""
        self._visit, self._blocks = judged_visit, list[StepBlock]()
        self._kept = 0
        """So many of the blocks are copies."""

    def __len__(self) -> int:
        return sum(len(block.frames) for block in self._blocks)

    @property
    def ready(self) -> int:
        """The frames that need no later ones."""
        return len(self) - sum(len(block.frames) for block in self._too_few())

    def put(self, block: StepBlock) -> None:
        ends = [0, *np.flatnonzero(np.diff(block.numbered["visit"])) + 1, len(block.frames)]
        self._blocks += [block.part(np.s_[start:stop]) for start, stop in itertools.pairwise(ends)]

    def keep(self) -> None:
        """Copy what still waits, since the caller may use its memory again."""
        new = self._blocks[self._kept :]
        self._blocks[self._kept :] = [block.part(np.arange(len(block.frames))) for block in new]
        self._kept = len(self._blocks)

    def empty_into(self, sums: Sums, ended: bool) -> None:
        """With `ended`, nothing is left waiting."""
        left = [] if ended else self._too_few()
        due, self._blocks, self._kept = self._blocks[: len(self._blocks) - len(left)], left, 0
        for visit, group in itertools.groupby(due, lambda block: block.visit):
            blocks = list(group)
            if visit != self._visit:
                self._visit = visit
                _begin_visit(sums, blocks)
            for _, frames, numbered, brightest in blocks:
                sums.add(frames, np.ascontiguousarray(numbered["own"]), brightest=brightest)

    def _too_few(self) -> list[StepBlock]:
        last = [block for block in self._blocks if block.visit == self._blocks[-1].visit != self._visit]
        return last if sum(len(block.frames) for block in last) < FEWEST_LEARNING_FRAMES else []


def _begin_visit(sums: Sums, blocks: list[StepBlock]) -> None:
    frames = np.concatenate([block.frames[:FEWEST_LEARNING_FRAMES] for block in blocks])[
        :FEWEST_LEARNING_FRAMES
    ]
    check_range(frames, np.concatenate([block.numbered["own"] for block in blocks])[: len(frames)])
    screen, values = sums.screen, sums.settings.mode_for(screen=sums.screen).values(frames)
    first = Beginning.of(frames, screen.hot_pixels)
    if first.is_blank:
        # A counter's frames are empty in the dark, and only the scan's other frames show that it is one.
        first = first._replace(usual=first.usual._replace(noisy=screen.first.usual.noisy))
    if screen.struck(values).mean() > MOST_STRUCK:
        # The scan began in the dark, on a sensor that showed no photon there.
        own = DefectFilter.learn(values).with_hot_pixels(screen.hot_pixels).with_ray_level(frames)
        screen = replace(screen, level=own.level, reach=own.reach, ray_level=own.ray_level)
    sums.seal()
    sums.screen = replace(screen, beginning=first.to_array())
