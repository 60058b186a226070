"""What the proof gets to see: how the cells vary, and how shot noise alone would make them vary."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from pairscope.processing.common.arrays import Floats, Frames, Integers
from pairscope.processing.common.cell_grid import CellGrid
from pairscope.processing.detector.gain_check import GainFall


class WaveNoise(NamedTuple):
    """⟨|F|²⟩ and ⟨F²⟩ as [..., ky, kx], with F the half spectrum of the cells' fluctuations."""

    power: Floats
    square: Frames

    @classmethod
    def of_independent(cls, variances: Floats) -> Self:
        """Of cells that vary each by itself."""
        rows, columns = variances.shape[-2:]
        ky, kx = 2 * np.arange(rows)[:, None] % rows, 2 * np.arange(columns // 2 + 1) % columns
        square = fft.fft2(variances)[..., ky, kx]
        return cls(np.broadcast_to(square[..., :1, :1].real, square.shape), square)

    def times(self, factor: Frames | float) -> "WaveNoise":
        return WaveNoise(self.power * factor, self.square * factor)

    def variance(self, weights: Floats, turns: Frames) -> Floats:
        """Σ W(k)·Var(Σ x·sin k·(r − c)), if `turns` is exp(2ik·c). With 0, cosines count as much as sines."""
        total = np.tensordot(self.power, weights, 2) - np.tensordot(self.square, weights * turns, 2).real
        return np.asarray(total / 2)


@dataclass(frozen=True, eq=False)
class Patterns:
    """The first three spectra are totals of each fold."""

    grid: CellGrid
    counts: Integers
    """The differences of frames in each fold."""
    measured: WaveNoise
    amplified: WaveNoise
    """The shot noise of the light and of the dark charge, which falls with the gain."""
    readout: WaveNoise
    """The noise that does not."""
    uncertain: tuple[WaveNoise, ...]
    """What one error of the dark level, and of the dark noise, would add to all folds together."""
    gain_error: float
    """Of `amplified`, as a share."""
    fall: GainFall | None
    """None for frames of 0 and 1, which have no gain."""
