"""The compiled path of each photon and electron, from the crystal to the grey value."""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Integers
from pairscope.processing.common.compiling import kernel

FULL_SCALE = 65535
GRAIN_PHOTONS = 4.0
TRIANGLE_ROWS, TRIANGLE_COLUMN, TRIANGLE_SLOPE = (0.2, 1.3), -0.6, 0.5
RING_CENTRE, RING_RADII = (0.35, 0.35), (0.7, 1.05)
"""The object and the lamp's image, in deviations of the beam from its centre."""


class Light(NamedTuple):
    """Per frame, with lengths in the frame's pixels and pairs of values as (y, x)."""

    pairs: float
    paired: bool
    far: bool
    centre: tuple[float, float]
    midpoint_deviation: tuple[float, float]
    half_separation_deviation: tuple[float, float]
    tilt: float
    half_blocked: bool
    efficiency: float
    stray_photons: float
    thermal: bool
    separation: float
    ring: float
    grains: Floats
    """[grains, 2]: a scattering medium or a pupil moves the peak to any one of these."""
    object: bool
    lamp: float
    visibility: float
    """0 without polarisers."""
    object_phase: float
    phase_step: float


class Sensor(NamedTuple):
    spad: bool
    dark_electrons: float
    hot_places: Integers
    hot_electrons: Floats
    cosmic_rays: float
    crosstalk: float
    gain: float
    cells: float
    serial_charge: float
    smear: float
    electrons_per_count: float
    column_bias: Floats
    read_noise: float
    blob: float


class Drift(NamedTuple):
    phase_step: float
    pump_noise: float
    pump: float
    gain: float
    bias: float


@kernel
def fill_frames(
    frames: Frames, first_number: int, light: Light, sensor: Sensor, drift: Drift, random: np.random.Generator
) -> None:
    electrons = np.empty(frames.shape[1:], np.int64)
    flat = electrons.reshape(-1)
    for index in range(len(frames)):
        # Unlike periods keep the three drifts from moving as one.
        phase = (first_number + index) * drift.phase_step
        pump = (1 + drift.pump * math.sin(phase)) * max(1 + drift.pump_noise * random.standard_normal(), 0.0)
        flat[:] = 0
        if light.thermal:
            _add_speckle(electrons, light, pump, random)
        else:
            _add_pairs(electrons, light, pump, random)
        if light.lamp:
            _add_lamp(electrons, light, random)
        _add_even(flat, light.stray_photons * light.efficiency + sensor.dark_electrons, random)
        for hot in range(len(sensor.hot_places)):
            flat[sensor.hot_places[hot]] += random.poisson(sensor.hot_electrons[hot])
        if random.random() < sensor.cosmic_rays:
            _add_track(electrons, random)
        if sensor.spad:
            _fire(electrons, frames[index], sensor.crosstalk, random)
        else:
            gain = max(sensor.gain * (1 + drift.gain * math.sin(0.71 * phase)), 1.0)
            charge = _multiply(flat, sensor, gain, random).reshape(electrons.shape)
            if sensor.blob:
                charge = _spread(charge, sensor.blob)
            _digitise(charge, frames[index], sensor, drift.bias * math.sin(0.43 * phase), random)


