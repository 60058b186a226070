"""From the sums to a fitted model: detect, remove the background, fit, and measure the noise."""

import math
from dataclasses import dataclass, field

import numpy as np

from pairscope.processing.accumulators.estimators import ESTIMATORS
from pairscope.processing.accumulators.projections import Projections, ProjectionViews
from pairscope.processing.arrays import Floats
from pairscope.processing.fitting.background import Background, BackgroundShapes, regress
from pairscope.processing.fitting.evidence import Noise, across_rows
from pairscope.processing.fitting.fit import Fit, first_guess, fit_model, peak_position
from pairscope.processing.fitting.model import PIXEL_VARIANCE, DoubleGaussian, Live, live_factors
from pairscope.processing.fitting.peak import Peak, find_peak, peak_height
from pairscope.processing.geometry import Geometry
from pairscope.processing.sums import Sums

SMALLEST_SIDE_PX = 4
MOST_ROUNDS, SETTLED = 6, 0.01
FEWEST_FLUCTUATIONS = 4
FEWEST_FOLDS = 4
BACKGROUND_CHI_SQUARED = 60
"""A background is subtracted only if it explains this much. A fainter one would only add noise."""


@dataclass(eq=False)
class Estimate:
    """Filled in as far as the data allow. `fit` is set exactly when pairs are detected."""

    raw: ProjectionViews
    corrected: ProjectionViews
    crosstalk_px: float
    reason: str = ""
    """Why there is no fit."""
    background: Background | None = None
    peak_snr: float | None = None
    peak_snr_error: float | None = None
    fit: Fit | None = None
    live: Live | None = None
    total: float = 1.0
    """Σ Γ before normalising."""
    shifts: Floats = field(default_factory=lambda: np.zeros((0, 7)))
    """One shift of the model's vector for each fold. Their squares add up to the jackknife variance."""


def estimate(sums: Sums) -> Estimate:
    settings, geometry = sums.settings, sums.settings.geometry
    raw = sums.projections.read(geometry)
    crosstalk_px = settings.crosstalk_for(sums.grey)
    result = Estimate(raw, raw, crosstalk_px, _obstacle(sums, raw))
    if result.reason:
        return result
    noise = Noise(
        raw.variance,
        sums.projections.read_fourth_moment(),
        sums.projections.count,
        ESTIMATORS[settings.estimator].noise,
        crosstalk_px,
    )
    shapes = BackgroundShapes(*_light_and_unit(sums), geometry)
    kind = geometry.peaked
    peak = find_peak(raw.ridge[0], kind, noise, shapes.columns(kind))
    if (response := sums.response()) is not None:
        result.live = live_factors(response, sums.mode.bend(sums.typical_mean()))
    fit = _fit_with_background(result, noise, shapes if settings.correct_pump_noise else None, geometry, peak)
    if fit and _is_correlated(fit.model):
        _accept(result, fit, noise, sums)
        return result
    other = geometry.other.peaked
    other_peak = find_peak(across_rows(raw, other), other, noise, shapes.columns(other))
    result.reason = "no significant peak"
    if other_peak.significant:
        result.reason = f"the peak is in the {other} projection: choose the {geometry.other.name} field"
    _measure_height(result, noise.deviation(kind), peak.position, 1.0)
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


def _light_and_unit(sums: Sums) -> tuple[Floats, Floats]:
    response, unmasked = sums.response(), (~sums.screen.hot_pixels).astype(float)
    return sums.mode.light(sums.direct.read()), unmasked if response is None else np.maximum(
        response, 1e-6
    ) * unmasked


def _fit_with_background(
    result: Estimate, noise: Noise, shapes: BackgroundShapes | None, geometry: Geometry, peak: Peak
) -> Fit | None:
    """Background and peak in turn, until both stand still.

    The background goes first: under a narrow flickering beam it is a hump that passes for the peak.
    """
    fit = None
    for _ in range(MOST_ROUNDS):
        result.background = _background(result.raw, noise, shapes, geometry.peaked, fit) if shapes else None
        result.corrected = result.background.removed_from(result.raw) if result.background else result.raw
        if not peak.significant:
            return None
        last = fit
        guess = last.model if last else first_guess(result.corrected, geometry, peak)
        fit = fit_model(result.corrected, noise, result.live, guess)
        if last and not _is_correlated(fit.model):
            break
        if last and np.allclose(_size(fit.model), _size(last.model), rtol=SETTLED):
            break
    return fit


