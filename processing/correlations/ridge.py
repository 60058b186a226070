"""Where along its ridge a peak's pairs lie, from the weighted layers of the projection."""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.common.arrays import Floats, Window
from pairscope.processing.kernels.spectra import padded_shape

COHERENCES = (0.2, 0.99)
"""Beyond these, a length would be mostly noise or mostly the frame's."""


class Ridge(NamedTuple):
    """For y and x. s is a pair's place along the ridge."""

    steps: tuple[float, ...] = ()
    """q, one step of the Fourier transform."""
    coherences: tuple[complex, ...] = ()
    """The mean of exp(iq·s) over the pairs."""

    @property
    def lengths_px(self) -> list[float]:
        """Roughly the deviations of s."""
        sizes = np.clip(np.abs(self.coherences), *COHERENCES)
        return [math.sqrt(-2 * math.log(size)) / step for size, step in zip(sizes, self.steps, strict=True)]

    @property
    def middles_px(self) -> list[float]:
        """Roughly the means of s, in the near field."""
        return [float(each) for each in np.angle(self.coherences) % (2 * math.pi) / self.steps]


def ridge_of(views: ProjectionViews, window: Window, weights: Floats) -> Ridge:
    """Of what these weights add up."""
    plain, *weighted = (float((weights * layer[window]).sum()) for layer in views.ridge)
    coherences = [0j, 0j]
    for names, total in zip(views.geometry.ridge_weights[1:], weighted, strict=True):
        axis = int(names[0] == "one")
        coherences[axis] += total / (plain or 1) * (1 if names[axis] == "cos" else 1j)
    return Ridge(tuple(2 * math.pi / side for side in padded_shape(views.shape)), tuple(coherences))
