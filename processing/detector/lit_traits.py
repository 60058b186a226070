"""The traits of frames of 0 and 1, from their lit pixels alone."""

import numpy as np

from pairscope.processing.common.arrays import Floats, Mask
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.lit_frames import NO_LIT_FRAMES, LitFrames
from pairscope.processing.detector.frame_traits import TILES, FrameTraits


def traits_of_lit(lit: LitFrames, before: LitFrames | None, masked: Mask) -> FrameTraits:
    """What `FrameTraits.of` gives for the whole frames. `before` is one frame."""
    counts, (height, width) = lit.counts, masked.shape
    found = np.zeros((4, len(counts)))
    _compare(
        LitFrames.joined([before or NO_LIT_FRAMES._replace(starts=np.zeros(2, int)), lit]),
        height,
        width,
        found,
    )
    steps, moved, flat_rows, stale_rows = found
    if before is None:
        moved[:1], stale_rows[:1] = np.nan, 0
    shown = lit.pixels(~masked[lit.rows, lit.columns])
    places = (shown.for_each_pixel(np.arange(len(counts))) * TILES + shown.rows * TILES // height) * TILES
    tiles = np.bincount(places + shown.columns * TILES // width, minlength=len(counts) * TILES**2)
    total, constant = 1.0 * shown.counts, (counts % masked.size == 0) & (masked.size > 1)
    fill, span = np.where(constant, counts > 0, np.nan), 1.0 * (total % np.count_nonzero(~masked) > 0)
    return FrameTraits(
        fill, steps, moved, flat_rows, stale_rows, span, total, 1.0 * tiles.reshape(-1, TILES**2)
    )


@kernel
def _compare(lit: LitFrames, height: int, width: int, found: Floats) -> None:
    """Each frame but the first with the one before it, row by row."""
    starts, rows, columns = lit
    for frame in range(1, len(starts) - 1):
        old, old_stop, at, stop = starts[frame - 1], starts[frame], starts[frame], starts[frame + 1]
        moved, flat_rows = stop - old, height
        while at < stop:
            y, first = rows[at], at
            while old < old_stop and rows[old] < y:
                old += 1
            old_first, steps, shared = old, 0, 0
            while at < stop and rows[at] == y:
                x = columns[at]
                steps += (x > 0) + (x < width - 1) - 2 * (at > first and columns[at - 1] == x - 1)
                while old < old_stop and rows[old] == y and columns[old] <= x:
                    shared, old = shared + (columns[old] == x), old + 1
                at += 1
            stale = shared == at - first == old - old_first and not (old < old_stop and rows[old] == y)
            found[0, frame - 1] += steps
            found[3, frame - 1] += steps > 0 and stale
            moved, flat_rows = moved - 2 * shared, flat_rows - (steps > 0)
        found[1, frame - 1], found[2, frame - 1] = moved, flat_rows
