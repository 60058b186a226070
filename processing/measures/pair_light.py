"""Where the pairs lie, against where the light does.

The weighted layers give the mean of exp(iq·s) over the pairs, s being their place along the ridge. The direct
image gives the same mean over all the light. Where the two differ, some of the light is not pairs.
"""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.figure import SIGNIFICANT, Figure
from pairscope.processing.correlations.partners import paired_share
from pairscope.processing.correlations.record import Correlations, PairPeak
from pairscope.processing.correlations.ridge import ridge_of

STRAY_SHARE = 0.3
"""How far the pairs' share of the light is expected to vary over the image, if it does."""


class PairLight(NamedTuple):
    in_field: float
    """All the light whose partners would land in the field."""
    weight: float
    """The mean, over the pairs, of both pixels' weights multiplied."""
    even_level: Figure
    """Of light that is no pairs, in each pixel."""
    mismatch: Figure
    """Between the two means, once that level is taken off."""
    dazzled_share: float
    """Of the light, what falls on pixels that have under half the usual weight, and so show few pairs."""


def pair_light(record: Correlations, peak: PairPeak, area_weights: Floats) -> PairLight:
    pixels, (seen, _, in_field, along) = record.pixels, peak.partners
    ridge = ridge_of(record.corrected, peak.bins.window, area_weights)
    noise, terms = 1 / abs(peak.bins.test(area_weights).significance or 1e-9), []
    for axis, (step, of_pairs) in enumerate(zip(ridge.steps, ridge.coherences, strict=True)):
        # A photon's place is blurred by the peak's width too.
        miss = np.exp(1j * step * along[axis]) - of_pairs * math.exp(
            -0.5 * (step * peak.shape.single.blurred[axis]) ** 2
        )
        terms += [miss.real] if record.geometry.mirrored else [miss.real, miss.imag]
    of_light, of_level = (
        np.array([np.sum(image * term) for term in terms]) for image in (seen * pixels.light, seen)
    )
    lever, floor, light = (
        float(np.linalg.norm(of_level)) or 1e-30,
        pixels.highest_even_level,
        float(np.sum(seen * pixels.light)),
    )
    level = float(of_level @ of_light) / lever**2
    error = noise * abs(light - min(level, floor) * seen.sum()) / lever
    level = max(level, 0) if pixels.counting.even_light_is_dark else level
    level = min(level, floor) if pixels.unknown_level or level > SIGNIFICANT * error else 0.0
    mismatch = Figure(
        float(np.abs(of_light - level * of_level).max() / (abs(light - level * seen.sum()) or np.inf)), noise
    )
    pairs = (pixels.beam - level * pixels.field * (not pixels.unknown_level)) * paired_share(
        pixels, peak.shape
    )
    if peak.shape.unsteady or mismatch.significance > SIGNIFICANT:
        pairs = pairs * _shares_of_pairs(seen * pairs, terms, noise)
    weight = float(np.sum(pairs * seen) / (np.sum(pairs * in_field) or math.inf))
    lit, own = pixels.beam * in_field * pixels.kept, pixels.weight**2
    dazzled = float(lit[own < np.sum(lit * own**2) / np.sum(lit * own) / 4].sum() / lit.sum())
    return PairLight(
        float(np.sum(pixels.light * in_field)), weight, Figure(level, min(error, floor)), mismatch, dazzled
    )


def _shares_of_pairs(light: Floats, terms: list[Floats], noise: float) -> Floats:
    """The gentlest factor that moves the light's means to those of the pairs, as far as these are known."""
    misses = np.array([np.sum(light * term) for term in terms]) / light.sum()
    terms = [term - miss for term, miss in zip(terms, misses, strict=True)]
    spread = np.array([[np.sum(light * one * other) for one in terms] for other in terms]) / light.sum()
    slopes = np.linalg.solve(spread + (noise / STRAY_SHARE) ** 2 * np.eye(len(terms)), misses)
    return np.asarray(np.maximum(1 - sum(slope * term for slope, term in zip(slopes, terms, strict=True)), 0))
