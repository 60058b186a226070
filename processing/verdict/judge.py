"""From the sums to the figures and the verdict."""

import copy
import math
from dataclasses import replace

import numpy as np

from pairscope.processing.accumulators.ceiling import SATURATED_SHARE
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.correlations.outline import Outline, outline_of
from pairscope.processing.correlations.peak_search import find_peak
from pairscope.processing.fitting.estimate import NO_PEAK, Estimate, estimate
from pairscope.processing.fitting.model import DoubleGaussian
from pairscope.processing.fitting.report import report
from pairscope.processing.measures.noise_reduction import NoiseReduction, compare_shapes, noise_reduction
from pairscope.processing.results.figures import FIGURES, Figure, Figures
from pairscope.processing.verdict.doubts import DOUBTS
from pairscope.processing.verdict.goodness import goodness
from pairscope.processing.verdict.lookalikes import is_impossible, lasting_doubt, objection

FAINTEST_DEVIATIONS = 3.5
"""Of a fitted peak's area, by the scatter between the folds."""
MASKED_SHARE = 0.005
"""Of the pairs' light."""
SPOIL_PROOF = ("saturated", "afterglow", "calibration", "rejected_frames", "flicker")
UNDECIDED = ("only_neighbours", "sensor_in_this_mode")
"""They withhold the figures, without showing that the light is classical."""


def judge(sums: Sums, mismatched: bool = False) -> tuple[Estimate, Figures]:
    """The estimate keeps its fit only if pairs are detected.

    `mismatched` is about the calibration's camera.
    """
    fitted, figures = _in_this_plane(sums, mismatched)
    if figures.verdict == "no_peak" and not figures.doubts and _shows_in_other_plane(sums, fitted):
        other = sums.settings.geometry.other
        fitted.reason = (
            f"the peak is in the {other.peaked} projection: if the optics give that "
            f"plane, choose the {other.name} field"
        )
        figures = _without_pairs(sums, fitted)
    fitted.at_peak = fitted.at_origin = fitted.ridge_folds = None
    return fitted, figures


def _in_this_plane(sums: Sums, mismatched: bool) -> tuple[Estimate, Figures]:
    fitted = estimate(sums)
    if fitted.fit and fitted.at_peak:
        area, error, _ = fitted.at_peak.measure(fitted.at_peak.area_weights(fitted.fit.model))
        if (area or 0) < FAINTEST_DEVIATIONS * (error or 0):
            fitted.fit, fitted.total, fitted.reason = None, 1.0, NO_PEAK
    if fitted.fit is None:
        return fitted, _without_pairs(sums, fitted)
    plain = fitted
    fitted, outline, (known, notes) = _outlined(sums, plain, may_be_steady=True)
    flicker = bool(
        plain.background and outline.skirts and outline.steady and is_impossible(known["efficiency"])
    )
    if flicker:
        fitted, outline, (known, notes) = _outlined(sums, plain, may_be_steady=False)
    shapes, lasting = compare_shapes(sums, fitted), lasting_doubt(sums, fitted)
    reduction = noise_reduction(sums, fitted, outline, shapes, known["efficiency"])
    comparison = shapes or reduction.windows
    against = lasting if lasting == "lasting_peak" else objection(sums, fitted, known["efficiency"])
    if not against and comparison and comparison.is_classical:
        against = "classical_copy"
    if against:
        fitted.fit, fitted.total, fitted.reason = None, 1.0, DOUBTS[against].sentence
        figures = _without_pairs(sums, fitted)
        if against == "classical_copy":
            figures.known["noise_reduction"] = reduction.figure
        blurs = sums.calibration and sums.calibration.sensor == "amplified" and not sums.control_run()
        return fitted, replace(
            figures,
            verdict="no_peak"
            if against in UNDECIDED or (blurs and against != "lasting_peak")
            else "not_pairs",
            doubts=[against, *figures.doubts],
        )

    assert fitted.fit
    known["fit_chi_square"], doubts = goodness(fitted, outline)
    found = {
        "afterglow": lasting,
        "flicker": flicker,
        "masked_beam": sums.settings.mask and _masked_share(sums, fitted.fit.model) > MASKED_SHARE,
        "neighbours": shapes and shapes.significance > 5 and shapes.ratio > 0.1,
        "crosstalk": not (sums.grey or sums.settings.geometry.mirrored or sums.control_run())
        and math.hypot(*fitted.fit.model.separation) < 8
        and fitted.crosstalk_px,
        "calibration": mismatched
        or (
            reduction.windows
            and abs(reduction.windows.significance) > 4
            and not (shapes and shapes.significance > 3)
        ),
    }
    doubts += [code for code, holds in found.items() if holds] + _of_the_frames(sums)
    if spoiling := next((code for code in doubts if code in SPOIL_PROOF), None):
        reduction = NoiseReduction(Figure(reason=reduction.figure.reason or DOUBTS[spoiling].sentence))
    known |= {"noise_reduction": reduction.figure, "peak_snr": _snr(fitted)}
    known = {key: _sane(key, figure) for key, figure in known.items()}
    notes += [DOUBTS[code].sentence for code in doubts]
    verdict = "nonclassical" if reduction.proved else "unproved"
    return fitted, Figures(
        True, known, "", notes, verdict, _grounds(reduction), doubts, sums.settings.geometry
    )


