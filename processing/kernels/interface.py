"""The only way to the hand-written transform and vector code, and to its plain twin."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from pairscope.processing.common.arrays import Floats, Frames, Integers
from pairscope.processing.common.compiling import twins_serve
from pairscope.processing.kernels import (
    band_rows,
    library,
    packed_products,
    row_products,
    strip_products,
    strips,
)
from pairscope.processing.kernels.products import Products
from pairscope.processing.kernels.triangle import Triangle


class Kernels(NamedTuple):
    """Both sets keep the same totals, so a measurement may change between them. Frames are float32."""

    label: str
    add_spectra: Callable[[Floats, Floats, Floats], None]
    """(frames, planes, row_planes): to `spectra.empty_spectra` of either precision, plain or not.

    Give several frames at a time, which share a pass over the totals.
    """
    invert_columns: Callable[[Floats, range, Integers, float], Frames]
    """(totals, planes, rows, scale): some rows of the inverse transform along y, for `spectra.rows_from`.

    One plane is a real spectrum, and two a complex one. The thread's next call may overwrite the result.
    """
    add_row_products: Callable[[Floats, Floats | None, tuple[Integers, Integers], Floats], None]
    """(frames, units, rows, total): Σ aᵀ·b over pairs of rows. Frames are whole multiples of any `units`."""
    add_band: Callable[[Floats, int, Floats, Floats], None]
    """(frames, top, partners, totals): Σ frames[:, top + y, x] · partners[y + i, :, x + j] at [y, i, j, x].

    The partners' rows are whole lines of the cache, with one to spare.
    """
    products_of: Callable[[Frames, float], list[Products]]
    """(terms, weight): weight · Σ d dᵀ of [frames, pixels], which are floats or fit int16."""
    add_products: Callable[[Sequence[Products], Triangle, Integers], None]
    """(products, triangle, squares)"""
    largest_byte: int
    """Whole numbers from 0 up to this are best multiplied as they are, with no level taken off."""


def _either(compiled: Callable[..., Any], twin: Callable[..., Any], *arguments: Any) -> Any:
    return (twin if twins_serve() else compiled)(*arguments)


COMPILED = Kernels(
    "Compiled",
    partial(_either, strip_products.add_spectra, library.add_spectra),
    partial(_either, strips.invert_columns, library.invert_columns),
    partial(_either, row_products.add_row_products, library.add_row_products),
    partial(_either, band_rows.add_band, library.add_band),
    partial(_either, packed_products.products_of, library.products_of),
    packed_products.add_products,
    packed_products.LARGEST_BYTE,
)
SCIPY = Kernels(
    "SciPy",
    library.add_spectra,
    library.invert_columns,
    library.add_row_products,
    library.add_band,
    library.products_of,
    library.add_products,
    127,
)
KERNELS = {"compiled": COMPILED, "scipy": SCIPY}
