"""From the sums to a fitted model: clean, detect, remove the background, fit, and measure the noise."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pairscope.processing.accumulators.bins import Bins
from pairscope.processing.accumulators.folds import LAYERS, Excerpt, FoldCuts, neighbourhood_radius
from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Window, around, within
from pairscope.processing.correlations.background import Background
from pairscope.processing.correlations.cleaning import Cleaned, clean
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.noise import Noise
from pairscope.processing.correlations.peak_search import peak_height
from pairscope.processing.fitting.fit import Fit, peak_position
from pairscope.processing.fitting.model import Live, live_factors
from pairscope.processing.fitting.ridge import RidgeSearch, is_correlated, shifts_from_beams
from pairscope.processing.measures.beams import Beams, find_beams

if TYPE_CHECKING:
    from pairscope.processing.measures.pair_images import BandImages

SMALLEST_SIDE_PX = 4
FEWEST_FLUCTUATIONS = 4
FEWEST_FOLDS = 4
NO_PEAK = "no significant peak"


@dataclass(eq=False)
class Estimate:
    """Filled in as far as the data allow. Whether a fitted peak is one of pairs is for the verdict to say."""

    raw: ProjectionViews
    corrected: ProjectionViews
    crosstalk_px: float
    reason: str = ""
    """Why there is no fit."""
    cleaned: Cleaned | None = None
    """Dropped once the result is read out."""
    stripes: tuple[str, ...] = ()
    background: Background | None = None
    peak_snr: float | None = None
    peak_snr_error: float | None = None
    fit: Fit | None = None
    beams: Beams | None = None
    live: Live | None = None
    total: float = 1.0
    """Σ Γ before normalising."""
    shifts: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """Shifts of the model's vector, one for each fold. Their squares add up to its variance."""
    at_peak: Neighbourhood | None = None
    ridge_folds: Floats | None = None
    """Like the `folds` of `at_peak`, for the fitted bins of every layer."""
    at_origin: Neighbourhood | None = None
    """Of the minus projection, with the pixels' variances added up at zero separation."""
    images: "BandImages | None" = None
    band_share: float = 1.0
    """How much of the peak the band holds."""


def estimate(sums: Sums) -> Estimate:
    settings, kind = sums.settings, sums.settings.geometry.peaked
    raw = sums.projections.read(settings.geometry)
    result = Estimate(raw, raw, settings.crosstalk_for(sums.grey), _obstacle(sums, raw))
    if result.reason:
        return result
    result.cleaned = cleaned = clean(sums, raw)
    result.stripes = cleaned.stripes
    if (response := sums.response()) is not None:
        result.live = live_factors(response, sums.mode.bend(sums.typical_mean()))
    if cleaned.peak.significant:
        result.beams = find_beams(sums.light(), settings.beam_count)
    fit, result.background, result.corrected = RidgeSearch(cleaned, settings, result.live, result.beams).run()
    result.reason = _flaw(fit, sums) if fit else NO_PEAK
    if fit and not result.reason:
        _accept(result, fit, cleaned.noise, sums)
    else:
        _measure_height(result, cleaned.noise.deviation(kind), cleaned.peak.position, 1.0)
    return result


def _obstacle(sums: Sums, raw: ProjectionViews) -> str:
    if min(sums.shape) < SMALLEST_SIDE_PX:
        return "the frames are too small to fit"
    if sums.projections.count < FEWEST_FLUCTUATIONS:
        return "too few frames"
    if np.count_nonzero(raw.variance.any(axis=1)) < 2:
        return (
            "no pixel crosses the threshold" if sums.settings.mode_for().counts else "the frames do not vary"
        )
    return ""


def _flaw(fit: Fit, sums: Sums) -> str:
    model = fit.model
    if not is_correlated(model):
        return "the only peak is as wide as the beam, as when the light flickers"
    if not fit.converged:
        return "the fit of the peak did not converge"
    inside = all(
        -0.5 <= axis.centre <= side - 0.5 for axis, side in zip((model.y, model.x), sums.shape, strict=True)
    )
    return "" if inside or not sums.settings.geometry.mirrored else "the peak's centre lies outside the frame"


