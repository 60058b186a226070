"""How much of the direct image the pairs make up."""

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.cells import cell_size, coarse

CELLS = (24, 12, 6)
"""Ever coarser, until enough of them show the pairs clearly."""
CLEAR_SNR, FEWEST_CLEAR = 10.0, 4
TOLERANCE = 0.03
"""Cells whose share of pairs is within this of the highest count as free of stray light."""
TOO_FEW = "it needs more frames, or a part of the frame that is dimmer than the rest"


def light_per_pair_signal(light: Floats, pairs: Floats, variance: Floats, dark_known: bool) -> float | str:
    """The factor from the pair image to the direct one, or why it cannot be known.

    Stray light only ever lowers the pairs' share, so the cells with the highest share give the factor.
    """
    known = np.isfinite(pairs)
    images = np.stack([known, light, pairs, variance], dtype=np.float32)
    images[:, ~known] = 0
    for cells in CELLS:
        filled, *means = (image.ravel() for image in coarse(images, cells))
        level, signal, noise = (mean[filled > 0.7] / filled[filled > 0.7] for mean in means)
        if len(level) < 2 * FEWEST_CLEAR:
            break
        noise = noise / cell_size((len(light), light.shape[1]), cells) ** 2
        # The dimmest cells stand for the sensor's level, and for any even light.
        dim = level <= np.quantile(level, 0.15)
        if not (dark_known and level[dim].mean() > 0.5 * np.quantile(level, 0.85)):
            level, signal = level - level[dim].mean(), signal - signal[dim].mean()
            noise = noise + noise[dim].mean() / dim.sum()
        clear = (signal > CLEAR_SNR * np.sqrt(noise)) & (signal > 0.2 * signal.max()) & (level > 0)
        if clear.sum() >= FEWEST_CLEAR:
            return 1 / _highest_cluster(signal[clear] / level[clear], np.sqrt(noise[clear]) / level[clear])
    return TOO_FEW


def _highest_cluster(shares: Floats, errors: Floats) -> float:
    errors = np.hypot(errors, TOLERANCE * shares)
    share = float((shares - 2 * errors).max())
    for _ in range(8):
        members = shares + 2.5 * errors >= share
        share = float(np.average(shares[members], weights=(errors[members] / shares[members]) ** -2.0))
    return share
