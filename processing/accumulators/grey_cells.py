"""The sums that the proof takes, in every mode: spectra of the grey values in cells, and their light.

Each frame is compared with the mean of those before it in its run of 8. That cancels drift, and the shot
noise of each such difference follows from the very frames that made it.
"""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from scipy import fft

from pairscope.processing.accumulators.base import Accumulator
from pairscope.processing.accumulators.temporal import RUN_FRAMES
from pairscope.processing.accumulators.tile_histograms import TileHistograms
from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask, Shape
from pairscope.processing.common.cell_grid import CellGrid
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.lit_frames import LitFrames
from pairscope.processing.common.values import for_kernels, sum_of_frames
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.estimators import State
from pairscope.processing.kernels.photon_pairs import add_at

FOLDS = 32
LIT_STEP_FRAMES = 32


class GreyCells(Accumulator):
    """`count` is that of the differences, and `frames` leaves out cosmic rays."""

    def __init__(self, shape: Shape) -> None:
        self.grid = CellGrid.of(shape)
        rows, columns = self.grid.shape
        super().__init__(
            counts=np.zeros(FOLDS, np.int64),
            # |F|², and the real and the imaginary part of F².
            spectra=np.zeros((FOLDS, 3, rows, columns // 2 + 1)),
            cells=np.zeros((FOLDS, rows, columns)),
            pixels=np.zeros(shape),
        )
        self.tiles = TileHistograms()
        # Its number and its frames so far; their total.
        self._run, self._seen = np.full(2, -1, np.int64), np.zeros((rows, columns))

    def mean(self) -> Floats:
        """The grey value of each pixel."""
        return np.asarray(self.totals["pixels"] / max(self.frames, 1))

    def add(self, values: Frames, numbers: Integers, screen: DefectFilter | None = None) -> None:
        if not min(self.grid.shape):
            return
        frames, screen = for_kernels(values), screen or DefectFilter.open(values.shape[1:3])
        differences, folds, used = self._differences(frames, numbers, screen, self.totals["cells"])
        if len(folds):
            _add_products(fft.rfft2(differences), folds, self.totals["spectra"], self.totals["counts"])
        if not used.all():
            frames, numbers = frames[used], numbers[used]
        self.totals["pixels"] += sum_of_frames(frames)
        self.totals["frames"] += len(frames)
        self.totals["count"] += len(folds)
        self.tiles.add(frames, numbers, screen.hot_pixels)

    def follow(self, values: Frames, numbers: Integers, screen: DefectFilter) -> None:
        if min(self.grid.shape):
            self._differences(for_kernels(values), numbers, screen, np.zeros_like(self.totals["cells"]))

    def add_lit(self, unmasked: LitFrames, numbers: Integers, whole: LitFrames) -> None:
        """Frames of 0 and 1, without and with their masked pixels. The tiles would have no gain to check."""
        if min(self.grid.shape):
            for differences, folds in self._lit_differences(unmasked, numbers, self.totals["cells"]):
                _add_products(fft.rfft2(differences), folds, self.totals["spectra"], self.totals["counts"])
                self.totals["count"] += len(folds)
            add_at(self.totals["pixels"], (whole.rows, whole.columns), 1.0)
            self.totals["frames"] += len(numbers)

    def follow_lit(self, unmasked: LitFrames, numbers: Integers) -> None:
        if min(self.grid.shape):
            list(self._lit_differences(unmasked, numbers, np.zeros_like(self.totals["cells"])))

    def _lit_differences(
        self, lit: LitFrames, numbers: Integers, light: Floats
    ) -> Iterator[tuple[Frames, Integers]]:
        top, left, size, shape = self.grid
        y, x = (lit.rows - top) // size, (lit.columns - left) // size
        inside = (y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])
        starts, y, x = lit._replace(rows=y, columns=x).pixels(inside)
        for first in range(0, len(numbers), LIT_STEP_FRAMES):
            ends = starts[first : first + LIT_STEP_FRAMES + 1]
            cells, own = np.zeros((len(ends) - 1, *shape), np.uint16), np.s_[ends[0] : ends[-1]]
            np.add.at(cells, (np.repeat(np.arange(len(cells)), np.diff(ends)), y[own], x[own]), 1)
            where = np.ones(shape, bool), 0, 0, 1, math.inf
            yield self._compared(cells, numbers[first : first + len(cells)], where, light)[:2]

    def merge(self, other: Self) -> None:
        super().merge(other)
        self.tiles.merge(other.tiles)
        self.seal()

    def seal(self) -> None:
        self._run[:] = -1

    def release(self) -> None:
        super().release()
        self.tiles.release()

    def state(self) -> State:
        narrow = {name: self.totals[name].astype(np.float32) for name in ("spectra", "cells")}
        return super().state() | narrow | {"tiles": self.tiles.state()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.tiles.restore(state["tiles"])

    def _differences(
        self, frames: Frames, numbers: Integers, screen: DefectFilter, light: Floats
    ) -> tuple[Frames, Integers, Mask]:
        kept, (top, left, size, _) = np.ascontiguousarray(~screen.hot_pixels[self.grid.window]), self.grid
        return self._compared(frames, numbers, (kept, top, left, size, float(screen.ray_level)), light)

    def _compared(
        self, frames: Frames, numbers: Integers, where: tuple[Mask, int, int, int, float], light: Floats
    ) -> tuple[Frames, Integers, Mask]:
        differences, folds = (
            np.empty((len(frames), *self.grid.shape), np.float32),
            np.empty(len(frames), np.int64),
        )
        used, runs = np.zeros(len(frames), bool), numbers.astype(np.int64) // RUN_FRAMES
        found = _compare(frames, runs, *where, self._run, self._seen, light, differences, folds, used)
        return differences[:found], folds[:found], used


@kernel
def _bin(frame: Frames, kept: Mask, top: int, left: int, size: int, cells: Floats) -> float:
    """Gives the highest value."""
    width, zero = kept.shape[1], frame.dtype.type(0)
    columns, highest = np.empty(width), zero
    for row in range(len(cells)):
        columns[:] = 0
        for y in range(row * size, (row + 1) * size):
            line, wanted = frame[top + y, left : left + width], kept[y]
            for x in range(width):
                # Read first, since a read under a condition keeps the loop from using vectors.
                value = line[x]
                value = value if wanted[x] else zero
                columns[x] += value
                highest = max(highest, value)
        totals, parts = cells[row], columns.reshape(-1, size)
        totals[:] = 0
        for x in range(size):
            for column in range(len(totals)):
                totals[column] += parts[column, x]
    return float(highest)


@kernel
def _compare(
    frames: Frames,
    runs: Integers,
    kept: Mask,
    top: int,
    left: int,
    size: int,
    ray_level: float,
    run: Integers,
    seen: Floats,
    light: Floats,
    differences: Frames,
    folds: Integers,
    used: Mask,
) -> int:
    image, found = np.empty(seen.shape), 0
    cells, total = image.reshape(-1), seen.reshape(-1)
    for index in range(len(frames)):
        highest = _bin(frames[index], kept, top, left, size, image)
        before = run[1] if runs[index] == run[0] else 0
        if highest > ray_level:
            continue
        if before:
            folds[found] = fold = runs[index] % len(light)
            share, inverse = before / (before + 1), 1 / before
            scale, difference, lit = np.sqrt(share), differences[found].reshape(-1), light[fold].reshape(-1)
            for cell in range(len(cells)):
                mean = total[cell] * inverse
                difference[cell] = scale * (cells[cell] - mean)
                lit[cell] += share * cells[cell] + (1 - share) * mean
            found += 1
        for cell in range(len(cells)):
            total[cell] = cells[cell] + (total[cell] if before else 0.0)
        run[0], run[1], used[index] = runs[index], before + 1, True
    return found


@kernel
def _add_products(transforms: Frames, folds: Integers, spectra: Floats, counts: Integers) -> None:
    for index in range(len(folds)):
        values, totals = transforms[index].reshape(-1), spectra[folds[index]].reshape(3, -1)
        power, real_part, imaginary_part = totals[0], totals[1], totals[2]
        for k in range(len(values)):
            real, imaginary = np.float64(values[k].real), np.float64(values[k].imag)
            power[k] += real * real + imaginary * imaginary
            real_part[k] += real * real - imaginary * imaginary
            imaginary_part[k] += 2 * real * imaginary
        counts[folds[index]] += 1
