"""What to tell the operator."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pairscope.processing.common.figure import Figure
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.frames.modes import CROWDED

DIM = 0.05
"""Counts per pixel, below which false counts are a large part of all."""
SATURATED_SHARE = 0.1
"""Of the frames. Fewer may be cosmic rays."""
CLIPPED_SHARE = 0.1
LOPSIDED_SHARE = 0.2
ASTIGMATIC_RATIO, ASTIGMATIC_DEVIATIONS = 1.25, 3.0


class Symptoms(NamedTuple):
    geometry: Geometry
    peak: bool
    in_other_plane: bool
    moving: bool
    saturated: float
    brightest_counts: float | None
    """Per pixel, in the brightest part of the beam."""
    without_partner: float
    darker_half: float


def advise(symptoms: Symptoms, figures: Mapping[str, Figure]) -> dict[str, str]:
    """Sentences by topic, the most urgent first. Empty if all is well."""
    advice = {}
    if symptoms.saturated > SATURATED_SHARE:
        advice["saturating"] = "Saturating: dim the light or lower the gain now."
    advice |= _about_peak(symptoms, figures) if symptoms.peak else _without_peak(symptoms)
    return advice | dict(_about_light(symptoms.brightest_counts))


def _without_peak(symptoms: Symptoms) -> Iterator[tuple[str, str]]:
    other = symptoms.geometry.other
    if symptoms.in_other_plane:
        yield "other plane", f"The peak is in the {other.peaked} projection: is this the {other.name} field?"
    elif symptoms.darker_half < LOPSIDED_SHARE:
        yield "lopsided", "No pairs, and one side is dark: is half the beam blocked, or off the region?"
    else:
        yield "no pairs", "No pairs: lengthen the memory to find a faint or broad peak, then try the focus."


def _about_peak(symptoms: Symptoms, figures: Mapping[str, Figure]) -> Iterator[tuple[str, str]]:
    if (figures["signal"].value or 0) - 3 * (figures["signal"].error or 0) > 100:
        yield "classical", "Too strong for pairs: this peak is classical light, or the sensor's own blur."
    if symptoms.moving:
        yield "moving", "The peak is moving: its widths read high until it rests."
    if symptoms.without_partner > CLIPPED_SHARE:
        yield "clipped", "Clipped: many partners miss the region. Steer the beam, or centre the region."
    x, y = figures["width_x"], figures["width_y"]
    if x.value and y.value and not symptoms.moving:
        ratio = max(x.value, y.value) / min(x.value, y.value)
        noise = math.hypot(x.error or 0, y.error or 0)
        if ratio > ASTIGMATIC_RATIO and abs(x.value - y.value) > ASTIGMATIC_DEVIATIONS * noise:
            wider = "x" if x.value > y.value else "y"
            yield "astigmatic", f"Astigmatic: the peak is wider along {wider}. Look for a tilted lens."


def _about_light(counts: float | None) -> Iterator[tuple[str, str]]:
    if counts is not None and not DIM <= counts <= CROWDED:
        word = "dim" if counts < DIM else "bright"
        yield word, f"Too {word} for counting: {counts:.2f} at the beam's brightest; keep {DIM} to {CROWDED}."
