"""Bad frames as cameras and writers make them, and good ones that look bad. NumPy alone."""

import itertools

import numpy as np

from tests import benches

BIAS = int(benches.BIAS)


def torn(fill, rows=np.s_[-9:]):
    def spoil(frame, before, random):
        frame[rows] = before[rows] if fill is None else fill
        return frame

    return spoil


def under_the_room_light(frame, before, random):
    return frame + random.gamma(random.poisson(2, frame.shape), benches.GAIN).astype(np.uint16)


def with_the_shutter_closed(frame, before, random):
    return benches.emccd()(random, np.zeros((1, *frame.shape), int))[0]


KINDS = {
    "zeros": ("constant", lambda frame, before, random: 0),
    "the bias": ("constant", lambda frame, before, random: BIAS),
    "full scale": ("full_scale", lambda frame, before, random: 65535),
    "blank tail": ("partly_written", torn(0)),
    "one lost row": ("partly_written", torn(65535, np.s_[7])),
    "stale tail": ("partly_written", torn(None)),
    "repeated": ("repeated", lambda frame, before, random: before),
    "room light": ("too_bright", under_the_room_light),
    "long exposure": ("too_bright", lambda frame, before, random: BIAS + 8 * (frame.clip(BIAS) - BIAS)),
    "closed shutter": ("too_dark", with_the_shutter_closed),
}
"""The reason that each must be given, and a function of (a good frame, the one before it, random)."""


def spoilt(frames, kinds):
    """A copy. `kinds` gives a key of `KINDS` for some of the frames' places."""
    frames, random = frames.copy(), np.random.default_rng(0)
    for place in sorted(kinds):
        frames[place] = KINDS[kinds[place]][1](frames[place], frames[place - 1], random)
    return frames


def mixed(count):
    """Every kind, alone and in runs, from the first frame to the last."""
    kinds = dict(zip(range(3, count, 31), itertools.cycle(KINDS)))
    runs = {"zeros": range(3), "repeated": range(300, 470), "room light": range(600, 620)}
    return kinds | {place: kind for kind in runs for place in runs[kind]} | {count - 1: "full scale"}


def pulsed(draw, width=7.0, photons=200, side=32):
    """A classical beam, whose brightness in each frame is `draw(random, frames)`."""
    y, x = np.indices((side, side)) - (side - 1) / 2
    beam = np.exp(-(y**2 + x**2) / (2 * width**2))
    return lambda random, frames: random.poisson(
        draw(random, frames)[:, None, None] * photons * beam / beam.sum()
    )


def ideal_counter(random, charge):
    return charge


def clicks(random, charge):
    return charge > 0


def even(level, shape):
    return lambda random, frames: random.poisson(level, (frames, *shape))


def with_screamers(random, charge):
    """A SPAD array on which one pixel in 20 always fires."""
    return (charge > 0) | (np.random.default_rng(0).random(charge.shape[1:]) < 0.05)


def clipped_at_the_bias(random, charge):
    return np.clip(np.rint(random.normal(3 * charge - 1, 0.5)), 0, 255)


def one_in(count):
    return lambda random, frames: (np.arange(frames) % count == 0) * 1.0


def at_random(share):
    return lambda random, frames: (random.random(frames) < share) * 1.0


def lognormal(sigma):
    return lambda random, frames: random.lognormal(0, sigma, frames)


EMCCD, WIDE = benches.emccd(), 100
LOOKALIKES = {
    "counter, 99 % empty": (even(0.01 / 256, (16, 16)), ideal_counter),
    "counter, 37 % empty": (even(1 / 256, (16, 16)), ideal_counter),
    "counter, 1 in 3,000 empty": (even(8 / 256, (16, 16)), ideal_counter),
    "counter with an offset": (even(2 / 256, (16, 16)), lambda random, charge: charge + 200),
    "0/1, dim, with screamers": (even(1 / 1024, (32, 32)), with_screamers),
    "0/1, 2 × 2": (even(0.7, (2, 2)), clicks),
    "0/1, 4 × 4": (even(0.7, (4, 4)), clicks),
    "0/1, nearly all ones": (even(6, (16, 16)), clicks),
    "0/1, a pulse in 10": (pulsed(one_in(10), WIDE), clicks),
    "EMCCD, 1 × 1": (even(0.1, (1, 1)), EMCCD),
    "EMCCD, 2 × 2": (even(0.1, (2, 2)), EMCCD),
    "EMCCD, 3 × 3": (even(0.01, (3, 3)), EMCCD),
    "EMCCD, 8 × 8": (even(0.01, (8, 8)), EMCCD),
    "EMCCD, one row": (even(0.1, (1, 64)), EMCCD),
    "EMCCD, one column": (even(0.1, (64, 1)), EMCCD),
    "black level clipped": (pulsed(lognormal(0.3), 3), clipped_at_the_bias),
    "twin beams, 30 a mode": (benches.twin_beams(30), EMCCD),
    "twin beams, 1,000 a mode": (benches.twin_beams(1000), EMCCD),
    "twin beams on a counter": (benches.twin_beams(15), ideal_counter),
    "one thermal mode": (pulsed(lambda random, frames: random.exponential(10, frames), WIDE), EMCCD),
    "a wide pulse in 10": (pulsed(one_in(10), WIDE, 5000), EMCCD),
    "a wide pulse in 4, at random": (pulsed(at_random(0.25), WIDE, 5000), EMCCD),
    "a beam's pulse in 100": (pulsed(one_in(100), 5, 5000), EMCCD),
    "a beam's rare pulse on a counter": (pulsed(at_random(0.02), 5, 500), ideal_counter),
    "flicker of 30 %": (pulsed(lognormal(0.3), WIDE, 2000), EMCCD),
    "flicker by a factor e": (pulsed(lognormal(1), WIDE, 2000), EMCCD),
    "drift": (pulsed(lambda random, frames: 1.1 + np.sin(np.arange(frames) * np.pi / 500), 7, 50_000), EMCCD),
}
"""A light and a sensor, whose frames are all good."""


def lookalike(name, frames, seed=0):
    light, sensor = LOOKALIKES[name]
    random = np.random.default_rng(seed)
    return sensor(random, light(random, frames)).astype(np.uint16)
