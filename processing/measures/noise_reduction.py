"""The only proof of pairs: partners agree better than shot noise allows classical light to.

Less its shot noise, the covariance of classical light has no negative eigenvalue. So under a Gaussian
window its peak between partners cannot exceed its peak between neighbours. Pairs have the first without
the second.
"""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats
from pairscope.processing.correlations.cleaning import sensor_light
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.outline import Outline
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.fitting.model import PIXEL_VARIANCE, DoubleGaussian, ProjectedModel
from pairscope.processing.fitting.report import detected_light, paired_covariance
from pairscope.processing.results.figures import Figure
from pairscope.processing.verdict.doubts import CONTROL

PROOF_DEVIATIONS = 3.0
GAIN_DRIFT = 0.02
"""What the gain may have moved since the calibration, unseen. A proof must hold beyond that."""
RESOLVED_PX = 0.5
"""A narrower classical peak would hide in the masked row."""
WINDOW_DEVIATIONS = 2.0
NARROW_SHARE = 0.5
DARK_KURTOSIS = 25
"""The variance of a dark value's square, over that of its variance squared: amplified electrons make it
large.
"""
ONE_BEAM_NEAR = "classical light can give the same peak in one beam's near field: measure the far field"


class Comparison(NamedTuple):
    """Of the peak between neighbours with that between partners."""

    ratio: float
    """0 for pairs, and 1 or more for classical light."""
    error: float
    significance: float
    """Of the peak between neighbours."""
    narrower: bool = False
    """Whether much of that is narrower than the partners' peak, as from a sensor that blurs, and no copy."""

    @property
    def is_classical(self) -> bool:
        return self.significance > 4 and self.ratio + 2 * self.error > 0.8 and not self.narrower

    @property
    def excludes_classical(self) -> bool:
        return self.ratio + 3.5 * self.error < 1


class NoiseReduction(NamedTuple):
    figure: Figure
    proved: bool = False
    windows: Comparison | None = None
    """With each pixel's own variance included, which takes grey values."""


def has_two_places(sums: Sums, fitted: Estimate) -> bool:
    """Whether partners land apart, so that they can be told from neighbours."""
    assert fitted.fit
    model, beams = fitted.fit.model, fitted.beams
    if sums.settings.geometry.mirrored:
        return True
    # In one beam, fringes or a ghost of the read-out would pass for a second.
    if not (beams and beams.two and _resolved(model)):
        return False
    off = min(math.dist(side * beams.separation, model.separation) for side in (-1, 1))
    return bool(off < beams.shapes[:, 3:].min())


def compare_shapes(sums: Sums, fitted: Estimate) -> Comparison | None:
    """By the peak's own shape, fitted to the bins around zero separation. It needs no calibration."""
    assert fitted.fit
    assert fitted.at_peak
    assert fitted.at_origin
    model, origin = fitted.fit.model, fitted.at_origin
    if not _resolved(model) or not (sums.settings.geometry.mirrored or any(model.separation)):
        return None
    weights = origin.area_weights(model)
    partners, partners_error = _measured(fitted.at_peak, fitted.at_peak.area_weights(model) * _lobes(model))
    neighbours, error = _measured(origin, weights)
    neighbours -= float((weights * _pairs_at_origin(sums, fitted)).sum())
    if not (partners > 0 and error > 0):
        return None
    narrower = not sums.control_run() and _has_narrow_part(origin, model, neighbours)
    return Comparison(
        neighbours / partners, math.hypot(error, partners_error) / partners, neighbours / error, narrower
    )


def _has_narrow_part(origin: Neighbourhood, model: DoubleGaussian, whole: float) -> bool:
    y, x = model.y.across_deviation, model.x.across_deviation
    narrow, wide = (origin.gaussian((share * y, share * x), model.tilt) for share in (0.6, 1))
    close = np.hypot(origin.u[:, None], origin.v) < 8 * max(model.blurred_deviations()) + 6
    weights = origin.solver(np.stack([narrow, wide, np.ones(wide.shape)]), close)[0] * narrow.sum()
    area, error = _measured(origin, weights)
    return area > max(4 * error, NARROW_SHARE * whole)


def noise_reduction(
    sums: Sums, fitted: Estimate, outline: Outline, shapes: Comparison | None, efficiency: Figure
) -> NoiseReduction:
    """Var(N₁ − N₂) / ⟨N₁ + N₂⟩ between partner regions, carried to regions much wider than the peak."""
    calibration = sums.calibration
    if not has_two_places(sums, fitted):
        return NoiseReduction(Figure(reason=ONE_BEAM_NEAR))
    if calibration is None:
        return NoiseReduction(Figure(reason="it takes the shot noise: calibrate with dark frames"))
    if not len(fitted.shifts):
        return NoiseReduction(Figure(reason="too few frames"))
    chance = sums.mode.chance_variance(sums.mean())
    if not isinstance(chance, str):
        return _with_variances(sums, fitted, outline, shapes, chance, calibration)
    if not (calibration.is_emccd or calibration.control):
        return NoiseReduction(Figure(reason=f"it takes this sensor's shot noise: {CONTROL}"))
    if efficiency.value is None or shapes is None:
        return NoiseReduction(
            Figure(
                reason=efficiency.reason
                or "the peak is too narrow to tell in this mode: it takes linear mode"
            )
        )
    # Counts and tables do not see how the light fluctuates within a pixel, so its neighbours must tell.
    error = math.hypot(
        efficiency.error or 0, efficiency.value * shapes.ratio / (shapes.significance or math.inf)
    )
    value = 1 - efficiency.value * (1 - shapes.ratio)
    return NoiseReduction(
        Figure(value, error), shapes.excludes_classical and value + PROOF_DEVIATIONS * error < 1 - GAIN_DRIFT
    )


