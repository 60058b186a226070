"""The general model: from Γ, a pair-number distribution and a detector response to the mean outputs.

The paper writes P(k|m) as sums of binomials, which overflow long before m reaches a thousand. Here the
pairs that leave no electron in the pixels are thinned out first, and the few others are added one at a
time. Every term is positive, and the work grows with the electrons in a pixel, not with m.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.response import Response
from pairscope.processing.planning.pair_numbers import NEGLIGIBLE, PairNumbers, TabulatedPairs

ROUNDING = 1e-12


@dataclass(frozen=True)
class PixelPair:
    """What Γ says of two different pixels i and j. For one pixel, leave j unlit."""

    gamma_i: float
    """The marginal Γ_i = Σ_j Γ_ij."""
    gamma_j: float = 0.0
    gamma_ij: float = 0.0
    gamma_ii: float = 0.0
    gamma_jj: float = 0.0
    efficiency: float = 1.0
    """η: electrons per photon."""

    def __post_init__(self) -> None:
        if not 0 <= self.efficiency <= 1:
            raise InputError(f"the efficiency must be from 0 to 1, not {self.efficiency}")
        if not np.all(self._outcomes(1.0) >= -ROUNDING):
            raise InputError("these values cannot come from one Γ that is symmetric, positive and sums to 1")

    @property
    def one_pair(self) -> Floats:
        """P(k_i, k_j|m = 1) as [k_i, k_j]."""
        return np.maximum(self._outcomes(self.efficiency), 0.0)

    def _outcomes(self, efficiency: float) -> Floats:
        both_i, both_j = efficiency**2 * self.gamma_ii, efficiency**2 * self.gamma_jj
        split = 2 * efficiency**2 * self.gamma_ij
        only_i = 2 * efficiency * self.gamma_i - 2 * both_i - split
        only_j = 2 * efficiency * self.gamma_j - 2 * both_j - split
        neither = 1 - (only_i + only_j + both_i + both_j + split)
        return np.array([[neither, only_j, both_j], [only_i, split, 0], [both_i, 0, 0]])


class Moments(NamedTuple):
    """The mean outputs of two pixels i and j."""

    mean_i: float
    mean_j: float
    square_i: float
    """⟨x_i²⟩"""
    square_j: float
    product: float
    """⟨x_i x_j⟩"""
    covariance: float
    """⟨x_i x_j⟩ − ⟨x_i⟩⟨x_j⟩, summed about the means so that a large bias costs no digits."""


def joint_electron_probabilities(pixels: PixelPair, pairs: PairNumbers | int) -> Floats:
    """P(k_i, k_j) as [k_i, k_j], cut where it is negligible. A whole number m gives P(k_i, k_j|m)."""
    outcomes = pixels.one_pair
    outcomes[0, 0] = 0
    chance = float(outcomes.sum())
    distribution = TabulatedPairs(pairs) if isinstance(pairs, int | float | np.number) else pairs
    weights = distribution.thinned(min(chance, 1.0))
    # Horner's scheme for Σ_n P(n)·(one pair's outcomes, convolved n times).
    joint: Floats = np.full((1, 1), weights[-1])
    for weight in weights[-2::-1]:
        joint = _with_another_pair(joint, outcomes / chance)
        joint[0, 0] = weight
    rows, columns = np.nonzero(joint > NEGLIGIBLE)
    return joint[: rows.max() + 1, : columns.max() + 1]


def electron_probabilities(pixels: PixelPair, pairs: PairNumbers | int) -> Floats:
    """P(k_i) from k = 0, cut where it is negligible. A whole number m gives P(k_i|m)."""
    alone = PixelPair(pixels.gamma_i, gamma_ii=pixels.gamma_ii, efficiency=pixels.efficiency)
    return joint_electron_probabilities(alone, pairs)[:, 0]


def output_moments(pixels: PixelPair, pairs: PairNumbers | int, response: Response) -> Moments:
    """⟨x_i⟩, ⟨x_i²⟩ and ⟨x_i x_j⟩ of two pixels that respond alike and independently."""
    joint = joint_electron_probabilities(pixels, pairs)
    means, squares = response.moments(np.arange(max(joint.shape)))
    rows, columns = joint.shape
    at_i, at_j = joint.sum(axis=1), joint.sum(axis=0)
    mean_i, mean_j = float(at_i @ means[:rows]), float(at_j @ means[:columns])
    square_i, square_j = float(at_i @ squares[:rows]), float(at_j @ squares[:columns])
    covariance = float((means[:rows] - mean_i) @ joint @ (means[:columns] - mean_j))
    return Moments(mean_i, mean_j, square_i, square_j, covariance + mean_i * mean_j, covariance)


def _with_another_pair(joint: Floats, outcomes: Floats) -> Floats:
    more_i, more_j = np.nonzero(outcomes)
    rows, columns = joint.shape
    result = np.zeros((rows + more_i.max(), columns + more_j.max()))
    for i, j in zip(more_i, more_j, strict=True):
        result[i : i + rows, j : j + columns] += outcomes[i, j] * joint
    return result
