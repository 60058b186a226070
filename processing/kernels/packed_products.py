"""The hand-written ways of adding Σ d dᵀ to a triangle, and the choice between them.

All release the GIL: the kernels are compiled so, and numpy's matmul does around its call to BLAS.
"""

from collections.abc import Sequence

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Integers
from pairscope.processing.common.compiling import kernel
from pairscope.processing.kernels import vector_kernels
from pairscope.processing.kernels.products import BlasProducts, Products
from pairscope.processing.kernels.triangle import SQUARE, TILE, Triangle
from pairscope.processing.kernels.vector_kernels import (
    BYTES,
    COUNTS,
    CROSSED,
    DOUBLES,
    NO_LAYER,
    SHORTS,
    SIGNS,
    TOP_BYTE,
    Layer,
)

SPARSE_SHARE = 0.01 if vector_kernels.HAS_VECTOR_POPCOUNT else 0.02
"""Where fewer terms than this are not zero, visiting their pairs beats the popcount."""
SPARSE_SAMPLE = 7
"""One frame in so many is looked at to tell."""
FEWEST_SHORT_FRAMES = 128
"""If the sums of so few frames overflow 32 bits, the passes over the triangle cost more than BLAS."""
LARGEST_BYTE = TOP_BYTE if vector_kernels.HAS_SHORTS else 1
LAYERS = 4
"""So many packed products share a pass over the triangle: all that a batch of windows has."""


class PackedProducts:
    def __init__(self, terms: Frames, method: int, weight: float = 1.0) -> None:
        self.left = self.right = terms
        self.weight = float(weight)
        self.layer = vector_kernels.pack(terms, method, self.weight)

    def add_to(self, triangle: Triangle, squares: Integers) -> None:
        _add_layers([self.layer], triangle, squares)


class SparseProducts:
    def __init__(self, terms: Integers, weight: float) -> None:
        self.left = self.right = terms
        self.weight, self._events = weight, _list_events(terms, int(np.count_nonzero(terms)))

    def add_to(self, triangle: Triangle, squares: Integers) -> None:
        _add_events(*self._events, self.weight, squares, triangle.tiles, triangle.starts)


def add_products(products: Sequence[Products], triangle: Triangle, squares: Integers) -> None:
    _add_layers([each.layer for each in products if isinstance(each, PackedProducts)], triangle, squares)
    for each in products:
        if not isinstance(each, PackedProducts):
            each.add_to(triangle, squares)


def _add_layers(layers: list[Layer], triangle: Triangle, squares: Integers) -> None:
    for start in range(0, len(layers), LAYERS):
        # Always as many, since numba compiles anew for each length of a tuple.
        some = (*layers[start:], *[NO_LAYER] * LAYERS)[:LAYERS]
        vector_kernels.add_squares(some, squares, triangle.tiles, triangle.starts)


def products_of(terms: Frames, weight: float = 1.0) -> list[Products]:
    """The quickest exact way for whole numbers, and BLAS for float32."""
    if not len(terms):
        return []
    if terms.dtype == np.float64:
        return [PackedProducts(terms, DOUBLES, weight)]
    if terms.dtype.kind == "f":
        return [BlasProducts(terms, weight=weight)]
    terms = terms if terms.dtype == np.uint8 else terms.astype(np.int16, copy=False)
    if np.count_nonzero(terms[::SPARSE_SAMPLE]) < SPARSE_SHARE * terms[::SPARSE_SAMPLE].size:
        return [SparseProducts(terms, weight)]
    lowest, highest = 0 if terms.dtype == np.uint8 else terms.min(), terms.max()
    if lowest >= -1 and highest <= 1:
        return [PackedProducts(terms, SIGNS if lowest < 0 else COUNTS, weight)]
    if vector_kernels.HAS_SHORTS and lowest >= 0 and highest <= TOP_BYTE:
        crossed = vector_kernels.CROSSING_PAYS and 2 * int(highest) <= TOP_BYTE
        return [PackedProducts(terms, CROSSED if crossed else BYTES, weight)]
    # By Cauchy and Schwarz, no sum of products exceeds the largest sum of squares.
    if vector_kernels.HAS_SHORTS and (largest := _largest_sum_of_squares(terms)) < 2**31:
        return [PackedProducts(terms, SHORTS, weight)]
    if vector_kernels.HAS_SHORTS and largest * FEWEST_SHORT_FRAMES < 2**30 * len(terms):
        return products_of(terms[: len(terms) // 2], weight) + products_of(terms[len(terms) // 2 :], weight)
    return [BlasProducts(terms.astype(np.float32), weight=weight)]


@kernel
def _largest_sum_of_squares(terms: Integers) -> int:
    sums = np.zeros(terms.shape[1], np.int64)
    for frame in terms:
        for pixel in range(len(frame)):
            sums[pixel] += frame[pixel] * frame[pixel]
    return int(sums.max())


@kernel
def _list_events(terms: Integers, count: int) -> tuple[Integers, Integers, Integers]:
    """Pixels and values, square by square and in each frame by frame, and where each such list begins."""
    frames, size = terms.shape
    pixels, values = np.empty(count + 1, np.uint32), np.empty(count + 1, np.int16)
    bounds = np.empty((-(-size // SQUARE), frames + 1), np.int64)
    event = 0
    for square in range(len(bounds)):
        for frame in range(frames):
            bounds[square, frame] = event
            for begin in range(square * SQUARE, min((square + 1) * SQUARE, size), 16):
                group, seen = terms[frame, begin : begin + 16], 0
                for place in range(len(group)):
                    seen |= group[place]
                for place in range(len(group) if seen else 0):
                    # Writing always and advancing sometimes spares a branch that cannot be predicted.
                    pixels[event], values[event] = begin + place, group[place]
                    event += group[place] != 0
        bounds[square, frames] = event
    return pixels, values, bounds


@kernel
def _add_events(
    pixels: Integers,
    values: Integers,
    bounds: Integers,
    weight: float,
    squares: Integers,
    tiles: Floats,
    starts: Integers,
) -> None:
    for index in range(len(squares)):
        rows, columns = bounds[squares[index, 0]], bounds[squares[index, 1]]
        for frame in range(len(rows) - 1):
            for first in range(rows[frame], rows[frame + 1]):
                a, row, value = pixels[first] // TILE, pixels[first] % TILE, weight * values[first]
                for second in range(columns[frame], columns[frame + 1]):
                    b = pixels[second] // TILE
                    if a <= b:
                        tiles[starts[a] + b, row, pixels[second] % TILE] += value * values[second]
