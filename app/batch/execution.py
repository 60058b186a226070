"""The choices of a batch analysis beyond its settings, and the order of its work on one machine."""

import math
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

from pairscope.app.batch.spans import Span, Totals, add_span
from pairscope.app.system.priority import usable_cores
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.region import Region
from pairscope.storage.stack import FrameStack

CHECKPOINT_EVERY_S = 10.0
ROUND_S = 4.0
"""The threads meet after each round, which is when a checkpoint can be made."""
FIRST_ROUND_PIXELS, FIRST_ROUND_FRAMES = 2**26, 2**14
FEWEST_ROUND_FRAMES = 512
"""A round of large frames begins with new totals and ends with a merge, which cost as much as 30 frames."""


@dataclass(frozen=True)
class FullChoice:
    wanted: bool | None = None
    """None keeps a full Γ that an earlier result has, and makes one if a window or a binning is given."""
    window: Sequence[int] | None = None
    """Top, left, height and width."""
    binning: int | None = None

    def region(self, frame: Shape) -> Region | None:
        """The one asked for, if any is."""
        shaped = self.window is not None or self.binning is not None
        if shaped and self.wanted is False:
            raise InputError("a region or a binning is given for the full Γ, which is switched off")
        if not (shaped or self.wanted):
            return None
        binning = 1 if self.binning is None else self.binning
        if self.window is None:
            return Region.whole(frame, binning)
        if not hasattr(self.window, "__len__") or len(self.window) != 4:
            raise InputError(f"a region is top, left, height and width, not {self.window!r}")
        top, left, height, width = self.window
        region = Region(top, left, height, width, binning)
        region.check_inside(frame)
        return region


@dataclass(frozen=True)
class Execution:
    """Where and how the frames are summed. None of it changes the result."""

    scheduler: str | None = None
    """The address of a Dask scheduler."""
    checkpoint_every_s: float = CHECKPOINT_EVERY_S
    notify: Callable[[str], None] = lambda message: None

    def __post_init__(self) -> None:
        if not self.checkpoint_every_s >= 0:
            raise InputError(f"checkpoints must be 0 or more seconds apart, not {self.checkpoint_every_s}")


def sum_here(
    stacks: Sequence[FrameStack],
    spans: Sequence[Span],
    totals: Totals,
    execution: Execution,
    advance: Callable[[int], None],
) -> Generator[Span, None, None]:
    """Add the spans in rounds, and name each round once the totals hold it."""
    cores = usable_cores()
    shortest = min(
        max(FIRST_ROUND_PIXELS // math.prod(totals.sums.shape), FEWEST_ROUND_FRAMES), FIRST_ROUND_FRAMES
    )
    length, round_s = shortest, min(ROUND_S, execution.checkpoint_every_s)
    for index, start, stop in spans:
        while start < stop:
            # A short last round would leave cores idle.
            span = Span(index, start, stop if stop - start < 1.5 * length else start + length)
            began_s = time.monotonic()
            add_span(stacks[index], span, totals, cores, advance)
            growth = min(round_s / max(time.monotonic() - began_s, 1e-3), 16)
            start, length = span.stop, max(int(span.frames * growth), shortest)
            yield span
