"""Bands and columns of the read-out, which are new in each frame.

An offset that a whole row shares adds to every line of a projection in proportion to its number of pairs. So
each line's share is measured far from the peak, and taken out of the whole line.
"""

import itertools
import math

import numpy as np

from pairscope.processing.accumulators.projections import ProjectionViews
from pairscope.processing.accumulators.spectra import padded_shape
from pairscope.processing.arrays import Floats, Integers
from pairscope.processing.fitting.evidence import Noise, across_rows
from pairscope.processing.fitting.peak import Peak
from pairscope.processing.geometry import Geometry

CLEAR_SHARE = 1 / 3
"""Of the frame's side: bins this close to a peak say nothing of stripes."""
STRIPE_DEVIATIONS, STRIPE_PX = 5.0, 3
"""There are stripes if the minus projection's middle line stands out from those so far to its side."""
SMALLEST_SIDE_PX = 12


class Stripes:
    """Takes the stripes out of any projections.

    What is left of a background is that of its shapes, so treated.
    """

    def __init__(self, minus: Floats, noise: Noise, geometry: Geometry, peak: Peak) -> None:
        self._geometry = geometry
        self._noise, self._peak = noise, peak
        large = min(noise.variance.shape) >= SMALLEST_SIDE_PX
        self._axes = [axis for axis in (0, 1) if large and self._lines("minus").significant(minus, axis)]
        self.found = tuple(("bands", "columns")[axis] for axis in self._axes)

    def removed_from(self, views: ProjectionViews) -> ProjectionViews:
        stripes, middle = views.zeroed(), tuple(side - 1 for side in views.variance.shape)
        stripes.sum[:] = self._lines("sum").fit(across_rows(views, "sum"), self._axes)
        stripes.minus[:] = self._lines("minus").fit(views.minus, self._axes)
        stripes.minus[middle] = 0
        for layer, ridge, weights in zip(
            stripes.ridge, views.ridge, self._geometry.ridge_weights, strict=True
        ):
            layer[:] = self._lines(self._geometry.peaked).fit(ridge, self._axes, weights)
        return views.less(stripes)

    def _lines(self, kind: str) -> "_Lines":
        return _Lines(kind, self._noise, self._peak if kind == self._geometry.peaked else None)


class _Lines:
    """The rows (axis 0) and the columns (axis 1) of one projection."""

    def __init__(self, kind: str, noise: Noise, peak: Peak | None) -> None:
        self._kind, self._noise, self._shape = kind, noise, noise.variance.shape
        self._deviation = noise.deviation(kind)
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

    def significant(self, minus: Floats, axis: int) -> bool:
        """The light of pairs is smooth in this projection, or else lies where it is not looked at."""
        shares, errors, _ = self._shares(minus, axis, "one", self._shape[axis] - 1 + np.array([0, STRIPE_PX]))
        return bool(
            shares[0] - shares[1] > STRIPE_DEVIATIONS * math.hypot(*errors) * self._noise.inflation(4.0)
        )

    def fit(self, image: Floats, axes: list[int], weights: tuple[str, str] = ("one", "one")) -> Floats:
        stripes = np.zeros(image.shape)
        for axis in axes:
            shares, _, profile = self._shares(
                image - stripes, axis, weights[1 - axis], np.arange(image.shape[axis])
            )
            stripes += np.outer(profile, shares) if axis else np.outer(shares, profile)
        return stripes

    def _shares(
        self, image: Floats, axis: int, weight: str, lines: Integers
    ) -> tuple[Floats, Floats, Floats]:
        """Of these lines, with their errors and the profile along a line that they multiply."""
        profile = _pair_sums(self._kind, self._shape[1 - axis], padded_shape(self._shape)[1 - axis], weight)
        rows = np.arange(len(image)) if axis else lines
        # The masked middle row takes the noise of the next.
        rows = rows + (rows == self._shape[0] - 1) * (self._kind == "minus")
        deviation = self._deviation[:, lines][rows].T if axis else self._deviation[rows]
        weights = deviation.astype(float) ** -2.0 * self._clear[1 - axis] * profile
        information = weights @ profile
        known = information > 0
        shares = (weights * np.moveaxis(image, axis, 0)[lines]).sum(axis=1) / np.where(
            known, information, np.inf
        )
        return shares, np.where(known, np.where(known, information, 1) ** -0.5, np.inf), profile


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
