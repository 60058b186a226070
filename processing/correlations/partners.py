"""Each pixel's weight, carried over to the pairs that it takes part in."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.gaussians import pixel_gaussian
from pairscope.processing.correlations.peak_shape import PeakShape
from pairscope.processing.correlations.pixels import Pixels

DIMMEST = 0.01
"""Of the brightest light. Below it, the image is mostly noise."""


class Partners(NamedTuple):
    """Images of the frame. For light L, the peak's area is η · gain · Σ L · `seen`."""

    seen: Floats
    """A pixel's weight times the mean weight of the pixels on which its partners land."""
    in_one_row: Floats
    """The same for the partners in its own row, which a sum projection keeps apart."""
    in_field: Floats
    """The chance that its partner lands in the field at all."""
    along: tuple[Floats, Floats]
    """The place of its pairs along the ridge, in y and x."""


def partners_of(pixels: Pixels, peak: PeakShape) -> Partners:
    y, x = np.ogrid[: pixels.shape[0], : pixels.shape[1]]
    weight, field = (each.astype(np.float32) for each in (pixels.weight, pixels.field))
    root = root_of(pixels.beam, peak) * field
    if peak.geometry.mirrored:
        sides = {1: np.ones((1, 1))}
        along = 2.0 * y - peak.single.y, 2.0 * x - peak.single.x
    else:
        # Of two beams, each has its partners on the other side of the light's middle.
        middle, (dy, dx) = ndimage.center_of_mass(pixels.beam), peak.separation
        first = (y - middle[0]) * dy + (x - middle[1]) * dx <= 0
        sides = {1: 1.0 * first, -1: 1.0 - first} if peak.lobes == 2 else {1: np.ones((1, 1))}
        along = 2.0 * y + dy * (2 * sides[1] - 1), 2.0 * x + dx * (2 * sides[1] - 1)
    seen, in_one_row, in_field = np.zeros((3, *pixels.shape), np.float32)
    for side, where in sides.items():
        for part, share in zip(peak.parts, peak.shares, strict=True):
            rows, columns = (
                _landing(peak, axis, part[axis], part[2 + axis], side).astype(np.float32) for axis in (0, 1)
            )
            own_row, of_weight, of_light = (
                rows.diagonal().copy()[:, None],
                (weight * root) @ columns.T,
                root @ columns.T,
            )
            inside = share * where * (rows @ field @ columns.T)
            in_field += inside
            np.fill_diagonal(rows, 0)
            # The masked row of a minus projection is filled in from the others.
            own_row *= peak.geometry.mirrored
            per_light = inside / np.maximum(rows @ of_light + own_row * of_light, 1e-20)
            seen += per_light * (rows @ of_weight)
            in_one_row += per_light * own_row * of_weight
    return Partners(seen * weight, in_one_row * weight, in_field * field, along)


def root_of(light: Floats, peak: PeakShape) -> Floats:
    """Γ is the peak's shape times this image at both pixels: partners land where the light is.

    On a wide beam it is the light's root. Sinkhorn's steps make it give the light of a thin ring too.
    """
    light = np.maximum(light / light.max(), DIMMEST).astype(np.float32)
    root = np.sqrt(light)
    for _ in range(2):
        root = np.sqrt(root * light / ndimage.gaussian_filter(root, peak.single.blurred, mode="nearest"))
    return np.asarray(root)


def paired_share(pixels: Pixels, peak: PeakShape) -> Floats | float:
    """The most of each pixel's light that can be pairs: in the far field, no more than lies opposite."""
    if not peak.geometry.mirrored:
        return 1.0
    light = ndimage.uniform_filter(pixels.beam.astype(np.float32), 3)
    light = np.maximum(light, DIMMEST * light.max())
    opposite = at_half_steps(
        light, *(peak.single[axis] - np.arange(side) for axis, side in enumerate(pixels.shape))
    )
    return np.asarray(np.clip(opposite / light, DIMMEST, 1))


def _landing(peak: PeakShape, axis: int, place: float, deviation: float, side: int) -> Floats:
    """[pixel, partner] along one axis."""
    length = peak.frame[axis]
    chances = pixel_gaussian(-float(place), 2 * length - 1, float(deviation))
    chances[chances < 1e-9] = 0
    if peak.geometry.mirrored:
        return np.asarray(linalg.hankel(chances[:length], chances[length - 1 :]))
    chances = chances[::side]
    return np.asarray(linalg.toeplitz(chances[length - 1 :: -1], chances[length - 1 :]))


def at_half_steps(image: Floats, y: Floats, x: Floats) -> Floats:
    """An image of the frame between its pixels, on the grid of these rows and columns. 0 lies outside."""
    for axis, places in ((1, x), (0, y)):
        last = image.shape[axis] - 1
        held = np.clip(places, 0, last)
        before = np.floor(held).astype(int)
        share, inside = (
            np.expand_dims(each, 1 - axis).astype(image.dtype)
            for each in (held - before, np.abs(places - held) <= 0.5)
        )
        first, second = image.take(before, axis), image.take(np.minimum(before + 1, last), axis)
        first *= (1 - share) * inside
        second *= share * inside
        image = np.add(first, second, out=first)
    return image


def pair_weights(pixels: Pixels, peak: PeakShape, cut: bool = True) -> Floats:
    """Both pixels' weights multiplied, for pairs at each place along the ridge.

    Outside the frame it is 0 if it is `cut`, and otherwise that of the edge.
    """
    y, x = (np.arange(2.0 * side - 1) - (side - 1) * peak.geometry.mirrored for side in pixels.shape)
    weight = pixels.weight.astype(np.float32)
    weight = ndimage.gaussian_filter(weight, np.divide(peak.single.blurred, 2), mode="nearest")
    places = [np.array(peak.photon_places(axis, along)) for axis, along in enumerate((y, x))]
    if not cut:
        places = [np.clip(each, 0, side - 1) for each, side in zip(places, pixels.shape, strict=True)]
    first, second = zip(*places, strict=True)
    weights = at_half_steps(weight, *first) * at_half_steps(weight, *second)
    if pixels.counting.merged_px and peak.geometry.mirrored:
        weights *= np.hypot(y[:, None], x) > pixels.counting.merged_px
    return np.asarray(weights)
