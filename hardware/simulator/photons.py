"""Frames made photon by photon. Nothing here knows the covariance that an analysis looks for."""

import math

import numpy as np

from pairscope.hardware.settings import CameraSettings
from pairscope.hardware.simulator.setup import Setup
from pairscope.processing.arrays import Frames, Integers
from pairscope.processing.kernel import kernel

FULL_SCALE = 65535


def expose(setup: Setup, settings: CameraSettings, count: int, random: np.random.Generator) -> Frames:
    """`count` frames: uint16 from an EMCCD, uint8 from a SPAD array.

    Frames draw their random numbers one after another, so a seed gives the same frames in any block size.
    """
    spad = setup.kind == "spad"
    binning, roi = settings.binning, settings.roi
    lit_s = settings.exposure_s if settings.shutter_open else 0.0
    unpaired = setup.stray_rate_hz * lit_s * setup.quantum_efficiency
    if not spad:
        unpaired += setup.clock_induced_charge
    # Positions are in binned pixels from the region's corner, so that a floor gives the pixel.
    centre = ((setup.centre_y_px + 0.5 - roi.top) / binning, (setup.centre_x_px + 0.5 - roi.left) / binning)
    scale = 1 / (math.sqrt(2) * setup.pixel_size_um * binning)
    light = (
        float(setup.pair_rate_hz * lit_s),
        float(setup.sigma_plus_um * scale),
        float(setup.sigma_minus_um * scale),
        float(setup.quantum_efficiency),
        float(unpaired * binning**2),
    )
    readout = (
        float(max(settings.em_gain, 1)),
        float(setup.register_cells),
        float(setup.serial_charge),
        float(setup.electrons_per_count),
        float(setup.bias),
        float(setup.read_noise),
    )
    frames = np.empty((count, *settings.frame_shape), np.uint16)
    _fill(frames, centre, light, readout, spad, random)
    return frames.astype(np.uint8) if spad else frames


@kernel
def _fill(
    frames: Frames,
    centre: tuple[float, float],
    light: tuple[float, ...],
    readout: tuple[float, ...],
    spad: bool,
    random: np.random.Generator,
) -> None:
    electrons = np.empty(frames.shape[1:], np.int64)
    for index in range(len(frames)):
        electrons[:] = 0
        _add_pairs(electrons, centre, light, random)
        _add_unpaired(electrons.reshape(-1), light[4], random)
        if spad:
            frames[index] = np.minimum(electrons, 1)
        else:
            _read_out(electrons.reshape(-1), frames[index].reshape(-1), readout, random)


@kernel
def _add_pairs(
    electrons: Integers, centre: tuple[float, float], light: tuple[float, ...], random: np.random.Generator
) -> None:
    """The photons sit at the pair's midpoint ± half their separation, both Gaussian."""
    pairs, midpoint_sigma, half_separation_sigma, efficiency, _ = light
    height, width = electrons.shape
    for _ in range(random.poisson(pairs)):
        mid_y = centre[0] + midpoint_sigma * random.standard_normal()
        mid_x = centre[1] + midpoint_sigma * random.standard_normal()
        half_y = half_separation_sigma * random.standard_normal()
        half_x = half_separation_sigma * random.standard_normal()
        for side in (-1.0, 1.0):
            y, x = mid_y + side * half_y, mid_x + side * half_x
            if 0 <= y < height and 0 <= x < width and random.random() < efficiency:
                electrons[int(y), int(x)] += 1


@kernel
def _add_unpaired(electrons: Integers, mean: float, random: np.random.Generator) -> None:
    """A Poisson number in each pixel, drawn by event when that takes fewer draws."""
    if mean < 1:
        for _ in range(random.poisson(mean * electrons.size)):
            electrons[int(random.random() * electrons.size)] += 1
    else:
        for pixel in range(electrons.size):
            electrons[pixel] += random.poisson(mean)


@kernel
def _read_out(
    electrons: Integers, frame: Frames, readout: tuple[float, ...], random: np.random.Generator
) -> None:
    """The paper's EMCCD chain. k electrons leave as k + Gamma(k, g − 1), which also holds at a gain of 1."""
    gain, cells, serial_charge, electrons_per_count, bias, read_noise = readout
    charge = np.zeros(electrons.size)
    for _ in range(random.poisson(serial_charge * cells * electrons.size)):
        remaining_gain = gain ** (math.floor(random.random() * cells) / cells)
        pixel = int(random.random() * electrons.size)
        charge[pixel] += 1 + (remaining_gain - 1) * random.standard_exponential()
    for pixel in range(electrons.size):
        if electrons[pixel]:
            charge[pixel] += electrons[pixel] + (gain - 1) * random.standard_gamma(electrons[pixel])
        value = bias + charge[pixel] / electrons_per_count + read_noise * random.standard_normal()
        frame[pixel] = int(min(max(value + 0.5, 0.0), FULL_SCALE))
