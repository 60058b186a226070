"""The images that the band gives. Each is an array, or the reason why it is masked."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from pairscope.processing.accumulators.band import Band
from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Mask, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.correlations.band_reading import Corrections, Gathered, gather
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.fitting.model import PIXEL_VARIANCE, DoubleGaussian, pixel_gaussian, tilted
from pairscope.processing.measures.local_peaks import fit_cells
from pairscope.processing.measures.stray_light import light_per_pair_signal

NO_BAND = "it needs the band: add --band, or band=True"
NO_PAIRS, TOO_FEW = "no pairs are detected", "it needs more frames"
NOT_WANTED = "it was not asked for"
SYMMETRIC = "in one beam's near field the peak is symmetric"
LEAST_WEIGHT = 0.05
"""A pixel is masked if it has less of the peak than this, as when its partner is off the frame."""


@dataclass(frozen=True, eq=False)
class BandImages:
    pair_image: Floats | str
    stray_light: Floats | str
    local_width_um: Floats | str
    local_shift_y_px: Floats | str
    local_shift_x_px: Floats | str
    half_pixel_image: Floats | str
    variance: Floats | None = None
    """Of each pixel of the pair image."""

    @classmethod
    def masked(cls, reason: str) -> "BandImages":
        return cls(reason, reason, reason, reason, reason, reason)


def read_images(sums: Sums, estimate: Estimate, wanted: Collection[str]) -> BandImages:
    """The pair image, and those of the others that are `wanted`."""
    if not (sums.band and sums.band.count):
        return BandImages.masked("the band holds no frames yet" if sums.band else NO_BAND)
    place, model = sums.band.place, estimate.fit.model if estimate.fit else None
    weights = peak_weights(place, model)
    if weights.sum() < LEAST_WEIGHT:
        return BandImages.masked("the peak lies outside the band")
    local = any(name.startswith("local_") for name in wanted)
    gathered = gather(sums.band, Corrections.of(sums, estimate), weights, "half_pixel_image" in wanted, local)
    pairs = _pair_image(gathered, place) / estimate.total
    finer: Floats | str = "it takes the near field" if place.mirrored else NOT_WANTED
    if gathered.at_midpoint is not None:
        finer = _height(gathered.at_midpoint, 1e-3) / (4 * estimate.total)
    if model is None:
        return BandImages(pairs, NO_PAIRS, NO_PAIRS, NO_PAIRS, NO_PAIRS, finer)
    variance = _variance(pairs)
    stray = _stray_light(sums, place, pairs, variance) if "stray_light" in wanted else NOT_WANTED
    width, y, x = _local_maps(gathered, sums.band, model, sums.pitch_um) if local else (NOT_WANTED,) * 3
    return BandImages(pairs, stray, width, y, x, finer, variance)


def peak_offset(place: BandPlace, model: DoubleGaussian) -> Floats:
    """The δ at which the peak lies."""
    if place.mirrored:
        return np.subtract((2 * model.y.centre, 2 * model.x.centre), place.anchor)
    side = 1 if np.dot(model.separation, place.anchor) >= 0 else -1
    return np.subtract(np.multiply(side, model.separation), place.anchor)


def peak_weights(place: BandPlace, model: DoubleGaussian | None) -> Floats:
    """The share of a pixel's partners at each δ."""
    steps = np.arange(-place.radius, place.radius + 1.0)
    if model is None:
        return np.outer(*[pixel_gaussian(float(steps[0]), place.side, place.radius / 3)] * 2)
    u, v = steps - peak_offset(place, model)[:, None]
    y, x = (
        pixel_gaussian(float(at[0]), place.side, float(axis.across_deviation))
        for at, axis in ((u, model.y), (v, model.x))
    )
    weights = np.outer(y, x) * tilted(u, v, model.blurred_deviations(), model.tilt)
    return np.asarray((weights + weights[::-1, ::-1]) / 2 if place.together else weights)


