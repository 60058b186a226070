"""The expected signal-to-noise ratio of the sum projection's peak."""

import math
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

from pairscope.processing.common.arrays import Floats, Mask
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.ring import ring_around_peak
from pairscope.processing.detector.curve import optimal_response
from pairscope.processing.detector.response import EmccdResponse, Response, ThresholdedResponse
from pairscope.processing.frames.estimators import ESTIMATORS
from pairscope.processing.planning.beam import Beam, pixel_shares
from pairscope.processing.planning.model import PixelPair, output_moments
from pairscope.processing.planning.pair_numbers import PoissonPairs

BRIGHTNESSES = np.linspace(0.02, 1, 12) ** 2
"""Fractions of the brightest pixel's light at which the model is evaluated; a spline gives the rest."""


def frames_worth(frames: int, estimator: str) -> float:
    """The SNR grows as the root of this."""
    if estimator not in ESTIMATORS:
        raise InputError(f"the estimator must be one of {', '.join(ESTIMATORS)}, not {estimator!r}")
    if not 2 <= frames <= 1e15:
        raise InputError(f"a measurement needs from 2 to 1e15 frames, not {frames}")
    return ESTIMATORS[estimator].worth(frames)


def surroundings(beam: Beam) -> Mask:
    """Where in the sum projection the noise is measured."""
    width = math.sqrt(2 * (beam.sigma_plus_um / beam.pixel_size_um) ** 2 + 1 / 6)
    rows, columns = (np.abs(np.arange(2 * side - 1) - side // 2 * 2) for side in beam.shape)
    return ring_around_peak(np.hypot.outer(rows, columns), width)


class PeakModel:
    """One beam on one camera, at any light level: `electrons` is the pairs' mean in the brightest pixel."""

    def __init__(self, beam: Beam, camera: EmccdResponse) -> None:
        if beam.sigma_minus_um < beam.pixel_size_um:
            raise InputError("the beam is narrower than a pixel, so both photons of a pair share one")
        self._ring = surroundings(beam)
        if not self._ring.any():
            raise InputError("the frame is too small to hold the peak and its surroundings")
        if beam.sigma_minus_um > 1e6 * beam.pixel_size_um:
            raise InputError("the beam is over a million pixels wide; σ₋ and the pixel size are both in µm")
        marginal, self._mirrored = pixel_shares(beam)
        # The centre is its own mirror image, and projections leave out i = j.
        self._mirrored[beam.shape[0] // 2, beam.shape[1] // 2] = 0
        self._brightest = float(marginal.max())
        self._brightness = marginal / self._brightest
        self._partnered = float(self._mirrored.sum() / marginal[self._mirrored > 0].sum())
        self._efficiency = beam.quantum_efficiency
        # To the gain register, stray photoelectrons are the same as clock-induced ones.
        self.camera = replace(camera, clock_induced_charge=camera.clock_induced_charge + beam.stray_electrons)
        self.electrons_per_pair = 2 * self._efficiency * self._brightest

    def paired_mean(self, electrons: float) -> float:
        """Photoelectrons in the typical pixel that contributes to the peak."""
        return electrons * float(np.average(self._brightness, weights=self._mirrored))

    def snr(self, electrons: float, threshold: float | None = None) -> float:
        """For a `frames_worth` of 1: in linear mode, or in counting mode if there is a threshold."""
        return self._snr(
            electrons, self.camera if threshold is None else ThresholdedResponse(self.camera, threshold)
        )

    def optimal_snr(self, electrons: float) -> float:
        """The same in optimal mode, whose table is made for this light."""
        light = electrons * float(np.average(self._brightness, weights=self._brightness))
        return self._snr(electrons, optimal_response(self.camera, light))

    def _snr(self, electrons: float, response: Response) -> float:
        pairs = PoissonPairs(electrons / self.electrons_per_pair)
        table = [self._pixel(brightness, pairs, response) for brightness in BRIGHTNESSES]
        covariance_per_gamma, variance = CubicSpline(BRIGHTNESSES, table, axis=0)(self._brightness).T
        height = float(np.sum(self._mirrored * covariance_per_gamma.T))
        noise = self._noise(variance.T)
        return (
            height / noise if noise > 1e-9 * (self.camera.gain**2 if response is self.camera else 1) else 0.0
        )

    def _pixel(self, brightness: float, pairs: PoissonPairs, response: Response) -> tuple[float, float]:
        """C_ij / Γ_ij and C_ii, for a pixel and its equally bright mirror image."""
        gamma = brightness * self._brightest
        pixels = PixelPair(gamma, gamma, gamma * self._partnered, efficiency=self._efficiency)
        moments = output_moments(pixels, pairs, response)
        return moments.covariance / pixels.gamma_ij, moments.square_i - moments.mean_i**2

    def _noise(self, variance: Floats) -> float:
        """Away from the peak the pixels are independent. A sum holds each pair twice, and no i = j."""
        sums = fftconvolve(variance, variance)
        sums[::2, ::2] -= variance**2
        return math.sqrt(max(2 * sums[self._ring].mean(), 0))
