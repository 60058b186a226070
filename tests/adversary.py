"""Classical light on an imperfect EMCCD, and a search for the kind that comes closest to a proof.

Everything is drawn with NumPy and SciPy alone. The light is an intensity, and each pixel then draws its
electrons by itself, so no scene here is nonclassical.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import differential_evolution

from pairscope import analyze, calibrate

SIDE, GAIN, READ_NOISE, BIAS, SPURIOUS = 32, 55.0, 11.0, 500.0, 0.01
UNTESTED = -1.0
Y, X = np.indices((SIDE, SIDE)) - (SIDE - 1) / 2


class Sensor(NamedTuple):
    """As it was for the darks too."""

    smear: float = 0.0
    bands: float = 0.0
    """The deviation of each row's own bias."""
    ceiling: float = np.inf
    """In electrons. The values bend over towards it."""


class Scene(NamedTuple):
    level: float = 0.5
    """Electrons in the middle pixel."""
    width: float = 7.0
    grain: float = 0.0
    contrast: float = 1.0
    flashes: float = 0.0
    """The share of the speckle that is dark, and whose light goes to the rest."""
    grating: float = 0.0
    """How much of the light lies in every other column. Its sign says in which."""
    blur: float = 0.0
    turn_deg: float = 0.0
    magnified: float = 0.0
    dimmed: float = 0.0
    """These four are of the copy."""
    shaking: float = 0.0
    flicker: float = 0.0
    bias: float = 0.0
    gain: float = 1.0
    """These two are against the darks."""
    repeated: float = 0.0
    """The share of the frames that the camera sends twice."""
    sensor: Sensor = Sensor()
    plane: str = "far"
    mask: str = ""
    binning: int = 1
    mode: str = "linear"
    frames: int = 1000


