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
    """The value of every pixel. NaN unless the frame is constant, and has more than one."""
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
        totals = np.empty(frames.shape[2], np.result_type(frames.dtype, np.float32))
        _measure(frames, earlier, np.ascontiguousarray(masked), totals, found, tiles)
        fill, steps, moved, flat_rows, stale_rows, span = found
        if before is None:
            moved[:1], stale_rows[:1] = np.nan, 0
        return cls(fill, steps, moved, flat_rows, stale_rows, span, tiles.sum(axis=1), tiles)

    def after(self, earlier: Self, start: int) -> Self:
        """With those of earlier frames, from `start` on, put in front."""
        return type(self)(
            *(np.concatenate([old[start:], new]) for old, new in zip(earlier, self, strict=True))
        )


def tile_sizes(masked: Mask) -> Integers:
    """The pixels that count in each tile."""
    rows, columns = (np.arange(side) * TILES // side for side in masked.shape)
    return np.bincount(np.add.outer(rows * TILES, columns)[~masked], minlength=TILES * TILES)


@kernel
def _measure(
    frames: Frames, before: Frames, masked: Mask, totals: Floats, found: Floats, tiles: Floats
) -> None:
    """It keeps the total and the extremes of each column, which lets the loops use vectors."""
    count, height, width = frames.shape
    lows, highs, zero = np.empty(width, frames.dtype), np.empty(width, frames.dtype), frames.dtype.type(0)
    shown_y, shown_x = divmod(np.argmin(masked.view(np.uint8)), width)
    for index in range(count):
        frame, last = frames[index], frames[index - 1] if index else before
        lows[:] = highs[:] = shown = frame[shown_y, shown_x]
        constant = frame.size > 1
        for band in range(TILES):
            totals[:] = 0
            for y in range(-(-band * height // TILES), -(-(band + 1) * height // TILES)):
                steps = moved = np.int32(0)
                for x in range(width):
                    moved = np.int32(moved + (frame[y, x] != last[y, x]))
                for x in range(width - 1):
                    steps = np.int32(steps + (frame[y, x] != frame[y, x + 1]))
                for x in range(width):
                    value, hidden = frame[y, x], masked[y, x]
                    totals[x] += totals.dtype.type(zero if hidden else value)
                    value = shown if hidden else value
                    lows[x], highs[x] = min(lows[x], value), max(highs[x], value)
                constant = constant and steps == 0 and frame[y, 0] == frame[0, 0]
                found[1, index] += steps
                found[2, index] += moved
                found[3, index] += steps == 0
                found[4, index] += steps > 0 and moved == 0
            for tile in range(TILES):
                total = 0.0
                for x in range(-(-tile * width // TILES), -(-(tile + 1) * width // TILES)):
                    total += totals[x]
                tiles[index, band * TILES + tile] = total
        low = high = shown
        for x in range(width):
            low, high = min(low, lows[x]), max(high, highs[x])
        found[0, index] = frame[0, 0] if constant else np.nan
        found[5, index] = np.float64(high) - np.float64(low)
