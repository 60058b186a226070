"""The best place of a scan, with its error, from a curve through the points."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.figure import PROVED, SEARCHED, SIGNIFICANT, Figure

NO_CHANGE = "the points show no {} beyond their errors: scan further, or take more frames"
OUTSIDE = "the points do not bracket the {}: go on beyond {:g}"
ONE_SIDED = "the points show little of one side of the {}: go on beyond {:g}"
UNRESOLVED = "the {} is narrower than the steps: add points around {:g}"
MISFIT = "the curve misses the points by more than their errors, so the place's error was widened"
WIDTH_RATIO = 1.25
"""Between the widths of the Gaussians that are tried first."""


class ScanPoints(NamedTuple):
    """The steps that have a value, and the figure with its error."""

    values: Floats
    figures: Floats
    errors: Floats


class BestPlace(NamedTuple):
    kind: str
    """`focus`, `peak` or `dip`."""
    figure: str
    """The key of the figure that the curve goes through."""
    place: Figure
    """In the unit of the labels, or the reason why the points give none."""
    doubts: tuple[str, ...] = ()
    curve: Callable[[Floats], Floats] | None = None
    """The figure at any values."""
    significance: float = 0.0
    """By how many errors the curve does better than a level."""

    def __str__(self) -> str:
        found = str(self.place) if self.place.value is None else f"{self.kind} at {self.place}"
        return found + "".join(f" (doubt: {doubt})" for doubt in self.doubts)

    def summary(self) -> dict[str, object]:
        value, error, reason = self.place
        found = {"value": value, "error": error, "unknown": reason or None, "doubts": list(self.doubts)}
        return {"kind": self.kind, "figure": self.figure, **found}


def focus_of(points: ScanPoints, figure: str) -> BestPlace:
    """Defocus adds to a width in quadrature, so its square is a parabola."""
    best = BestPlace("focus", figure, Figure(reason="it needs the narrow width at three or more values"))
    if len(set(points.values.tolist())) < 3:
        return best
    # A width that is low by chance would otherwise count for more.
    widths, shares = points.figures, points.errors / points.figures
    for _ in range(2):
        best = _parabola(ScanPoints(points.values, points.figures**2, 2 * shares * widths**2), best, 1)
        assert best.curve
        widths = np.sqrt(np.clip(best.curve(points.values), points.figures**2 / 2, 2 * points.figures**2))
    squares = best.curve
    assert squares
    return best._replace(curve=lambda values: np.sqrt(np.maximum(squares(values), 0)))


def extreme_of(points: ScanPoints, figure: str, kind: str) -> BestPlace:
    """A `peak` or a `dip`: a Gaussian on a level, or a parabola through fewer than five values."""
    best = BestPlace(kind, figure, Figure(reason="it needs the pair signal at three or more values"))
    distinct, bend = len(set(points.values.tolist())), 1 if kind == "dip" else -1
    return best if distinct < 3 else (_parabola if distinct < 5 else _gaussian)(points, best, bend)


def _parabola(points: ScanPoints, best: BestPlace, bend: int) -> BestPlace:
    middle, span = points.values.mean(), np.ptp(points.values)
    design = np.vander((points.values - middle) / span, 3) / points.errors[:, None]
    covariance = np.linalg.pinv(design.T @ design)
    square, slope, _ = shares = covariance @ design.T @ (points.figures / points.errors)
    best = best._replace(curve=lambda values: np.polyval(shares, (values - middle) / span))
    if not bend * square > 0:
        return _judged(points, best, math.inf, math.inf, bend, 3)
    slopes = np.array([slope / square, -1, 0]) * span / (2 * square)
    place, error = middle - span * slope / (2 * square), math.sqrt(slopes @ covariance @ slopes)
    return _judged(points, best, place, error, bend, 3)


def _gaussian(points: ScanPoints, best: BestPlace, bend: int) -> BestPlace:
    places, span = np.unique(points.values), float(np.ptp(points.values))
    scale, data = float(np.abs(points.figures).max()) or 1.0, points.figures / points.errors

    def curve(values: Floats, place: float, width: float, height: float, level: float) -> Floats:
        offsets = ((values - places[0]) / span - place) / width
        return np.asarray(scale * (level - bend * height * np.exp(-(offsets**2) / 2)))

    # Place and width are tried on a grid, where height and level follow from them.
    narrowest, level, starts = float(np.diff(places).min()) / span / 3, 1 / points.errors, []
    tried = (places[:: -(-len(places) // 256)] - places[0]) / span
    for width in np.geomspace(narrowest, 1, math.ceil(-math.log(narrowest, WIDTH_RATIO))):
        shapes = curve(points.values, tried[:, None], width, 1, 0) / points.errors
        shapes -= np.outer(shapes @ level, level) / (level @ level)
        norms = np.maximum(np.linalg.norm(shapes, axis=1), 1e-300)
        index = int((scores := shapes @ data / norms).argmax())
        starts.append((scores[index], tried[index], width, max(scores[index] / norms[index], 0)))
    start = np.array([*max(starts)[1:], 0])
    start[3] = np.average(points.figures - curve(points.values, *start), weights=level**2) / scale
    bounds = np.array([(-1, narrowest / 2, 0, -np.inf), (2, 2, np.inf, np.inf)])
    fit = optimize.least_squares(
        lambda terms: curve(points.values, *terms) / points.errors - data, start, bounds=bounds, x_scale="jac"
    )
    norms = np.maximum(np.linalg.norm(fit.jac, axis=0), 1e-300)
    normal = (fit.jac / norms).T @ (fit.jac / norms) + 1e-12 * np.eye(4)
    place, error = places[0] + span * fit.x[0], span * math.sqrt(np.linalg.inv(normal)[0, 0]) / norms[0]
    best = _judged(points, best._replace(curve=lambda values: curve(values, *fit.x)), place, error, bend, 4)
    if best.place.value is not None and np.count_nonzero(np.abs(places - place) < 2.5 * span * fit.x[1]) < 3:
        return best._replace(place=Figure(reason=UNRESOLVED.format(best.kind, place)))
    return best


def _judged(
    points: ScanPoints, best: BestPlace, place: float, error: float, bend: int, terms: int
) -> BestPlace:
    """`bend` is 1 where the best place is the curve's lowest, and −1 where it is the highest."""
    (values, figures, errors), curve = points, best.curve
    assert curve
    misfit, freedom = float((((figures - curve(values)) / errors) ** 2).sum()), len(values) - terms
    of_level = float((((figures - np.average(figures, weights=errors**-2)) / errors) ** 2).sum())
    widened = math.sqrt(max(misfit / freedom, 1)) if freedom > 0 else 1.0
    best = best._replace(significance=math.sqrt(max(of_level - misfit, 0)) / widened)
    if best.significance < (SIGNIFICANT if terms == 3 else SEARCHED):
        return best._replace(place=Figure(reason=NO_CHANGE.format(best.kind)))
    ends = np.array([values.min(), values.max()])
    if not ends[0] < place < ends[1]:
        better = ends[(bend * curve(ends)).argmin()]
        return best._replace(place=Figure(reason=OUTSIDE.format(best.kind, better)))
    doubts = [MISFIT] * bool(freedom > 0 and special.chdtrc(freedom, misfit) < special.ndtr(-PROVED))
    lowest = float(curve(np.array([place]))[0])
    for side, end in zip((values < place, values > place), ends, strict=True):
        # By the points themselves, since one steep side makes any curve turn somewhere.
        rises = bend * (figures[side] - lowest) / errors[side]
        if (
            max(rises.max(), rises.sum() / math.sqrt(len(rises))) < PROVED
            or abs(end - place) < 2 * error * widened
        ):
            doubts.append(ONE_SIDED.format(best.kind, end))
    return best._replace(place=Figure(float(place), float(error * widened)), doubts=tuple(doubts))
