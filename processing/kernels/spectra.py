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

from pairscope.processing.common.arrays import Floats, Frames, Integers, Shape

WIDTH = 48
"""The totals lie in strips of so many lanes: three vectors."""
USED = WIDTH - 2
"""The frequencies along x that a strip holds. The lane on each side of them means nothing in the totals."""

# Planes of the totals. A complex product takes two: real, then imaginary.
SUM, SUM_X, SUM_Y, MINUS_X, MINUS_Y, MINUS = 0, 2, 4, 6, 8, 10
PLANES = 11
ROW_PLANES = 4
"""SUM and SUM_X of each row alone."""
PLAIN_PLANES = 3
"""Without the weighted sums, for frames and rows alike: F² takes two, and |F|² the last."""
SPECTRA = ("planes", "row_planes")
"""The names of the two totals."""


def padded_shape(shape: Shape) -> Shape:
    """Large enough that no sum or difference of positions wraps around."""
    height, width = (fft.next_fast_len(max(2 * side - 1, 4), real=True) for side in shape)
    return height, width


def empty_spectra(shape: Shape, dtype: Any, *leading: int, plain: bool = False) -> dict[str, Floats]:
    """The `SPECTRA` as [strip, ky or y, plane, WIDTH]: scattered totals take twice as long to add to."""
    height, width = padded_shape(shape)
    strips, planes = -(-(width // 2 + 1) // USED), (PLAIN_PLANES,) * 2 if plain else (PLANES, ROW_PLANES)
    return {
        name: np.zeros((*leading, strips, rows, count, WIDTH), dtype)
        for name, rows, count in zip(SPECTRA, (height, shape[0]), planes, strict=True)
    }


def _strips_of(totals: Floats, shape: Shape) -> list[Floats]:
    """Views that, side by side, give [ky or y, plane, kx]."""
    frequencies = padded_shape(shape)[1] // 2 + 1
    return [
        strip[..., 1 : 1 + min(USED, frequencies - index * USED)]
        for index, strip in enumerate(np.moveaxis(totals, -4, 0))
    ]


def joined_planes(totals: Floats, shape: Shape, dtype: Any) -> Floats:
    """As files hold them: [..., ky or y, plane, kx]."""
    return np.concatenate(_strips_of(totals, shape), axis=-1, dtype=dtype)


def add_planes(totals: Floats, planes: Floats, shape: Shape) -> None:
    """`planes` are laid out like `joined_planes`."""
    for index, strip in enumerate(_strips_of(totals, shape)):
        strip += planes[..., index * USED : (index + 1) * USED]


def set_planes(totals: Floats, planes: Floats, shape: Shape) -> None:
    totals[...] = 0
    add_planes(totals, planes, shape)


def of_bins(
    at_sums: Floats, at_differences: Floats, within_rows: Floats, shape: Shape
) -> tuple[Floats, Floats]:
    """The `SPECTRA`, laid out like `joined_planes`, from the projections as [layer, y, x].

    The sums are weighted by 1, cos x and cos y, and those `within_rows` by 1 and cos x. The differences are
    weighted by 1, cos x, −sin x, cos y and −sin y. They begin at y₂ − y₁ = 0, and hold both orders of a pair.
    With only the first layer of each, the spectra are plain.
    """
    (height, width), plain = padded_shape(shape), len(at_sums) == 1
    planes = np.empty((height, PLAIN_PLANES if plain else PLANES, width // 2 + 1))
    row_planes = np.zeros((shape[0], PLAIN_PLANES if plain else ROW_PLANES, width // 2 + 1))
    for index, image in zip((SUM, SUM_X, SUM_Y), at_sums, strict=False):
        spectrum = fft.rfft2(image, (height, width))
        planes[:, index], planes[:, index + 1] = spectrum.real, spectrum.imag
    for index, lines in zip((SUM, SUM_X), fft.rfft(within_rows, width), strict=False):
        row_planes[:, index], row_planes[:, index + 1] = lines.real, lines.imag
    from_origin = np.exp(2j * np.pi * (shape[1] - 1) * fft.rfftfreq(width))
    for index, image in zip((-1, MINUS_X, MINUS_X + 1, MINUS_Y, MINUS_Y + 1), at_differences, strict=False):
        # The real part adds the mirror image.
        planes[:, index] = fft.fft(fft.rfft(image, width) * from_origin, height, axis=0).real
    return planes, row_planes


def side_by_side(totals: Floats, planes: range, scale: float) -> Frames:
    """As complex [ky or y, strip, USED]. One of the `planes` is a real spectrum, and two a complex one."""
    joined = np.zeros((totals.shape[1], len(totals), USED), np.result_type(totals, np.complex64))
    for part, plane in zip((joined.real, joined.imag), planes, strict=False):
        np.multiply(totals[:, :, plane, 1:-1].swapaxes(0, 1), scale, out=part)
    return joined


def rows_from(spectra: Frames, length: int) -> Floats:
    """Rows of an image, from their half spectra as [row, strip, USED]."""
    lines = spectra.reshape(len(spectra), spectra.shape[1] * USED)
    return np.asarray(fft.irfft(lines[:, : length // 2 + 1], length))


def columns_of(totals: Floats, plane: int, length: int, columns: Integers) -> Floats:
    """A few whole columns of the image of a real spectrum, for far less than all of them would cost."""
    frequencies = np.arange(len(totals) * USED).reshape(-1, USED, 1)
    # Each frequency but the first and the last stands for its negative too.
    weights = (frequencies <= length / 2) * np.where(2 * frequencies % length, 2.0, 1.0) / length
    turns = weights * np.exp(2j * np.pi / length * frequencies * columns)
    sums = (totals[:, :, plane, 1:-1] @ turns.view(float).astype(totals.dtype)).sum(axis=0)
    return np.asarray(fft.ifft(sums[:, ::2] + 1j * sums[:, 1::2], axis=0).real)