def conditional_image(sums: Sums, estimate: Estimate | None, row: int, column: int) -> Floats:
    """Γ between one pixel and all the others. NaN lies outside the band, and marks what is masked."""
    if sums.band is None:
        raise InputError(f"a conditional image is masked: {NO_BAND}")
    if not (0 <= row < sums.shape[0] and 0 <= column < sums.shape[1]):
        raise InputError(
            "row {}, column {} lies outside the frame of {} × {}".format(row, column, *sums.shape)
        )
    image, fixes = np.full(sums.shape, np.nan, np.float32), Corrections.of(sums, estimate)
    reach = np.array(fixes.sensor.shape) // 2
    for y, x, covariance in sums.band.around_partner(row, column):
        dy, dx, scale = y - row, x - column, fixes.scale[row, column] * fixes.scale[y, x]
        in_line = (dy == 0 and fixes.same_row) or (dx == 0 and fixes.same_column)
        if scale and not in_line and math.hypot(dy, dx) > fixes.crosstalk_px:
            near = abs(dy) <= reach[0] and abs(dx) <= reach[1]
            own = fixes.sensor[reach[0] + dy, reach[1] + dx] * fixes.sensor_light[row, column] if near else 0
            image[y, x] = (covariance - own - fixes.first[:, row, column] @ fixes.second[:, y, x]) * scale
    return image / (estimate.total if estimate else 1.0)


def _height(totals: Floats, least: float = LEAST_WEIGHT) -> Floats:
    return np.asarray(
        totals[0] / np.where(totals[1] > least * totals[1].max(), totals[1], np.float32(np.nan))
    )


def _pair_image(gathered: Gathered, place: BandPlace) -> Floats:
    if place.mirrored or place.together:
        return _height(gathered.at_first + gathered.at_second)
    # A pixel of either beam has its partner on one side only.
    first, second = _height(gathered.at_first), _height(gathered.at_second)
    return np.where(np.isnan(first), second, first + np.nan_to_num(second))


def _stray_light(sums: Sums, place: BandPlace, pairs: Floats, variance: Floats) -> Floats | str:
    factor = light_per_pair_signal(sums.light(), pairs, variance, sums.calibration is not None)
    if isinstance(factor, str):
        return factor
    known, stray = np.isfinite(pairs), sums.light().astype(pairs.dtype)
    np.subtract(stray, factor * pairs, out=stray, where=known)
    stray[~known & (sums.screen.hot_pixels | _has_partner(place, sums.shape))] = np.nan
    return stray


def _has_partner(place: BandPlace, shape: Shape) -> Mask:
    """Elsewhere all the light is without a partner, and so is stray."""
    inside = np.s_[place.radius : -place.radius, place.radius : -place.radius]
    forwards = place.faced(np.ones(shape, np.float32))[inside] > 0
    return np.asarray(forwards if place.mirrored else forwards | forwards[::-1, ::-1])


def _variance(pairs: Floats) -> Floats:
    """From the steps between neighbours, so it holds every kind of noise, and is too high at sharp edges."""
    squares = np.zeros(pairs.shape, np.float32)
    squares[:, 1:-1] = np.fmax(np.diff(pairs, 2) ** 2 / 6, 0)
    return squares


def _local_maps(
    gathered: Gathered, band: Band, model: DoubleGaussian, pitch_um: float
) -> tuple[Floats | str, Floats | str, Floats | str]:
    place, offset = band.place, peak_offset(band.place, model)
    peaks = fit_cells(
        gathered.cells, np.append(offset, model.blurred_deviations()), place.together and not offset.any()
    )
    if np.isnan(peaks.offsets).all():
        return TOO_FEW, TOO_FEW, TOO_FEW

    def on_pixels(cells: Floats) -> Floats:
        """A pair belongs to the places of both its photons."""
        own = cells.astype(np.float32).repeat(gathered.cell_px, 0).repeat(gathered.cell_px, 1)
        own = own[: band.shape[0], : band.shape[1]]
        if place.mirrored and (middle := (place.anchor[0] + 1) // 2) > 0:
            # The cells beyond the middle row hold next to no pairs of their own.
            own[middle:] = own[middle - 1]
        theirs = place.unfaced(np.pad(own, place.radius, constant_values=np.nan), np.nan)
        later = np.arange(len(own))[:, None] > place.anchor[0] / 2 if place.mirrored else np.isnan(own)
        return np.where(later, theirs, own)

    variances = np.where(
        peaks.deviations**2 > 1.3 * PIXEL_VARIANCE, peaks.deviations**2 - PIXEL_VARIANCE, np.nan
    )
    width = on_pixels(pitch_um * np.sqrt(np.sqrt(variances.prod(axis=0)) / 2))
    if place.together:
        return width, SYMMETRIC, SYMMETRIC
    # In the far field the centre moves half as far as the peak.
    y, x = (peaks.offsets - offset[:, None, None]) / (2 if place.mirrored else 1)
    return width, on_pixels(y), on_pixels(x)
