"""A live stream's dim frames of 0 and 1, which are summed pair by pair as `analyze` sums them."""

import math

import numpy as np

from pairscope.hardware.camera import FrameBlock
from pairscope.processing.accumulators.pairs.of_frames import (
    FEWEST_FRAMES,
    SparseSums,
    most_lit,
    takes_lit_frames,
)
from pairscope.processing.accumulators.sums import Screened, Sums
from pairscope.processing.common.arrays import Integers
from pairscope.processing.common.lit_frames import NO_LIT_FRAMES, LitFrames
from pairscope.processing.common.sizes import step_length


class DimFrames:
    """Takes the sums over once frames have been dim for a while, and hands them back for any other."""

    def __init__(self) -> None:
        self._taken: tuple[Sums, SparseSums] | None = None
        self._numbers: Integers = np.zeros(0, np.int64)
        self._lit = NO_LIT_FRAMES
        """The latest frames, as far back as all were dim."""

    def add(self, sums: Sums, block: FrameBlock) -> Screened | None:
        """None if the block is left to `Sums.add`."""
        most, screened = most_lit(sums), None
        fits = takes_lit_frames(sums, block.frames.dtype)
        lit = LitFrames.of_frames(block.frames, math.ceil(most * len(block))) if fits else None
        if lit is None or np.mean(lit.counts**2) > most**2:
            self.hand_back()
            return None
        if self._taken is None and len(self._numbers) >= FEWEST_FRAMES:
            sums.seal()
            # The user may ask for a proof at any time.
            self._taken = sums, SparseSums(sums, with_cells=True)
            self._taken[1].follow(self._lit, self._numbers)
        if self._taken:
            good = self._taken[1].add(lit, block.numbers)
            frames = block.frames if good.all() else block.frames[good]
            screened = Screened(frames, block.numbers[good])
        self._numbers = np.append(self._numbers, block.numbers)[-FEWEST_FRAMES:]
        self._lit = LitFrames.joined([self._lit, lit]).last(len(self._numbers))
        return screened

    def flush(self) -> None:
        """Bring the sums' projections up to date."""
        if self._taken:
            self._taken[1].flush()

    def hand_back(self) -> None:
        """Leave the sums as if they had transformed every frame. Call it before they are changed."""
        if self._taken:
            self.flush()
            sums = self._taken[0]
            sums.seal()
            for left in range(sums.followed_frames, 0, -(step := step_length(sums.shape))):
                frames = self._lit.last(left).unpacked(sums.shape, min(step, left))
                sums.follow(frames, self._numbers[-left:][:step])
        self._taken, self._lit, self._numbers = None, NO_LIT_FRAMES, self._numbers[:0]
