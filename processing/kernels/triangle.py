"""One triangle of a symmetric matrix, in tiles."""

import math
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pairscope.processing.common.arrays import Floats, Integers
from pairscope.processing.common.compiling import kernel
from pairscope.processing.kernels.photon_pairs import add_at

TILE = 64
"""A tile's side. Tiles on the diagonal are stored whole, so that no kernel needs a mask."""
SQUARE_TILES = 8
SQUARE = SQUARE_TILES * TILE
"""Work is cut into squares of tiles, large enough for BLAS to reach its speed."""
SQUARES_PER_PART, FEWEST_PARTS = 8, 24
CACHE_LINE_BYTES = 64


def aligned(
    shape: tuple[int, ...], dtype: DTypeLike, make: Callable[..., NDArray[Any]] = np.zeros
) -> NDArray[Any]:
    """numpy starts an array anywhere in a cache line, and a vector that spans two lines loads slowly."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = make(size + CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


def tile_count(size: int) -> int:
    side = math.ceil(size / TILE)
    return side * (side + 1) // 2


class Triangle:
    """float64 totals, which hold whole numbers exactly up to 2⁵³.

    Tile (a, b), with a ≤ b, is `tiles[starts[a] + b]`. The squares are dealt into parts, each with a
    lock, so that several threads add to one triangle and none needs a copy.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.tiles: Floats = aligned((tile_count(size), TILE, TILE), np.float64)
        rows = np.arange(math.ceil(size / TILE))
        self.starts = rows * len(rows) - rows * (rows + 1) // 2
        side = math.ceil(size / SQUARE)
        squares = np.ascontiguousarray(np.transpose(np.triu_indices(side)))
        parts = min(len(squares), max(FEWEST_PARTS, len(squares) // SQUARES_PER_PART))
        self.parts: list[Integers] = np.array_split(squares, parts)
        """Each is [squares, 2]: the row and the column of each square."""
        self.locks = [threading.Lock() for _ in self.parts]
        self._part_of = np.zeros((side, side), np.intp)
        for index, (first, second) in enumerate(part.T for part in self.parts):
            self._part_of[first, second] = self._part_of[second, first] = index

    def block(self, rows: Integers, columns: Integers) -> Floats:
        """[rows, columns] of the symmetric matrix."""
        block = np.empty((len(rows), len(columns)))
        _read_block(self.tiles, self.starts, rows, columns, block)
        return block

    def pairs(self, first: Integers, second: Integers) -> Floats:
        """The elements (first[k], second[k])."""
        low, high = np.minimum(first, second), np.maximum(first, second)
        return np.asarray(self.tiles[self.starts[low // TILE] + high // TILE, low % TILE, high % TILE])

    def part_of(self, first: Integers, second: Integers) -> Integers:
        return self._part_of[first // SQUARE, second // SQUARE]

    def add_elements(self, first: Integers, second: Integers, values: Floats) -> None:
        """Of a symmetric matrix, so with both orders of each pair."""
        kept = first // TILE <= second // TILE
        first, second = first[kept], second[kept]
        places = self.starts[first // TILE] + second // TILE, first % TILE, second % TILE
        with ExitStack() as held:
            for lock in self.locks:
                held.enter_context(lock)
            add_at(self.tiles, places, values[kept])

    def add_square(self, row: int, column: int, products: Floats, weight: float) -> None:
        _add_square(self.tiles, self.starts, row * SQUARE_TILES, column * SQUARE_TILES, products, weight)


@kernel
def _read_block(tiles: Floats, starts: Integers, rows: Integers, columns: Integers, block: Floats) -> None:
    # Taking the columns a tile's width at a time keeps a transposed tile in the cache.
    for begin in range(0, len(columns), TILE):
        for row in range(len(rows)):
            for column in range(begin, min(begin + TILE, len(columns))):
                low, high = min(rows[row], columns[column]), max(rows[row], columns[column])
                block[row, column] = tiles[starts[low // TILE] + high // TILE, low % TILE, high % TILE]


@kernel
def _add_square(
    tiles: Floats, starts: Integers, first_a: int, first_b: int, products: Floats, weight: float
) -> None:
    height, width = products.shape
    for top in range(0, height, TILE):
        for left in range(0, width, TILE):
            a, b = first_a + top // TILE, first_b + left // TILE
            if a <= b:
                for row in range(min(TILE, height - top)):
                    source, target = products[top + row, left : left + TILE], tiles[starts[a] + b, row]
                    for column in range(len(source)):
                        target[column] += weight * source[column]
