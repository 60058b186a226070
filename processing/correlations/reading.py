"""From the sums to the corrected correlations. No later stage sees the sums."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pairscope.processing.accumulators.bins import stacked
from pairscope.processing.accumulators.folds import LAYERS, Excerpt, neighbourhood_radius
from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Window, around
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.gaussians import Blob
from pairscope.processing.correlations.background import Background
from pairscope.processing.correlations.band_reading import BandReading
from pairscope.processing.correlations.beams import Beams, find_beams
from pairscope.processing.correlations.blur import sensor_blur
from pairscope.processing.correlations.cleaning import Cleaned, clean, noise_of
from pairscope.processing.correlations.jackknife import fold_shifts, steadied_shifts
from pairscope.processing.correlations.near_origin import neighbours_of, same_row_pairs
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.partners import Partners, partners_of
from pairscope.processing.correlations.peak_search import find_peak
from pairscope.processing.correlations.peak_shape import PeakShape, find_shape
from pairscope.processing.correlations.pixels import read_pixels
from pairscope.processing.correlations.record import Caveats, Correlations, PairPeak, SlowAndQuick
from pairscope.processing.correlations.shot_noise import read_patterns
from pairscope.processing.correlations.time_differences import PartnerTimes

FEWEST = 4
"""Pixels a side, fluctuations or runs."""
NEAREST_PX, NEAREST_ON_COUNTERS_PX, CROSSTALK_REACH_PX = 1.5, 3.2, 8.0


def read_correlations(sums: Sums, mismatches: int = 0) -> Correlations:
    """Add no more to the sums while the record is in use. `mismatches` is about the calibration's camera."""
    settings, pixels = sums.settings, read_pixels(sums)
    raw = sums.projections.read(settings.geometry)
    record = Correlations(
        settings.geometry,
        settings.routines,
        sums.pitch_um,
        pixels,
        _caveats(sums, mismatches),
        raw,
        raw,
        noise_of(sums, raw),
        partial(fold_shifts, sums.projections),
        obstacle_in(sums, raw),
        band=BandReading.of(sums, pixels, None, ()),
    )
    if record.obstacle:
        return record
    cleaned = clean(pixels, raw, record.noise, sums.aim, settings.routines)
    beams = (
        find_beams(pixels, raw.variance / sums.frames, settings.beam_count)
        if cleaned.peak.significant
        else None
    )
    shape = beams and find_shape(cleaned, _starts(sums, cleaned, beams), bool(settings.separation_px))
    background, corrected = (
        _without_flicker(cleaned, shape) if settings.correct_pump_noise else (None, cleaned.views)
    )
    record = replace(
        record,
        corrected=corrected,
        noise=cleaned.noise,
        stripes=cleaned.stripes,
        background=background,
        candidate=cleaned.peak,
        folds=partial(steadied_shifts, record.folds, cleaned, shape)
        if background and shape
        else record.folds,
        band=BandReading.of(sums, pixels, background, cleaned.stripes),
        other_plane_has_peak=partial(_has_peak, cleaned, settings.geometry.other.peaked),
    )
    if not (shape and beams):
        return record
    partners = partners_of(pixels, shape)
    if not (pixels.beam * partners.seen).sum() > 0:
        return replace(record, obstacle="the only peak lies where no pixel has a partner")
    peak = _pair_peak(sums, record, cleaned, shape, beams, partners)
    times = PartnerTimes.of(sums.arrivals, shape) if sums.arrivals else None
    return replace(record, peak=peak, patterns=read_patterns(sums, pixels, raw), times=times)


def _has_peak(cleaned: Cleaned, kind: str) -> bool:
    return find_peak(
        cleaned.views.across_rows(kind), kind, cleaned.noise, cleaned.shapes.columns(kind)
    ).significant


def obstacle_in(sums: Sums, raw: ProjectionViews) -> str:
    if min(sums.shape) < FEWEST:
        return "the frames are too small to fit"
    if sums.projections.count < FEWEST:
        return "too few frames"
    if np.count_nonzero(raw.variance.any(axis=1)) < 2:
        counts = sums.settings.mode_for().counts
        return "no pixel crosses the threshold" if counts else "the frames do not vary"
    return ""


