"""The proof that light is nonclassical.

Given its intensity, classical light frees each pixel's electrons independently. So for any fixed weights w,

    Var(Σ wᵢxᵢ) ≥ the shot noise of Σ wᵢxᵢ,

whatever the intensity does in space and time. Any sum of such inequalities holds too. We take waves that are
opposite on partners, in which pairs cancel. The peak only suggests which waves: a wrong one weakens the test.

It assumes that:
- grey values are in proportion to the electrons, up to a bend near the highest value seen;
- the sensor spreads charge no further than the calibration says, and carries none into the next frame;
- the gain lies below the calibration's by no more than the margin that is stated;
- for frames of 0 and 1, the light has no structure finer than a pixel.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from pairscope.processing.common.arrays import Floats, Frames
from pairscope.processing.common.cell_grid import CellGrid
from pairscope.processing.common.figure import PROVED, SIGNIFICANT, Figure
from pairscope.processing.common.gaussians import PIXEL_VARIANCE
from pairscope.processing.correlations.patterns import Patterns
from pairscope.processing.correlations.peak_shape import PeakShape

UNCHECKED_GAIN = 0.1
"""The margin that a proof needs where nothing has checked the gain."""
WIDTHS = (1, 3, 9)
"""Of the waves, in variances of the peak. Longer ones cancel more of the pairs, but are fewer."""
LOW_CUTS = (math.inf, 6, 1.5)
"""The longest waves are left out, from so many times that variance, since lamps and shaking lie there."""
NO_NOISE = "no shot noise is left to compare with: the light is too dim, or too close to the highest value"


class Proof(NamedTuple):
    """All are shares of the shot noise, or of the gain."""

    shortfall: Figure
    """By which the variance lies below the shot noise."""
    margin: float = 0.0
    """What is left of that once chance and the calibration's errors are allowed for."""
    needed: float | None = None
    """By which the gain may have fallen. None for frames of 0 and 1, which have no gain."""

    @property
    def excess(self) -> Figure:
        """Above 0, the light is nonclassical."""
        return self.shortfall if self.shortfall.value is None else Figure(self.margin - (self.needed or 0))


def prove(patterns: Patterns | str, peak: PeakShape) -> Proof:
    if isinstance(patterns, str):
        return Proof(Figure(reason=patterns))
    waves = list(_waves(patterns.grid, peak))
    # As sure as `PROVED` errors, although the data chose the waves, and their centre among all the cells.
    chance = special.ndtr(-PROVED) / (len(waves) * math.prod(patterns.grid.shape))
    errors = -float(special.stdtrit(len(patterns.counts) - 1, chance))
    tests = [found for each in waves if (found := _test(patterns, errors, *each))]
    best = max(tests, key=lambda each: each.margin, default=Proof(Figure(reason=NO_NOISE)))
    if patterns.fall is None or best.shortfall.value is None:
        return best
    doubt, seen = best.shortfall.value - best.margin, patterns.fall.at_least
    fallen = (seen.value or 0) * (seen.significance > SIGNIFICANT)
    # A check's error is independent of those that the margin allows for.
    checked = (
        max(fall or 0, fallen) + math.hypot(doubt, PROVED * (error or 0)) - doubt
        for fall, error, _ in patterns.fall.at_most
    )
    return best._replace(needed=float(min([UNCHECKED_GAIN + fallen, *checked])))


def _test(patterns: Patterns, errors: float, weights: Floats, turns: Frames) -> Proof | None:
    measured, amplified, readout = (
        each.variance(weights, turns) for each in (patterns.measured, patterns.amplified, patterns.readout)
    )
    if not ((unit := float(amplified.sum())) > 0 and measured.sum() > 0):
        return None
    lacking, counts = amplified + readout - measured, patterns.counts
    scatter, shortfall = lacking - lacking.sum() * counts / counts.sum(), float(lacking.sum()) / unit
    error = math.sqrt(scatter @ scatter * len(counts) / (len(counts) - 1)) / unit
    # A variance that is low by chance also scatters less, so the error is that of classical light.
    error *= max(float(1 + lacking.sum() / measured.sum()), 1)
    of_darks = (each.variance(weights, turns) / unit for each in patterns.uncertain)
    doubt = math.hypot(errors * error, PROVED * math.hypot(patterns.gain_error, *of_darks))
    return Proof(Figure(shortfall, error), shortfall - doubt)


def _waves(grid: CellGrid, peak: PeakShape) -> Iterator[tuple[Floats, Frames]]:
    """Weights W(k), which are never negative, and the phases that `WaveNoise.variance` takes."""
    ky, kx = 2 * np.pi * fft.fftfreq(grid.shape[0])[:, None], 2 * np.pi * fft.rfftfreq(grid.shape[1])
    y, x = (each / grid.size for each in peak.single[2:4])
    spread = (ky * y) ** 2 + (kx * x) ** 2 + 2 * peak.single.tilt * ky * y * kx * x
    spread = (spread + PIXEL_VARIANCE * (ky**2 + kx**2)) / 2
    if peak.geometry.mirrored:
        y, x = grid.sum_in_cells(*peak.single[:2])
        turns, opposite = np.exp(1j * (ky * y + kx * x)), [np.ones(spread.shape)]
    else:
        y, x = (each / grid.size for each in peak.separation)
        turns = np.zeros(spread.shape, complex)
        opposite = [np.sin((ky * y + kx * x) / 2) ** power for power in (2, 8)]
    # Bands of the read-out lie on the axes.
    off_axes = (ky != 0) & (kx != 0)
    for width, cut, sides in itertools.product(WIDTHS, LOW_CUTS, opposite):
        long_waves = np.exp(-cut * width * np.where(off_axes, spread, 1))
        yield np.exp(-width * spread) * (1 - long_waves) ** 3 * sides * off_axes, turns
