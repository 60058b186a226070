"""Bands and columns of the read-out, which are new in each frame.

An offset that a whole row shares adds to every line of a projection in proportion to its number of pairs. So
each line's share is measured far from the peak, and taken out of the whole line.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pairscope.processing.accumulators.bins import Bins
from pairscope.processing.accumulators.folds import LAYERS
from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.accumulators.unfolding import clear_origin
from pairscope.processing.common.arrays import Floats, Window
from pairscope.processing.common.figure import SIGNIFICANT
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.correlations.noise import Noise
from pairscope.processing.correlations.peak_search import Peak
from pairscope.processing.kernels.spectra import padded_shape

CLEAR_SHARE = 1 / 3
"""Of the frame's side: bins this close to a peak say nothing of stripes."""
STRIPE_PX = 3
"""There are stripes if the minus projection's middle line stands out from those so far to its side."""
SMALLEST_SIDE_PX = 12


class Stripes:
    """Takes the stripes out of any projections.

    What is left of a background is that of its shapes, so treated.
    """

    def __init__(self, minus: Bins, noise: Noise, geometry: Geometry, peak: Peak) -> None:
        self._lines = {
            kind: _Lines(kind, noise, peak if kind == geometry.peaked else None) for kind in LAYERS
        }
        large = min(noise.variance.shape) >= SMALLEST_SIDE_PX
        self._axes = [axis for axis in (0, 1) if large and self._lines["minus"].significant(minus, axis)]
        self.found = tuple(("bands", "columns")[axis] for axis in self._axes)

    def removed_from(self, views: ProjectionViews) -> ProjectionViews:
        peaked, weights = self._lines[views.geometry.peaked], views.geometry.ridge_weights[1:]
        return replace(
            views,
            across_sum=self._lines["sum"].removed_from(views.across_sum, self._axes),
            minus=self._lines["minus"].removed_from(views.minus, self._axes),
            weighted=tuple(map(peaked.removed_from, views.weighted, itertools.repeat(self._axes), weights)),
        )


class _Lines:
    """The rows (axis 0) and the columns (axis 1) of one projection."""

    def __init__(self, kind: str, noise: Noise, peak: Peak | None) -> None:
        self._kind, self._noise, self._shape = kind, noise, noise.variance.shape
        self._precisions = _precisions(noise, kind)
        middle = [side - 1 for side in self._shape]
        places = [peak.position] if peak else []
        if kind == "minus":
            places = [
                *places,
                *((2 * middle[0] - y, 2 * middle[1] - x) for y, x in places),
                (middle[0], middle[1]),
            ]
        self._clear = [np.ones(2 * side - 1, bool) for side in self._shape]
        for place, axis in itertools.product(places, (0, 1)):
            reach = CLEAR_SHARE * self._shape[axis] / (1 if len(set(places)) == 1 else 2)
            self._clear[axis] &= np.abs(np.arange(len(self._clear[axis])) - place[axis]) > reach

    def significant(self, minus: Bins, axis: int) -> bool:
        """The light of pairs is smooth in this projection, or else lies where it is not looked at."""
        middle = self._shape[axis] - 1
        shares, errors = (
            each[::STRIPE_PX]
            for each in self._shares(minus, axis, "one", np.s_[middle : middle + STRIPE_PX + 1])
        )
        # In dim light a line holds a few chance coincidences, and those in its quietest bins weigh most.
        window, precisions, clear, information = self._line_weights(axis, "one", np.s_[middle : middle + 1])
        values = np.maximum(minus[window].ravel(), 0)
        own = self._noise.coincidence_size * float(((precisions[0].astype(float) * clear) ** 2) @ values)
        of_chance = math.hypot(*errors) * self._noise.inflation(4.0)
        error = math.hypot(of_chance, math.sqrt(own) / (information[0] or math.inf))
        return bool(shares[0] - shares[1] > SIGNIFICANT * error)

    def removed_from(self, image: Bins, axes: list[int], weights: tuple[str, str] = ("one", "one")) -> Bins:
        for axis in axes:
            image = image.mapped(self._subtraction(image, axis, weights[1 - axis]))
        return image

    def _subtraction(self, image: Bins, axis: int, weight: str) -> Callable[[Floats, Window], Floats]:
        profile, shares = self._profile(axis, weight), np.full(image.shape[axis], np.nan)

        def subtract(values: Floats, window: Window) -> Floats:
            # A few columns of a large image cost as much as all of them.
            if np.isnan(shares[window[axis]]).any():
                lines = slice(0, len(shares)) if axis else window[0]
                shares[lines] = self._shares(image, axis, weight, lines)[0]
            factors = (
                each.astype(values.dtype) for each in (shares[window[axis]], profile[window[1 - axis]])
            )
            stripes = np.outer(*list(factors)[:: -1 if axis else 1])
            if self._kind == "minus":
                clear_origin(stripes, window, (self._shape[0], self._shape[1]))
            return np.subtract(values, stripes, out=stripes)

        return subtract

    def _profile(self, axis: int, weight: str) -> Floats:
        """Along a line, of a stripe whose share is 1."""
        return _pair_sums(self._kind, self._shape[1 - axis], padded_shape(self._shape)[1 - axis], weight)

    def _shares(self, image: Bins, axis: int, weight: str, lines: slice) -> tuple[Floats, Floats]:
        """Of these lines, with their errors."""
        window, precisions, clear, information = self._line_weights(axis, weight, lines)
        values = image[window].T if axis else image[window]
        overlaps = np.einsum("ij,ij,j->i", precisions, values, clear)
        with np.errstate(divide="ignore"):
            return overlaps / np.where(information > 0, information, np.inf), information**-0.5

    def _line_weights(self, axis: int, weight: str, lines: slice) -> tuple[Window, Floats, Floats, Floats]:
        """Their window and precisions, a stripe's profile where it counts, and its information."""
        window = (slice(None), lines) if axis else (lines, slice(None))
        precisions, profile = self._precisions[window], self._profile(axis, weight)
        clear = (self._clear[1 - axis] * profile).astype(precisions.dtype)
        precisions = precisions.T if axis else precisions
        return window, precisions, clear, (precisions @ (clear * profile).astype(clear.dtype)).astype(float)


def _precisions(noise: Noise, kind: str) -> Bins:
    """1 / variance. The masked middle row of a minus projection takes the noise of the next."""
    deviation, middle = noise.deviation(kind), len(noise.variance) - 1

    def squared_inverse(values: Floats, window: Window) -> Floats:
        inverse, (rows, columns) = 1 / values, window
        if kind == "minus" and rows.start <= middle < rows.stop:
            inverse[middle - rows.start] = 1 / deviation[middle + 1 : middle + 2, columns][0]
        return np.square(inverse, out=inverse)

    return deviation.mapped(squared_inverse)


def _pair_sums(kind: str, side: int, padded: int, weight: str) -> Floats:
    """The weight, added over the pairs of places that fall into each bin along one axis."""
    pairs = side - np.abs(np.arange(1 - side, side))
    if weight == "one":
        return pairs.astype(float)
    # Along the ridge the pairs of a bin lie two apart, about 0 for a sum and about side − 1 for a difference.
    step = 2 * math.pi / padded
    middle = step * (0 if kind == "sum" else side - 1)
    return np.asarray(
        np.sin(step * pairs) / math.sin(step) * (math.cos if weight == "cos" else math.sin)(middle)
    )
