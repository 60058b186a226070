"""What smear and blur take from the variance of a pattern, by moving charge from one cell to the next.

A sensor that shares each electron between pixels i and j gives them a covariance Nᵢⱼ. A pattern w then loses
½·Σ Nᵢⱼ·(wᵢ − wⱼ)² of the variance that it would have had.
"""

import numpy as np
from scipy import fft

from pairscope.processing.common.arrays import Floats, Mask
from pairscope.processing.common.cell_grid import CellGrid
from pairscope.processing.correlations.patterns import WaveNoise


def spreading_loss(grid: CellGrid, kernel: Floats, per_light: float, charge: Floats, kept: Mask) -> WaveNoise:
    """`kernel` is Nᵢⱼ for a unit of charge. The brighter of two pixels counts, to be safe."""
    (rows, columns), reach = grid.shape, np.array(kernel.shape) // 2
    used = np.zeros(kept.shape, bool)
    used[grid.window] = kept[grid.window]
    padding = [(each, each) for each in reach]
    around, around_used = np.pad(charge, padding, mode="edge"), np.pad(used, padding)
    own, y, x = charge[grid.window], *(np.arange(side * grid.size) for side in grid.shape)
    minus, plus = np.zeros((2, rows, columns))
    for dy, dx in np.argwhere(kernel) - reach:
        theirs = np.ix_(y + grid.top + reach[0] + dy, x + grid.left + reach[1] + dx)
        shared = kernel[reach[0] + dy, reach[1] + dx] * np.maximum(own, around[theirs])
        # A masked pixel may be stuck high, but its neighbour cannot lose more than it has.
        shared = np.where(around_used[theirs], shared, np.minimum(shared, per_light * np.maximum(own, 0)))
        shared *= used[grid.window]
        mine, other = (y // grid.size, x // grid.size), ((y + dy) // grid.size, (x + dx) // grid.size)
        for partner, weights in ((mine, shared), (other, -shared * around_used[theirs])):
            for image, sign in ((minus, -1), (plus, 1)):
                at_y, at_x = (
                    (a + sign * b) % side for a, b, side in zip(mine, partner, grid.shape, strict=True)
                )
                places = (at_y[:, None] * columns + at_x).ravel()
                image += np.bincount(places, weights.ravel(), image.size).reshape(image.shape)
    return WaveNoise(fft.rfft2(minus).real, fft.rfft2(plus))
