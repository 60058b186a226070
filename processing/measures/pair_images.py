"""The images that the band gives. Each is an array, or the reason why it is masked."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
from scipy import fft

from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.common.arrays import Floats, Mask, Shape
from pairscope.processing.common.figure import SEARCHED, Figure
from pairscope.processing.common.gaussians import PIXEL_VARIANCE, Blob
from pairscope.processing.correlations.band_reading import BandReading, Gathered
from pairscope.processing.correlations.neighbourhood import Neighbourhood, polynomials
from pairscope.processing.correlations.peak_shape import PeakShape
from pairscope.processing.correlations.pixels import Pixels
from pairscope.processing.correlations.record import Correlations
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
    uneven_peak: Figure = Figure(reason="it needs the band")
    """The significance of the largest change of the peak's shape over the image."""

    @classmethod
    def masked(cls, reason: str) -> "BandImages":
        return cls(reason, reason, reason, reason, reason, reason)


def read_images(
    record: Correlations, peak: PeakShape | None, total: float, wanted: Collection[str]
) -> BandImages:
    """The pair image, and those of the others that are `wanted`. Γ is divided by the `total`."""
    band = record.band
    if band is None or band.is_empty:
        return BandImages.masked("the band holds no frames yet" if band else NO_BAND)
    place, shape = band.place, peak_weights(band.place, peak)
    if shape.sum() < LEAST_WEIGHT:
        return BandImages.masked("the peak lies outside the band")
    local, unsteady = any(name.startswith("local_") for name in wanted), bool(peak and peak.unsteady)
    gathered = band.gather(band_weights(band, peak, shape), shape, "half_pixel_image" in wanted, local)
    pairs = pair_image_of(gathered, place) / total
    finer: Floats | str = "it needs the near field" if place.mirrored else NOT_WANTED
    if gathered.at_midpoint is not None:
        finer = _height(gathered.at_midpoint, 1e-3) / (4 * total)
    if peak is None:
        return BandImages(pairs, NO_PAIRS, NO_PAIRS, NO_PAIRS, NO_PAIRS, finer)
    uneven = Figure(reason="a plain sum would hold the background")
    if not (unsteady or record.stripes):
        pairs, uneven = _with_any_shape(
            pairs, pair_image_of(band.gather(np.ones(shape.shape), shape), place), peak.width_px
        )
    variance = _variance(pairs)
    stray = _stray_light(record.pixels, place, pairs, variance) if "stray_light" in wanted else NOT_WANTED
    width, y, x = _local_maps(gathered, place, peak, record.pixel_size_um) if local else (NOT_WANTED,) * 3
    return BandImages(pairs, stray, width, y, x, finer, variance, uneven)


def peak_offset(place: BandPlace, peak: PeakShape) -> Floats:
    """The δ at which the peak lies."""
    if place.mirrored:
        return np.subtract(peak.single[:2], place.anchor)
    side = 1 if np.dot(peak.separation, place.anchor) >= 0 else -1
    return np.subtract(np.multiply(side, peak.separation), place.anchor)


def peak_weights(place: BandPlace, peak: PeakShape | None) -> Floats:
    """The share of a pixel's partners at each δ."""
    window = np.s_[-place.radius : place.radius + 1, -place.radius : place.radius + 1]
    if peak is None:
        return Blob(0, 0, place.radius / 3, place.radius / 3).image(window)
    y, x = peak_offset(place, peak)
    weights = peak.image(window, (y, x))
    return np.asarray((weights + weights[::-1, ::-1]) / 2 if place.together else weights)


