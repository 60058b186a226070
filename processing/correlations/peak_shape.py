"""Which bins around a peak are pairs, and which are light that is not.

The peak is drawn with as many Gaussians as the data ask for: a core, and up to two wider skirts. They only
smooth its outskirts and fill its masked bins in. Near the middle the bins count as they are.

Anything wider than the core is put to one test. Pairs lie all along the ridge, but a lamp that flickers or an
image that shakes is no longer along the ridge than across it. Such light is then taken for a smooth
background.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from pairscope.processing.accumulators.folds import neighbourhood_radius
from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.common.arrays import Floats, Mask, Shape, Window, around
from pairscope.processing.common.figure import SEARCHED, SIGNIFICANT, Figure
from pairscope.processing.common.gaussians import Blob
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.correlations.cleaning import Cleaned
from pairscope.processing.correlations.neighbourhood import Neighbourhood, polynomials
from pairscope.processing.correlations.peak_search import BACKGROUND_DOUBT, NARROWEST_PX
from pairscope.processing.correlations.ridge import Ridge, ridge_of

APERTURE, SURROUNDINGS = 3.0, 7.5
"""In deviations of the core: bins count as they are within the first, and give the background beyond."""
STEP, MOST_SKIRTS = 1.4, 2
WIDEST_SHARE = 0.62
"""Of the ridge's length. The whole beam, when it flickers, gives a peak of 0.71."""
SMOOTH_DEGREE = 4
"""Of the polynomial that stands for unsteady light around the peak. Steady light needs only a level."""
RESOLVED_PX = 0.5
"""A narrower peak between neighbours would hide in the masked row."""
MOST_TILT = 0.995


@dataclass(frozen=True, eq=False)
class PeakShape:
    geometry: Geometry
    frame: Shape
    single: Blob
    """The best that one Gaussian does."""
    parts: tuple[Blob, ...]
    """The core, then the skirts."""
    shares: tuple[float, ...] = (1.0,)
    tilt: Figure = Figure()
    ridge: Ridge = Ridge()
    unpaired: float = 0.0
    """The significance of other light around it."""
    unsteady: bool = False
    """Whether that is curved enough to change its area."""

    @property
    def origin(self) -> tuple[int, int]:
        """The bin of zero separation."""
        return self.frame[0] - 1, self.frame[1] - 1

    @property
    def separation(self) -> tuple[float, float]:
        """Of the partners in the near field."""
        y, x = np.subtract(self.single[:2], self.origin) * (not self.geometry.mirrored)
        return float(y), float(x)

    @property
    def lobes(self) -> int:
        """A minus projection holds the mirror image of each peak."""
        return 1 + any(self.separation)

    @property
    def width_px(self) -> float:
        return max(self.single.blurred)

    @property
    def degree(self) -> int:
        return SMOOTH_DEGREE * self.unsteady

    @property
    def widest_px(self) -> float:
        """Of a skirt that could be told from flickering light, and whose surroundings are kept."""
        reach = min(neighbourhood_radius(self.width_px), *self.frame) / APERTURE
        return min(WIDEST_SHARE * min(self.ridge.lengths_px), reach)

    def photon_places(self, axis: int, along: Floats) -> tuple[Floats, Floats]:
        """Of pairs in the middle of the peak, at these places along the ridge."""
        if self.geometry.mirrored:
            return (self.single[axis] + along) / 2, (self.single[axis] - along) / 2
        return (along + self.separation[axis]) / 2, (along - self.separation[axis]) / 2

    def on_frame(self, axis: int, along: Floats) -> Floats:
        """1 where both of them land on the frame."""
        offsets = np.abs(np.array(self.photon_places(axis, along)) - self.origin[axis] / 2)
        return np.asarray(1.0 * (offsets.max(axis=0) <= self.frame[axis] / 2))

    def image(self, window: Window, at: tuple[float, float] | None = None) -> Floats:
        """One lobe, of unit area, in its own place or in another."""
        y, x = np.subtract(at, self.single[:2]) if at else (0, 0)
        images = [part.at(part.y + y, part.x + x).image(window) for part in self.parts]
        return np.asarray(np.tensordot(self.shares, images, 1))

    def seen(self, part: Blob, window: Window) -> Floats:
        """A part with its mirror image."""
        if self.lobes == 1:
            return part.image(window)
        return part.image(window) + part.at(*np.subtract(np.multiply(2, self.origin), part[:2])).image(window)

    def columns(self, window: Window) -> Floats:
        return np.concatenate([varied(part, partial(self.seen, window=window)) for part in self.parts])

    def background(self, window: Window) -> Floats:
        return polynomials(*self.single.offsets(window), self.degree)

    def aperture(self, window: Window) -> Mask:
        core, widest = (part.distances(window) for part in (self.parts[0], self.parts[-1]))
        return np.asarray((core <= APERTURE) | (widest <= APERTURE / 2))

    def surroundings(self, window: Window) -> Mask:
        """With the aperture."""
        return np.asarray(np.any([part.distances(window) <= SURROUNDINGS for part in self.parts], axis=0))

    def area_weights(self, near: Neighbourhood, at: tuple[float, float] | None = None) -> Floats:
        """They give the area of a peak of just this shape: the best test of whether there is one."""
        y, x = at or self.single[:2]
        moved = self.single.at(y, x)
        columns = [self.image(near.window, at), *polynomials(*moved.offsets(near.window), self.degree)]
        return np.asarray(near.solver(np.array(columns), moved.distances(near.window) <= SURROUNDINGS)[0])


