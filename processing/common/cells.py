"""Images in coarse cells, which average the shot noise away."""

import numpy as np

from pairscope.processing.common.arrays import Floats, Shape


def cell_size(shape: Shape, cells: int) -> int:
    return max(min(max(shape) // cells, min(shape) // 4), 1)


def coarse(images: Floats, cells: int) -> Floats:
    """Means over square cells of the last two axes. What is left over at the far edges is dropped."""
    *others, height, width = images.shape
    size = cell_size((height, width), cells)
    rows, columns = height // size, width // size
    strips = images[..., : rows * size, : columns * size].reshape(*others, rows, size, -1).sum(axis=-2)
    return np.asarray(strips.reshape(*others, rows, columns, size).sum(axis=-1) / size**2)
