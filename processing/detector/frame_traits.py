"""The few numbers by which a frame is judged, from one pass over its pixels."""

from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.values import for_kernels

TILES = 4
"""Along each side."""


class FrameTraits(NamedTuple):
    """One entry for each frame."""

    fill: Floats
    """The value of every pixel. NaN unless the frame is constant."""
    steps: Floats
    """Pixels that differ from the next in their row."""
    moved: Floats
    """Pixels that differ from the frame before. NaN if there was none."""
    flat_rows: Floats
    stale_rows: Floats
    """Those of the other rows that are as in the frame before."""
    span: Floats
    """From the lowest value to the highest. This and the rest leave out masked pixels."""
    total: Floats
    tiles: Floats
    """The total of each."""

    @classmethod
    def of(cls, frames: Frames, before: Frames | None, masked: Mask) -> Self:
        frames = for_kernels(frames.view(np.uint8) if frames.dtype == bool else frames)
        earlier = np.zeros(frames.shape[1:], frames.dtype) if before is None else before.astype(frames.dtype)
        found, tiles = np.zeros((6, len(frames))), np.zeros((len(frames), TILES * TILES))
        columns = np.empty((3, frames.shape[2]), np.result_type(frames.dtype, np.float32))
        _measure(frames, earlier, np.ascontiguousarray(masked), columns, found, tiles)
        fill, steps, moved, flat_rows, stale_rows, span = found
        if before is None:
            moved[:1], stale_rows[:1] = np.nan, 0
        return cls(fill, steps, moved, flat_rows, stale_rows, span, tiles.sum(axis=1), tiles)

    def after(self, earlier: Self, start: int) -> Self:
        """With those of earlier frames, from `start` on, put in front."""
        return self._make(np.concatenate([old[start:], new]) for old, new in zip(earlier, self, strict=True))


def tile_sizes(masked: Mask) -> Integers:
    """The pixels that count in each tile."""
    rows, columns = (np.arange(side) * TILES // side for side in masked.shape)
    return np.bincount(np.add.outer(rows * TILES, columns)[~masked], minlength=TILES * TILES)


@kernel
def _measure(
    frames: Frames, before: Frames, masked: Mask, columns: Floats, found: Floats, tiles: Floats
) -> None:
    count, height, width = frames.shape
    totals, lows, highs = columns[0], columns[1], columns[2]
    zero, endless = columns.dtype.type(0), columns.dtype.type(np.inf)
    for index in range(count):
        frame, last = frames[index], frames[index - 1] if index else before
        for x in range(width):
            totals[x], lows[x], highs[x] = zero, endless, -endless
        constant = True
        for y in range(height):
            row, old, hidden = frame[y], last[y], masked[y]
            steps = moved = np.int32(0)
            for x in range(width - 1):
                steps = np.int32(steps + (row[x] != row[x + 1]))
            for x in range(width):
                moved = np.int32(moved + (row[x] != old[x]))
            for x in range(width):
                value, low, high, shown = columns.dtype.type(row[x]), lows[x], highs[x], not hidden[x]
                totals[x] += value if shown else zero
                lows[x] = value if shown & (value < low) else low
                highs[x] = value if shown & (value > high) else high
            constant = constant and steps == 0 and row[0] == frame[0, 0]
            found[1, index] += steps
            found[2, index] += moved
            found[3, index] += steps == 0
            found[4, index] += steps > 0 and moved == 0
            band = y * TILES // height
            if (y + 1) * TILES // height > band:
                for tile in range(TILES):
                    total = 0.0
                    for x in range(-(-tile * width // TILES), -(-(tile + 1) * width // TILES)):
                        total += totals[x]
                        totals[x] = zero
                    tiles[index, band * TILES + tile] = total
        low, high = endless, -endless
        for x in range(width):
            low, high = min(low, lows[x]), max(high, highs[x])
        found[0, index], found[5, index] = frame[0, 0] if constant else np.nan, max(high - low, zero)
