"""Σ aᵀ·b over pairs of rows, in 16-bit integers: twice as many products an instruction as BLAS makes."""

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers
from pairscope.processing.common.buffers import thread_buffer
from pairscope.processing.common.compiling import kernel
from pairscope.processing.kernels import library
from pairscope.processing.kernels.triangle import TILE
from pairscope.processing.kernels.vector_kernels import HAS_SHORTS, STRIP, add_across

FEWEST_ROWS = 128
"""With fewer pairs of rows, adding each frame's sums to the total costs more than is saved."""
LARGEST_SQUARES = 2**30 - 2**20
"""Of a column. By Cauchy and Schwarz no sum of products then exceeds 32 bits, and no value 16."""


def add_row_products(
    frames: Floats, units: Floats | None, rows: tuple[Integers, Integers], total: Floats
) -> None:
    if units is None or not _add_whole_products(frames, units, rows, total):
        library.add_row_products(frames, units, rows, total)


def _add_whole_products(
    frames: Floats, units: Floats, rows: tuple[Integers, Integers], total: Floats
) -> bool:
    """False, with nothing added, where BLAS must do it."""
    if not HAS_SHORTS or len(rows[0]) < FEWEST_ROWS:
        return False
    strips, words = -(-len(total) // TILE) * TILE // STRIP, -(-len(rows[0]) // 2)
    panels = thread_buffer("panels", len(frames), 2 * strips, words, 1, STRIP).view(np.uint32)
    for frame, unit, both in zip(frames, units, panels, strict=True):
        for side, half in zip(rows, np.split(both, 2), strict=True):
            if not _pack(frame, side, 1 / unit, half) < LARGEST_SQUARES:
                return False
    add_across(panels, units**2, total)
    return True


@kernel
def _pack(frame: Floats, rows: Integers, scale: float, panels: Integers) -> float:
    """Two rows to a word. Gives the largest sum of squares of a column."""
    lines, squares = np.zeros((8, len(panels) * STRIP), np.uint32), np.zeros(frame.shape[1], np.float32)
    none, factor = np.zeros(frame.shape[1], np.float32), np.float32(scale)
    for begin in range(0, panels.shape[1], len(lines)):
        words = min(len(lines), panels.shape[1] - begin)
        for word in range(words):
            at, line = 2 * (begin + word), lines[word]
            low, high = frame[rows[at]], frame[rows[at + 1]] if at + 1 < len(rows) else none
            for x in range(len(low)):
                a, b = np.rint(low[x] * factor), np.rint(high[x] * factor)
                squares[x] += a * a + b * b
                line[x] = np.int32(a) & 0xFFFF | np.int32(b) << 16
        for strip in range(len(panels)):
            for word in range(words):
                for x in range(STRIP):
                    panels[strip, begin + word, 0, x] = lines[word, strip * STRIP + x]
    return float(squares.max())
