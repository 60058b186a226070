"""The choices of a batch analysis beyond its settings, and the order of its work on one machine."""

import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

from pairscope.app.batch.spans import Counter, Span, SpannedInput, Totals
from pairscope.app.system.priority import usable_cores
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.region import Region

CHECKPOINT_EVERY_S = 10.0
ROUND_S = 4.0
"""The threads meet after each round, which is when a checkpoint can be made."""
WORK_PER_PAUSE = 20
"""However large the totals, ending a round or saving them takes no more than one part in so many."""
MOST_GROWTH = 64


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
    """Where and how the inputs are summed. None of it changes the sums."""

    scheduler: str | None = None
    """The address of a Dask scheduler."""
    checkpoint_every_s: float = CHECKPOINT_EVERY_S
    notify: Callable[[str], None] = lambda message: None

    def __post_init__(self) -> None:
        if not self.checkpoint_every_s >= 0:
            raise InputError(f"checkpoints must be 0 or more seconds apart, not {self.checkpoint_every_s}")

    def spaced_s(self, wanted_s: float, pause_s: float) -> float:
        """The time to work between two pauses that take so long."""
        return max(wanted_s, WORK_PER_PAUSE * pause_s) if self.checkpoint_every_s else 0.0


def sum_here(
    inputs: Sequence[SpannedInput],
    spans: Sequence[Span],
    totals: Totals,
    execution: Execution,
    advance: Counter,
) -> Generator[Span, None, None]:
    """Add the spans in rounds, and name each round once the totals hold it."""
    length, summed_s = 0, 0.0

    def timed(more: int) -> None:
        nonlocal summed_s
        summed_s = time.monotonic()
        advance(more)

    for index, start, stop in spans:
        while start < stop:
            length = max(length, inputs[index].shortest_round)
            # A short last round would leave cores idle.
            span = Span(index, start, stop if stop - start < 1.5 * length else start + length)
            began_s = time.monotonic()
            inputs[index].add(span, totals, usable_cores(), timed)
            round_s = execution.spaced_s(
                min(ROUND_S, execution.checkpoint_every_s), time.monotonic() - summed_s
            )
            growth = min(round_s / max(summed_s - began_s, 1e-3), MOST_GROWTH)
            start, length = span.stop, int(span.length * growth)
            yield span
