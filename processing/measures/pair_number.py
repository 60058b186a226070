"""m̄, from the light of the pairs alone."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pairscope.processing.common.arrays import Floats, Mask
from pairscope.processing.common.cells import cell_size, coarse
from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.beams import Beams, find_beams
from pairscope.processing.correlations.record import Correlations, PairPeak
from pairscope.processing.measures.efficiency import Budget
from pairscope.processing.measures.pair_light import PairLight

WIDEST_BEAM_FRAMES = 2.0
"""The beam's standard deviation, in lengths of the frame."""
TOO_WIDE = "the beam is much wider than the frame"
CELLS = 8


class PairNumber(NamedTuple):
    figure: Figure
    misplaced: Figure
    """The share of the light that lies elsewhere than in a Gaussian beam, and so may be stray."""


class Spill(NamedTuple):
    """The light that may be pairs."""

    inside: Floats
    beams: Beams
    beyond: float
    """What misses the field."""
    beyond_error: float


def spill_of(record: Correlations, peak: PairPeak, where: PairLight) -> Spill:
    pixels, level = record.pixels, where.even_level.value or 0
    beams = find_beams(pixels, record.raw.variance / record.noise.count, len(peak.beams.shapes), level)
    inside = (pixels.light - level) * pixels.field
    return Spill(inside, beams, *_beyond_field(inside, pixels.field, beams))


def pairs_per_frame(record: Correlations, peak: PairPeak, budget: Budget, where: PairLight) -> PairNumber:
    """On and off the sensor. N photons whose partners are detected with the chance η are N / 2η pairs."""
    pixels, even, efficiency, gain = (
        record.pixels,
        where.even_level,
        budget.efficiency,
        record.pixels.gain.value,
    )
    if not (efficiency.value and gain):
        return PairNumber(efficiency, Figure(reason=efficiency.reason))
    level, area = even.value or 0, float(peak.partners.in_field.sum())
    # η has left the dark counts out already.
    own = 1.0 if pixels.counting.even_light_is_dark else 1 - level * area / where.in_field
    inside, beams, beyond, beyond_error = spill_of(record, peak, where)
    if (beams.shapes[:, 3:] > WIDEST_BEAM_FRAMES * np.array(pixels.shape)).any():
        return PairNumber(Figure(reason=TOO_WIDE), Figure(reason=TOO_WIDE))
    photons = (inside.sum() + beyond + budget.hidden_light) / gain
    of_level = math.hypot(even.error or 0, pixels.level_error) * area / (where.in_field * own)
    pairs = photons * own / (2 * efficiency.value)
    shares = (efficiency.error or 0) / efficiency.value, 2 * of_level, beyond_error / (photons * gain)
    figure = Figure(float(pairs), efficiency.error and float(pairs * math.hypot(*shares)))
    return PairNumber(figure, _misplaced(record, inside, beams))


def _misplaced(record: Correlations, light: Floats, beams: Beams) -> Figure:
    pixels = record.pixels
    noise = record.raw.variance / record.noise.count / np.where(pixels.kept, pixels.weight, 1) ** 2
    light, misfit, noise = coarse(
        np.stack([light, light - beams.image(pixels.shape) * pixels.field, noise]), CELLS
    )
    chance = np.sqrt(noise) / cell_size(pixels.shape, CELLS) + pixels.level_error
    return Figure(float(np.abs(misfit).mean()), float(chance.mean())).times(
        1 / (abs(light.mean()) or math.inf)
    )


def _beyond_field(light: Floats, field: Mask, beams: Beams) -> tuple[float, float]:
    """What the field's rim shows is continued like the Gaussian that fits the light best. And its error."""
    rim = field & ~ndimage.binary_erosion(field, iterations=max(min(field.shape) // 24, 1))
    gaussian = beams.image((len(field), field.shape[1]))
    whole = 2 * math.pi * float(beams.shapes[:, [0, 3, 4]].prod(axis=1).sum())
    # A rim that the Gaussian leaves dark says nothing.
    faint = 0.01 * float(gaussian.max()) * rim.sum()
    beyond = (
        max(whole - gaussian[field].sum(), 0) * (light[rim].sum() + faint) / (gaussian[rim].sum() + faint)
    )
    share = float(np.linalg.norm(beams.errors[:, 3:] / beams.shapes[:, 3:]))
    return max(float(beyond), 0), float(abs(beyond) * 2 * share)


def masked_share(record: Correlations, beams: Beams) -> float:
    """Of the beam within the frame, what the inside of a large mask hides."""
    gaussian = beams.image(record.pixels.shape)
    return float(gaussian[~record.pixels.field].sum() / (gaussian.sum() or 1))
