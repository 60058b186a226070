"""Detector responses P(x|k): what a pixel reports when it holds k electrons."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pairscope.processing.common.arrays import Floats, Integers
from pairscope.processing.common.errors import InputError

USUAL_REGISTER_GAIN = 1000.0
LARGEST_GAIN_OVER_NOISE = 2000.0
"""The work of P(x|k) grows with this ratio. Real cameras stay below 200."""
TERMS_AT_ONCE = 2**20


class Response(Protocol):
    """All that the model needs of a detector."""

    def moments(self, electrons: Integers) -> tuple[Floats, Floats]:
        """I_k and J_k: the means of x and of x², for each number k of electrons."""
        ...


@dataclass(frozen=True)
class SpcResponse:
    """An ideal counter: 1 for any electron, and 1 with chance `p10` for none."""

    p10: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.p10 <= 1:
            raise InputError(f"p10 must be from 0 to 1, not {self.p10}")

    def moments(self, electrons: Integers) -> tuple[Floats, Floats]:
        counted = np.where(electrons > 0, 1.0, self.p10)
        return counted, counted

    def probabilities(self, electrons: Integers) -> Floats:
        """P(c|k) as [k, c], for c = 0 and 1."""
        counted, _ = self.moments(electrons)
        return np.stack([1 - counted, counted], axis=-1)


@dataclass(frozen=True)
class EmccdResponse:
    """Exponential gain for each electron, Poisson spurious charge and Gaussian read noise, in counts."""

    bias: float
    read_noise: float
    gain: float
    """A: counts per electron, including those that smear carries to the next pixel."""
    clock_induced_charge: float = 0.0
    """Electrons per pixel and frame that enter the gain register."""
    serial_charge: float = 0.0
    """Electrons per pixel and frame that arise inside it, over all its cells."""
    register_gain: float = USUAL_REGISTER_GAIN
    """g. It only sets how much less than the full gain the serial charge receives."""
    smear: float = 0.0
    """The share of a pixel's charge that is read with its neighbour in the row."""

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, vars(self).values())):
            raise InputError("an EMCCD's figures must all be finite")
        if not 0 < self.gain <= LARGEST_GAIN_OVER_NOISE * self.read_noise:
            raise InputError(
                f"the gain must be above 0 and at most {LARGEST_GAIN_OVER_NOISE:g} times the read noise"
            )
        if min(self.clock_induced_charge, self.serial_charge) < 0:
            raise InputError("spurious charge cannot be negative")
        if self.register_gain <= 1 or not 0 <= self.smear < 1:
            raise InputError("the register gain must be above 1, and the smear from 0 to below 1")

    @property
    def dark_mean(self) -> float:
        """x₀"""
        serial = self.serial_charge * (1 - 1 / self.register_gain) / math.log(self.register_gain)
        return self.bias + self.gain * (self.clock_induced_charge + serial)

    @property
    def dark_variance(self) -> float:
        """σ₀². Spurious electrons vary in number and in gain, which makes 2A² each."""
        serial = self.serial_charge * (1 - self.register_gain**-2) / math.log(self.register_gain)
        shares = self.smear**2 + (1 - self.smear) ** 2
        return self.read_noise**2 + shares * self.gain**2 * (2 * self.clock_induced_charge + serial)

    def moments(self, electrons: Integers) -> tuple[Floats, Floats]:
        kept_gain = self.gain * (1 - self.smear)
        mean = self.dark_mean + kept_gain * electrons
        return mean, mean**2 + kept_gain**2 * electrons + self.dark_variance

    def chance_above(self, levels: ArrayLike, electrons: ArrayLike) -> Floats:
        """P(x ≥ level | k) as [k, level], before x is rounded. Good to about 1e-13.

        This is the Gil-Pelaez inversion of the characteristic function. The midpoint rule is exact
        for it as long as the step resolves the whole range that x can take.
        """
        k = np.atleast_1d(electrons)
        most = k.max() + self.clock_induced_charge + self.serial_charge
        low, high = -9 * self.read_noise, 9 * self.read_noise + self.gain * (most + 9 * math.sqrt(most) + 35)
        step = 2 * math.pi / (1.1 * (high - low))
        orders = np.arange(math.ceil(8.5 / self.read_noise / step)) + 0.5
        terms = self._characteristic(orders * step, k) / (math.pi * orders)
        excess = np.clip(np.atleast_1d(levels) - self.bias, low, high)
        parts = np.array_split(excess, 1 + excess.size * orders.size // TERMS_AT_ONCE)
        sums = [(terms @ np.exp(-1j * step * np.outer(orders, part))).imag for part in parts]
        chances: Floats = np.clip(0.5 + np.concatenate(sums, axis=1), 0, 1)
        return chances

    def probabilities(self, edges: ArrayLike, electrons: ArrayLike) -> Floats:
        """P(x|k) as [k, bin]: the chance that x lies between each edge and the next."""
        return np.maximum(-np.diff(self.chance_above(edges, electrons), axis=1), 0.0)

    def _characteristic(self, frequencies: Floats, electrons: Integers) -> NDArray[Any]:
        """The mean of exp(i·t·(x − bias)), as [k, t]."""
        phase = 1j * self.gain * frequencies
        kept, received = (1 - self.smear) * phase, self.smear * phase
        dark = self._spurious(kept) + self._spurious(received) - (self.read_noise * frequencies) ** 2 / 2
        return np.asarray(np.exp(dark - np.outer(electrons, np.log(1 - kept))))

    def _spurious(self, phase: NDArray[Any]) -> NDArray[Any]:
        """The logarithm of its characteristic function. Serial charge arises evenly along the register."""
        serial = np.log((1 - phase / self.register_gain) / (1 - phase)) / math.log(self.register_gain)
        return np.asarray(self.clock_induced_charge * phase / (1 - phase) + self.serial_charge * serial)


@dataclass(frozen=True)
class ThresholdedResponse:
    """An EMCCD used as a counter. Unlike the ideal one, it counts two electrons more surely than one."""

    emccd: EmccdResponse
    level: float
    """For whole grey values, x ≥ T is a level of T − ½."""

    def moments(self, electrons: Integers) -> tuple[Floats, Floats]:
        counted = self.emccd.chance_above(self.level, electrons)[:, 0]
        return counted, counted
