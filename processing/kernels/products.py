"""A batch's Σ d dᵀ, on its way into a triangle."""

from typing import Protocol

from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.kernels.triangle import SQUARE, Triangle


class Products(Protocol):
    """weight · leftᵀ·right, of two arrays [frames, pixels]."""

    left: Frames
    right: Frames
    weight: float

    def add_to(self, triangle: Triangle, squares: Integers) -> None: ...


class BlasProducts:
    """In the precision of the terms, or in double, which is exact, if they are whole numbers."""

    def __init__(self, left: Frames, right: Frames | None = None, weight: float = 1.0) -> None:
        self.left, self.right, self.weight = left, left if right is None else right, float(weight)

    def add_to(self, triangle: Triangle, squares: Integers) -> None:
        dtype = self.left.dtype if self.left.dtype.kind == "f" else float
        for row, column in squares.tolist():
            # For floats these are views, so numpy calls `syrk` for the squares on the diagonal.
            first = self.left[:, row * SQUARE : (row + 1) * SQUARE].astype(dtype, copy=False)
            second = self.right[:, column * SQUARE : (column + 1) * SQUARE].astype(dtype, copy=False)
            triangle.add_square(row, column, first.T @ second, self.weight)