def varied(part: Blob, image: Callable[[Blob], Floats]) -> Floats:
    """A Gaussian and its derivatives, which let a linear fit move, widen and turn it."""
    here = image(part)
    return np.stack([here, *(1e3 * (image(Blob(*(part + step))) - here) for step in 1e-3 * np.eye(5))])


def find_shape(cleaned: Cleaned, starts: Sequence[Blob], keep_side: bool) -> PeakShape:
    """From the first of the `starts`, or from a later one that does far better.

    A separation points down, or else to the right, unless it is to `keep_side`.
    """
    views = cleaned.views
    shapes = [PeakShape(views.geometry, views.shape, start, (start,)) for start in starts]
    peak, *others = (_with_core(cleaned, shape) for shape in shapes)
    if peak.lobes == 2 and not keep_side and _apart(peak) < APERTURE:
        central = peak.single.at(*peak.origin)
        peak, others = _with_core(cleaned, replace(peak, single=central, parts=(central,))), [peak]
    near, flicker = _bins(cleaned, peak.single, _reach(peak.single))
    for other in others:
        before, after = (_misfit(near, each, flicker) for each in (peak, other))
        peak = other if _apart(other) > 1 and after < min(before - 2 * SEARCHED**2, before / 2) else peak
    y, x = peak.separation
    if (round(y), x) < (0, 0) and not keep_side:
        mirrored = peak.single.at(*np.subtract(peak.origin, (y, x)))
        peak = replace(peak, single=mirrored, parts=(mirrored,))
        near, flicker = _bins(cleaned, mirrored, _reach(mirrored))
    return _with_skirts(cleaned, replace(peak, ridge=_ridge(views, near, peak, flicker)))


def wider_structure(
    near: Neighbourhood, core: Blob, columns: Floats, inflation: Callable[[float], float]
) -> tuple[Blob, float]:
    """The wider Gaussian that explains most of what the columns leave, and its significance with its sign."""
    solver, rest = near.solver(columns), near.residual(columns)
    found, trial = [(core, 0.0)], core.at_least(NARROWEST_PX)
    while min((trial := trial.widened(STEP))[2:4]) < max(near.values.shape) / APERTURE:
        image = trial.image(near.window)
        left = (image - np.tensordot(np.tensordot(solver, image, 2), columns, 1)) / near.deviation
        score = float((left * rest).sum()) / (near.least_error(left / near.deviation) or 1)
        score /= inflation(min(trial[2:4]))
        # A narrow dip is the peak's own flat top.
        if score > 0 or min(trial[2:4]) > APERTURE * min(core.blurred):
            found.append((trial, score))
    return max(found, key=lambda each: abs(each[1]))


