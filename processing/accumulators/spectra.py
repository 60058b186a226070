"""Products of Fourier spectra, from which the projections of C follow.

With F the zero-padded spectrum of a fluctuation frame, and q one frequency step along x or y:

    F(k)²                 ↔  Σ dᵢ dⱼ                      at rᵢ + rⱼ
    F(k + q) F(k − q)     ↔  Σ dᵢ dⱼ cos q·(rᵢ − rⱼ)      at rᵢ + rⱼ
    |F(k)|²               ↔  Σ dᵢ dⱼ                      at rᵢ − rⱼ
    F(k + q) F*(k − q)    ↔  Σ dᵢ dⱼ exp −iq·(rᵢ + rⱼ)    at rᵢ − rⱼ

The weighted sums cost no further transform, and say where along its ridge a correlation peak comes from.
"""

from typing import Any

import numpy as np
from scipy import fft

from pairscope.processing.accumulators.strips import ROW, WIDTH, places, thread_buffer, transform
from pairscope.processing.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.kernel import kernel
from pairscope.processing.lanes import LANES, add_to, imaginary, join, load, prefetch, real, splat, store

# Planes of the totals. A complex product takes two: real, then imaginary.
SUM, SUM_X, SUM_Y, MINUS_X, MINUS_Y, MINUS = 0, 2, 4, 6, 8, 10
PLANES = 11
ROW_PLANES = 4
"""SUM and SUM_X of each row alone."""
PLAIN_PLANES = 3
"""Without the weighted sums, for frames and rows alike: F² takes two, and |F|² the last."""
USED = WIDTH - 2
"""The frequencies of a strip. One more on each side holds the neighbours k − q and k + q."""
ROWS_PIXELS = 2**16
"""So many are transformed along their rows at a time, and stay in the cache."""


def padded_shape(shape: Shape) -> Shape:
    """Large enough that no sum or difference of positions wraps around."""
    height, width = (fft.next_fast_len(max(2 * side - 1, 4), real=True) for side in shape)
    return height, width


