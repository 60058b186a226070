"""The figures of all stages, under their JSON keys, and how η came about."""

import math
from dataclasses import replace

from pairscope.processing.common.figure import PROVED, Figure
from pairscope.processing.fitting.widths import fitted_figures
from pairscope.processing.measures.band_findings import broad_width
from pairscope.processing.measures.coincidences import NO_LIST, coincidence_width, pair_rate
from pairscope.processing.measures.pair_signal import FoundShape, pair_signal
from pairscope.processing.measures.peak_height import peak_snr
from pairscope.processing.results.chain import Stages
from pairscope.processing.results.figures import FIGURES, Figures
from pairscope.processing.verdict.evidence import Evidence


def figures_of(stages: Stages) -> Figures:
    record, verdict, evidence = stages.record, stages.verdict, stages.of_pairs
    snr, reason = peak_snr(record), "" if evidence else verdict.grounds
    known = {"peak_snr": snr._replace(reason=reason or snr.reason), "bias_shift": record.pixels.bias_shift}
    if verdict.has_peak:
        known["noise_reduction"] = verdict.noise_reduction
    notes = [] if evidence else [reason]
    if evidence:
        known["gain_margin"] = verdict.gain_margin
        fitted, notes = fitted_figures(record, evidence.peak, evidence.fit)
        known |= fitted | _measured(evidence)
        known["sigma_pair_image_um"] = broad_width(record, evidence.peak, stages.images)
        known = {key: _sane(key, figure) for key, figure in known.items()}
    notes = list(dict.fromkeys([*notes, *(doubt.advice for doubt in verdict.doubts)]))
    return Figures(
        known, reason, notes, verdict, record.geometry, _efficiency_steps(evidence) if evidence else {}
    )


def _measured(evidence: Evidence) -> dict[str, Figure]:
    measures, peak, pixels = evidence.measures, evidence.peak, evidence.record.pixels
    bins = replace(peak.bins, values=evidence.record.corrected.peaked[peak.bins.window].astype(float))
    known = {
        "pair_signal": pair_signal(bins, FoundShape.of(peak), pixels),
        "efficiency": measures.budget.efficiency,
        "pairs_per_frame": measures.pairs_per_frame.figure,
        "rms_window_px": Figure(round(measures.moments.window_px, 1)),
        **dict(zip(("first_beam_um", "second_beam_um"), measures.beam_widths, strict=True)),
    }
    known |= dict.fromkeys(("pair_rate_hz", "coincidence_width_ns"), NO_LIST)
    if times := evidence.record.times:
        known["pair_rate_hz"] = pair_rate(times, known["pairs_per_frame"])
        known["pairs_per_frame"] = Figure(reason="a photon list has no frames")
        known["coincidence_width_ns"] = coincidence_width(times)
    widths = evidence.record.geometry.swapped(measures.narrow, measures.broad)
    for key, (y, x, both) in zip(("sigma_plus_rms_um", "sigma_minus_rms_um"), widths, strict=True):
        known |= {FIGURES[key].per_axis.format("y"): y, FIGURES[key].per_axis.format("x"): x, key: both}
    return known


def _sane(key: str, figure: Figure) -> Figure:
    value, error, _ = figure
    if value is None:
        return figure
    if not (math.isfinite(value) and (error is None or 0 < error < math.inf)):
        return Figure(reason="the data do not fix it")
    if (key in FIGURES and FIGURES[key].signed) or (error or 0) < value:
        return Figure(float(value), error and float(error))
    return Figure(reason="its error is larger than itself: too few frames")


def _efficiency_steps(evidence: Evidence) -> dict[str, str]:
    pixels, shape, budget = evidence.record.pixels, evidence.peak.shape, evidence.measures.budget
    if budget.efficiency.value is None or not pixels.gain.value:
        return {"η": budget.efficiency.reason}
    gain, shift, light = pixels.gain.value, pixels.bias_shift, evidence.measures.light
    used = "taken off" if abs(shift.significance) >= PROVED else "too small to use"
    background = "a smooth one, since some light is unsteady" if shape.unsteady else "a level"
    steps = {
        "one photon adds": pixels.gain.text("to a pixel's value"),
        "bias less the darks'": shift.reason or f"{shift.text('counts')}, {used}",
        "light whose partners land in the field": Figure((light.in_field + budget.hidden_light) / gain).text(
            "photons"
        ),
        "of that, even light": light.even_level.times(
            float(evidence.peak.partners.in_field.sum()) / gain
        ).text("photons"),
        "mean weight of a pair of pixels": str(Figure(light.weight)),
        "weighted light": budget.light.times(1 / gain).text("photons"),
        "background under the peak": background,
        "area of the peak": budget.area.times(gain**-2).text("photons with a partner"),
    }
    if budget.bunched:
        steps["less the neighbours' peak"] = budget.pairs.times(gain**-2).text("photons with a partner")
    return steps | {"η, the area over the weighted light": str(budget.efficiency)}
