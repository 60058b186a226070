"""The counting threshold that shows pairs best."""

import math

import numpy as np

from pairscope.processing.detector.response import EmccdResponse

USUAL_ELECTRONS = 0.1
"""Photoelectrons per pixel and frame that the threshold is chosen for when the light is unknown."""


def best_threshold(
    response: EmccdResponse, electrons: float = USUAL_ELECTRONS, *, whole: bool = True
) -> float:
    """The threshold with the best signal-to-noise ratio at this mean of photoelectrons in a pixel.

    A pair adds one electron to each of two pixels. So the signal goes as the square of what one more
    electron adds to the chance c of a count, and the noise as c·(1 − c).
    """
    k = np.arange(math.ceil(electrons + 8 * math.sqrt(electrons) + 8))
    weights = np.cumprod(np.append(math.exp(-electrons), electrons / k[1:-1]))
    near_noise = response.read_noise * np.linspace(0, 6, 121)
    near_light = response.gain * np.linspace(0, 1 + 2 * (electrons + response.clock_induced_charge), 121)
    levels = response.bias + np.union1d(near_noise, near_light)
    if whole:
        levels = np.unique(np.floor(levels)) + 0.5
    counted = response.chance_above(levels, k)
    chance, added = weights @ counted[:-1], weights @ np.diff(counted, axis=0)
    # The floor keeps rounding errors from winning where nothing is counted.
    best = float(levels[np.argmax(added**2 / (chance * (1 - chance) + 1e-9))])
    return best + 0.5 if whole else best