def band_weights(band: BandReading, peak: PeakShape | None, shape: Floats) -> Floats:
    """They give the peak's height. Under unsteady light they give nothing for what is smooth in δ."""
    if not (peak and peak.unsteady):
        return shape
    steps, fixes = np.arange(-band.place.radius, band.place.radius + 1.0), band.corrections
    dy, dx = np.ix_(steps + band.place.anchor[0], steps + band.place.anchor[1])
    masked = (
        ((dy == 0) & fixes.same_row)
        | ((dx == 0) & fixes.same_column)
        | (np.hypot(dy, dx) <= fixes.crosstalk_px)
    )
    bins = Neighbourhood(np.s_[:, :], shape, np.where(masked & (not band.place.mirrored), np.inf, 1))
    return np.asarray(bins.solver(np.array([shape, *polynomials(steps, steps, 2)]))[0])


def _with_any_shape(matched: Floats, plain: Floats, width_px: float) -> tuple[Floats, Figure]:
    """A plain sum over the band holds for any shape of the peak, but is noisier.

    So the image takes from it only the spatial frequencies at which the two clearly differ, or which show
    detail finer than the peak. The figure is the significance of the largest difference.
    """
    known = np.isfinite(matched) & np.isfinite(plain)
    if not (plain[known].sum() > 0 and matched[known].sum() > 0):
        return matched, Figure(reason=TOO_FEW)
    plain = plain * (matched[known].sum() / plain[known].sum())
    spectrum, difference = (fft.rfft2(np.where(known, each, 0)) for each in (matched, plain - matched))
    noise = np.sqrt(np.mean(np.abs(difference) ** 2)) or 1
    fine = np.hypot(fft.fftfreq(len(plain))[:, None], fft.rfftfreq(plain.shape[1])) * 2 * np.pi * width_px > 1
    clear = np.maximum(np.abs(spectrum) * fine, np.abs(difference)) > SEARCHED * noise
    return matched + fft.irfft2(difference * clear, matched.shape), Figure(
        float(np.abs(difference).max() / noise)
    )


def _height(totals: Floats, least: float = LEAST_WEIGHT) -> Floats:
    return np.asarray(
        totals[0] / np.where(totals[1] > least * totals[1].max(), totals[1], np.float32(np.nan))
    )


def pair_image_of(gathered: Gathered, place: BandPlace, variance_of: Gathered | None = None) -> Floats:
    """With `variance_of`, `gathered` holds the variances of that one's sums, and so does the image."""

    def height(side: Callable[[Gathered], Floats]) -> Floats:
        if variance_of is None:
            return _height(side(gathered))
        weight = side(variance_of)[1]
        return _height(np.stack([side(gathered)[0], weight])) / np.where(weight > 0, weight, np.nan)

    if place.mirrored or place.together:
        return height(lambda each: each.at_first + each.at_second)
    # A pixel of either beam has its partner on one side only.
    first, second = height(attrgetter("at_first")), height(attrgetter("at_second"))
    return np.where(np.isnan(first), second, first + np.nan_to_num(second))


def _stray_light(pixels: Pixels, place: BandPlace, pairs: Floats, variance: Floats) -> Floats | str:
    factor = light_per_pair_signal(pixels.light, pairs, variance, pixels.level_error > 0)
    if isinstance(factor, str):
        return factor
    known, stray = np.isfinite(pairs), pixels.light.astype(pairs.dtype)
    np.subtract(stray, factor * pairs, out=stray, where=known)
    stray[~known & (~pixels.kept | _has_partner(place, pixels.shape))] = np.nan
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
    gathered: Gathered, place: BandPlace, peak: PeakShape, pitch_um: float
) -> tuple[Floats | str, Floats | str, Floats | str]:
    offset = peak_offset(place, peak)
    peaks = fit_cells(
        gathered.cells, np.append(offset, peak.single.blurred), place.together and not offset.any()
    )
    if np.isnan(peaks.offsets).all():
        return TOO_FEW, TOO_FEW, TOO_FEW

    def on_pixels(cells: Floats) -> Floats:
        """A pair belongs to the places of both its photons."""
        own = cells.astype(np.float32).repeat(gathered.cell_px, 0).repeat(gathered.cell_px, 1)
        own = own[: peak.frame[0], : peak.frame[1]]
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
