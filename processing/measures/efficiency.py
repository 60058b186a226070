"""η and the noise reduction: the pairs in the peak, over the photons whose partners could have been seen."""

from typing import NamedTuple

import numpy as np

from pairscope.processing.common.figure import SIGNIFICANT, Figure
from pairscope.processing.correlations.pixels import Pixels
from pairscope.processing.correlations.record import PairPeak
from pairscope.processing.measures.noise_reduction import Comparisons, has_two_places
from pairscope.processing.measures.pair_light import PairLight

ONE_BEAM_NEAR = "classical light can give the same peak in one beam's near field: measure the far field"
NO_LIGHT = "no light above the calibration's dark level"
IN_ONE_ROW = "the peak is so narrow that it lies within one row, whose pairs are masked"
NARROWEST_NEAR_PX = 0.55
"""The deviation in y of a peak at zero separation, below which nearly all of it lies in the masked row."""


class Budget(NamedTuple):
    """Everything that goes into η. Areas are in the units of C, and light in those of the values."""

    area: Figure
    pairs: Figure
    """The area, less the neighbours' if the photons come in bunches."""
    light: Figure
    """That whose partners would land in the field, times the pairs' mean weight."""
    hidden_light: float
    """What it lacked because two photons shared a pixel."""
    efficiency: Figure

    @property
    def bunched(self) -> bool:
        return self.pairs is not self.area


def in_one_row(peak: PairPeak) -> bool:
    shape = peak.shape
    along_row = not shape.geometry.mirrored and abs(shape.separation[0]) < 0.5
    return along_row and shape.single.deviation_y < NARROWEST_NEAR_PX


def budget_of(
    peak: PairPeak, pixels: Pixels, where: PairLight, area: Figure, compared: Comparisons
) -> Budget:
    witness, best = compared.without_gain, compared.best
    counting = pixels.counting
    has_neighbours = witness and witness.neighbours.significance > SIGNIFICANT and not counting.echoes
    bunched = has_neighbours and has_two_places(peak)
    pairs = best.excess if best and bunched else area
    u, v = peak.shape.single.at(*peak.shape.origin).offsets(peak.neighbours.bins.window)
    # Two photons in one pixel add less than two apart would.
    as_one = np.hypot(u[:, None], v) <= counting.merged_px
    if counting.merged_px and peak.shape.geometry.mirrored:
        # The sum peak lacks the pairs that were left out, and never had those within one row.
        in_row, left_out = (
            float(peak.neighbours.of_pairs[each].sum()) for each in (u == 0, as_one & (u != 0)[:, None])
        )
        area = pairs = area.times((1 - in_row) / max(1 - in_row - left_out, 0.1))
    together = (pairs.value or 0) * float(peak.neighbours.of_pairs[as_one].sum())
    hidden = counting.together_loss * together / (2 * (where.weight or 1))
    dark, dark_error, _ = where.even_level if counting.even_light_is_dark else Figure(0, pixels.level_error)
    field = float(peak.partners.in_field.sum())
    light = Figure(where.in_field + hidden - (dark or 0) * field, (dark_error or 0) * field).times(
        where.weight
    )
    if in_one_row(peak) or not pixels.gain.value:
        efficiency = Figure(reason=IN_ONE_ROW if pixels.gain.value else pixels.gain.reason)
    else:
        efficiency = _per_photon(
            pairs, light, pixels.gain.value, (pixels.gain.error or 0) / pixels.gain.value
        )
    return Budget(area, pairs, light, hidden, efficiency)


def noise_reduction(peak: PairPeak, pixels: Pixels, budget: Budget, compared: Comparisons) -> Figure:
    """Var(N₁ − N₂) / ⟨N₁ + N₂⟩ between partner regions, carried to regions much wider than the peak."""
    best, shot = compared.best, pixels.shot_noise
    # Where the gain of one photon is unknown, the shot noise stands in for it, and the figure reads too high.
    gain = pixels.gain.value or (None if isinstance(shot, str) else shot.per_light)
    if not has_two_places(peak):
        reason = ONE_BEAM_NEAR
    elif pixels.no_proof or not gain:
        reason = pixels.no_proof or pixels.gain.reason
    elif not len(peak.bins.folds):
        reason = "too few frames"
    elif best is None:
        reason = "the peak is too narrow to tell in this mode: it needs linear mode"
    else:
        # A comparison with the shot noise holds the gain's error already.
        gain_error = 0 if compared.by_shot_noise else (pixels.gain.error or 0) / gain
        value, error, reason = _per_photon(best.excess, budget.light, gain, gain_error)
        if value is not None:
            return Figure(1 - value, error)
    return Figure(reason=reason)


def _per_photon(pairs: Figure, light: Figure, gain: float, gain_error: float) -> Figure:
    if not (light.value and light.value > 0):
        return Figure(reason=NO_LIGHT)
    return pairs.times(1 / (gain * light.value), gain_error, (light.error or 0) / light.value)
