"""What the pixels' weights do to the double Gaussian's projections."""

from functools import cached_property

import numpy as np

from pairscope.processing.accumulators.bins import Bins
from pairscope.processing.accumulators.plain import products_of
from pairscope.processing.common.arrays import Floats, Window
from pairscope.processing.correlations.partners import pair_weights, root_of
from pairscope.processing.correlations.record import Correlations, PairPeak
from pairscope.processing.fitting.model import Axis, DoubleGaussian, ProjectedModel


class Weighing:
    def __init__(self, record: Correlations, peak: PairPeak) -> None:
        self._record, self._peak = record, peak
        self._rows: dict[Axis, dict[str, Floats]] = {}

    @cached_property
    def by_place(self) -> Floats:
        """The weight of a pair in each bin of the other projection, whose model knows the frame's edge."""
        return pair_weights(self._record.pixels, self._peak.shape, cut=False)

    def by_bin(self, window: Window) -> Floats:
        """The mean weight of the pairs in each bin around the peak."""
        weighted, plain = (projection[window] for projection in self._projections)
        return np.asarray(np.divide(weighted, plain, np.ones(plain.shape), where=plain > 1e-4 * plain.max()))

    def shifts(self, model: DoubleGaussian, projected: ProjectedModel) -> Floats:
        """What the weights add to each layer's mean of cos(q·s) or sin(q·s)."""
        y, x = (
            {name: values * axis.ridge(sums.along) for name, values in sums.weights.items()}
            for axis, sums in ((model.y, projected.y), (model.x, projected.x))
        )
        # Only the ridge's factor counts, and a Jacobian mostly varies something else.
        key = model.y._replace(across_deviation=0, centre=model.y.centre * (not model.y.geometry.mirrored))
        if key not in self._rows:
            # Single precision would drown the Jacobian's small steps.
            self._rows[key] = dict(zip(y, np.array(list(y.values())) @ self._precise, strict=True))
        in_y, in_x = (
            self._peak.shape.on_frame(axis, sums.along)
            for axis, sums in enumerate((projected.y, projected.x))
        )
        weighted = np.array([self._rows[key][first] @ x[second] for first, second in projected.weights])
        plain = np.array([(y[first] @ in_y) * (x[second] @ in_x) for first, second in projected.weights])
        return np.asarray(weighted / (weighted[0] or 1) - plain / (plain[0] or 1))

    @cached_property
    def _precise(self) -> Floats:
        return pair_weights(self._record.pixels, self._peak.shape).astype(float)

    @cached_property
    def _projections(self) -> list[Bins]:
        record, pixels = self._record, self._record.pixels
        root = root_of(
            np.where(pixels.field, pixels.beam, self._peak.beams.image(pixels.shape)), self._peak.shape
        )
        images = (root * pixels.weight).astype(np.float32), root
        return [products_of(image, record.kernels).projection(record.geometry.peaked) for image in images]
