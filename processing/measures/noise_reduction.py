"""The peak between partners against the peak between neighbours.

Less its shot noise, the covariance of classical light has no negative eigenvalue. So under any window whose
Fourier transform is nowhere negative, its peak between partners cannot exceed that between neighbours. Pairs
have the first without the second. Twin beams of high gain have both, and the difference is again their pairs.
"""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats, Mask, Window
from pairscope.processing.common.figure import SIGNIFICANT, Figure
from pairscope.processing.common.gaussians import PIXEL_VARIANCE
from pairscope.processing.correlations.neighbourhood import polynomials
from pairscope.processing.correlations.peak_shape import RESOLVED_PX, SMOOTH_DEGREE, SURROUNDINGS
from pairscope.processing.correlations.pixels import Pixels, ShotNoise
from pairscope.processing.correlations.record import PairPeak
from pairscope.processing.measures.moments import PeakMoments

GAIN_DRIFT = 0.02
"""By so much the gain may move after the calibration, and be no cause for a doubt."""
WINDOW_DEVIATIONS = 2.0
NARROWER = 0.6
"""Of the partners' peak: the width that stands for a sensor's blur."""


class Comparison(NamedTuple):
    """Areas, in the units of C, of peaks shaped like that between partners."""

    neighbours: Figure
    excess: Figure
    """Partners less neighbours: the pairs."""
    per_shot_noise: float = 0.0
    """What the excess would lose if the shot noise were 0, and gain if it were twice as large."""


class Comparisons(NamedTuple):
    by_shape: Comparison | None = None
    """The masked row is filled in from the others. It needs no calibration, but a peak that spans rows."""
    by_shot_noise: Comparison | None = None
    """The row is measured, with each pixel's own variance. It needs grey values and a calibration."""
    narrow_share: Figure = Figure()
    """Of the neighbours' peak, what is narrower than the partners': a sensor's blur, and no copy."""

    @property
    def best(self) -> Comparison | None:
        return self.by_shot_noise or self.by_shape

    @property
    def without_gain(self) -> Comparison | None:
        """The one that leans least on the gain."""
        return self.by_shape or self.by_shot_noise


def has_two_places(peak: PairPeak) -> bool:
    """Whether partners land apart. In one beam, fringes or a ghost of the read-out would pass for two."""
    return peak.shape.geometry.mirrored or peak.beams.are_apart_by(peak.shape.separation)


def compare(peak: PairPeak, pixels: Pixels, moments: PeakMoments) -> Comparisons:
    if peak.shape.lobes == 1 and not peak.shape.geometry.mirrored:
        return Comparisons()
    windows, shot = _Windows(peak, pixels, moments), pixels.shot_noise
    by_shot_noise = None if isinstance(shot, str) else windows.by_shot_noise(shot, pixels)
    if min(peak.shape.single[2:4]) <= RESOLVED_PX:
        return Comparisons(None, by_shot_noise)
    by_shape, narrow = windows.by_shape()
    blurs = by_shape.neighbours.significance > SIGNIFICANT and not pixels.spread
    return Comparisons(
        by_shape, by_shot_noise, narrow.times(1 / (by_shape.neighbours.value or 1)) if blurs else Figure()
    )


