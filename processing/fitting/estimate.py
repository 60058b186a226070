"""From the sums to a fitted model: clean, detect, remove the background, fit, and measure the noise."""

import math
from dataclasses import dataclass, field

import numpy as np

from pairscope.processing.accumulators.projections import ProjectionViews
from pairscope.processing.arrays import Floats
from pairscope.processing.fitting.background import Background
from pairscope.processing.fitting.beams import Beams, find_beams, light_of
from pairscope.processing.fitting.cleaning import Cleaned, clean
from pairscope.processing.fitting.evidence import Noise, around
from pairscope.processing.fitting.fit import Fit, peak_position
from pairscope.processing.fitting.model import Live, live_factors
from pairscope.processing.fitting.neighbourhood import RADIUS_PX, Neighbourhood
from pairscope.processing.fitting.peak import peak_height
from pairscope.processing.fitting.ridge import RidgeSearch, is_correlated, shifts_from_beams
from pairscope.processing.sums import Sums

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
    at_origin: Neighbourhood | None = None
    """Of the minus projection, with the pixels' variances added up at zero separation."""


def estimate(sums: Sums) -> Estimate:
    settings, kind = sums.settings, sums.settings.geometry.peaked
    raw = sums.projections.read(settings.geometry)
    result = Estimate(raw, raw, settings.crosstalk_for(sums.grey), _obstacle(sums, raw))
    if result.reason:
        return result
    result.cleaned = cleaned = clean(sums, raw)
    if (response := sums.response()) is not None:
        result.live = live_factors(response, sums.mode.bend(sums.typical_mean()))
    if cleaned.peak.significant:
        result.beams = find_beams(light_of(sums), settings.beam_count)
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
    data, modelled = patch.cut(result.corrected.ridge[0]), patch.model(model)[0]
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
        samples = np.count_nonzero(weights) / (1 if kind == "sum" else 2)
        result.peak_snr_error = math.hypot(*shifts[:, -1], result.peak_snr / math.sqrt(2 * samples))
    if len(shifts) and result.beams and sums.settings.geometry.mirrored and any(model.separation):
        result.shifts = np.concatenate([result.shifts, shifts_from_beams(model, result.beams)])


def _measure_height(
    result: Estimate, deviation: Floats, position: tuple[int, int], width_px: float
) -> Floats:
    """Set the peak's SNR, and give the weights of the bins that it is the sum of."""
    image = result.corrected.ridge[0]
    weights, surroundings = peak_height(image, deviation, position, width_px)
    if surroundings > 0:
        weights /= surroundings
        result.peak_snr = float((weights * image).sum())
    return weights


def _jackknife(result: Estimate, fit: Fit, noise: Noise, sums: Sums, snr_weights: Floats) -> Floats:
    """The delete-one-fold jackknife, linearised so that nothing is fitted again.

    It sets both neighbourhoods.
    """
    projections, geometry, views = sums.projections, sums.settings.geometry, result.corrected
    origin, radius = (
        (sums.shape[0] - 1, sums.shape[1] - 1),
        max(RADIUS_PX, math.ceil(5 * max(fit.model.blurred_deviations())) + 3),
    )
    at_peak = around(peak_position(fit.model, sums.shape, geometry.peaked), radius, views.minus.shape)
    at_origin = around(origin, radius, views.minus.shape)
    folds = np.flatnonzero(projections.fold_counts)
    folds = folds if len(folds) >= FEWEST_FOLDS else folds[:0]
    answers = np.zeros((len(folds), len(fit.model.vector()) + 1))
    ridges = np.zeros((len(folds), *views.ridge[:, *at_peak].shape))
    minuses = np.zeros((len(folds), 1, *views.minus[at_origin].shape))
    for index, fold in enumerate(folds):
        ridge, other, minus = projections.read_fold(int(fold), geometry)
        answers[index] = np.append(fit.shift(ridge, other), (snr_weights * ridge[0]).sum())
        ridges[index], minuses[index] = ridge[:, *at_peak], minus[at_origin]
    for totals in (answers, ridges, minuses) if len(folds) else ():
        counts = projections.fold_counts[folds].reshape(-1, *[1] * (totals.ndim - 1))
        totals[:] = totals / counts - totals.sum(axis=0) / projections.count
        totals *= np.sqrt(counts / ((len(folds) - 1) * projections.count))

    def near(
        window: tuple[slice, slice], place: tuple[float, float], layers: Floats, kind: str, shifts: Floats
    ) -> Neighbourhood:
        u, v = (np.r_[bins] - float(at) for bins, at in zip(window, place, strict=True))
        return Neighbourhood(window, u, v, layers[:, *window].copy(), noise.deviation(kind)[window], shifts)

    result.at_peak = near(at_peak, fit.model.peak(sums.shape), views.ridge, geometry.peaked, ridges)
    result.at_origin = near(at_origin, origin, views.minus[None], "minus", minuses)
    result.at_origin.layers[0, origin[0] - at_origin[0].start, origin[1] - at_origin[1].start] = (
        views.variance.sum()
    )
    return answers
