"""Every routine of `Kernels` in plain NumPy, SciPy and BLAS: the twin of the hand-written ones."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from pairscope.processing.common.arrays import Floats, Frames, Integers
from pairscope.processing.common.buffers import thread_buffer
from pairscope.processing.kernels import spectra
from pairscope.processing.kernels.products import BlasProducts, Products
from pairscope.processing.kernels.triangle import Triangle


def add_spectra(frames: Floats, planes: Floats, row_planes: Floats) -> None:
    shape = frames.shape[1], frames.shape[2]
    height, width = spectra.padded_shape(shape)
    for frame in frames:
        # With a neighbour on each side of the half spectrum.
        rows = fft.fft(frame, width).take(range(-1, width // 2 + 2), axis=1, mode="wrap")
        for totals, spectrum in ((row_planes, rows), (planes, fft.fft(rows, height, axis=0))):
            spectra.add_planes(totals, np.stack(_planes(spectrum, totals.shape[2]), axis=1), shape)


def _planes(spectrum: Frames, count: int) -> list[Floats]:
    left, own, right = spectrum[:, :-2], spectrum[:, 1:-1], spectrum[:, 2:]
    products = [own * own] if count == spectra.PLAIN_PLANES else [own * own, right * left]
    if count == spectra.PLANES:
        above, below = np.roll(own, -1, axis=0), np.roll(own, 1, axis=0)
        products += [above * below, right * left.conj(), above * below.conj()]
    parts = [part for product in products for part in (product.real, product.imag)]
    return parts if count == spectra.ROW_PLANES else [*parts, own.real**2 + own.imag**2]


def invert_columns(totals: Floats, planes: range, rows: Integers, scale: float) -> Frames:
    return np.asarray(fft.ifft(spectra.side_by_side(totals, planes, scale), axis=0)[rows])


def add_row_products(
    frames: Floats, units: Floats | None, rows: tuple[Integers, Integers], total: Floats
) -> None:
    count, _, width = frames.shape
    # One row and all rows take turns, and a buffer that they shared would be made anew each time.
    name = "rows" if len(rows[0]) > 1 else "row"
    first, second = (
        frames.take(side, 1, thread_buffer(f"paired {name} {index}", count, len(side), width), "clip")
        for index, side in enumerate(rows)
    )
    total += first.reshape(-1, width).T @ second.reshape(-1, width)


def add_band(frames: Floats, top: int, partners: Floats, totals: Floats) -> None:
    rows, lines, side, width = totals.shape
    for line, column in np.ndindex(lines, side):
        theirs = partners[line : line + rows, :, column : column + width]
        totals[:, line, column] += np.einsum("fyx,yfx->yx", frames[:, top : top + rows], theirs)


def products_of(terms: Frames, weight: float) -> list[Products]:
    return [BlasProducts(terms, weight=weight)] if len(terms) else []


def add_products(products: Sequence[Products], triangle: Triangle, squares: Integers) -> None:
    for each in products:
        each.add_to(triangle, squares)
