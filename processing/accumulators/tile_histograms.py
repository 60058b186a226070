"""Coarse histograms of the grey values in each part of the frame, from which a run can check its gain."""

import numpy as np

from pairscope.processing.accumulators.base import Accumulator
from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.sizes import histogram_stride
from pairscope.processing.frames.estimators import State

SIDE = 8
DROPPED_BITS = 17
"""A bin is a float32 without its last bits: 64 to an octave, whatever the camera's scale."""
FIRST, LAST = (int(np.float32(value).view(np.int32)) >> DROPPED_BITS for value in (2**-4, 2**20))
EDGES: Floats = (np.arange(FIRST, LAST + 2, dtype=np.int32) << DROPPED_BITS).view(np.float32).astype(float)
"""The outer bins also hold all that lies beyond them."""


class TileHistograms(Accumulator):
    """`counts` is [half of the frames, tile, bin], so that one half can choose tiles for the other."""

    def __init__(self) -> None:
        super().__init__(counts=np.zeros((2, SIDE**2, len(EDGES) - 1), np.int64))

    def add(self, values: Frames, numbers: Integers, masked: Mask | None = None) -> None:
        shape = values.shape[1], values.shape[2]
        masked, stride = np.zeros(shape, bool) if masked is None else masked, 2 * histogram_stride(shape)
        _count(values, numbers.astype(np.int64), stride, masked, self.totals["counts"])
        self.totals["frames"] += len(values)

    def state(self) -> State:
        places = np.flatnonzero(counts := self.totals["counts"])
        return super().state() | {"places": places.astype(np.int32), "counts": counts.ravel()[places]}

    def restore(self, state: State) -> None:
        counts = np.zeros(self.totals["counts"].size, np.int64)
        counts[state["places"]] = state["counts"]
        super().restore(state | {"counts": counts})


@kernel
def _count(frames: Frames, numbers: Integers, stride: int, masked: Mask, counts: Integers) -> None:
    _, height, width = frames.shape
    values, tiles = np.empty(width, np.float32), np.arange(width) * SIDE // width * counts.shape[2]
    bits, places = values.view(np.int32), np.empty(width, np.uint32)
    for index in range(len(frames)):
        half = counts[numbers[index] // stride % 2].reshape(SIDE, -1)
        for y in range(numbers[index] % stride, height, stride):
            line, hidden, totals = frames[index, y], masked[y], half[y * SIDE // height]
            for x in range(width):
                values[x] = line[x]
            for x in range(width):
                places[x] = tiles[x] + min(max(bits[x] >> DROPPED_BITS, FIRST), LAST) - FIRST
            for x in range(width):
                totals[places[x]] += not hidden[x]