@kernel
def _add_pairs(electrons: Integers, light: Light, pump: float, random: np.random.Generator) -> None:
    """The photons sit at the pair's midpoint ± half their separation, both Gaussian."""
    height, width = electrons.shape
    # Classical light is one photon from each of twice as many pairs. Tilt discards half of its draws.
    draws = light.pairs * pump * (1 if light.paired else 2) * (2 if light.tilt else 1)
    for _ in range(random.poisson(draws)):
        mid_y = light.centre[0] + light.midpoint_deviation[0] * random.standard_normal()
        mid_x = light.centre[1] + light.midpoint_deviation[1] * random.standard_normal()
        half_y, half_x = random.standard_normal(), random.standard_normal()
        if light.tilt:
            # Half the squared angle is exponential. Mismatch moves its peak from 0 to the ring.
            # In the near field the separation is no angle, and choosing by it would change the peak's width.
            spread = (half_y**2 + half_x**2) / 2 if light.far else random.standard_exponential()
            matched = light.tilt + (spread if random.random() < 0.5 else -spread)
            if matched < 0:
                continue
            stretch = math.sqrt(matched / spread) if light.far else 1.0
            half_y, half_x = half_y * stretch, half_x * stretch
        if light.ring and light.far:
            stretch = math.sqrt(_sinc_squared_angle(light.ring, random) * 2 / (half_y**2 + half_x**2))
            half_y, half_x = half_y * stretch, half_x * stretch
        shift_y = shift_x = 0.0
        if len(light.grains):
            grain = light.grains[int(random.random() * len(light.grains))]
            shift_y, shift_x = grain[0], grain[1]
        # Light that is not paired takes either beam.
        first = 0 if light.paired or not light.separation else int(2 * random.random())
        phase, stopped = light.phase_step, False
        for photon in range(first, 2 if light.paired else first + 1):
            side = 1 - 2 * photon
            y = mid_y + side * half_y * light.half_separation_deviation[0]
            x = mid_x + side * half_x * light.half_separation_deviation[1]
            turn = 1 if light.far else side
            y, x = y + turn * shift_y, x + turn * shift_x + side * light.separation / 2
            if light.visibility:
                # Each polariser stops half of the photons. The phase decides whether both do the same.
                phase += light.object_phase * _in_triangle(y, x, light)
                alike = 0.5 if photon == first else (1 + light.visibility * math.cos(phase)) / 2
                stopped = stopped == (random.random() < alike)
            blocked = (
                stopped
                or (light.half_blocked and x > light.centre[1])
                or (light.object and _in_triangle(y, x, light))
            )
            if 0 <= y < height and 0 <= x < width and not blocked and random.random() < light.efficiency:
                electrons[int(y), int(x)] += 1


@kernel
def _beam_deviation(light: Light) -> float:
    return math.hypot(light.midpoint_deviation[0], light.half_separation_deviation[0])


@kernel
def _in_triangle(y: float, x: float, light: Light) -> bool:
    up, across = (
        (y - light.centre[0]) / _beam_deviation(light),
        (x - light.centre[1]) / _beam_deviation(light),
    )
    return up > TRIANGLE_ROWS[0] and abs(across - TRIANGLE_COLUMN) < TRIANGLE_SLOPE * (TRIANGLE_ROWS[1] - up)


@kernel
def _add_lamp(electrons: Integers, light: Light, random: np.random.Generator) -> None:
    """The beam's middle gets `pairs` / π photons in a square of its deviation."""
    inner, outer = RING_RADII
    for _ in range(random.poisson(light.lamp * light.pairs * light.efficiency * (outer**2 - inner**2))):
        radius, angle = math.sqrt(random.uniform(inner**2, outer**2)), random.uniform(0, 2 * math.pi)
        y = light.centre[0] + _beam_deviation(light) * (RING_CENTRE[0] + radius * math.sin(angle))
        x = light.centre[1] + _beam_deviation(light) * (RING_CENTRE[1] + radius * math.cos(angle))
        if 0 <= y < electrons.shape[0] and 0 <= x < electrons.shape[1]:
            electrons[int(y), int(x)] += 1


@kernel
def _sinc_squared_angle(ring: float, random: np.random.Generator) -> float:
    """Half the squared angle, whose density is sinc²(2·(it − ring)).

    Cauchy's bounds that within a factor of 2.
    """
    while True:
        phase = random.standard_cauchy()
        if phase > -2 * ring and 2 * random.random() * phase**2 < math.sin(phase) ** 2 * (1 + phase**2):
            return ring + phase / 2


