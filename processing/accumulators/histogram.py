"""How often each grey value occurs, in a sample of the pixels."""

import numpy as np

from pairscope.processing.accumulators.base import Accumulator
from pairscope.processing.common.arrays import Frames, Integers, Mask
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.sizes import histogram_stride
from pairscope.processing.common.values import for_kernels
from pairscope.processing.frames.estimators import State

LOWEST, HIGHEST = -(2**12), 2**17
"""Values beyond these count as these."""


class GreyHistogram(Accumulator):
    """Bins are one count wide. `count` is that of the values in them."""

    def __init__(self) -> None:
        super().__init__(counts=np.zeros(HIGHEST - LOWEST + 1, np.int64))

    def add(self, values: Frames, numbers: Integers, masked: Mask | None = None) -> None:
        """Of grey values. The sampled rows move with the frame's number, and so cover the sensor evenly."""
        shape = values.shape[1], values.shape[2]
        masked, stride = np.zeros(shape, bool) if masked is None else masked, histogram_stride(shape)
        first_rows, narrow = numbers.astype(np.int64) % stride, values.dtype in (np.uint8, np.uint16)
        self.totals["count"] += _count(
            for_kernels(values), first_rows, stride, masked, narrow, self.totals["counts"]
        )
        self.totals["frames"] += len(values)

    def read(self) -> tuple[int, Integers]:
        """The lowest value that occurred, and the counts from there to the highest, or (0, empty)."""
        occupied = np.flatnonzero(counts := self.totals["counts"])
        if not len(occupied):
            return 0, counts[:0].copy()
        return int(occupied[0]) + LOWEST, counts[occupied[0] : occupied[-1] + 1].copy()

    def state(self) -> State:
        occupied = np.flatnonzero(counts := self.totals["counts"])
        return super().state() | {"values": (occupied + LOWEST).astype(np.int32), "counts": counts[occupied]}

    def restore(self, state: State) -> None:
        counts = np.zeros_like(self.totals["counts"])
        counts[state["values"] - LOWEST] = state["counts"]
        super().restore(state | {"counts": counts})


@kernel
def _count(
    frames: Frames, first_rows: Integers, stride: int, masked: Mask, narrow: bool, counts: Integers
) -> int:
    """`narrow` values are their own bins, which is quicker for what cameras deliver."""
    added, from_zero = 0, counts[-LOWEST:]
    for index in range(len(frames)):
        for y in range(first_rows[index], frames.shape[1], stride):
            for x in range(frames.shape[2]):
                if masked[y, x]:
                    continue
                value, added = frames[index, y, x], added + 1
                if narrow:
                    from_zero[np.uint32(value)] += 1
                else:
                    counts[int(np.rint(min(max(np.float64(value), LOWEST), HIGHEST))) - LOWEST] += 1
    return added
