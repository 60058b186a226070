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
        first_rows = numbers.astype(np.int64) % stride
        self.totals["count"] += _count(for_kernels(values), first_rows, stride, masked, self.totals["counts"])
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
def _count(frames: Frames, first_rows: Integers, stride: int, masked: Mask, counts: Integers) -> int:
    bins, added = np.empty(frames.shape[2], np.uint32), 0
    for index in range(len(frames)):
        for y in range(first_rows[index], frames.shape[1], stride):
            row, hidden = frames[index, y], masked[y]
            # Apart from the counting, this runs in vectors.
            for x in range(len(bins)):
                bins[x] = np.int32(np.rint(min(max(np.float64(row[x]), LOWEST), HIGHEST))) - LOWEST
                added += not hidden[x]
            for x in range(len(bins)):
                counts[bins[x]] += not hidden[x]
    return added