@kernel
def _add_speckle(electrons: Integers, light: Light, pump: float, random: np.random.Generator) -> None:
    """Grains at random places, each with the exponential intensity of thermal light."""
    height, width = electrons.shape
    narrow, broad = (
        (light.midpoint_deviation, light.half_separation_deviation)
        if light.far
        else (light.half_separation_deviation, light.midpoint_deviation)
    )
    for _ in range(random.poisson(2 * light.pairs * pump / GRAIN_PHOTONS)):
        grain_y, grain_x = (
            light.centre[0] + broad[0] * random.standard_normal(),
            light.centre[1] + broad[1] * random.standard_normal(),
        )
        for _ in range(random.poisson(GRAIN_PHOTONS * light.efficiency * random.standard_exponential())):
            y = grain_y + math.sqrt(2) * narrow[0] * random.standard_normal()
            x = grain_x + math.sqrt(2) * narrow[1] * random.standard_normal()
            if 0 <= y < height and 0 <= x < width:
                electrons[int(y), int(x)] += 1


@kernel
def _spread(charge: Floats, deviation: float) -> Floats:
    reach = math.ceil(3 * deviation)
    shares = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    shares /= shares.sum()
    height, width = charge.shape
    spread = np.zeros((height, width))
    for y in range(height):
        for x in range(width):
            for row in range(max(y - reach, 0), min(y + reach + 1, height) if charge[y, x] else 0):
                for column in range(max(x - reach, 0), min(x + reach + 1, width)):
                    spread[row, column] += charge[y, x] * shares[row - y + reach] * shares[column - x + reach]
    return spread


@kernel
def _add_even(electrons: Integers, mean: float, random: np.random.Generator) -> None:
    """A Poisson number in each pixel, drawn by event when that takes fewer draws."""
    if mean < 1:
        for _ in range(random.poisson(mean * electrons.size)):
            electrons[int(random.random() * electrons.size)] += 1
    else:
        for pixel in range(electrons.size):
            electrons[pixel] += random.poisson(mean)


@kernel
def _add_track(electrons: Integers, random: np.random.Generator) -> None:
    """A cosmic ray: 2 to 12 pixels long, with 200 to 1,200 electrons in each."""
    height, width = electrons.shape
    y, x, angle = random.random() * height, random.random() * width, random.random() * 2 * math.pi
    for _ in range(2 + int(random.random() * 11)):
        if 0 <= y < height and 0 <= x < width:
            electrons[int(y), int(x)] += 200 + int(random.random() * 1000)
        y, x = y + math.sin(angle), x + math.cos(angle)


@kernel
def _fire(electrons: Integers, frame: Frames, crosstalk: float, random: np.random.Generator) -> None:
    height, width = electrons.shape
    frame[:] = 0
    for y in range(height):
        for x in range(width):
            if electrons[y, x]:
                frame[y, x] = 1
                for near_y, near_x in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
                    if (
                        crosstalk
                        and 0 <= near_y < height
                        and 0 <= near_x < width
                        and random.random() < crosstalk
                    ):
                        frame[near_y, near_x] = 1


@kernel
def _multiply(electrons: Integers, sensor: Sensor, gain: float, random: np.random.Generator) -> Floats:
    """The paper's gain register. k electrons leave as k + Gamma(k, g − 1), which also holds at g = 1."""
    charge = np.zeros(electrons.size)
    for _ in range(random.poisson(sensor.serial_charge * sensor.cells * electrons.size)):
        remaining_gain = gain ** (math.floor(random.random() * sensor.cells) / sensor.cells)
        charge[int(random.random() * electrons.size)] += (
            1 + (remaining_gain - 1) * random.standard_exponential()
        )
    for pixel in range(electrons.size):
        if electrons[pixel]:
            charge[pixel] += electrons[pixel] + (gain - 1) * random.standard_gamma(electrons[pixel])
    return charge


@kernel
def _digitise(
    charge: Floats, frame: Frames, sensor: Sensor, bias_shift: float, random: np.random.Generator
) -> None:
    counts_per_electron = 1 / sensor.electrons_per_count
    for y in range(charge.shape[0]):
        trailing = 0.0
        for x in range(charge.shape[1]):
            counts = (charge[y, x] * (1 - sensor.smear) + trailing) * counts_per_electron
            trailing = charge[y, x] * sensor.smear
            value = sensor.column_bias[x] + bias_shift + counts + sensor.read_noise * random.standard_normal()
            frame[y, x] = int(min(max(value + 0.5, 0.0), FULL_SCALE))
