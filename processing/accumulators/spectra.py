"""Products of Fourier spectra, from which the projections of C follow.

With F the zero-padded spectrum of a fluctuation frame, and q one frequency step along x or y:

    F(k)²                 ↔  Σ dᵢ dⱼ                      at rᵢ + rⱼ
    F(k + q) F(k − q)     ↔  Σ dᵢ dⱼ cos q·(rᵢ − rⱼ)      at rᵢ + rⱼ
    |F(k)|²               ↔  Σ dᵢ dⱼ                      at rᵢ − rⱼ
    F(k + q) F*(k − q)    ↔  Σ dᵢ dⱼ exp −iq·(rᵢ + rⱼ)    at rᵢ − rⱼ

The weighted sums cost no further transform, and say where along its ridge a correlation peak comes from.
"""

import numpy as np
from scipy import fft

from pairscope.processing.arrays import Floats, Frames, Shape
from pairscope.processing.kernel import kernel

# Planes of the totals. A complex product takes two: real, then imaginary.
SUM, SUM_X, SUM_Y, MINUS_X, MINUS_Y, MINUS = 0, 2, 4, 6, 8, 10
PLANES = 11
ROW_PLANES = 4
"""SUM and SUM_X of each row alone."""
PIECE = 272
"""Frequencies summed at a time. Planes a fixed distance apart let the compiler vectorise all in one loop."""


def padded_shape(shape: Shape) -> Shape:
    """Large enough that no sum or difference of positions wraps around."""
    height, width = (fft.next_fast_len(max(2 * side - 1, 4), real=True) for side in shape)
    return height, width


class SpectrumWorkspace:
    """Buffers for up to `capacity` frames, reused because fresh memory costs more than the transform."""

    def __init__(self, shape: Shape, capacity: int) -> None:
        self._height, self._width = shape
        padded_height, self._padded_width = padded_shape(shape)
        self._rows = np.zeros((capacity, self._height, self._padded_width), np.float32)
        # One more column on each side holds the neighbours k − q and k + q of the outermost frequencies.
        self._spectra = np.empty((capacity, padded_height, self._padded_width // 2 + 3), np.complex64)

    def add_products(self, frames: Floats, planes: Floats, row_planes: Floats) -> None:
        """Add to `planes` [ky, PLANES, kx] and `row_planes` [y, ROW_PLANES, kx]."""
        rows, spectra = self._rows[: len(frames)], self._spectra[: len(frames)]
        rows[:, :, : self._width] = frames
        _lay_out_rows(fft.rfft(rows), self._padded_width, spectra, row_planes)
        _add_plane_products(fft.fft(spectra, axis=1, overwrite_x=True), planes)


@kernel
def _lay_out_rows(rows: Frames, padded_width: int, spectra: Frames, row_planes: Floats) -> None:
    count, height, frequencies = rows.shape
    partial = np.empty(ROW_PLANES * PIECE, np.float32)
    for y in range(height):
        for frame in range(count):
            for k in range(frequencies):
                spectra[frame, y, k + 1] = rows[frame, y, k]
            spectra[frame, y, 0] = np.conj(rows[frame, y, 1])
            spectra[frame, y, frequencies + 1] = np.conj(rows[frame, y, padded_width - frequencies])
        for start in range(0, frequencies, PIECE):
            partial[:] = 0
            for frame in range(count):
                row = spectra[frame, y, start:]
                for k in range(min(PIECE, frequencies - start)):
                    _add_complex(partial, SUM, k, row[k + 1] * row[k + 1])
                    _add_complex(partial, SUM_X, k, row[k + 2] * row[k])
            _fold(partial, row_planes[y], start)
    for frame in range(count):
        spectra[frame, height:].reshape(-1)[:] = 0


@kernel
def _add_plane_products(spectra: Frames, planes: Floats) -> None:
    count, height, _ = spectra.shape
    partial, frequencies = np.empty(PLANES * PIECE, np.float32), planes.shape[2]
    for ky in range(height):
        for start in range(0, frequencies, PIECE):
            partial[:] = 0
            for frame in range(count):
                row = spectra[frame, ky, start:]
                above, below = spectra[frame, (ky + 1) % height, start:], spectra[frame, ky - 1, start:]
                for k in range(min(PIECE, frequencies - start)):
                    left, here, right, up, down = row[k], row[k + 1], row[k + 2], above[k + 1], below[k + 1]
                    _add_complex(partial, SUM, k, here * here)
                    _add_complex(partial, SUM_X, k, right * left)
                    _add_complex(partial, SUM_Y, k, up * down)
                    _add_complex(partial, MINUS_X, k, right * left.conjugate())
                    _add_complex(partial, MINUS_Y, k, up * down.conjugate())
                    partial[MINUS * PIECE + k] += here.real * here.real + here.imag * here.imag
            _fold(partial, planes[ky], start)


@kernel
def _add_complex(partial: Floats, plane: int, k: int, value: complex) -> None:
    partial[plane * PIECE + k] += value.real
    partial[(plane + 1) * PIECE + k] += value.imag


@kernel
def _fold(partial: Floats, total: Floats, start: int) -> None:
    for plane in range(len(total)):
        source, target = partial[plane * PIECE :], total[plane, start : start + PIECE]
        for k in range(len(target)):
            target[k] += source[k]
