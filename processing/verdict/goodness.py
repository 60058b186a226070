"""Whether the double Gaussian describes the peak, the ridge and the beam."""

import math

import numpy as np

from pairscope.processing.common.arrays import Floats, within
from pairscope.processing.correlations.outline import Outline
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.fitting.model import DoubleGaussian
from pairscope.processing.results.figures import Figure

MISFIT_DEVIATIONS, MISFIT_SHARE = 6.0, 0.04
"""A misfit must stand out of the noise, and be this share of the peak: a long run shows every harmless
one.
"""
WIDER_RMS = 1.1
COUPLING_DEVIATIONS, COUPLING_SHARE = 6.5, 0.1


def goodness(fitted: Estimate, outline: Outline) -> tuple[Figure, list[str]]:
    """χ² per degree of freedom, and the codes of the doubts."""
    assert fitted.fit
    assert fitted.cleaned
    assert fitted.at_peak
    assert fitted.ridge_folds is not None
    model, patch, near, noise = fitted.fit.model, fitted.fit.patches[0], fitted.at_peak, fitted.cleaned.noise
    rows, columns = within(patch.window, near.window)
    modelled, seen = patch.model(model), patch.weights > 0
    residuals = patch.cut(fitted.corrected.ridge) - modelled
    residuals, folds = residuals - patch.level(residuals), fitted.ridge_folds
    # The scatter between the folds sets the scale of the noise. With too few, theory does.
    folds = folds - patch.level(folds) if len(folds) else folds
    scale = float(((folds[:, 0] * patch.weights) ** 2).sum() / seen.sum()) or (
        1 if model.y.geometry.mirrored else 0.5
    )
    variance = scale / patch.weights[seen] ** 2 + np.maximum(modelled[0][seen], 0) * noise.coincidence_size
    freedom = max(int(seen.sum()) - 6, 1)
    chi_square = float((residuals[0][seen] ** 2 / variance).sum()) / freedom
    chance = math.sqrt(
        2 / freedom * (1 if model.y.geometry.mirrored else 2) * (1 + 1 / max(len(folds), 1))
    ) * noise.inflation(1.0)
    share = math.sqrt(max(chi_square - 1, 0) * freedom / float((modelled[0][seen] ** 2 / variance).sum()))
    wider = outline.skirts and any(
        (variance.value or 0) > (WIDER_RMS * axis.across_deviation) ** 2
        for variance, axis in zip(outline.variances, (model.y, model.x), strict=True)
    )
    found = {
        "not_gaussian_peak": wider or (chi_square > 1 + MISFIT_DEVIATIONS * chance and share > MISFIT_SHARE),
        "long_tails": wider and not outline.complete,
        "not_gaussian_ridge": len(folds) >= 8
        and _width_changes(model, near.u[rows], near.v[columns], modelled * seen, residuals, folds),
        "not_gaussian_beam": fitted.beams and not fitted.beams.gaussian,
    }
    return Figure(chi_square), [code for code, holds in found.items() if holds]


def _width_changes(
    model: DoubleGaussian, u: Floats, v: Floats, modelled: Floats, residuals: Floats, folds: Floats
) -> bool:
    """Whether the peak is wider under one weight along the ridge than under another."""
    peak = modelled[0]
    for layer, weights in enumerate(model.y.geometry.ridge_weights[1:], 1):
        squares = np.broadcast_to(v**2 if weights[0] == "one" else u[:, None] ** 2, peak.shape)
        widening = (
            peak
            * (squares - np.average(squares, weights=peak**2))
            / (2 * np.average(squares, weights=np.abs(peak)))
        )
        widening /= (widening**2).sum()
        share = float((modelled[layer] * peak).sum() / (peak**2).sum())
        change = float(((residuals[layer] - share * residuals[0]) * widening).sum())
        error = math.hypot(*np.tensordot(folds[:, layer] - share * folds[:, 0], widening, 2))
        if abs(change) > max(COUPLING_DEVIATIONS * error, COUPLING_SHARE * (1 - abs(share)), 0.01):
            return True
    return False