def _caveats(sums: Sums, mismatches: int) -> Caveats:
    calibration, treated = sums.calibration, sums.control_run()
    control, frames = calibration and calibration.control, max(sums.frames, 1)
    counters = not sums.grey and sums.settings.crosstalk_for(sums.grey) > 0
    echoes = bool(sums.arrivals and not (treated or sums.arrivals.pairing.merged_px))
    saturated = sums.ceiling.saturated_values * (sums.ceiling.top < sums.mode.flat_from)
    rays = len(sums.rejected) - sums.rejected.bad_frames
    return Caveats(
        saturated / (frames * math.prod(sums.shape)),
        Figure(rays / frames, math.sqrt(rays) / frames),
        mismatches,
        0.0 if control else NEAREST_ON_COUNTERS_PX if counters else NEAREST_PX,
        len(control.kernel) if control and not treated and control.reaches_other_rows else 0.0,
        CROSSTALK_REACH_PX * (counters and not (treated or sums.arrivals)),
        bool(calibration and calibration.sensor == "amplified" and not treated),
        CROSSTALK_REACH_PX * echoes,
    )


def _starts(sums: Sums, cleaned: Cleaned, beams: Beams) -> list[Blob]:
    settings, peak, origin = sums.settings, cleaned.peak, np.subtract(sums.shape, 1)
    places = [peak.position, *([peak.aside] if peak.aside and settings.beam_count != 1 else [])]
    if not settings.geometry.mirrored and settings.separation_px:
        places = [tuple(origin + settings.separation_px)]
    elif not settings.geometry.mirrored and beams.two and np.array_equal(peak.position, origin):
        # In bright twin beams, neighbours are correlated even more than partners.
        clear_px = math.hypot(*beams.separation) / 2
        noise = replace(cleaned.noise, crosstalk_px=clear_px, deviations={})
        apart = find_peak(cleaned.views.peaked, "minus", noise, cleaned.shapes.columns("minus"))
        if apart.significant and beams.are_apart_by(apart.position - origin):
            places = [apart.position]
    return [Blob(float(y), float(x), peak.width_px, peak.width_px) for y, x in places]


def _without_flicker(cleaned: Cleaned, shape: PeakShape | None) -> tuple[Background | None, ProjectionViews]:
    """The background is fitted together with the peak, so that it takes nothing from the peak."""
    views, window = cleaned.views, (slice(0, 0), slice(0, 0))
    columns: Floats = np.zeros((0, 0, 0))
    if shape:
        middle = shape.single.bin if views.geometry.mirrored else shape.origin
        reach = neighbourhood_radius(shape.width_px) + math.ceil(max(map(abs, shape.separation)))
        window = around(middle, reach, views.minus.shape)
        columns = shape.columns(window)
    return cleaned.shapes.fitted_to(views, cleaned.noise, window, columns)


def _pair_peak(
    sums: Sums, record: Correlations, cleaned: Cleaned, shape: PeakShape, beams: Beams, partners: Partners
) -> PairPeak:
    views, pixels, kind = record.corrected, record.pixels, record.geometry.peaked
    radius = neighbourhood_radius(shape.width_px)
    window, at_origin = (
        around(place, radius, views.minus.shape) for place in (shape.single.bin, shape.origin)
    )
    folds, origin_folds = record.folds(
        [Excerpt(LAYERS[kind][0], window), Excerpt(LAYERS["minus"][0], at_origin)]
    )
    seen, light = pixels.beam * partners.seen, pixels.beam * partners.in_field
    # Σ Γᵢⱼ² over the pairs of one bin, for Σ Γᵢⱼ = 1.
    bend = pixels.bend**2 / 2 * float((seen * light).sum() / max(seen.sum() ** 2, 1e-300))
    values = views.peaked[window].astype(float)
    bins = Neighbourhood(
        window,
        values / (1 + np.clip(bend * values, -0.5, 0.5)),
        record.noise.deviation(kind)[window].astype(float),
        folds,
    )
    area = shape.lobes * bins.total(shape.area_weights(bins))
    neighbours = neighbours_of(record, shape, beams, at_origin, origin_folds, area, bend)
    without_pairs = replace(neighbours.bins, values=views.minus[at_origin] - area * neighbours.of_pairs)
    return PairPeak(
        shape,
        bins,
        same_row_pairs(record, window),
        partners,
        neighbours,
        beams,
        sensor_blur(sums, pixels, shape, without_pairs, record.noise),
        bend,
        _changes(sums, record, cleaned, window),
    )


def _changes(sums: Sums, record: Correlations, cleaned: Cleaned, window: Window) -> SlowAndQuick | None:
    runs, kind, noise = sums.lasting.count, record.geometry.peaked, record.noise
    if runs < FEWEST:
        return None
    sampled, whole = sums.lasting.read(kind, window), record.raw.peaked[window]
    slow, quick = (sampled, whole) if sums.lasting.slow else (whole, sampled)
    flicker = stacked(cleaned.shapes.columns(kind), window)
    return SlowAndQuick(slow, quick, flicker, math.sqrt(noise.count / noise.estimator_noise / runs))
