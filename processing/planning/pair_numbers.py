"""Distributions P(m) of the number of pairs in a frame."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.errors import InputError

NEGLIGIBLE = 1e-20
"""Tails are cut where no probability is larger."""


class PairNumbers(Protocol):
    """All that the model needs of P(m)."""

    def thinned(self, chance: float) -> Floats:
        """P(n) from n = 0, where n counts the pairs that are kept, each with this chance."""
        ...


class PoissonPairs:
    """A continuous pump. With `pump_noise` its power is gamma-distributed from frame to frame.

    The variance of m is then mean + (pump_noise · mean)². A pump noise of 1 is thermal light.
    """

    def __init__(self, mean: float, pump_noise: float = 0.0) -> None:
        if not (0 <= mean < math.inf and 0 <= pump_noise < math.inf):
            raise InputError(f"the pairs and the pump noise must be 0 or more, not {mean} and {pump_noise}")
        self.mean = mean
        self.pump_noise = pump_noise

    def thinned(self, chance: float) -> Floats:
        mean = self.mean * chance
        excess = mean * self.pump_noise**2
        kept = np.arange(_reach(mean, mean * (1 + excess)) + math.ceil(50 * excess))
        if 1 + excess == 1:
            return _trimmed(stats.poisson.pmf(kept, mean))
        # P(n)/P(n − 1) of the negative binomial, in a form that stays accurate as the noise vanishes.
        ratios = (mean + excess * kept[:-1]) / ((1 + excess) * kept[1:])
        logarithms = np.append(0, np.cumsum(np.log(ratios)))
        return _trimmed(np.exp(logarithms - logarithms.max()))


class TabulatedPairs:
    """Any distribution: m takes the values `numbers` with these weights, which need not sum to 1."""

    def __init__(self, numbers: ArrayLike, weights: ArrayLike = 1.0) -> None:
        self.numbers = np.atleast_1d(np.asarray(numbers, float))
        shares = np.asarray(weights, float)
        if self.numbers.ndim != 1 or shares.shape not in ((), self.numbers.shape):
            raise InputError("the pair numbers must be a list, with one weight for each")
        if not all(number >= 0 and number.is_integer() for number in self.numbers):
            raise InputError("the pair numbers must be whole, and 0 or more")
        shares = np.broadcast_to(shares, self.numbers.shape)
        if not (np.all(shares >= 0) and 0 < shares.sum() < math.inf):
            raise InputError("the weights of the pair numbers must be 0 or more, and not all 0")
        self.probabilities = shares / shares.sum()

    def thinned(self, chance: float) -> Floats:
        mean = self.numbers.max() * chance
        kept = np.arange(_reach(mean, mean))
        return _trimmed(self.probabilities @ stats.binom.pmf(kept, self.numbers[:, None], chance))


def _reach(mean: float, variance: float) -> int:
    return math.ceil(mean + 10 * math.sqrt(variance) + 30)


def _trimmed(weights: Floats) -> Floats:
    kept = weights[: np.flatnonzero(weights > NEGLIGIBLE)[-1] + 1]
    return kept / float(kept.sum())
