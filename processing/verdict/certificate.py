"""A lower bound on the entanglement of formation, in ebits, which counts every pair.

For both axes together (Schneeloch and Howland, arXiv:1709.03626),

    E ≥ 2·log₂(2π / (Δx·Δk)) − H(near) − H(far).

Δx and Δk are one pixel in the crystal's units. H is the entropy of one photon's pixel, given its partner's.
For any guess q of that pixel's chances, H ≤ −Σ C·log₂ q / Σ C. Here q is the fitted peak, with a share spread
evenly over the frame. A poor guess only weakens the bound, and no noisy bin is clipped.

It holds under `ASSUMPTIONS`.
"""

import math

import numpy as np
from scipy.special import entr

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.figure import PROVED, Figure
from pairscope.processing.measures.pair_tally import PairTally

ASSUMPTIONS = (
    "both planes show the same source on one camera, and the near-field peak comes from the pairs that the "
    "far field proves",
    "the detected pairs are a fair sample, and nothing makes distant pixels vary against each other",
    "beyond the frame, the beam falls off like a Gaussian",
    "magnification, wavelength, focal length and pixel size are exact",
)
MOST_SPREAD = 0.9


def ebits(near: PairTally, far: PairTally, pixel_product: float) -> Figure:
    """The right-hand side, with its error. `pixel_product` is Δx·Δk."""
    values, errors = zip(entropy(near), entropy(far), strict=True)
    return Figure(2 * math.log2(2 * math.pi / pixel_product) - sum(values), math.hypot(*errors))


def certified(bound: Figure) -> float | None:
    least = (bound.value or 0) - PROVED * (bound.error or math.inf)
    return least if least > 0 else None


def entropy(tally: PairTally) -> tuple[float, float]:
    """An upper bound on H, and its error. Pairs that cannot be seen lie wherever they make H largest."""
    seen, error = _of_seen_pairs(tally)
    in_frame = math.log2(2**seen + tally.hidden)
    error *= 2 ** (seen - in_frame)
    # A pair is lost if either photon is.
    lost = 2 * tally.beyond
    if lost >= 1:
        return math.inf, error
    lost = min(lost, tally.beam_pixels / (tally.beam_pixels + 2**in_frame))
    whether = float(entr([lost, 1 - lost]).sum()) / math.log(2)
    return whether + (1 - lost) * in_frame + lost * math.log2(tally.beam_pixels), (1 - lost) * error


def _of_seen_pairs(tally: PairTally) -> tuple[float, float]:
    outside, outside_error = tally.outside.value or 0, tally.outside.error or 0
    pairs = tally.inside + max(outside, 0)
    share, share_error = outside / pairs, outside_error / pairs
    # Noise can only fake a certificate if the true shares of both planes lie this far above the measured
    # ones. The guess is then the one that the truth would give, so choosing it from the data gains nothing.
    spread = min(max(share, 0) + PROVED / math.sqrt(2) * share_error + 1e-9, MOST_SPREAD)
    even = spread / tally.pixels
    guess = (1 - spread) * tally.peak + even
    saved = np.log2(guess / even)
    mean_saved = tally.bins.total(saved) / pairs
    # Where noise takes the share below 0, the tangent at 0 lies above the true curve.
    bits = -math.log2(even) - mean_saved * (1 - min(share, 0))
    of_peak = tally.bins.test((saved - mean_saved) * (tally.peak > 0)).error or 0
    return bits + _fitted_noise(tally, guess) / pairs, math.hypot(mean_saved * share_error, of_peak / pairs)


def _fitted_noise(tally: PairTally, guess: Floats) -> float:
    """A guess that was fitted to these bins follows their noise, and seems better than it is by so much.

    That is the covariance of the bins with their own log₂ q. The folds show it.
    """
    bins = tally.bins
    followed = np.tensordot(
        np.tensordot(bins.folds, bins.solver(tally.freedom), ((1, 2),) * 2), tally.freedom, 1
    )
    covariance = float((bins.folds * followed * (tally.peak > 0) / guess).sum())
    return max(covariance, 0) / (tally.inside * math.log(2))
