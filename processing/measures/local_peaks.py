"""The peak's width and place in each cell of the frame."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pairscope.processing.common.arrays import Floats

POOLING_CELLS = (0.0, 0.7, 1.4, 2.8)
"""Cells are averaged with their neighbours, ever more widely, until the bright ones are good enough."""
GOOD_SNR, LEAST_SNR = 20.0, 8.0
STEPS = 8


class LocalPeaks(NamedTuple):
    """[2, cell rows, cell columns] for y and x, in pixels. NaN where the pairs are too few."""

    offsets: Floats
    deviations: Floats


def fit_cells(cells: Floats, start: Floats, symmetric: bool) -> LocalPeaks:
    """Upright Gaussians. `start` is the whole peak's δy, δx and two deviations."""
    side = cells.shape[-1]
    places = np.indices((side, side)).reshape(2, -1) - side // 2
    for pooling in POOLING_CELLS:
        totals, pairs = ndimage.gaussian_filter(cells, pooling, mode="constant", axes=(1, 2)).reshape(
            2, -1, side**2
        )
        whitened, root = totals / np.sqrt(np.maximum(pairs, 1e-9)), np.sqrt(pairs)
        shapes = np.tile(start, (len(totals), 1))
        snr = _snr(whitened, root * _gaussians(places, shapes)[0])
        if np.quantile(snr, 0.9) >= GOOD_SNR:
            break
    lit = np.flatnonzero(snr > LEAST_SNR / 2)
    whitened, root, shapes = whitened[lit], root[lit], shapes[lit]
    free = [2, 3] if symmetric else [0, 1, 2, 3]
    for _ in range(STEPS):
        shape, slopes = _gaussians(places, shapes)
        design = np.concatenate([shape[:, None], slopes[:, free]], axis=1) * root[:, None]
        normal = design @ design.swapaxes(1, 2) + 1e-9 * np.eye(design.shape[1])
        shares = np.linalg.solve(normal, design @ whitened[..., None])[..., 0]
        steps = np.clip(shares[:, 1:] / np.maximum(shares[:, :1], 1e-300), -0.4, 0.4)
        shapes[:, free] += steps * np.tile(shapes[:, 2:], 2)[:, free]
    good = (_snr(whitened, root * _gaussians(places, shapes)[0]) > LEAST_SNR) & (np.abs(steps) < 0.05).all(
        axis=1
    )
    # A peak that reaches the band's edge may go on beyond it.
    good &= (np.abs(shapes[:, :2]) + shapes[:, 2:] < side / 2).all(axis=1)
    found = np.full((len(totals), 4), np.nan)
    found[lit[good]] = shapes[good]
    return LocalPeaks(*found.T.reshape(2, 2, *cells.shape[1:3]))


def _gaussians(places: Floats, shapes: Floats) -> tuple[Floats, Floats]:
    """[cells, bins], and its slopes for steps counted in deviations."""
    reduced = (places - shapes[:, :2, None]) / shapes[:, 2:, None]
    shape = np.exp(-0.5 * (reduced**2).sum(axis=1))
    return shape, np.concatenate([reduced, reduced**2], axis=1) * shape[:, None]


def _snr(data: Floats, shape: Floats) -> Floats:
    """Of the shape's height, by the scatter of what it leaves."""
    overlap = (data * shape).sum(axis=1) / np.maximum(np.linalg.norm(shape, axis=1), 1e-300)
    scatter = np.maximum((data**2).sum(axis=1) - overlap**2, 1e-300) / np.maximum(
        (data != 0).sum(axis=1) - 1, 1
    )
    return np.asarray(np.where((data != 0).sum(axis=1) > 6, overlap / np.sqrt(scatter), 0))
