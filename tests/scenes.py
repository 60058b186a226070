"""Light and sensors that the simulator does not make, drawn here with NumPy alone.

A light is a function of (random, frames) that gives each detected photon's frame, y and x. Widths are in
pixels.
"""

import numpy as np
from scipy import ndimage

SHAPE, CENTRE = (48, 64), np.array([23.5, 31.5])
GAIN, READ_NOISE, BIAS, SPURIOUS = 50.0, 12.0, 500.0, 0.01


def gaussian(sigma):
    """A sum or a difference of two places has √2 times the σ of the double Gaussian."""
    return lambda random, count: np.sqrt(2) * np.multiply(sigma, random.normal(size=(count, 2)))


def halo(random, count):
    return gaussian(1)(random, count) * np.where(random.random((count, 1)) < 0.5, 6, 1)


def turned(random, count):
    return gaussian((3, 0.6))(random, count) @ np.array([[1, 1], [-1, 1]]) / np.sqrt(2)


def ring(random, count):
    angle = random.uniform(0, 2 * np.pi, count)
    return 2 * random.normal(18, 1.5, (count, 1)) * np.stack([np.sin(angle), np.cos(angle)], axis=1)


def tabulated(density, step):
    def draw(random, count):
        cells = np.searchsorted(np.cumsum(density), random.random(count) * density.sum())
        places = np.stack(np.unravel_index(cells, density.shape), axis=1) + random.random((count, 2))
        return (places - np.array(density.shape) / 2) * step

    return draw


def scattered(seed=0):
    """A speckled peak under an envelope of σ 3.8, and the σ that its own second moment gives."""
    y, x = (np.indices((201, 201)) - 100) * 0.25
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(2, 201, 201)), (0, 5, 5))
    density = (field**2).sum(axis=0) * np.exp(-(y**2 + x**2) / (4 * 3.8**2))
    variances = [np.cov(place.ravel(), aweights=density.ravel()) for place in (y, x)]
    return tabulated(density, 0.25), np.prod(variances) ** 0.25 / np.sqrt(2)


def sinc_near_field():
    """The transform of sinc(q²), squared: a core with long tails."""
    q = np.fft.fftfreq(512, 0.25) * 2 * np.pi
    amplitude = np.sinc(0.95 * (q[:, None] ** 2 + q**2) / np.pi)
    return tabulated(np.fft.fftshift(np.abs(np.fft.ifft2(amplitude)) ** 2), 0.25)


def pairs(
    plane="far",
    across=1.0,
    along=12.0,
    rate=150,
    efficiency=0.7,
    apart=(0, 0),
    magnified=1.0,
    late=0.0,
    bar=None,
):
    across, along = (each if callable(each) else gaussian(each) for each in (across, along))

    def light(random, frames):
        frame = np.repeat(np.arange(frames), random.poisson(rate, frames))
        narrow, broad = across(random, len(frame)), along(random, len(frame))
        total, difference = (narrow, broad) if plane == "far" else (broad, narrow)
        first, second = (total + difference + apart) / 2, magnified * (total - difference - apart) / 2
        frame, places = np.tile(frame, 2), np.concatenate([first, second]) + CENTRE
        kept = random.random(len(frame)) < efficiency
        if bar:
            kept &= ~((bar[0] < places[:, 1]) & (places[:, 1] < bar[1]))
        return (frame + (random.random(len(frame)) < late))[kept], *places[kept].T

    return light


def laser(photons=210, width=8.5):
    def light(random, frames):
        frame = np.repeat(np.arange(frames), random.poisson(photons, frames))
        return frame, *random.normal(CENTRE, width, (len(frame), 2)).T

    return light


def speckle(level=1.0, grain=1.4, copy=None, memory=0.0, contrast=1.0, width=8.5):
    """Thermal light of `level` electrons in the middle pixel. `copy` is "mirror", or a shift in columns."""
    y, x = np.indices(SHAPE) - CENTRE[:, None, None]

    def light(random, frames):
        field = random.standard_normal((2, frames, *SHAPE), np.float32)
        for frame in range(1, frames if memory else 0):
            field[:, frame] = memory * field[:, frame - 1] + np.sqrt(1 - memory**2) * field[:, frame]
        intensity = (ndimage.gaussian_filter(field, (0, 0, grain, grain), mode="wrap") ** 2).sum(axis=0)
        intensity = 1 + contrast * (intensity / intensity.mean() - 1)
        shift = 0 if copy in (None, "mirror") else copy
        intensity *= np.exp(-(y**2 + (x + shift / 2) ** 2) / (2 * width**2)).astype(np.float32)
        if copy:
            intensity = (
                (intensity + intensity[:, ::-1, ::-1]) / 2
                if copy == "mirror"
                else intensity + np.roll(intensity, copy, 2)
            )
        counts = random.poisson(level * intensity)
        frame, *places = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
        return frame, *(place + random.uniform(-0.5, 0.5, len(frame)) for place in places)

    return light