def _with_variances(
    sums: Sums,
    fitted: Estimate,
    outline: Outline,
    shapes: Comparison | None,
    chance: Floats,
    calibration: Calibration,
) -> NoiseReduction:
    assert fitted.fit
    assert fitted.at_peak
    assert fitted.at_origin
    model, peak, origin, kept = fitted.fit.model, fitted.at_peak, fitted.at_origin, ~sums.screen.hot_pixels
    widths = (
        [
            WINDOW_DEVIATIONS * math.sqrt(max(variance.value or 0, 0.1) + PIXEL_VARIANCE)
            for variance in outline.variances
        ]
        if outline.skirts
        else [WINDOW_DEVIATIONS * width for width in model.blurred_deviations()]
    )
    at_peak, at_origin = (
        np.outer(
            *(
                np.exp(-0.5 * (bins / width) ** 2)
                for bins, width in zip((near.u, near.v), widths, strict=True)
            )
        )
        for near in (peak, origin)
    )
    at_peak *= _lobes(model)
    light, control = detected_light(sums, fitted), calibration.control
    if light <= 0:
        return NoiseReduction(Figure(reason="no light above the calibration's dark level"))
    shot = (control.area if control else 2 * calibration.gain) * light
    smeared = (
        0
        if control
        else 2 * calibration.smear * (1 - calibration.smear) * shot * math.exp(-0.5 / widths[1] ** 2)
    )
    partners, partners_error = peak.measure(at_peak)[:2]
    neighbours, neighbours_error = origin.measure(at_origin)[:2]
    partners = (partners or 0) - _sensor_share(sums, model, widths)
    neighbours = (neighbours or 0) - float(chance[kept].sum()) - smeared
    bins = tuple(np.r_[part] for part in peak.window)
    modelled = ProjectedModel(
        sums.shape, model.y.geometry.peaked, (bins[0], bins[1]), (("one", "one"),), None
    )(model)[0]
    own = float((at_origin * _pairs_at_origin(sums, fitted)).sum())
    # Where the gain of one photon is unknown, the shot noise stands in for it, and the figure reads too high.
    photons = (sums.mode.gain or shot / light) * light
    scale = (
        paired_covariance(model, sums.shape) / photons / max(float((at_peak * modelled).sum()) - own, 1e-300)
    )
    value = 1 - scale * (partners - neighbours)
    dark = (
        calibration.dark_deviation * math.sqrt(kept.sum() / calibration.frames) / light
        if calibration.frames
        else 0
    )
    dark_variance = (
        kept.sum()
        * calibration.dark_deviation**2
        * math.sqrt(DARK_KURTOSIS / (kept.sum() * calibration.frames))
        if calibration.frames
        else 0
    )
    of_shot = math.hypot(calibration.shot_noise_error, dark)
    counted = scale * math.hypot(partners_error or 0, neighbours_error or 0, dark_variance)
    error = math.hypot(counted, of_shot * (scale * shot - (1 - value)))
    proved = value + PROOF_DEVIATIONS * error < 1 - GAIN_DRIFT * scale * shot and (
        shapes is None or shapes.excludes_classical
    )
    unsure = math.hypot(neighbours_error or 0, dark_variance, math.hypot(of_shot, GAIN_DRIFT) * shot)
    windows = Comparison(
        (neighbours - own) / partners,
        math.hypot(unsure, partners_error or 0) / partners,
        (neighbours - own) / unsure,
    )
    return NoiseReduction(Figure(value, error), proved, windows if partners > 0 else None)


def _measured(near: Neighbourhood, weights: Floats) -> tuple[float, float]:
    """With an error that the jackknife's own noise cannot make too small."""
    value, error, _ = near.measure(weights)
    return value or 0.0, max(error or 0, 0.9 * near.nominal_error(weights))


def _pairs_at_origin(sums: Sums, fitted: Estimate) -> Floats:
    """The pairs' own part of the minus projection."""
    assert fitted.fit
    assert fitted.at_origin
    rows, columns = (np.r_[part] for part in fitted.at_origin.window)
    return np.asarray(
        ProjectedModel(sums.shape, "minus", (rows, columns), (("one", "one"),), fitted.live, same_row=True)(
            fitted.fit.model
        )[0]
    )


def _sensor_share(sums: Sums, model: DoubleGaussian, widths: list[float]) -> float:
    """Of the sum peak: near the centre, a pixel's neighbours are its partners too."""
    control = sums.control_run()
    if control is None or not model.y.geometry.mirrored:
        return 0.0
    y, x = (
        np.exp(-2 * ((np.arange(side) - axis.centre) / width) ** 2)
        for side, axis, width in zip(sums.shape, (model.y, model.x), widths, strict=True)
    )
    return float(y @ sensor_light(sums) @ x) * (control.area - float(control.kernel[control.middle[0]].sum()))


def _lobes(model: DoubleGaussian) -> int:
    return 1 if model.y.geometry.mirrored else len(model.lobes())


def _resolved(model: DoubleGaussian) -> bool:
    return min(model.y.across_deviation, model.x.across_deviation) > RESOLVED_PX
