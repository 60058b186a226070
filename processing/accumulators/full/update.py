"""A batch on its way into a triangle."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Integers
from pairscope.processing.common.compiling import kernel
from pairscope.processing.kernels.interface import COMPILED, Kernels
from pairscope.processing.kernels.products import Products
from pairscope.processing.kernels.triangle import SQUARE, Triangle


class Update:
    """Adds part by part. Until the last is in, reading leaves the batch out, and so need not wait."""

    def __init__(
        self, triangle: Triangle, products: Sequence[Products] = (), kernels: Kernels = COMPILED
    ) -> None:
        self._triangle, self._products, self._kernels = triangle, list(products), kernels
        self._added = np.zeros(len(triangle.parts), bool)

    def finish(
        self, threads: int, between: Callable[[], None] | None = None, begin: Callable[[], None] | None = None
    ) -> None:
        """`between` is called now and then while nothing is being added. If it raises, call this again."""
        with ThreadPoolExecutor(threads, "pairscope-full", begin) as pool:
            # Parts that another thread is adding to are left for last, or threads would queue up in a row.
            for wait in (False, True) if self._products else ():
                parts = np.flatnonzero(~self._added).tolist()
                step = threads if between else max(len(parts), 1)
                for start in range(0, len(parts), step):
                    if between:
                        between()
                    some = parts[start : start + step]
                    list((pool.map if threads > 1 else map)(partial(self._add, wait=wait), some))
        self._products = []

    def _add(self, part: int, wait: bool) -> None:
        lock = self._triangle.locks[part]
        if lock.acquire(wait):
            try:
                self._kernels.add_products(self._products, self._triangle, self._triangle.parts[part])
            finally:
                lock.release()
            self._added[part] = True

    def block(self, rows: Integers, columns: Integers) -> Floats:
        block = self._triangle.block(rows, columns)
        # A square's width at a time, the terms stay in the cache and untouched squares are passed over.
        for start in range(0, len(columns) if self._products else 0, SQUARE):
            some = columns[start : start + SQUARE]
            ahead = self._added[self._triangle.part_of(rows[:, None], some)]
            for products in self._products if ahead.any() else ():
                batch = _columns(products.left, rows).T @ _columns(products.right, some)
                block[:, start : start + SQUARE] -= ahead * (products.weight * batch)
        return block

    def pairs(self, first: Integers, second: Integers) -> Floats:
        values = self._triangle.pairs(first, second)
        ahead = self._added[self._triangle.part_of(first, second)]
        first, second = first[ahead].astype(np.uint32), second[ahead].astype(np.uint32)
        for products in self._products:
            values[ahead] -= products.weight * _pair_products(products.left, products.right, first, second)
        return values


def _columns(terms: Frames, pixels: Integers) -> Floats:
    in_a_row = bool((np.diff(pixels) == 1).all())
    chosen = terms[:, pixels[0] : pixels[-1] + 1] if in_a_row else terms.take(pixels, axis=1)
    return chosen.astype(np.result_type(terms.dtype, np.float32), copy=False)


@kernel
def _pair_products(left: Frames, right: Frames, first: Integers, second: Integers) -> Floats:
    sums = np.zeros(len(first))
    # Short stretches of the lists stay in the cache from frame to frame.
    for begin in range(0, len(first), 1024):
        i, j, stretch = first[begin : begin + 1024], second[begin : begin + 1024], sums[begin : begin + 1024]
        for frame in range(len(left)):
            a, b = left[frame], right[frame]
            for pair in range(len(stretch)):
                stretch[pair] += a[i[pair]] * b[j[pair]]
    return sums
