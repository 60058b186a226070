"""Array type names shared by every layer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Frames = NDArray[Any]
"""[frames, rows, columns] of any real dtype."""

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Shape = tuple[int, int]
"""(rows, columns)"""

Window = tuple[slice, slice]
EVERYTHING: Window = slice(None), slice(None)


def around(middle: tuple[int, int], radius: int, shape: tuple[int, ...]) -> Window:
    """The bins of an image that lie within so many of one."""
    rows, columns = (
        slice(min(max(at - radius, 0), side), min(max(at + radius + 1, 0), side))
        for at, side in zip(middle, shape, strict=True)
    )
    return rows, columns


def holds(outer: Window, inner: Window) -> bool:
    return all(
        whole.start <= part.start and part.stop <= whole.stop
        for whole, part in zip(outer, inner, strict=True)
    )


def within(inner: Window, outer: Window) -> Window:
    """Where one window lies in another that holds it."""
    rows, columns = (
        slice(part.start - whole.start, part.stop - whole.start)
        for part, whole in zip(inner, outer, strict=True)
    )
    return rows, columns
