"""Scans of pairs on a small counting sensor, drawn with NumPy alone. Widths are in pixels."""

import numpy as np

SIDE = 32
PHASE_STEPS = (0, 90, 180, 270)
EFFICIENCY, DARK_COUNTS = 0.7, 0.01


def counted(random, rates, narrow=1.2, broad=14.0, fates=None, side=SIDE):
    """Frames of 0 and 1, one for each rate of pairs. `narrow` and `broad` are deviations of r₁ ± r₂.

    `fates` says which photons pass, as [2, pairs], from each pair's frame and half of its r₁ − r₂.
    """
    frame = np.repeat(np.arange(len(rates)), random.poisson(rates))
    across = np.broadcast_to(narrow, len(rates))[frame, None] * random.normal(size=(len(frame), 2))
    along = broad * random.normal(size=(len(frame), 2))
    kept = (random.random((2, len(frame))) < EFFICIENCY) & (fates(frame, along / 2) if fates else True)
    y, x = np.rint(np.stack([across + along, across - along])[kept] / 2 + (side - 1) / 2).astype(int).T
    inside = (np.minimum(y, x) >= 0) & (np.maximum(y, x) < side)
    frames = (random.random((len(rates), side, side), np.float32) < DARK_COUNTS).astype(np.uint8)
    frames[np.stack([frame, frame])[kept][inside], y[inside], x[inside]] = 1
    return frames


def phase_object(y, x):
    """Of a pair whose photons lie at ±(y, x) from the centre."""
    return 2.2 * np.exp(-(y**2 + x**2) / 120) + 0.01 * x * y - 0.8


def hologram(random, degrees, fall=0.0, visibility=0.9):
    """A frame for each phase step. The light falls evenly by the share `fall` from the first to the last.

    Each photon passes the polariser half of the time, so the direct image shows nothing of the phase.
    """

    def fates(frame, place):
        alike = (1 + visibility * np.cos(phase_object(*place.T) + np.radians(degrees)[frame])) / 2
        first = random.random(len(frame)) < 0.5
        return np.stack([first, first == (random.random(len(frame)) < alike)])

    return counted(random, 120 * np.linspace(1, 1 - fall, len(degrees)), fates=fates)


def forth_and_back(values, frames, rounds):
    """A label for each frame: `frames` at each visit, and the values backwards in every other round."""
    return np.repeat([value for turn in range(rounds) for value in values[:: (-1) ** turn]], frames)


def in_the_middle(scan):
    """Of the pixels within 1.5 deviations of the beam: the phase's miss, its error, and the visibility."""
    y, x = np.indices((SIDE, SIDE)) - (SIDE - 1) / 2
    misses = np.angle(np.exp(1j * (scan.phase.phase_image - phase_object(y, x))))
    return [each[np.hypot(y, x) < 10.5] for each in (misses, scan.phase.phase_error, scan.phase.visibility)]


def focus(random, places, best):
    """A frame for each place of a lens."""
    return counted(random, np.full(len(places), 60), np.hypot(1.0, 0.5 * (places - best)))


def delayed(random, delays, best, depth=0.9):
    """A frame for each delay. Around the best one, pairs give way to single photons."""

    def fates(frame, place):
        both = random.random(len(frame)) > depth * np.exp(-((delays[frame] - best) ** 2) / 2)
        return np.stack([both | True, both])

    return counted(random, np.full(len(delays), 60), fates=fates)
