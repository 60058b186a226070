"""Two-photon states of known entanglement, seen in both planes by an EMCCD. Drawn with NumPy alone.

In either plane the narrow deviation of r₁ ∓ r₂ is `narrow` pixels, and the broad one `broad`. The optics
are those for which that is a pure double Gaussian.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pairscope import analyze, calibrate, epr

GAIN, READ_NOISE, BIAS, SPURIOUS = 55.0, 11.0, 500.0, 0.01
PIXEL_UM, WAVELENGTH_NM, BLOCK = 13.0, 810.0, 100
EMPTY_PIXEL = (BIAS + 0.5 + READ_NOISE * ndtri((np.arange(2**16) + 0.5) / 2**16)).astype(np.float32)
"""The quantiles of its value before it is rounded down. Looking one up is quicker than drawing it."""


class Bench(NamedTuple):
    side: int = 56
    narrow: float = 1.2
    broad: float = 14.0
    pairs: float = 60.0
    efficiency: float = 0.78
    loose: float = 0.0
    """The share of the pairs whose photons land independently in each plane.

    A half gives a separable mixture: wave packets at one place, and pairs of opposite plane waves.
    """
    apart: float = 0.0
    """Columns between two beams."""
    pump_noise: float = 0.0
    smear: float = 0.0

    @property
    def ebits(self):
        """The pure state's entropy of entanglement, for both axes."""
        ratio = ((self.broad - self.narrow) / (self.broad + self.narrow)) ** 2
        return 2 * (-np.log2(1 - ratio) - ratio * np.log2(ratio) / (1 - ratio))

    @property
    def optics(self):
        """They make Δ(x₁ − x₂)·Δ(k₁ − k₂) = 1."""
        focal_length_mm = 2 * np.pi * self.narrow * self.broad * PIXEL_UM**2 / WAVELENGTH_NM
        return {"magnification": 1.0, "wavelength_nm": WAVELENGTH_NM, "focal_length_mm": focal_length_mm}

    def cells(self, plane, random, frames):
        """Where each detected photon lies in the flattened frames."""
        pump = np.maximum(random.normal(1, self.pump_noise, frames), 0)
        frame = np.repeat(np.arange(frames), random.poisson(self.pairs * pump))
        loose = random.random((len(frame), 1)) < self.loose
        across = np.where(loose, self.broad, self.narrow) * random.normal(size=(len(frame), 2))
        along = self.broad * random.normal(size=(len(frame), 2))
        total, difference = (across, along) if plane == "far" else (along, across)
        difference[:, 1] += self.apart
        y, x = np.rint((np.concatenate([total + difference, total - difference]) + self.side - 1) / 2).T
        kept = (
            (random.random(len(y)) < self.efficiency)
            & (np.minimum(y, x) >= 0)
            & (np.maximum(y, x) < self.side)
        )
        return ((np.tile(frame, 2) * self.side + y) * self.side + x)[kept].astype(int)

    def read_out(self, cells, random, frames):
        size = frames * self.side**2
        cells = np.append(cells, random.integers(0, size, random.poisson(SPURIOUS * size)))
        charges = random.exponential(GAIN, len(cells)).astype(np.float32)
        grey = EMPTY_PIXEL.take(random.bit_generator.random_raw(size // 4).view(np.uint16), mode="wrap")
        np.add.at(grey, cells, charges * np.float32(1 - self.smear))
        followed = ((cells + 1) % self.side > 0) & bool(self.smear)
        np.add.at(grey, cells[followed] + 1, charges[followed] * np.float32(self.smear))
        return grey.reshape(frames, self.side, self.side)

    def film(self, plane, frames, seed=0):
        random = np.random.default_rng([seed, plane == "far"])
        film = np.empty((frames, self.side, self.side), np.uint16)
        for start in range(0, frames, BLOCK):
            block = film[start : start + BLOCK]
            block[:] = self.read_out(self.cells(plane, random, len(block)), random, len(block))
        return film

    def analyze(self, frames, plane, **settings):
        usual = {"calibration": darks(self.side, self.smear), "pixel_size_um": PIXEL_UM}
        if plane == "far" and self.loose:
            # With so few pairs in the peak, a proof needs a checked gain.
            usual["darks_after"] = darks(self.side, self.smear, seed=10**6 + 1)
        return analyze(frames, plane=plane, **usual | settings)

    def results(self, frames, seed=0, **settings):
        return [self.analyze(self.film(plane, frames, seed), plane, **settings) for plane in ("near", "far")]

    def epr(self, near, far):
        return epr(near, far, **self.optics)


@cache
def darks(side, smear, seed=10**6):
    return calibrate(Bench(side, pairs=0, smear=smear).film("far", 4000, seed))