def dark(random, frames):
    return np.zeros(0, int), np.zeros(0), np.zeros(0)


def binned(photons, frames, weights=None):
    frame, y, x = photons[0], *np.rint(photons[1:]).astype(int)
    inside = (frame < frames) & (y >= 0) & (y < SHAPE[0]) & (x >= 0) & (x < SHAPE[1])
    cells = np.ravel_multi_index((frame[inside], y[inside], x[inside]), (frames, *SHAPE))
    weights = None if weights is None else weights[inside]
    return np.bincount(cells, weights, frames * SHAPE[0] * SHAPE[1]).reshape(frames, *SHAPE)


def with_even(photons, mean, random, frames):
    count = random.poisson(mean * frames * SHAPE[0] * SHAPE[1])
    more = random.integers(0, frames, count), *(random.uniform(-0.5, side - 0.5, count) for side in SHAPE)
    return [np.concatenate(each) for each in zip(photons, more, strict=True)]


def read_out(counts, random, noise=READ_NOISE):
    grey = counts.astype(np.float32) + np.float32(noise) * random.standard_normal(counts.shape, np.float32)
    return np.clip(grey + np.float32(BIAS + 0.5), 0, 65535).astype(np.uint16)


def emccd(sharing=0.0, bands=0.0, columns=0.0, smear=0.0, gain=GAIN):
    def sensor(photons, random, frames):
        photons = with_even(photons, SPURIOUS, random, frames)
        charge = binned(photons, frames, random.exponential(gain, len(photons[0]))).astype(np.float32)
        if sharing or smear:
            kernel = [[0, sharing, 0], [sharing, 1 - 4 * sharing - smear, sharing + smear], [0, sharing, 0]]
            charge = ndimage.convolve(charge, np.array([kernel]), mode="constant")
        if bands:
            rows = ndimage.gaussian_filter1d(random.normal(size=(frames, SHAPE[0], 1)), 1.5, axis=1)
            charge += bands * rows / rows.std()
        if columns:
            charge += random.normal(0, columns, (frames, 1, SHAPE[1]))
        return read_out(charge, random)

    return sensor


def intensified(photons, random, frames):
    """Each photon is a blob of σ 0.7, drawn as 8 grains."""
    frame, y, x = (np.repeat(each, 8) for each in with_even(photons, 3e-4, random, frames))
    heights = np.repeat(random.gamma(3, 400 / 3, len(frame) // 8), 8) / 8
    blurred = frame, *(place + 0.7 * random.standard_normal(len(frame)) for place in (y, x))
    return read_out(binned(blurred, frames, heights), random, 4)


def spad(crosstalk=0.005, reach=1, bits=8):
    """Each count fires each pixel within reach, with a chance that falls with the distance."""
    steps = np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach
    steps = steps[(np.hypot(*steps.T) > 0) & (np.hypot(*steps.T) <= reach)]
    chances = crosstalk / np.hypot(*steps.T)

    def sensor(photons, random, frames):
        frame, y, x = with_even(photons, 0.002, random, frames)
        fires = np.repeat(np.arange(len(frame)), random.poisson(chances.sum(), len(frame)))
        dy, dx = steps[random.choice(len(steps), len(fires), p=chances / chances.sum())].T
        counts = binned(
            (np.append(frame, frame[fires]), np.append(y, y[fires] + dy), np.append(x, x[fires] + dx)), frames
        )
        return np.minimum(counts, 2**bits - 1).astype(np.uint8)

    return sensor


def photon_number(photons, random, frames):
    """Ten counts an electron, and a read noise of 0.3 electrons."""
    return read_out(10 * binned(with_even(photons, 0.001, random, frames), frames), random, 3)


def film(light, frames=5000, sensor=None, seed=0):
    random = np.random.default_rng(seed)
    return (sensor or emccd())(light(random, frames), random, frames)
