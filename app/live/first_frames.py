"""A live measurement's first frames, held until they have taught the screen and shown where the pairs are."""

from pairscope.hardware.camera import FrameBlock
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.sizes import learning_length, table_length
from pairscope.processing.detector.bad_frames import FirstJudge
from pairscope.processing.results.decisions import search_lengths

HELD_BYTES = 2**28


class FirstFrames:
    def __init__(self, shape: Shape, over: bool = False) -> None:
        """They are `over` for a measurement that goes on from stored sums."""
        self._lessons, self._searches = (table_length(shape), learning_length(shape)), search_lengths(shape)
        self.blocks: list[FrameBlock] = []
        self.count = 0
        self.released = over
        self.unsearched: tuple[Sums, ...] = ()
        """Copies of the sums, in which the peak is yet to be sought."""
        self._judge = FirstJudge(shape)
        self._reached = self._reached_before = 0
        """The most `_good_frames` so far, and before the last block."""

    @property
    def table_learnt(self) -> bool:
        return self.released or self._reached >= self._lessons[0]

    @property
    def screen_learnt(self) -> bool:
        return self.released or self._reached >= self._lessons[1]

    @property
    def lesson_is_due(self) -> bool:
        return any(self._reached_before < each <= self._reached for each in self._lessons)

    @property
    def search_is_due(self) -> bool:
        return any(self._reached_before < each <= self._reached for each in self._searches)

    @property
    def are_spent(self) -> bool:
        """Whether no search is left, or they fill their memory. One that has begun may take as much again."""
        held_bytes = sum(block.frames.nbytes for block in self.blocks)
        if self.unsearched:
            return held_bytes > 2 * HELD_BYTES
        return self.screen_learnt and (self._reached >= self._searches[-1] or held_bytes > HELD_BYTES)

    def room(self) -> int | None:
        """Frames until the next lesson or search, which must not depend on how the stream is cut."""
        ahead = [
            each - self._good_frames for each in (*self._lessons, *self._searches) if each > self._reached
        ]
        return None if self.released else min(ahead, default=None)

    def hold(self, block: FrameBlock) -> None:
        self.blocks.append(block)
        self.count += len(block)
        self._judge.passed(block.frames)
        # A camera that stays blank is not waited for.
        given_up = len(self._judge.rejected) * block.frames[:1].nbytes > HELD_BYTES
        reached = max(self._reached, self._good_frames, self._lessons[1] * given_up)
        self._reached_before, self._reached = self._reached, reached

    def release(self) -> None:
        self.blocks, self.unsearched, self.released = [], (), True

    @property
    def _good_frames(self) -> int:
        """Bad ones teach nothing. Those that are not judged yet count, but not for the last lesson."""
        return max(self._judge.good, min(self._judge.good + self._judge.held, self._lessons[1] - 1))
