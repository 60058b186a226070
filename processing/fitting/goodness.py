"""How well the double Gaussian describes the peak and the ridge."""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.record import Correlations
from pairscope.processing.fitting.model import DoubleGaussian
from pairscope.processing.fitting.patch import Patch

FEWEST_FOLDS = 8


class Goodness(NamedTuple):
    chi_square: float
    """Per degree of freedom."""
    squared_misfit: Figure
    """Beyond the noise, as a share of the squared peak."""
    width_change: Figure
    """Of the peak's variance along the ridge, as a share."""


def goodness(model: DoubleGaussian, patch: Patch, folds: Floats, record: Correlations) -> Goodness:
    """`folds` are [folds, layers, rows, columns] of the peak's patch."""
    modelled, seen, noise = patch.model(model), patch.precision > 0, record.noise
    residuals, folds = patch.whitened(patch.data - modelled), patch.whitened(folds)
    # Each bin of a minus projection comes twice.
    copies, freedom = 1 if record.geometry.mirrored else 2, max(int(seen.sum()) - 6, 1)
    # The scatter between the folds sets the scale of the noise. With too few, theory does.
    scale = float((folds[:, 0] ** 2).sum() / max(seen.sum(), 1)) or 1 / copies
    peak = modelled * patch.precision
    variance = scale + np.maximum(peak[0], 0) * patch.precision * noise.coincidence_size
    chi_square = float((residuals[0] ** 2 / variance).sum()) / freedom
    chance = math.sqrt(2 / freedom * copies * (1 + 1 / max(len(folds), 1))) * noise.inflation(1.0)
    misfit = Figure(chi_square - 1, chance).times(
        freedom / (float((peak[0] ** 2 / variance).sum()) or math.inf)
    )
    if len(folds) < FEWEST_FOLDS or not peak[0].any():
        return Goodness(chi_square, misfit, Figure(reason="too few frames"))
    u, v = (np.r_[part] - at for part, at in zip(patch.window, model.peak(record.pixels.shape), strict=True))
    changes = [
        _width_change(v**2 if first == "one" else u[:, None] ** 2, layer, peak, residuals, folds)
        for layer, (first, _) in enumerate(patch.layers[1:], 1)
    ]
    return Goodness(chi_square, misfit, max(changes, key=lambda change: change.significance))


def _width_change(squares: Floats, layer: int, peak: Floats, residuals: Floats, folds: Floats) -> Figure:
    """Whether the peak is wider under one weight along the ridge than under none."""
    plain, squares = peak[0], np.broadcast_to(squares, peak[0].shape)
    widening = plain * (squares - np.average(squares, weights=plain**2))
    widening *= 2 * np.average(squares, weights=np.abs(plain)) / ((widening**2).sum() or math.inf)
    share = float((peak[layer] * plain).sum() / (plain**2).sum())
    change = abs(float(((residuals[layer] - share * residuals[0]) * widening).sum()))
    error = math.hypot(*np.tensordot(folds[:, layer] - share * folds[:, 0], widening, 2))
    return Figure(change, error).times(1 / max(1 - abs(share), 0.1))