def _accept(result: Estimate, fit: Fit, noise: Noise, sums: Sums) -> None:
    model, patch, kind = fit.model, fit.patches[0], sums.settings.geometry.peaked
    data, modelled = result.corrected.peaked[patch.window], patch.model(model)[0]
    seen = patch.weights > 0
    # The sum over the whole frame is far noisier than this, and lacks the masked pairs.
    found = float((data - patch.level(data - modelled))[seen].sum() / modelled[seen].sum())
    result.fit, result.total = fit, model.total(sums.shape) * (found if found > 0 else 1)
    width_px = max(model.y.across_deviation, model.x.across_deviation, 0.5)
    weights = _measure_height(result, noise.deviation(kind), peak_position(model, sums.shape, kind), width_px)
    shifts = _jackknife(result, fit, noise, sums, weights)
    result.shifts = shifts[:, :-1]
    if len(shifts) and result.peak_snr:
        # The deviation of the surroundings is itself a sample. Mirrored bins halve a minus projection's.
        samples = np.count_nonzero(weights[1]) / (1 if kind == "sum" else 2)
        result.peak_snr_error = math.hypot(*shifts[:, -1], result.peak_snr / math.sqrt(2 * samples))
    if len(shifts) and result.beams and sums.settings.geometry.mirrored and any(model.separation):
        result.shifts = np.concatenate([result.shifts, shifts_from_beams(model, result.beams)])


def _measure_height(
    result: Estimate, deviation: Bins, position: tuple[int, int], width_px: float
) -> tuple[Window, Floats]:
    """Set the peak's SNR, and give the weights of the bins that it is the sum of."""
    window = around(position, math.ceil(4 * width_px) + 13, deviation.shape)
    image, place = (
        result.corrected.peaked[window],
        (position[0] - window[0].start, position[1] - window[1].start),
    )
    weights, surroundings = peak_height(image, deviation[window], place, width_px)
    if surroundings > 0:
        weights /= surroundings
        result.peak_snr = float((weights * image).sum())
    return window, weights


def _jackknife(
    result: Estimate, fit: Fit, noise: Noise, sums: Sums, snr_weights: tuple[Window, Floats]
) -> Floats:
    """The delete-one-fold jackknife, linearised so that nothing is fitted again.

    It sets both neighbourhoods.
    """
    projections, geometry, views = sums.projections, sums.settings.geometry, result.corrected
    origin, widest = (sums.shape[0] - 1, sums.shape[1] - 1), max(fit.model.blurred_deviations())
    at_peak, at_origin = (
        around(place, neighbourhood_radius(widest), views.minus.shape)
        for place in (peak_position(fit.model, sums.shape, geometry.peaked), origin)
    )
    plain, *weighted = LAYERS[geometry.peaked]
    cuts = [
        Excerpt(LAYERS["minus"][0], at_origin),
        Excerpt(plain, at_peak),
        Excerpt(plain, fit.patches[0].window),
    ]
    cuts += [Excerpt(layer, fit.patches[0].window) for layer in weighted]
    cuts += [Excerpt(LAYERS[geometry.other.peaked][0], patch.window) for patch in fit.patches[1:]]
    minuses, wide, *fitted = _fold_shifts(projections.read_folds(cuts), projections.count)
    for cut, shifts in zip(cuts[1:], (wide, *fitted), strict=True):
        if cut.layer == LAYERS["minus"][0]:
            shifts[:, np.r_[cut.window[0]] == origin[0]] = 0
    ridge, others = np.stack(fitted[: len(views.ridge)], axis=1), fitted[len(views.ridge) :]
    answers = np.zeros((len(wide), len(fit.model.vector()) + 1))
    for fold, answer in enumerate(answers):
        answer[:-1] = fit.shift([ridge[fold], *(other[fold, None] for other in others)])
        answer[-1] = (snr_weights[1] * wide[fold][within(snr_weights[0], at_peak)]).sum()

    def near(
        window: tuple[slice, slice], place: tuple[float, float], image: Bins, kind: str, shifts: Floats
    ) -> Neighbourhood:
        u, v = (np.r_[bins] - float(at) for bins, at in zip(window, place, strict=True))
        return Neighbourhood(
            window,
            u,
            v,
            image[window][None].astype(float),
            noise.deviation(kind)[window].astype(float),
            shifts[:, None],
        )

    result.at_peak = near(at_peak, fit.model.peak(sums.shape), views.peaked, geometry.peaked, wide)
    result.ridge_folds = ridge
    result.at_origin = near(at_origin, origin, views.minus, "minus", minuses)
    result.at_origin.layers[0, origin[0] - at_origin[0].start, origin[1] - at_origin[1].start] = (
        views.variance.sum()
    )
    return answers


def _fold_shifts(folds: FoldCuts, count: int) -> list[Floats]:
    """The squares of a linear function of these add up to its variance over `count` fluctuations."""
    used = np.flatnonzero(folds.counts)
    used = used if len(used) >= FEWEST_FOLDS else used[:0]
    counts = folds.counts[used, None, None]
    scale = np.sqrt(counts / (max(len(used) - 1, 1) * count))
    return [
        scale * (totals[used] / counts - totals[used].sum(axis=0, dtype=float) / max(counts.sum(), 1))
        for totals in folds.totals
    ]
