"""Taking out of the projections what the sensor put there, before any peak is looked for."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pairscope.processing.accumulators.bins import Bins
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, around
from pairscope.processing.correlations.background import BackgroundShapes, about_origin, regress
from pairscope.processing.correlations.noise import Noise, fill_near_origin
from pairscope.processing.correlations.peak_search import Peak, find_peak
from pairscope.processing.correlations.pixels import Pixels
from pairscope.processing.correlations.stripes import Stripes
from pairscope.processing.detector.control_run import ControlRun
from pairscope.processing.frames.estimators import ESTIMATORS
from pairscope.processing.kernels.interface import Kernels
from pairscope.processing.kernels.spectra import padded_shape

NEIGHBOURS_PX = 16
NONLINEARITY = 0.05
"""The share by which the sensor's own correlations may differ between the control run and a measurement."""


class Cleaned(NamedTuple):
    views: ProjectionViews
    noise: Noise
    shapes: BackgroundShapes
    peak: Peak
    stripes: tuple[str, ...]


def noise_of(sums: Sums, raw: ProjectionViews) -> Noise:
    settings, projections = sums.settings, sums.projections
    return Noise(
        raw.variance,
        projections.read_fourth_moment(),
        projections.count,
        ESTIMATORS[settings.estimator].noise * (sums.arrivals.accidentals_per_photon if sums.arrivals else 1),
        settings.crosstalk_for(sums.grey),
    )


def clean(
    pixels: Pixels, raw: ProjectionViews, noise: Noise, expected: ExpectedPeak, kernels: Kernels
) -> Cleaned:
    geometry = raw.geometry
    shapes = BackgroundShapes(pixels.light, pixels.weight, geometry, kernels)
    noise, views = replace(noise, neighbours=_neighbours(raw, noise, shapes)), raw
    if pixels.spread:
        control, light = pixels.spread
        own, error = _sensor_projections(control, light, raw), control.error * float(light.sum())
        doubt = own.minus.mapped(lambda minus, _: np.hypot(NONLINEARITY * minus, error * (minus != 0)))
        noise = replace(
            noise,
            deviations={},
            sensor_doubt=doubt,
            sensor_neighbours=_neighbourhood(own.minus) / raw.variance.sum(),
        )
        views = raw.less([1.0], [own])

    y, x = expected.total if geometry.mirrored else np.subtract(raw.shape, 1) + expected.separation

    def search(image: ProjectionViews, shapes: BackgroundShapes) -> Peak:
        return find_peak(image.peaked, geometry.peaked, noise, shapes.columns(geometry.peaked), (y, x))

    cleaned = Cleaned(views, noise, shapes, search(views, shapes), ())
    # Again if the first peak was a stripe, and so the true one was taken for a part of the stripes.
    for _ in range(2 if pixels.counting.read_in_lines else 0):
        if not (stripes := Stripes(views.minus, noise, geometry, last := cleaned.peak)).found:
            break
        without, left = stripes.removed_from(views), shapes.changed(stripes.removed_from)
        noise = replace(noise, neighbours=_neighbours(stripes.removed_from(raw), noise, left))
        cleaned = Cleaned(without, noise, left, search(without, left), stripes.found)
        if math.dist(cleaned.peak.position, last.position) < 3:
            break
    return cleaned


def _sensor_projections(control: ControlRun, light: Floats, like: ProjectionViews) -> ProjectionViews:
    """In the sum projection they are spread as widely as the beam, and pass for a level."""
    total = float(light.sum())
    own = replace(ProjectionViews.zeros_like(like), minus=Bins.of(control.spread(like.shape) * total))
    if like.geometry.peaked == "sum":
        return own
    places = [
        4 * math.pi / padded * np.arange(side)
        for padded, side in zip(padded_shape(like.shape), like.shape, strict=True)
    ]

    def layer(weights: tuple[str, str]) -> Bins:
        y, x = (
            {"one": 1 + 0 * at, "cos": np.cos(at), "sin": np.sin(at)}[name]
            for at, name in zip(places, weights, strict=True)
        )
        share = float(y @ light @ x) / max(total, 1e-30)
        return own.peaked.mapped(lambda part, _: part * share)

    return replace(own, weighted=tuple(map(layer, like.geometry.ridge_weights[1:])))


def _neighbours(views: ProjectionViews, noise: Noise, shapes: BackgroundShapes) -> Floats:
    """Only what stands out of the noise, so that independent pixels give exactly nothing."""
    window = about_origin(views.shape)
    deviation, minus = noise.deviation("minus")[window], views.minus[window]
    columns = [column[window] for column in shapes.columns("minus")]
    far, usual = deviation.copy(), _neighbourhood(deviation)
    fill_near_origin(far, NEIGHBOURS_PX / 2, np.inf)
    level = np.tensordot(regress(columns, minus, far)[0], [*map(_neighbourhood, columns)], 1)
    level[len(level) // 2] = level[len(level) // 2 + 1]
    near = _neighbourhood(minus) - level
    near[len(near) // 2, near.shape[1] // 2] = 0
    limit = float(np.median(usual))
    return np.asarray(
        near * ((near > 3 * limit) | (ndimage.uniform_filter(near, 3) > limit)) / views.variance.sum()
    )


def _neighbourhood(minus: Floats | Bins) -> Floats:
    return minus[around((minus.shape[0] // 2, minus.shape[1] // 2), NEIGHBOURS_PX, minus.shape)]