def add_products(frames: Floats, planes: Floats, row_planes: Floats) -> None:
    """Add to `planes` [ky, PLANES, kx] and `row_planes` [y, ROW_PLANES, kx], or to PLAIN_PLANES of each.

    The totals are passed over once, so give several frames at a time.
    """
    count, height, width = frames.shape
    padded = padded_shape((height, width))
    step = max(ROWS_PIXELS // (count * padded[1]), 1)
    lines = thread_buffer("lines", count, min(step, height), padded[1])
    # One row more, or all frames would compete for the same few lines of the cache.
    rows = thread_buffer("rows", -(-planes.shape[2] // USED), count, height + 1, 2, WIDTH)
    strips = thread_buffer("strips", count, padded[0] + 1, 2, WIDTH)
    lines[..., width:] = 0
    for top in range(0, height, step):
        part = lines[:, : height - top]
        part[..., :width] = frames[:, top : top + step]
        _lay_out_rows(fft.rfft(part), padded[1], rows, top)
    add_planes = _add_planes if planes.shape[1] == PLANES else _add_within_rows
    for index, source in enumerate(rows):
        _add_within_rows(source, np.arange(height), row_planes, index * USED)
        transform(source[:, :height], strips, padded[0])
        add_planes(strips, places(padded[0]), planes, index * USED)


@kernel
def _lay_out_rows(spectra: Frames, padded_width: int, rows: Floats, top: int) -> None:
    count, height, frequencies = spectra.shape
    line = np.zeros((2, len(rows) * USED + 2), np.float32)
    reals, imaginaries = line[0, 1:], line[1, 1:]
    for frame in range(count):
        for y in range(height):
            spectrum = spectra[frame, y]
            for k in range(frequencies):
                reals[k], imaginaries[k] = spectrum[k].real, spectrum[k].imag
            for k, mirror in ((0, 1), (frequencies + 1, padded_width - frequencies)):
                line[0, k], line[1, k] = spectrum[mirror].real, -spectrum[mirror].imag
            for strip in range(len(rows)):
                at = ((strip * count + frame) * rows.shape[2] + top + y) * ROW
                for lane in range(0, WIDTH, LANES):
                    store(rows, at + lane, load(line, strip * USED + lane))
                    store(rows, at + WIDTH + lane, load(line, line.shape[1] + strip * USED + lane))


@kernel
def _add_planes(strips: Floats, rows: Integers, totals: Floats, start: int) -> None:
    """`rows` says where in the strips each row of the totals is."""
    height, frequencies = len(totals), totals.shape[2]
    stop, step = min(USED, frequencies - start) + 1, strips.shape[1] * ROW
    for y in range(height):
        _look_ahead(strips, rows[(y + 3) % height], totals, y + 2, start)
        below, row, above = rows[y - 1] * ROW, rows[y] * ROW, rows[(y + 1) % height] * ROW
        for lane in range(0, stop, LANES):
            power = splat(0.0)
            square = sum_x = sum_y = minus_x = minus_y = join(power, power)
            for first in range(lane, len(strips) * step, step):
                left, here = _get(strips, first + row - 1), _get(strips, first + row)
                right, up, down = (
                    _get(strips, first + row + 1),
                    _get(strips, first + above),
                    _get(strips, first + below),
                )
                square += here * here
                sum_x += right * left
                sum_y += up * down
                minus_x += right * _conjugate(left)
                minus_y += up * _conjugate(down)
                power += real(here * _conjugate(here))
            at = y * PLANES * frequencies + start + lane - 1
            for plane, value in (
                (SUM, square),
                (SUM_X, sum_x),
                (SUM_Y, sum_y),
                (MINUS_X, minus_x),
                (MINUS_Y, minus_y),
            ):
                add_to(totals, at + plane * frequencies, real(value), 1 - lane, stop - lane)
                add_to(totals, at + (plane + 1) * frequencies, imaginary(value), 1 - lane, stop - lane)
            add_to(totals, at + MINUS * frequencies, power, 1 - lane, stop - lane)


@kernel
def _add_within_rows(strips: Floats, rows: Integers, totals: Floats, start: int) -> None:
    """The planes that need no other row: ROW_PLANES or PLAIN_PLANES."""
    height, planes, frequencies = totals.shape
    stop, step = min(USED, frequencies - start) + 1, strips.shape[1] * ROW
    for y in range(height):
        _look_ahead(strips, rows[(y + 3) % height], totals, y + 2, start)
        for lane in range(0, stop, LANES):
            square = other = join(splat(0.0), splat(0.0))
            for first in range(rows[y] * ROW + lane, len(strips) * step, step):
                here = _get(strips, first)
                square += here * here
                if planes == PLAIN_PLANES:
                    other += here * _conjugate(here)
                else:
                    other += _get(strips, first + 1) * _get(strips, first - 1)
            values = real(square), imaginary(square), real(other), imaginary(other)
            for plane in range(planes):
                at = (y * planes + plane) * frequencies + start + lane - 1
                add_to(totals, at, values[plane], 1 - lane, stop - lane)


@kernel
def _look_ahead(strips: Floats, row: int, totals: Floats, y: int, start: int) -> None:
    """The processor cannot guess these addresses, and waiting for them would take most of the time."""
    for frame in range(len(strips)):
        for lane in range(0, ROW, LANES):
            prefetch(strips, (frame * strips.shape[1] + row) * ROW + lane)
    for plane in range(totals.shape[1]):
        for k in range(0, WIDTH + 1, 64 // totals.itemsize):
            prefetch(totals, (y * totals.shape[1] + plane) * totals.shape[2] + start + k)


@kernel
def _get(strips: Floats, at: int) -> Any:
    return join(load(strips, at), load(strips, at + WIDTH))


@kernel
def _conjugate(value: Any) -> Any:
    return join(real(value), splat(0.0) - imaginary(value))