def _outlined(
    sums: Sums, plain: Estimate, may_be_steady: bool
) -> tuple[Estimate, Outline, tuple[dict[str, Figure], list[str]]]:
    """A copy in which the peak's skirts count as pairs, and its figures."""
    fitted, outline = copy.copy(plain), outline_of(plain, may_be_steady)
    if outline.skirts and outline.steady and fitted.cleaned:
        fitted.background, fitted.corrected = None, fitted.cleaned.views
    if outline.skirts:
        fitted.total *= max(outline.area.value or 1, 1)
    return fitted, outline, report(sums, fitted, outline)


def _without_pairs(sums: Sums, fitted: Estimate) -> Figures:
    doubts = _of_the_frames(sums)
    notes = [fitted.reason, *(DOUBTS[code].sentence for code in doubts)]
    return Figures(False, {"peak_snr": _snr(fitted)}, fitted.reason, notes, "no_peak", fitted.reason, doubts)


def _shows_in_other_plane(sums: Sums, fitted: Estimate) -> bool:
    """Only if it would pass every test there, so that the advice never leads in a circle."""
    if fitted.cleaned is None:
        return False
    views, noise, shapes, *_ = fitted.cleaned
    geometry = sums.settings.geometry.other
    if not find_peak(
        views.across_rows(geometry.peaked), geometry.peaked, noise, shapes.columns(geometry.peaked)
    ).significant:
        return False
    other = copy.copy(sums)
    other.settings = replace(sums.settings, plane=geometry.name, separation_px=None)
    return _in_this_plane(other, False)[1].pairs_detected


def _masked_share(sums: Sums, model: DoubleGaussian) -> float:
    y, x = (axis.matrix(side) for axis, side in zip((model.y, model.x), sums.shape, strict=True))
    beam = np.outer(y.sum(axis=1), x.sum(axis=1)) + np.outer(y.sum(axis=0), x.sum(axis=0))
    return float(beam[sums.screen.hot_pixels].sum() / beam.sum())


def _of_the_frames(sums: Sums) -> list[str]:
    found = {
        "saturated": sums.ceiling.saturated_values > SATURATED_SHARE * sums.frames * math.prod(sums.shape),
        "rejected_frames": len(sums.rejected) > max(0.05 * sums.frames, 20),
    }
    return [code for code, holds in found.items() if holds]


def _snr(fitted: Estimate) -> Figure:
    if fitted.peak_snr is None or not fitted.peak_snr > 0:
        return Figure(
            reason=fitted.reason
            or (
                "too few bins surround the peak"
                if fitted.peak_snr is None
                else "the peak is lower than the noise of one bin"
            )
        )
    return Figure(fitted.peak_snr, fitted.peak_snr_error, fitted.reason)


def _sane(key: str, figure: Figure) -> Figure:
    value, error, _ = figure
    if value is None or error is None:
        return figure if value is None or math.isfinite(value) else Figure(reason="the fit does not fix it")
    if not (math.isfinite(value) and 0 < error < math.inf):
        return Figure(reason="the fit does not fix it")
    signed = key in FIGURES and FIGURES[key].signed
    return (
        figure
        if signed or error < value
        else Figure(reason="its error is larger than itself: too few frames")
    )


def _grounds(reduction: NoiseReduction) -> str:
    figure = reduction.figure
    if figure.value is None:
        return figure.reason
    if reduction.proved:
        return f"the noise reduction is {figure}, and classical light gives 1 or more"
    return (
        f"the noise reduction of {figure} is not clearly below 1: it takes more frames, more "
        f"darks, or less loss and stray light"
    )
