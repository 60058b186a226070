"""Photon lists of known truth, in plain NumPy. Nothing here is shared with the simulator."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pairscope import open_photons


@dataclass(frozen=True)
class PhotonScene:
    """Lengths are in pixels. x₁ ± x₂ has the standard deviation √2·σ±, before the pixels round it."""

    shape: tuple[int, int] = (64, 64)
    plane: str = "far"
    narrow: float = 1.0
    broad: float = 9.0
    centre: tuple[float, float] | None = None
    """(row, column). By default a little off the middle."""
    pair_rate_hz: float = 2e5
    """Pairs made, before any loss."""
    efficiency: float = 0.25
    time_width_ns: float = 4.0
    """The standard deviation of t₁ − t₂. Each photon has its own jitter, √2 times less."""
    seconds: float = 1.0
    paired: bool = True
    """False gives the same direct image from photons that know nothing of each other."""
    pulse_period_ns: float = 0.0
    """0 is a steady pump."""
    pulse_width_ns: float = 0.0
    """A pulse's standard deviation."""
    dark_rate_hz: float = 0.0
    """Over the whole sensor, evenly."""
    after_pulses: float = 0.0
    """The chance that a count is followed by another close by."""
    after_pulse_px: float = 1.5
    after_pulse_ns: float = 3.0
    """The mean of its exponential delay."""
    split_blobs: float = 0.0
    """The chance that a count is also seen one or two pixels away, at the same time but for the jitter."""
    flash_rate_hz: float = 0.0
    """Classical flashes, as from a scintillator. Each lies at one place of the beam."""
    flash_photons: float = 4.0
    """The Poisson mean of a flash's counts."""
    flash_px: float = 1.5
    flash_ns: float = 5.0
    """The mean of each count's exponential delay."""

    @property
    def sigma_plus(self):
        return self.narrow if self.plane == "far" else self.broad

    @property
    def sigma_minus(self):
        return self.broad if self.plane == "far" else self.narrow

    @property
    def beam_centre(self):
        return self.centre or (self.shape[0] / 2 - 0.8, self.shape[1] / 2 + 0.3)

    def at_rate(self, photons_per_s, photons):
        """The same scene with so many counts of the pairs' light a second, and so many in all."""
        pairs = photons_per_s / (2 * self.efficiency)
        return replace(self, pair_rate_hz=pairs, seconds=photons / photons_per_s)

    def table(self, seed=0):
        """x, y and time in ns, unrounded and sorted by time, of the counts that fall on the sensor."""
        random = np.random.default_rng(seed)
        counts = np.concatenate([self._pairs(random), self._darks(random), self._flashes(random)])
        counts = np.concatenate([counts, self._echoes(counts, random)])
        counts[:, 2] += random.normal(0, self.time_width_ns / math.sqrt(2), len(counts))
        inside = np.all((counts[:, :2] > -0.5) & (counts[:, :2] < np.array(self.shape) - 0.5), axis=1)
        y, x, time = counts[inside][np.argsort(counts[inside, 2])].T
        return x, y, time

    def source(self, seed=0):
        return in_memory(*self.table(seed), self.shape)

    def _births(self, rate_hz, random):
        number = random.poisson(rate_hz * self.seconds)
        if not self.pulse_period_ns:
            return random.uniform(0, self.seconds * 1e9, number)
        pulses = random.integers(0, max(round(self.seconds * 1e9 / self.pulse_period_ns), 1), number)
        return pulses * self.pulse_period_ns + random.normal(0, self.pulse_width_ns, number)

    def _places(self, number, random):
        """Of the first and the second photon of each pair."""
        total = random.normal(0, math.sqrt(2) * self.sigma_plus, (number, 2))
        difference = random.normal(0, math.sqrt(2) * self.sigma_minus, (number, 2))
        return self.beam_centre + (total + difference) / 2, self.beam_centre + (total - difference) / 2

    def _pairs(self, random):
        born = self._births(self.pair_rate_hz, random)
        first, second = self._places(len(born), random)
        also_born = born
        if not self.paired:
            also_born = self._births(self.pair_rate_hz, random)
            second, _ = self._places(len(also_born), random)
        photons = np.concatenate([np.column_stack([first, born]), np.column_stack([second, also_born])])
        return photons[random.random(len(photons)) < self.efficiency]

    def _darks(self, random):
        number = random.poisson(self.dark_rate_hz * self.seconds)
        places = random.uniform(-0.5, np.array(self.shape) - 0.5, (number, 2))
        return np.column_stack([places, random.uniform(0, self.seconds * 1e9, number)])

    def _flashes(self, random):
        born = self._births(self.flash_rate_hz, random)
        flashes = np.column_stack([self._places(len(born), random)[0], born])
        counts = np.repeat(flashes, random.poisson(self.flash_photons, len(born)), axis=0)
        counts[:, :2] += random.normal(0, self.flash_px, (len(counts), 2))
        counts[:, 2] += random.exponential(self.flash_ns, len(counts))
        return counts

    def _echoes(self, counts, random):
        late = counts[random.random(len(counts)) < self.after_pulses]
        late[:, :2] += random.normal(0, self.after_pulse_px, (len(late), 2))
        late[:, 2] += random.exponential(self.after_pulse_ns, len(late))
        split = counts[random.random(len(counts)) < self.split_blobs]
        angle, distance = random.uniform(0, 2 * math.pi, len(split)), random.uniform(1, 2, len(split))
        split[:, :2] += distance[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])
        return np.concatenate([late, split])


def in_memory(x, y, time_ns, shape):
    """Of columns in any order, such as two lists joined."""
    return open_photons((x, y, time_ns), sensor_shape=shape, time_unit="ns")
