"""Frames made photon by photon. Nothing here knows the covariance that an analysis looks for."""

import math
from functools import lru_cache

import numpy as np

from pairscope.hardware.settings import CameraSettings, Roi
from pairscope.hardware.simulator.bench import Bench
from pairscope.hardware.simulator.kernels import Drift, Light, Sensor, fill_frames
from pairscope.hardware.simulator.plain import fill_plain_frames, is_plain
from pairscope.hardware.simulator.pupil import aberration, peak_offsets
from pairscope.hardware.simulator.setup import Setup
from pairscope.processing.common.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.common.compiling import twins_serve

HOTTEST_ELECTRONS = 30
SENSOR_SEED = 888
"""Hot pixels and the column pattern belong to the sensor, so every run has the same ones."""
_GRAINS = np.random.default_rng(SENSOR_SEED).standard_normal((40, 2))


def expose(
    setup: Setup,
    settings: CameraSettings,
    count: int,
    random: np.random.Generator,
    first_number: int = 0,
    bench: Bench | None = None,
) -> Frames:
    """`count` frames: uint16 from an EMCCD, uint8 from a SPAD array.

    Frames draw their random numbers one after another, so a seed gives the same frames in any block size.
    """
    spad = setup.kind == "spad"
    hot_places, hot_electrons, columns = _fixed_pattern(
        setup.shape, int(setup.hot_pixels), settings.roi, settings.binning
    )
    sensor = Sensor(
        spad=spad,
        dark_electrons=float(
            (setup.dark_counts if spad else setup.clock_induced_charge) * settings.binning**2
        ),
        hot_places=hot_places,
        hot_electrons=hot_electrons,
        cosmic_rays=float(setup.cosmic_rays),
        crosstalk=float(setup.crosstalk),
        gain=float(settings.em_gain),
        cells=float(setup.register_cells),
        serial_charge=float(setup.serial_charge),
        smear=float(setup.smear),
        electrons_per_count=float(setup.electrons_per_count),
        column_bias=setup.bias + setup.column_pattern * columns,
        read_noise=float(setup.read_noise),
        blob=float(setup.blob_px / settings.binning),
    )
    phase_step = 2 * math.pi * settings.frame_period_s / setup.drift_period_s
    drift = Drift(
        phase_step, *map(float, (setup.pump_noise, setup.pump_drift, setup.gain_drift, setup.bias_drift))
    )
    frames = np.empty((count, *settings.frame_shape), np.uint16)
    light = _light(setup, settings, bench or Bench())
    if twins_serve() and is_plain(light, sensor, drift):
        fill_plain_frames(frames, light, sensor, random)
    else:
        fill_frames(frames, first_number, light, sensor, drift, random)
    return frames.astype(np.uint8) if spad else frames


def _light(setup: Setup, settings: CameraSettings, bench: Bench) -> Light:
    binning, roi, far = settings.binning, settings.roi, setup.plane == "far"
    open_share = float(settings.shutter_open)
    scale = 1 / (math.sqrt(2) * setup.pixel_size_um * binning)
    midpoint_y, midpoint_x = (math.hypot(setup.sigma_plus_um, blur * far) * scale for blur in bench.blur_um)
    half_y, half_x = (math.hypot(setup.sigma_minus_um, blur * (not far)) * scale for blur in bench.blur_um)
    stray_photons = setup.stray_rate_hz * settings.exposure_s + bench.stray_photons
    return Light(
        pairs=setup.pair_rate_hz * settings.exposure_s * bench.pump_power * open_share,
        paired=setup.paired,
        far=far,
        # In binned pixels from the region's corner, so that a floor gives the pixel.
        centre=(
            (setup.centre_y_px + bench.steer_y_px + 0.5 - roi.top) / binning,
            (setup.centre_x_px + bench.steer_x_px + 0.5 - roi.left) / binning,
        ),
        midpoint_deviation=(midpoint_y, midpoint_x),
        half_separation_deviation=(half_y, half_x),
        tilt=float(bench.tilt),
        half_blocked=bench.half_blocked,
        efficiency=float(setup.quantum_efficiency),
        stray_photons=stray_photons * binning**2 * open_share,
        thermal=setup.thermal,
        separation=setup.separation_x_px / binning,
        ring=float(setup.ring),
        grains=_grains(setup, bench, scale),
        object=setup.object,
        lamp=float(setup.lamp),
        visibility=float(setup.visibility),
        object_phase=float(setup.object_phase_rad),
        phase_step=math.radians(bench.phase_step_deg),
    )


def _grains(setup: Setup, bench: Bench, scale: float) -> Floats:
    speckle = setup.scattering_um * scale * _GRAINS
    if not setup.airy_um:
        return speckle[: len(speckle) if setup.scattering_um else 0]
    modes_rad = aberration(setup.aberration_rad) + bench.modes_rad
    offsets = peak_offsets(tuple(modes_rad), setup.plane == "far")
    # Each photon moves by half of what their sum or their difference does.
    return np.asarray(offsets * (setup.airy_um * scale / math.sqrt(2)) + np.resize(speckle, offsets.shape))


@lru_cache(maxsize=4)
def _fixed_pattern(shape: Shape, hot_pixels: int, roi: Roi, binning: int) -> tuple[Integers, Floats, Floats]:
    """The hot pixels within a frame as flat indices, their electrons, and each column's share of bias."""
    random = np.random.default_rng(SENSOR_SEED)
    columns = random.standard_normal(shape[1])[roi.left : roi.left + roi.width : binning]
    y, x = np.divmod(random.permutation(shape[0] * shape[1])[:hot_pixels], shape[1])
    electrons = np.exp(random.uniform(0, math.log(HOTTEST_ELECTRONS), len(y)))
    y, x = y - roi.top, x - roi.left
    inside = (y >= 0) & (y < roi.height) & (x >= 0) & (x < roi.width)
    return (y // binning * (roi.width // binning) + x // binning)[inside], electrons[inside], columns
