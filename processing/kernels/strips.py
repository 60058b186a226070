"""Fourier transforms in narrow strips, which stay in the processor's cache.

SciPy gathers a few columns at a time from the whole image, and takes four times as long on large frames.
Here neighbouring columns are the lanes of a vector, so nothing is gathered. A strip is float32
[rows, 2, WIDTH]: each row's real parts, then its imaginary ones.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Integers
from pairscope.processing.common.buffers import thread_buffer
from pairscope.processing.common.compiling import kernel
from pairscope.processing.kernels.lanes import (
    LANES,
    imaginary,
    join,
    load,
    prefetch,
    real,
    splat,
    store,
    transpose,
)
from pairscope.processing.kernels.spectra import USED, WIDTH

ROW = 2 * WIDTH
SQUARE = LANES * LANES


def transform_rows(frames: Floats, length: int) -> Floats:
    """Of each row, padded with zeros to `length`, as [strip, frame, y, 2, WIDTH]. The last y is unused.

    Lane j of strip s holds the frequency s·USED + j − 1.
    """
    (count, height, width), strips = frames.shape, -(-(length // 2 + 1) // USED)
    if width < LANES:
        frames = np.pad(frames, ((0, 0), (0, 0), (0, LANES - width)))
    # One row more, or all frames would compete for the same few lines of the cache.
    spectra = thread_buffer("rows", strips, count, height + 1, 2, WIDTH)
    line, squares = thread_buffer("line", max(length, LANES), 2, WIDTH), thread_buffer("squares", 4 * SQUARE)
    frames = np.ascontiguousarray(frames, np.float32)
    _transform_rows(frames, line, squares, (*_plan(length), places(length)), spectra)
    return spectra


def transform_columns(sources: Floats, length: int) -> Floats:
    """Of one strip of `transform_rows`, padded likewise. Frequency k ends up in row `places(length)[k]`."""
    strips = thread_buffer("strips", len(sources), length + 1, 2, WIDTH)
    _transform_columns(sources, strips, *_plan(length))
    return strips


@lru_cache
def places(length: int) -> Integers:
    rows, rest = np.zeros(length, np.int64), np.arange(length)
    for radix in _plan(length)[0]:
        length //= radix
        rows, rest = rows + rest % radix * length, rest // radix
    return rows


def invert_columns(totals: Floats, planes: range, rows: Integers, scale: float) -> Frames:
    totals, height = np.ascontiguousarray(totals, np.float32), totals.shape[1]
    parts, strip = (
        thread_buffer("lines", len(rows), 2 * len(totals) * USED),
        thread_buffer("strip", height, 2, WIDTH),
    )
    # The inverse transform is the forward one, read backwards.
    _invert_columns(
        totals, (planes.start, len(planes)), strip, _plan(height), places(height)[-rows], scale, parts
    )
    return parts.view(np.complex64).reshape(len(rows), len(totals), USED)


@lru_cache
def _plan(length: int) -> tuple[Integers, Frames]:
    radices, rest = [], length
    for radix in (5, 3, 4, 2):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    assert rest == 1, "the length must come from next_fast_len"
    return np.array(radices), np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)


@kernel
def _transform_rows(
    frames: Floats, line: Floats, squares: Floats, plan: tuple[Integers, Frames, Integers], spectra: Floats
) -> None:
    """The rows are laid down as the columns of a strip: half of them as its real parts, half as imaginary."""
    (count, height, width), (radices, turns, order) = frames.shape, plan
    rows, targets = np.empty(ROW, np.int64), np.empty(ROW, np.int64)
    for first in range(0, count * height, ROW):
        for lane in range(ROW):
            row = min(first + lane, count * height - 1)
            rows[lane], targets[lane] = row * width, (row + row // height) * ROW
        for lane in range(0, ROW, LANES):
            for start in range(0, width, LANES):
                x = min(start, width - LANES)
                for index in range(LANES):
                    store(squares, index * LANES, load(frames, rows[lane + index] + x))
                    prefetch(frames, rows[lane + index] + x + 4 * LANES)
                transpose(squares, 0)
                for index in range(LANES):
                    store(line, (x + index) * ROW + lane, load(squares, index * LANES))
        for at in range(width * ROW, len(order) * ROW, LANES):
            store(line, at, splat(0.0))
        _transform(line[: len(order)], radices, turns)
        for strip in range(len(spectra)):
            for lane in range(0, WIDTH, LANES):
                for part in range(0, WIDTH, LANES):
                    _separate(line, order, strip * USED + part - 1, lane, squares)
                    start = strip * count * (height + 1) * ROW + part
                    for square in range(4):
                        transpose(squares, square * SQUARE)
                        for index in range(LANES):
                            target = targets[square // 2 * WIDTH + lane + index] + square % 2 * WIDTH
                            store(spectra, start + target, load(squares, square * SQUARE + index * LANES))
                            prefetch(spectra, start + target + count * (height + 1) * ROW)


@kernel
def _separate(line: Floats, order: Integers, first: int, lane: int, squares: Floats) -> None:
    """From the spectrum Z of a + ib: 2A(k) = Z(k) + Z*(−k), and 2iB(k) = Z(k) − Z*(−k)."""
    k, half = first % len(order), splat(0.5)
    for at in range(0, SQUARE, LANES):
        z, opposite = _get(line, order[k] * ROW + lane) * half, _get(line, order[-k] * ROW + lane) * half
        store(squares, at, real(z) + real(opposite))
        store(squares, at + SQUARE, imaginary(z) - imaginary(opposite))
        store(squares, at + 2 * SQUARE, imaginary(z) + imaginary(opposite))
        store(squares, at + 3 * SQUARE, real(opposite) - real(z))
        k = k + 1 if k + 1 < len(order) else 0


@kernel
def _transform_columns(sources: Floats, strips: Floats, radices: Integers, turns: Frames) -> None:
    filled = (sources.shape[1] - 1) * ROW
    for frame in range(len(sources)):
        source, strip = sources[frame], strips[frame, :-1]
        for at in range(0, filled, LANES):
            store(strip, at, load(source, at))
        for at in range(filled, strip.size, LANES):
            store(strip, at, splat(0.0))
        _transform(strip, radices, turns)


@kernel
def _invert_columns(
    totals: Floats,
    planes: tuple[int, int],
    strip: Floats,
    plan: tuple[Integers, Frames],
    rows: Integers,
    scale: float,
    lines: Floats,
) -> None:
    (plane, parts), step, factor = planes, totals.shape[2] * WIDTH, np.float32(scale / len(strip))
    for index in range(len(totals)):
        for row in range(len(strip)):
            at = (index * len(strip) + row) * step + plane * WIDTH
            for lane in range(0, parts * WIDTH, LANES):
                prefetch(totals, at + 12 * step + lane)
                store(strip, row * ROW + lane, load(totals, at + lane))
            for lane in range(parts * WIDTH, ROW, LANES):
                store(strip, row * ROW + lane, splat(0.0))
        _transform(strip, *plan)
        for row in range(len(rows)):
            source, target = strip[rows[row]], lines[row, 2 * index * USED :]
            for k in range(USED):
                target[2 * k], target[2 * k + 1] = factor * source[0, k + 1], factor * source[1, k + 1]


@kernel
def _transform(strip: Floats, radices: Integers, turns: Frames) -> None:
    """Decimation in frequency."""
    length = len(strip)
    for radix in radices:
        blocks, step = len(strip) // length, length // radix * ROW
        for block in range(blocks):
            for row in range(length // radix):
                first, turn = (block * length + row) * ROW, row * blocks
                if radix == 4:
                    _four(strip, first, step, turns, turn)
                elif radix == 2:
                    _two(strip, first, step, turns, turn)
                elif radix == 3:
                    _three(strip, first, step, turns, turn)
                else:
                    _five(strip, first, step, turns, turn)
        length //= radix


@kernel
def _two(strip: Floats, first: int, step: int, turns: Frames, turn: int) -> None:
    for at in range(first, first + WIDTH, LANES):
        a, b = _get(strip, at), _get(strip, at + step)
        _put(strip, at, a + b)
        _put(strip, at + step, (a - b) * _factor(turns[turn]))


@kernel
def _three(strip: Floats, first: int, step: int, turns: Frames, turn: int) -> None:
    for at in range(first, first + WIDTH, LANES):
        a, b, c = _get(strip, at), _get(strip, at + step), _get(strip, at + 2 * step)
        even, odd = a - (b + c) * splat(0.5), _turned(b - c) * splat(math.sin(2 * math.pi / 3))
        _put(strip, at, a + (b + c))
        _put(strip, at + step, (even + odd) * _factor(turns[turn]))
        _put(strip, at + 2 * step, (even - odd) * _factor(turns[2 * turn]))


@kernel
def _four(strip: Floats, first: int, step: int, turns: Frames, turn: int) -> None:
    once, twice, thrice = _factor(turns[turn]), _factor(turns[2 * turn]), _factor(turns[3 * turn])
    for at in range(first, first + WIDTH, LANES):
        a, b = _get(strip, at), _get(strip, at + step)
        c, d = _get(strip, at + 2 * step), _get(strip, at + 3 * step)
        even, odd = a - c, _turned(b - d)
        _put(strip, at, (a + c) + (b + d))
        _put(strip, at + step, (even + odd) * once)
        _put(strip, at + 2 * step, ((a + c) - (b + d)) * twice)
        _put(strip, at + 3 * step, (even - odd) * thrice)


@kernel
def _five(strip: Floats, first: int, step: int, turns: Frames, turn: int) -> None:
    for at in range(first, first + WIDTH, LANES):
        a, b, c = _get(strip, at), _get(strip, at + step), _get(strip, at + 2 * step)
        d, e = _get(strip, at + 3 * step), _get(strip, at + 4 * step)
        _put(strip, at, a + (b + e) + (c + d))
        for k in range(1, 3):
            angle = 2 * math.pi / 5 * k
            even = a + (b + e) * splat(math.cos(angle)) + (c + d) * splat(math.cos(2 * angle))
            odd = _turned((b - e) * splat(math.sin(angle)) + (c - d) * splat(math.sin(2 * angle)))
            _put(strip, at + k * step, (even + odd) * _factor(turns[k * turn]))
            _put(strip, at + (5 - k) * step, (even - odd) * _factor(turns[(5 - k) * turn]))


@kernel
def _get(strip: Floats, at: int) -> Any:
    return join(load(strip, at), load(strip, at + WIDTH))


@kernel
def _put(strip: Floats, at: int, value: Any) -> None:
    store(strip, at, real(value))
    store(strip, at + WIDTH, imaginary(value))


@kernel
def _factor(value: complex) -> Any:
    return join(splat(value.real), splat(value.imag))


@kernel
def _turned(value: Any) -> Any:
    """Times −i."""
    return join(imaginary(value), splat(0.0) - real(value))
