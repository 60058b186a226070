"""The twin of `fill_frames` in plain NumPy, for a first start. It knows pairs and a faultless EMCCD only."""

import numpy as np

from pairscope.hardware.simulator.kernels import FULL_SCALE, Drift, Light, Sensor
from pairscope.processing.common.arrays import Frames, Integers, Shape


def is_plain(light: Light, sensor: Sensor, drift: Drift) -> bool:
    scene = (light.tilt, light.half_blocked, light.thermal, light.separation, light.ring, light.object)
    faults = (sensor.spad, len(sensor.hot_places), sensor.cosmic_rays, sensor.smear, sensor.blob)
    drifts = (drift.pump_noise, drift.pump, drift.gain, drift.bias)
    optics = (light.lamp, len(light.grains), light.visibility)
    return light.paired and not any((*scene, *optics, *faults, *drifts))


def fill_plain_frames(frames: Frames, light: Light, sensor: Sensor, random: np.random.Generator) -> None:
    gain = max(sensor.gain, 1.0)
    for frame in frames:
        even = random.poisson((light.stray_photons * light.efficiency + sensor.dark_electrons) * frame.size)
        places = np.append(_photons(frame.shape, light, random), random.integers(frame.size, size=even))
        # Each electron is multiplied by all of the register, or by the cells after the one that made it.
        spurious = random.poisson(sensor.serial_charge * sensor.cells * frame.size)
        shares = np.append(
            np.ones(len(places)), np.floor(random.random(spurious) * sensor.cells) / sensor.cells
        )
        charges = 1 + (gain**shares - 1) * random.standard_exponential(len(shares))
        charge = np.bincount(
            np.append(places, random.integers(frame.size, size=spurious)), charges, frame.size
        )
        noise = sensor.read_noise * random.standard_normal(frame.shape, np.float32)
        counts = charge.reshape(frame.shape) / sensor.electrons_per_count + noise
        frame[:] = np.clip(counts + sensor.column_bias + 0.5, 0, FULL_SCALE)


def _photons(shape: Shape, light: Light, random: np.random.Generator) -> Integers:
    """The flat index of each that is detected."""
    size = random.poisson(light.pairs), 2
    midpoints = random.normal(light.centre, light.midpoint_deviation, size)
    halves = random.normal(0, light.half_separation_deviation, size)
    places = np.concatenate([midpoints + halves, midpoints - halves])
    seen = ((places >= 0) & (places < shape)).all(axis=1) & (random.random(len(places)) < light.efficiency)
    rows, columns = places[seen].astype(np.int64).T
    return np.asarray(rows * shape[1] + columns)
