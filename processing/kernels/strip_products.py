"""The products that `spectra` defines, made from each strip while it is in the cache."""

from typing import Any

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers
from pairscope.processing.common.compiling import kernel
from pairscope.processing.kernels.lanes import LANES, add_to, load, prefetch, splat
from pairscope.processing.kernels.spectra import (
    MINUS,
    MINUS_X,
    MINUS_Y,
    PLAIN_PLANES,
    PLANES,
    ROW_PLANES,
    SUM,
    SUM_X,
    SUM_Y,
    USED,
    WIDTH,
    padded_shape,
)
from pairscope.processing.kernels.strips import ROW, places, transform_columns, transform_rows


def add_spectra(frames: Floats, planes: Floats, row_planes: Floats) -> None:
    _, height, width = frames.shape
    padded = padded_shape((height, width))
    add_planes = _add_planes if planes.shape[2] == PLANES else _add_within_rows
    for index, source in enumerate(transform_rows(frames, padded[1])):
        lanes = min(USED, padded[1] // 2 + 1 - index * USED) + 1
        _add_within_rows(source, np.arange(height), row_planes[index], lanes)
        add_planes(transform_columns(source, padded[0]), places(padded[0]), planes[index], lanes)


@kernel
def _add_planes(strips: Floats, rows: Integers, totals: Floats, lanes: int) -> None:
    """`rows` says where in the strips each row of the totals is."""
    height, step = len(totals), strips.shape[1] * ROW
    for y in range(height):
        _look_ahead(strips, rows[(y + 3) % height], totals, y + 3)
        below, row, above = rows[y - 1] * ROW, rows[y] * ROW, rows[(y + 1) % height] * ROW
        for lane in range(0, lanes, LANES):
            # A product and that with the conjugate are made of the same four real ones.
            aa = ab = bb = xac = xad = xbc = xbd = yac = yad = ybc = ybd = splat(0.0)
            for first in range(lane, len(strips) * step, step):
                a, b = _get(strips, first + row)
                aa, ab, bb = aa + a * a, ab + a * b, bb + b * b
                (a, b), (c, d) = _get(strips, first + row + 1), _get(strips, first + row - 1)
                xac, xad, xbc, xbd = xac + a * c, xad + a * d, xbc + b * c, xbd + b * d
                (a, b), (c, d) = _get(strips, first + above), _get(strips, first + below)
                yac, yad, ybc, ybd = yac + a * c, yad + a * d, ybc + b * c, ybd + b * d
            at = y * PLANES * WIDTH + lane
            _add_pair(totals, at + SUM * WIDTH, aa - bb, ab + ab)
            _add_pair(totals, at + SUM_X * WIDTH, xac - xbd, xbc + xad)
            _add_pair(totals, at + SUM_Y * WIDTH, yac - ybd, ybc + yad)
            _add_pair(totals, at + MINUS_X * WIDTH, xac + xbd, xbc - xad)
            _add_pair(totals, at + MINUS_Y * WIDTH, yac + ybd, ybc - yad)
            add_to(totals, at + MINUS * WIDTH, aa + bb, LANES)


@kernel
def _add_within_rows(strips: Floats, rows: Integers, totals: Floats, lanes: int) -> None:
    """The planes that need no other row: ROW_PLANES or PLAIN_PLANES."""
    (height, planes, _), step = totals.shape, strips.shape[1] * ROW
    for y in range(height):
        _look_ahead(strips, rows[(y + 3) % height], totals, y + 3)
        for lane in range(0, lanes, LANES):
            aa = ab = bb = reals = imaginaries = splat(0.0)
            for first in range(rows[y] * ROW + lane, len(strips) * step, step):
                a, b = _get(strips, first)
                aa, ab, bb = aa + a * a, ab + a * b, bb + b * b
                if planes == ROW_PLANES:
                    (a, b), (c, d) = _get(strips, first + 1), _get(strips, first - 1)
                    reals, imaginaries = reals + a * c - b * d, imaginaries + a * d + b * c
            at = y * planes * WIDTH + lane
            _add_pair(totals, at, aa - bb, ab + ab)
            if planes == ROW_PLANES:
                _add_pair(totals, at + SUM_X * WIDTH, reals, imaginaries)
            else:
                add_to(totals, at + (PLAIN_PLANES - 1) * WIDTH, aa + bb, LANES)


@kernel
def _look_ahead(strips: Floats, row: int, totals: Floats, y: int) -> None:
    """The processor cannot guess these addresses, and waiting for them would take most of the time."""
    for frame in range(len(strips)):
        for lane in range(0, ROW, LANES):
            prefetch(strips, (frame * strips.shape[1] + row) * ROW + lane)
    size = totals.shape[1] * WIDTH
    for at in range(y * size, (y + 1) * size, 64 // totals.itemsize):
        prefetch(totals, at)


@kernel
def _get(strips: Floats, at: int) -> Any:
    return load(strips, at), load(strips, at + WIDTH)


@kernel
def _add_pair(totals: Floats, at: int, reals: Any, imaginaries: Any) -> None:
    add_to(totals, at, reals, LANES)
    add_to(totals, at + WIDTH, imaginaries, LANES)