def disturbs(near: Neighbourhood, area_weights: Floats, structure: Floats, columns: Floats) -> bool:
    """Whether a structure, fitted beside the columns, is curved enough to move an area by its error."""
    height = near.total(near.solver(np.concatenate([structure[None], columns]))[0])
    return abs(height * float((area_weights * structure).sum())) > near.least_error(area_weights)


def _apart(peak: PeakShape) -> float:
    """Its separation, in its own deviations."""
    return math.hypot(*np.divide(peak.separation, peak.single.blurred))


def _reach(core: Blob) -> int:
    return math.ceil(SURROUNDINGS * max(core.blurred)) + 1


def _bins(cleaned: Cleaned, middle: Blob, radius: int) -> tuple[Neighbourhood, Floats]:
    """And the shapes that the whole beam leaves there if it flickers."""
    kind = cleaned.views.geometry.peaked
    window = around(middle.bin, radius, cleaned.views.minus.shape)
    values, deviation, *flicker = (
        each[window].astype(float)
        for each in (cleaned.views.peaked, cleaned.noise.deviation(kind), *cleaned.shapes.columns(kind))
    )
    own_noise = cleaned.noise.of_coincidences(values)
    return Neighbourhood(window, values, deviation, own_noise=own_noise), np.array(flicker)


def _misfit(near: Neighbourhood, peak: PeakShape, flicker: Floats) -> float:
    columns = [*(peak.seen(part, near.window) for part in peak.parts), *peak.background(near.window)]
    return float((near.residual(np.array([*columns, *flicker])) ** 2).sum())


def _with_core(cleaned: Cleaned, peak: PeakShape) -> PeakShape:
    """Again, for as long as the core outgrows its window."""
    for _ in range(4):
        near, flicker = _bins(cleaned, peak.single, radius := _reach(peak.single))
        level = polynomials(*peak.single.offsets(near.window), 2)
        peak = _refined(near, peak, np.concatenate([level, flicker]))
        peak = replace(peak, single=peak.parts[0])
        if _reach(peak.single) < STEP * radius:
            break
    slopes = near.solver(np.concatenate([peak.columns(near.window), level]))
    error = near.least_error(slopes[5]) * cleaned.noise.inflation(peak.width_px)
    return replace(peak, tilt=Figure(peak.single.tilt, error / (abs(near.total(slopes[0])) or 1)))


def _refined(near: Neighbourhood, peak: PeakShape, background: Floats) -> PeakShape:
    """Every part's place, widths and tilt. Heights and background are linear, and follow from those."""
    symmetric = peak.lobes == 1 and not peak.geometry.mirrored
    vector, free = np.array(peak.parts, float), np.s_[:, 2 * symmetric :]
    rows, columns = near.window
    lower = np.tile([rows.start - 0.5, columns.start - 0.5, 0.02, 0.02, -MOST_TILT], (len(vector), 1))
    upper = np.tile([rows.stop, columns.stop, *np.divide(near.values.shape, 2), MOST_TILT], (len(vector), 1))
    solver, whitened = near.solver(background), background / near.deviation

    def left(images: Floats) -> Floats:
        rest = images / near.deviation - np.tensordot(
            np.tensordot(images, solver, ((1, 2),) * 2), whitened, 1
        )
        return np.asarray(rest.reshape(len(images), -1))

    def fitted(values: Floats) -> tuple[Floats, Floats]:
        vector[free] = values.reshape(len(vector), -1)
        design = left(np.array([peak.seen(Blob(*part), near.window) for part in vector]))
        areas = np.linalg.lstsq(design @ design.T, design @ data)[0]
        return areas, data - areas @ design

    data = left(near.values[None])[0]
    start, *bounds = (each[free].ravel() for each in (np.clip(vector, lower, upper), lower, upper))
    best = least_squares(lambda values: fitted(values)[1], start, bounds=bounds, ftol=1e-5, max_nfev=20).x
    areas = fitted(best)[0]
    shares = areas / areas.sum() if areas.sum() else np.eye(len(areas))[0]
    return replace(peak, parts=tuple(Blob(*part) for part in vector.tolist()), shares=tuple(shares.tolist()))


