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
    partial = np.empty((ROW_PLANES, frequencies), np.float32)
    for y in range(height):
        partial[:] = 0
        for frame in range(count):
            source, row = rows[frame, y], spectra[frame, y]
            for k in range(frequencies):
                row[k + 1] = source[k]
            row[0] = np.conj(source[1])
            row[frequencies + 1] = np.conj(source[padded_width - frequencies])
            _add_product(row[1:], row[1:], partial[SUM], partial[SUM + 1])
            _add_product(row[2:], row, partial[SUM_X], partial[SUM_X + 1])
        _fold(partial, row_planes[y])
    for frame in range(count):
        spectra[frame, height:].reshape(-1)[:] = 0


@kernel
def _add_plane_products(spectra: Frames, planes: Floats) -> None:
    count, height, _ = spectra.shape
    partial = np.empty(planes.shape[1:], np.float32)
    for ky in range(height):
        partial[:] = 0
        for frame in range(count):
            row = spectra[frame, ky]
            above, below = spectra[frame, (ky + 1) % height][1:], spectra[frame, ky - 1][1:]
            _add_product(row[1:], row[1:], partial[SUM], partial[SUM + 1])
            _add_product(row[2:], row, partial[SUM_X], partial[SUM_X + 1])
            _add_product(above, below, partial[SUM_Y], partial[SUM_Y + 1])
            _add_conjugate_product(row[2:], row, partial[MINUS_X], partial[MINUS_X + 1])
            _add_conjugate_product(above, below, partial[MINUS_Y], partial[MINUS_Y + 1])
            _add_power(row[1:], partial[MINUS])
        _fold(partial, planes[ky])


@kernel
def _add_product(a: Frames, b: Frames, real: Floats, imaginary: Floats) -> None:
    for k in range(len(real)):
        p, q = a[k], b[k]
        real[k] += p.real * q.real - p.imag * q.imag
        imaginary[k] += p.real * q.imag + p.imag * q.real


@kernel
def _add_conjugate_product(a: Frames, b: Frames, real: Floats, imaginary: Floats) -> None:
    for k in range(len(real)):
        p, q = a[k], b[k]
        real[k] += p.real * q.real + p.imag * q.imag
        imaginary[k] += p.imag * q.real - p.real * q.imag


@kernel
def _add_power(a: Frames, power: Floats) -> None:
    for k in range(len(power)):
        power[k] += a[k].real * a[k].real + a[k].imag * a[k].imag


@kernel
def _fold(partial: Floats, total: Floats) -> None:
    for plane in range(partial.shape[0]):
        for k in range(partial.shape[1]):
            total[plane, k] += partial[plane, k]