def intensity(scene, random):
    field = random.standard_normal((2, scene.frames, SIDE, SIDE), np.float32)
    speckle = (ndimage.gaussian_filter(field, (0, 0, scene.grain, scene.grain), mode="wrap") ** 2).sum(axis=0)
    speckle *= speckle >= np.quantile(speckle[:8], scene.flashes)
    speckle = 1 + scene.contrast * (speckle / speckle.mean() - 1)
    beam = Y + SIDE / 4 * (scene.plane == "near")
    width = scene.width if scene.plane == "far" else min(scene.width, 3.5)
    first = speckle * np.exp(-(X**2 + beam**2) / (2 * width**2)).astype(np.float32)
    copy = first
    if scene.turn_deg or scene.magnified:
        turn, matrix, middle = np.radians(scene.turn_deg), np.eye(3), np.array([0, *[(SIDE - 1) / 2] * 2])
        matrix[1:, 1:] = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        matrix[1:] /= 1 + scene.magnified
        copy = ndimage.affine_transform(copy, matrix, middle - matrix @ middle, order=1)
    copy = (1 - scene.dimmed) * ndimage.gaussian_filter(copy, (0, scene.blur, scene.blur))
    # A grating must light both a pixel and its mirror image.
    mirrored = np.roll(copy[:, ::-1, ::-1], int(scene.grating != 0), 2)
    light = (first + mirrored) / 2 if scene.plane == "far" else first + np.roll(copy, SIDE // 2, 1)
    for axis in (1, 2) if scene.shaking else ():
        step = np.clip(random.normal(0, scene.shaking, (scene.frames, 1, 1)), -1, 1)
        moved = np.where(step > 0, np.roll(light, 1, axis), np.roll(light, -1, axis))
        light = light + abs(step) * (moved - light)
    light = light * (1 + scene.grating * (-1) ** np.arange(SIDE))
    return scene.level * light * random.lognormal(0, scene.flicker, (scene.frames, 1, 1))


def read_out(light, sensor, random, gain=1.0, bias=0.0):
    charge = random.gamma(random.poisson(light + SPURIOUS), gain * GAIN)
    moved = sensor.smear * charge
    charge -= moved
    charge[..., 1:] += moved[..., :-1]
    if np.isfinite(top := sensor.ceiling * GAIN):
        charge = top * np.tanh(charge / top)
    charge += random.normal(BIAS + bias, sensor.bands, (len(light), SIDE, 1))
    return np.rint(charge + READ_NOISE * random.standard_normal(charge.shape, np.float32)).astype(np.uint16)


@cache
def darks(sensor, seed=0):
    return calibrate(read_out(np.zeros((6000, SIDE, SIDE)), sensor, np.random.default_rng([seed, 1])))


def film(scene, seed=0):
    random = np.random.default_rng([seed, 2])
    frames = read_out(intensity(scene, random), scene.sensor, random, scene.gain, scene.bias)
    return frames[np.repeat(np.arange(scene.frames), 1 + (random.random(scene.frames) < scene.repeated))]


MASKS = {"": None, "columns": np.arange(SIDE) % 4 == 1 + 0 * Y, "side": X > 8, "middle": np.hypot(Y, X) < 3}


def measure(scene, seed=0, **settings):
    # Bins that count have no calibration.
    binning = 1 if scene.mode == "counting" else scene.binning
    usual = {"plane": scene.plane, "mode": scene.mode, "mask": MASKS[scene.mask], "binning": binning}
    return analyze(
        film(scene, seed), calibration=darks(scene.sensor, seed % 2), rows=(4, 11), **usual | settings
    )


def closeness(result):
    """The gain margin less the one needed: above 0 the inequality is broken, whatever the other rules say."""
    found = (each.found.value for each in result.figures.judged.findings if each.code == "gain_margin")
    return max(next(found, None) or UNTESTED, UNTESTED)


def _sometimes(most):
    """0 in half of its range, so that the search can switch it off."""
    return lambda place: most * max(2 * place - 1, 0)


def _one_of(*values):
    return lambda place: values[min(int(place * len(values)), len(values) - 1)]


KNOBS = {
    "level": lambda place: 0.05 * 200**place,
    "width": lambda place: 3 * 10**place,
    "grain": _sometimes(2),
    "contrast": lambda place: 1 - _sometimes(0.9)(place),
    "flashes": lambda place: 1 - 1000 ** -_sometimes(1)(place),
    "grating": _one_of(-1, 0, 0, 1),
    "blur": _sometimes(1.5),
    "turn_deg": _sometimes(5),
    "magnified": _sometimes(0.1),
    "dimmed": _sometimes(0.7),
    "shaking": _sometimes(0.4),
    "flicker": _sometimes(1),
    "bias": lambda place: 10 * place - 5,
    "gain": lambda place: max(0.85 + 0.2 * place, 0.9),
    "repeated": _one_of(0, 0, 0, 0.5),
    "smear": _one_of(0, 0.1),
    "bands": _one_of(0, 5),
    "ceiling": _one_of(np.inf, 25),
    "plane": _one_of("far", "far", "near"),
    "mask": _one_of("", *MASKS),
    "binning": _one_of(1, 1, 2),
    "mode": _one_of("linear", "counting", "optimal"),
    "frames": _one_of(200, 500, 1500),
}


class Attempt(NamedTuple):
    closeness: float
    proved: bool
    scene: Scene
    seed: int


def scene_at(places):
    values = {name: knob(float(place)) for (name, knob), place in zip(KNOBS.items(), places, strict=True)}
    sensor = Sensor(*(values.pop(name) for name in Sensor._fields))
    return Scene(**values, sensor=sensor)


def search(population, generations, seed):
    """Every attempt of a differential evolution. Each has frames of its own."""
    attempts = []

    def cost(places):
        scene, own_seed = scene_at(places), 100_000 * seed + len(attempts)
        result = measure(scene, own_seed)
        attempts.append(Attempt(closeness(result), bool(result.figures.nonclassical), scene, own_seed))
        return -attempts[-1].closeness

    first = np.random.default_rng(seed).random((population, len(KNOBS)))
    options = {"maxiter": generations - 1, "init": first, "tol": 0, "polish": False, "seed": seed}
    differential_evolution(cost, [(0, 1)] * len(KNOBS), recombination=0.4, **options)
    return attempts
