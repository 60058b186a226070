"""Bins of one projection, and what the double Gaussian would show there through the pixels' weights."""

import numpy as np

from pairscope.processing.accumulators.bins import stacked
from pairscope.processing.accumulators.folds import LAYERS, Excerpt, fitted_radius
from pairscope.processing.common.arrays import Floats, around
from pairscope.processing.correlations.neighbourhood import polynomials
from pairscope.processing.correlations.record import Correlations, PairPeak
from pairscope.processing.fitting.model import DoubleGaussian, ProjectedModel
from pairscope.processing.fitting.weighing import Weighing


class Patch:
    """Each layer has a background of its own: a level, or a smooth one where the light is unsteady."""

    def __init__(
        self,
        record: Correlations,
        peak: PairPeak,
        weighing: Weighing | None,
        guess: DoubleGaussian,
        at_peak: bool,
    ) -> None:
        geometry, shape, views = record.geometry, record.pixels.shape, record.corrected
        kind = geometry.peaked if at_peak else geometry.other.peaked
        self.layers = geometry.ridge_weights[: None if at_peak else 1]
        deviations = (
            guess.blurred_deviations()
            if at_peak
            else [axis.along_precision**-0.5 for axis in (guess.y, guess.x)]
        )
        middle = peak.shape.single.bin if at_peak else guess.hump(shape)
        rows, columns = (
            around(middle, fitted_radius(deviation), views.minus.shape)[axis]
            for axis, deviation in enumerate(deviations)
        )
        self.window = rows, columns
        self.excerpts = [Excerpt(layer, self.window) for layer in LAYERS[kind][: len(self.layers)]]
        self.precision = 1 / record.noise.deviation(kind)[self.window].astype(float)
        data = stacked(views.ridge if at_peak else [views.across_rows(kind)], self.window).astype(float)
        if not at_peak:
            # In dim light chance leaves the outer bins empty, and one pair there would outweigh all others.
            own_noise = max(float(record.noise.of_coincidences(data[0]).max()), 0)
            self.precision /= np.sqrt(1 + own_noise * self.precision**2)
        self.data = data / (1 + np.clip(peak.bend * data[0], -0.5, 0.5))
        smooth = polynomials(
            np.r_[rows] - 1.0 * middle[0], np.r_[columns] - 1.0 * middle[1], peak.shape.degree
        )
        self._smooth = np.linalg.qr((smooth * self.precision).reshape(len(smooth), -1).T)[0]
        self._projected = ProjectedModel(shape, kind, self.window, self.layers)
        self._weighing = weighing if at_peak else None
        self._by_bin: Floats | float = 1.0
        if weighing:
            self._by_bin = weighing.by_bin(self.window) if at_peak else weighing.by_place[self.window]

    def model(self, model: DoubleGaussian) -> Floats:
        """[layers, rows, columns]"""
        layers = self._projected(model)
        if self._weighing:
            layers += self._weighing.shifts(model, self._projected)[:, None, None] * layers[0]
        return layers * self._by_bin

    def whitened(self, layers: Floats) -> Floats:
        """Of [..., layers, rows, columns]: in units of the noise, and without the background."""
        bins = (layers * self.precision).reshape(*layers.shape[:-2], self.precision.size)
        return np.asarray((bins - bins @ self._smooth @ self._smooth.T).reshape(layers.shape))