def _ridge(
    views: ProjectionViews, near: Neighbourhood, peak: PeakShape, others: Floats, part: int = 0
) -> Ridge:
    images = [peak.seen(each, near.window) for each in peak.parts]
    weights = near.solver(np.array([*images, *peak.background(near.window), *others]))[part]
    return ridge_of(views, near.window, weights)


def _with_skirts(cleaned: Cleaned, peak: PeakShape) -> PeakShape:
    near, flicker = _bins(cleaned, peak.single, neighbourhood_radius(peak.width_px))
    background: Floats = np.ones((1, *near.values.shape))

    def inflation(width_px: float) -> float:
        # Taking out stripes leaves noise that is as smooth as a skirt.
        return cleaned.noise.inflation(width_px) * (1.5 if cleaned.stripes else 1)

    for _ in range(MOST_SKIRTS + 2):
        columns = np.concatenate([peak.columns(near.window), background])
        trial, score = wider_structure(near, peak.parts[-1], columns, inflation)
        if abs(score) < SIGNIFICANT:
            return replace(peak, unpaired=max(abs(score), peak.unpaired))
        if len(peak.parts) > MOST_SKIRTS or peak.unsteady:
            break
        grown = _refined(near, replace(peak, parts=(*peak.parts, trial)), background) if score > 0 else None
        structure = (grown.parts[-1] if grown else trial).image(near.window)
        with_structure, with_flicker = (
            float((near.residual(np.concatenate([columns, more])) ** 2).sum())
            / inflation(min(trial[2:4])) ** 2
            for more in (structure[None], flicker)
        )
        # The whole beam's flicker is the plainer cause, unless a skirt does clearly better.
        beaten = with_flicker < with_structure + SIGNIFICANT
        if grown and not beaten and _is_of_pairs(cleaned.views, near, grown, background[1:]):
            parts = sorted(
                zip(grown.parts, grown.shares, strict=True), key=lambda each: math.prod(each[0].blurred)
            )
            peak = replace(
                grown, parts=tuple(part for part, _ in parts), shares=tuple(share for _, share in parts)
            )
        elif beaten:
            background = np.concatenate([background, flicker])
        else:
            unsteady = disturbs(near, peak.area_weights(near), structure, columns)
            peak = replace(peak, unpaired=max(abs(score), peak.unpaired), unsteady=unsteady)
            background = np.concatenate([background, structure[None]])
    return peak


def _is_of_pairs(views: ProjectionViews, near: Neighbourhood, peak: PeakShape, others: Floats) -> bool:
    """Whether the last part lies along the ridge more like the core than like light of its own width."""
    skirt = peak.parts[-1]
    if min(peak.shares) < 0 or min(skirt[2:4]) > peak.widest_px:
        return False
    images = np.array([peak.seen(part, near.window) for part in peak.parts])
    heights, below = np.split(
        np.tensordot(near.solver(np.concatenate([images, others])), near.values, 2), [len(images)]
    )
    # What is left of a strong background has no ridge of its own.
    left = (
        SIGNIFICANT
        * BACKGROUND_DOUBT
        * abs(float(np.tensordot(below, others, 1).ravel() @ images[-1].ravel()))
    )
    if heights[-1] * float((images[-1] ** 2).sum()) < left:
        return False
    core, found = (_ridge(views, near, peak, others, part) for part in (0, len(peak.parts) - 1))
    unpaired = np.exp(-0.5 * np.multiply(core.steps, skirt.blurred) ** 2)
    return bool(np.sum(np.abs(found.coherences)) < np.sum(np.abs(core.coherences) + unpaired) / 2)
