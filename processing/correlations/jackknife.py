"""The delete-one-fold jackknife, linearised so that nothing is fitted again."""

from collections.abc import Callable

import numpy as np

from pairscope.processing.accumulators.bins import stacked
from pairscope.processing.accumulators.folds import LAYERS, Excerpt, neighbourhood_radius
from pairscope.processing.accumulators.projections import Projections
from pairscope.processing.common.arrays import Floats, around
from pairscope.processing.correlations.cleaning import Cleaned
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.peak_shape import PeakShape

FEWEST_FOLDS = 4

Shifts = Callable[[list[Excerpt]], list[Floats]]
"""Gives [folds, rows, columns] for each excerpt. The squares of a linear function add up to its variance."""


def fold_shifts(projections: Projections, cuts: list[Excerpt]) -> list[Floats]:
    folds = projections.read_folds(cuts)
    used = np.flatnonzero(folds.counts)
    used = used if len(used) >= FEWEST_FOLDS else used[:0]
    counts = folds.counts[used, None, None]
    scale = np.sqrt(counts / (max(len(used) - 1, 1) * projections.count))
    return [
        scale * (totals[used] / counts - totals[used].sum(axis=0, dtype=float) / max(counts.sum(), 1))
        for totals in folds.totals
    ]


def steadied_shifts(plain: Shifts, cleaned: Cleaned, peak: PeakShape, cuts: list[Excerpt]) -> list[Floats]:
    """Each fold has a flicker of its own strength, which would have been taken off it."""
    kind = peak.geometry.peaked
    window = around(peak.single.bin, neighbourhood_radius(peak.width_px), cleaned.views.minus.shape)
    at_peak, *shifts = plain([Excerpt(LAYERS[kind][0], window), *cuts])
    flicker = stacked(cleaned.shapes.columns(kind), window)
    bins = Neighbourhood(window, flicker[0], cleaned.noise.deviation(kind)[window].astype(float))
    solver = bins.solver(np.concatenate([flicker, peak.columns(window)]))[: len(flicker)]
    shares = np.tensordot(at_peak, solver, ((1, 2),) * 2)
    return [
        folds - np.tensordot(shares, stacked(cleaned.shapes.layer(cut.layer), cut.window), 1)
        for folds, cut in zip(shifts, cuts, strict=True)
    ]
