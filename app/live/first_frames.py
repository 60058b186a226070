"""A live measurement's first frames, held until they have taught the screen and shown where the pairs are."""

import math

from pairscope.hardware.camera import FrameBlock
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.sizes import learning_length, table_length
from pairscope.processing.detector.bad_frames import FirstJudge
from pairscope.processing.results.decisions import search_lengths

HELD_BYTES = 2**28


class FirstFrames:
    def __init__(self, shape: Shape, over: bool = False) -> None:
        """They are `over` for a measurement that goes on from stored sums."""
        self._shape = shape
        self.blocks: list[FrameBlock] = []
        self.released = over
        self.learnt_from = learning_length(shape) * over
        """So many have taught the screen."""
        self.searched = 0
        """So many have been searched for the peak."""
        self._judge, self._judged_blocks = FirstJudge(shape), 0

    def __len__(self) -> int:
        return sum(map(len, self.blocks))

    @property
    def screen_learnt(self) -> bool:
        return self.learnt_from == learning_length(self._shape)

    @property
    def are_too_many(self) -> bool:
        return sum(block.frames.nbytes for block in self.blocks) > HELD_BYTES

    @property
    def would_be_too_many(self) -> bool:
        """Whether a camera would fill their memory in the time that a search of their own takes."""
        return 4 * learning_length(self._shape) * 2 * math.prod(self._shape) > HELD_BYTES

    def lesson_due(self) -> int:
        """The screen can now learn from so many good frames, or 0."""
        if self.screen_learnt:
            return 0
        judge, lengths = self._judge, (table_length(self._shape), learning_length(self._shape))
        for block in self.blocks[self._judged_blocks :]:
            judge.passed(block.frames)
        self._judged_blocks = len(self.blocks)
        # A camera that stays blank is not waited for.
        given_up = len(judge.rejected) * self.blocks[-1].frames[0].nbytes > HELD_BYTES
        return lengths[1] if given_up else _due(self.learnt_from, lengths, judge.good + judge.held)

    def search_due(self) -> int:
        """The peak can now be sought in so many, or 0."""
        return _due(self.searched, search_lengths(self._shape), len(self)) * self.screen_learnt

    def release(self) -> None:
        self.blocks, self.released = [], True


def _due(done: int, lengths: tuple[int, int], frames: int) -> int:
    return max((length for length in lengths if done < length <= frames), default=0)
