"""A bench of 48 × 48 pixels, drawn with NumPy alone, on which the true figures are known.

A light is a function of (random, frames) that gives the photoelectrons as [frames, rows, columns].
Places are (y, x), in pixels from the middle of the frame.
"""

from functools import cache

import numpy as np

from pairscope import analyze, calibrate

SIDE, FRAMES, BLOCK = 48, 4000, 250
CENTRE = (SIDE - 1) / 2
Y, X = np.indices((SIDE, SIDE)) - CENTRE
RADIUS = np.hypot(Y, X)
GAIN, READ_NOISE, BIAS, SPURIOUS = 55.0, 11.0, 500.0, 0.01
QCMOS_GAIN, QCMOS_BIAS = 9.0, 200.0
PAIRS, EFFICIENCY, NARROW, BROAD = 150, 0.6, 1.0, 10.0


def gaussian(sigma):
    """A sum or a difference of two places has √2 times the σ of the double Gaussian."""
    return lambda random, count: np.sqrt(2) * np.multiply(sigma, random.normal(size=(count, 2)))


def ring(radius, width=1.5):
    """The difference of two opposite places on a ring."""

    def draw(random, count):
        angle = random.uniform(0, 2 * np.pi, count)
        return 2 * random.normal(radius, width, (count, 1)) * np.stack([np.sin(angle), np.cos(angle)], axis=1)

    return draw


def halo(share, sigma):
    """The usual peak, with this share of its pairs in a wider one."""
    return lambda random, count: (
        gaussian(1)(random, count) * np.where(random.random((count, 1)) < share, sigma, NARROW)
    )


def arrivals(random, mean, frames):
    """The frame of each event, for a Poisson number of them in a frame."""
    return np.repeat(np.arange(frames), random.poisson(mean, frames))


def electrons(frame, places, frames):
    """How many of the places fall on each pixel."""
    y, x = np.rint(places + CENTRE).astype(int).T
    inside = (y >= 0) & (y < SIDE) & (x >= 0) & (x < SIDE)
    cells = ((frame * SIDE + y) * SIDE + x)[inside]
    return np.bincount(cells, minlength=frames * SIDE**2).reshape(frames, SIDE, SIDE)


def detected(random, frame, places, frames, efficiency=EFFICIENCY):
    """`places` is [2, pairs, 2]. Each photon is detected or lost by itself."""
    kept = random.random(places.shape[:2]) < efficiency
    return electrons(np.broadcast_to(frame, kept.shape)[kept], places[kept], frames)


def partners(random, count, plane="far", narrow=NARROW, broad=BROAD):
    """The places of both photons, as [2, count, 2]. A width is a σ, or a function that draws."""
    across, along = ((each if callable(each) else gaussian(each))(random, count) for each in (narrow, broad))
    total, difference = (across, along) if plane == "far" else (along, across)
    return np.stack([total + difference, total - difference]) / 2


def pairs(plane="far", rate=PAIRS, narrow=NARROW, broad=BROAD, shake=0.0):
    """`shake` is the deviation, along each axis, of the whole image's place from frame to frame."""

    def light(random, frames):
        frame = arrivals(random, rate, frames)
        places = partners(random, len(frame), plane, narrow, broad)
        return detected(random, frame, places + random.normal(0, shake, (frames, 2))[frame], frames)

    return light


def twin_beams(photons):
    """Far-field modes, each with a thermal number of pairs whose mean is `photons`."""

    def light(random, frames):
        frame = arrivals(random, PAIRS / photons, frames)
        mode = np.repeat(np.arange(len(frame)), random.geometric(1 / (1 + photons), len(frame)) - 1)
        half = gaussian(BROAD)(random, len(frame))[mode] / 2
        places = np.stack([half, -half]) + random.normal(0, NARROW, (2, len(mode), 2))
        return detected(random, frame[mode], places, frames)

    return light


def filtered(width, narrow=NARROW, broad=BROAD):
    """Far-field partners whose wavelengths, and so their angles, are off by up to ± `width`, oppositely."""

    def draw(random, count):
        detuning = random.uniform(-width, width, (count, 1))
        return partners(random, count, "far", narrow, broad) * np.stack([1 + detuning, 1 - detuning])

    return draw


def behind_grating(period, narrow=NARROW):
    """Near-field partners that both pass a grating, which lets (1 + cos)/2 through."""

    def draw(random, count):
        places = partners(random, count, "near", narrow)
        passed = random.random((2, count)) < (1 + np.cos(2 * np.pi * places[..., 1] / period)) / 2
        return np.where(passed[..., None], places, SIDE)

    return draw


def drawn(draw, rate=PAIRS):
    """The light of partners from a function of (random, count)."""

    def light(random, frames):
        frame = arrivals(random, rate, frames)
        return detected(random, frame, draw(random, len(frame)), frames)

    return light


def pair_image(draw, count=2_000_000):
    """Where the photons land whose partners are on the frame too. It adds up to 1."""
    places = draw(np.random.default_rng(2), count)
    places = places[:, (abs(places) < SIDE / 2).all(axis=(0, 2))].reshape(-1, 2)
    return electrons(0, places, 1)[0] / len(places)


def lamp(place=(0, 0), share=0.28, sigma=4.0, flicker=0.3):
    """A spot with this share of the pairs' light, whose brightness changes from frame to frame."""

    def light(random, frames):
        brightness = random.gamma(flicker**-2, flicker**2, frames)
        frame = arrivals(random, share * 2 * PAIRS * EFFICIENCY * brightness, frames)
        return electrons(frame, random.normal(place, sigma, (len(frame), 2)), frames)

    return light


def even(level):
    return lambda random, frames: random.poisson(level, (frames, SIDE, SIDE))


def together(*lights):
    return lambda random, frames: sum(light(random, frames) for light in lights)


def emccd(bias=BIAS, ceiling=65535, gain=GAIN):
    def sensor(random, charge):
        amplified = random.gamma(charge + random.poisson(SPURIOUS, charge.shape), gain)
        return np.rint(amplified + random.normal(bias, READ_NOISE, charge.shape)).clip(0, ceiling)

    return sensor


def qcmos(read_noise=0.3, spread=0.25):
    """Each pixel has its own amplifier, so the read noise, in electrons, is log-normal over the pixels."""
    noise = read_noise * np.random.default_rng(3).lognormal(-(spread**2), spread, (SIDE, SIDE))

    def sensor(random, charge):
        charge = charge + random.poisson(0.001, charge.shape)
        return np.rint(QCMOS_BIAS + QCMOS_GAIN * random.normal(charge, noise))

    return sensor


def film(light, frames=FRAMES, sensor=None, seed=0):
    """Drawn a block at a time, so that bright light takes little memory."""
    random, sensor = np.random.default_rng(seed), sensor or emccd()
    lengths = [min(BLOCK, frames - start) for start in range(0, frames, BLOCK)]
    return np.concatenate([sensor(random, light(random, length)).astype(np.uint16) for length in lengths])


def dark_frames(sensor=None):
    return film(even(0), sensor=sensor, seed=1)


@cache
def darks():
    return calibrate(dark_frames())


@cache
def later_darks(gain=1.0):
    """Others, with this share of the gain."""
    return calibrate(film(even(0), sensor=emccd(gain=gain * GAIN), seed=5))


def measure(frames, **settings):
    """The analysis with the bench's usual settings, so that widths come out in pixels."""
    usual = {"calibration": darks(), "mode": "optimal", "estimator": "windowed", "pixel_size_um": 1}
    return analyze(frames, **usual | settings)