def _size(model: DoubleGaussian) -> Floats:
    return np.array([model.y.across_deviation, model.x.across_deviation])


def _background(
    raw: ProjectionViews, noise: Noise, shapes: BackgroundShapes, kind: str, fit: Fit | None
) -> Background | None:
    """Fitted together with the peak's height and widths, so that it takes nothing from the peak."""
    image, deviation = raw.ridge[0], noise.deviation(kind)
    columns, explained = shapes.columns(kind), 0.0
    if fit:
        peak_columns = np.zeros((3, *image.shape))
        for column, index in zip(peak_columns, (0, 1, 4), strict=True):
            vector = fit.model.vector()
            vector[index] *= 1.05
            varied = DoubleGaussian.from_vector(fit.model.y.geometry, vector)
            column[fit.patches[0].window] = fit.patches[0].model(varied)[0]
        explained = regress(peak_columns, image, deviation)[1]
        columns = np.concatenate([columns, peak_columns])
    shares, explained_by_all = regress(columns, image, deviation)
    return shapes.background(shares[:3]) if explained_by_all - explained > BACKGROUND_CHI_SQUARED else None


def _is_correlated(model: DoubleGaussian) -> bool:
    """Unpaired light fluctuating as a whole gives equal widths across and along the ridge."""
    axes = (model.y, model.x)
    return model.amplitude > 0 and all(
        axis.along_precision * (axis.across_deviation**2 + PIXEL_VARIANCE) < 0.7 for axis in axes
    )


def _accept(result: Estimate, fit: Fit, noise: Noise, sums: Sums) -> None:
    model, patch = fit.model, fit.patches[0]
    kind = sums.settings.geometry.peaked
    data, modelled = patch.cut(result.corrected.ridge[0]), patch.model(model)[0]
    seen = patch.weights > 0
    # The sum over the whole frame is far noisier than this, and lacks the masked pairs.
    found = float((data - patch.level(data - modelled))[seen].sum() / modelled[seen].sum())
    result.fit, result.total = fit, model.total(sums.shape) * (found if found > 0 else 1)
    width_px = max(model.y.across_deviation, model.x.across_deviation, 0.5)
    weights = _measure_height(result, noise.deviation(kind), peak_position(model, sums.shape, kind), width_px)
    shifts = _fold_shifts(sums.projections, sums.settings.geometry, fit, weights)
    result.shifts = shifts[:, :-1]
    if len(shifts) and result.peak_snr:
        # The deviation of the surroundings is itself a sample. Mirrored bins halve a minus projection's.
        samples = np.count_nonzero(weights) / (1 if kind == "sum" else 2)
        result.peak_snr_error = math.hypot(*shifts[:, -1], result.peak_snr / math.sqrt(2 * samples))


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


def _fold_shifts(projections: Projections, geometry: Geometry, fit: Fit, snr_weights: Floats) -> Floats:
    """The delete-one-fold jackknife, linearised so that nothing is fitted again."""
    folds = np.flatnonzero(projections.fold_counts)
    if len(folds) < FEWEST_FOLDS:
        return np.zeros((0, 8))
    counts = projections.fold_counts[folds]
    answers = np.zeros((len(folds), 8))
    for answer, fold, count in zip(answers, folds, counts, strict=True):
        ridge, other = projections.read_fold(int(fold), geometry)
        answer[:] = np.append(fit.shift(ridge, other), (snr_weights * ridge[0]).sum()) / count
    answers -= np.average(answers, axis=0, weights=counts)
    return np.asarray(answers * np.sqrt(counts / ((len(folds) - 1) * projections.count))[:, None])