class _Windows:
    """One window, laid on the peak between partners and on zero separation."""

    def __init__(self, peak: PairPeak, pixels: Pixels, moments: PeakMoments) -> None:
        shape, bins, (self._origin, self._own, unsteady) = peak.shape, peak.bins, peak.neighbours
        self._shape, self._unsteady = shape, unsteady or shape.unsteady
        variances = (
            [each.value or 0 for each in moments.variances]
            if len(shape.parts) > 1
            else np.square(shape.single[2:4])
        )
        widths = np.sqrt(np.maximum(variances, 0) + PIXEL_VARIANCE)
        at_peak = _window(shape.single[:2], bins.window, widths, self._unsteady)
        self._at_origin = _window(shape.origin, self._origin.window, widths, self._unsteady)
        # The windows also hold the pairs within one row, which the peak's area leaves out.
        seen, in_one_row = (float((pixels.beam * each).sum()) for each in peak.partners[:2])
        self._area = (moments.area.value or 0) * (1 + in_one_row / seen)
        self._passed = float((at_peak * shape.image(bins.window)).sum())
        self._unit = (self._passed - float((self._at_origin * self._own).sum())) * (1 + in_one_row / seen)
        parts, region = shape.columns(bins.window), shape.surroundings(bins.window)
        columns = np.concatenate([parts, shape.background(bins.window)])
        solver = bins.solver(columns, region)
        self._bins, self._same_row = bins, float((at_peak * peak.same_row).sum())
        # In the near field the partners' peak may cross the masked row too, and is treated like the other.
        self._at_peak = shape.lobes * at_peak
        self._at_peak_filled = _filled(self._at_peak, bins.usable, columns, solver)
        # What the window passes of the peak is known only as well as the peak's shape.
        of_shape = np.tensordot(
            np.tensordot(parts, shape.lobes * at_peak - self._passed, 2), solver[: len(parts)], 1
        )
        self._shape_shifts = bins.shifts(of_shape) / (self._area or math.inf)

    def by_shape(self) -> tuple[Comparison, Figure]:
        """And the area of a narrower peak beside the neighbours'."""
        origin, core = self._origin, self._shape.single.at(*self._shape.origin)
        smooth = polynomials(*core.offsets(origin.window), SMOOTH_DEGREE * self._unsteady)
        columns = np.array([self._shape.image(origin.window, self._shape.origin), *smooth])
        close = core.distances(origin.window) <= SURROUNDINGS
        solver = origin.solver(columns, close)
        narrow = origin.solver(np.array([core.widened(NARROWER).image(origin.window), *columns]), close)[0]
        excess = self._excess(self._at_peak_filled, _filled(self._at_origin, origin.usable, columns, solver))
        return Comparison(self._neighbours(solver[0]), excess), origin.test(narrow)

    def by_shot_noise(self, shot: ShotNoise, pixels: Pixels) -> Comparison:
        middle, light = float(self._at_origin.max()), float(pixels.light[pixels.kept].sum())
        of_light = math.hypot(shot.error * light, pixels.level_error * np.count_nonzero(pixels.kept))
        error, whole = (
            middle * math.hypot(shot.dark_error, shot.per_light * of_light),
            middle * shot.per_light * light,
        )
        neighbours = self._neighbours(self._at_origin, error, GAIN_DRIFT * whole)
        return Comparison(
            neighbours.times(1 / self._unit),
            self._excess(self._at_peak, self._at_origin, error),
            whole / self._unit,
        )

    def _neighbours(self, weights: Floats, *more_errors: float) -> Figure:
        """Without the pairs that happen to land there."""
        value, error, _ = self._origin.test(weights)
        own = self._area * float((weights * self._own).sum())
        return Figure((value or 0) - own, math.hypot(error or 0, *more_errors))

    def _excess(self, at_peak: Floats, at_origin: Floats, *more_errors: float) -> Figure:
        bins, origin = self._bins, self._origin
        excess = (bins.total(at_peak) + self._same_row - origin.total(at_origin)) / self._unit
        shifts = bins.shifts(at_peak) - origin.shifts(at_origin) - excess * self._shape_shifts
        errors = shifts if len(shifts) else (bins.least_error(at_peak), origin.least_error(at_origin))
        return Figure(excess, math.hypot(*errors, *more_errors) / abs(self._unit))


def _window(middle: tuple[float, ...], window: Window, widths: Floats, unsteady: bool) -> Floats:
    """A Gaussian. For unsteady light its transform is multiplied by (1 − a narrower one)³.

    That takes the low frequencies out, where lamps and shaking lie, and leaves it positive.
    """
    u, v = ((np.r_[part] - at) / width for part, at, width in zip(window, middle, widths, strict=True))
    squared = WINDOW_DEVIATIONS**2
    terms = [(n, 1 + n * squared) for n in range(4)] if unsteady else [(0, squared)]
    return np.asarray(
        sum(
            (-1) ** n
            * math.comb(3, n)
            / variance
            * np.outer(*(np.exp(-(each**2) / (2 * variance)) for each in (u, v)))
            for n, variance in terms
        )
    )


def _filled(weights: Floats, usable: Mask, columns: Floats, solver: Floats) -> Floats:
    """Weights that take the masked bins from the columns, as fitted to the others."""
    masked = np.where(usable, 0, weights)
    return np.asarray(weights - masked + np.tensordot(np.tensordot(columns, masked, 2), solver, 1))
