"""Scans of pairs on a small counting sensor, drawn with NumPy alone. Widths are in pixels."""

import numpy as np

SIDE = 32
CENTRE = (SIDE - 1) / 2
PHASE_STEPS = (0, 90, 180, 270)


def counted(random, rates, narrow=1.2, broad=14.0, passes=None, near=False, apart=0.0, side=SIDE, stray=0.0):
    """Frames of 0 and 1, one for each rate of pairs. `narrow` and `broad` are deviations of r₁ ± r₂.

    `passes` gives the chance that a pair passes, from its frame and its first photon's place. `stray` single
    photons a frame have the beam's shape.
    """
    frame = np.repeat(np.arange(len(rates)), random.poisson(rates))
    across = np.broadcast_to(narrow, len(rates))[frame, None] * random.normal(size=(len(frame), 2))
    along = broad * random.normal(size=(len(frame), 2))
    first, second = (along + across) / 2, (along - across) / 2 * (1 if near else -1)
    first, second = first + np.array([0, apart / 2]), second - np.array([0, apart / 2])
    kept = np.ones(len(frame), bool)
    if passes:
        kept = random.random(len(frame)) < passes(frame, first, second)
    lone = np.repeat(np.arange(len(rates)), random.poisson(stray, len(rates)))
    frame = np.concatenate([frame[kept], frame[kept], lone])
    places = np.concatenate([first[kept], second[kept], broad / 2 * random.normal(size=(len(lone), 2))])
    y, x = np.rint(places + (side - 1) / 2).astype(int).T
    inside = (np.minimum(y, x) >= 0) & (np.maximum(y, x) < side)
    frames = np.zeros((len(rates), side, side), np.uint8)
    frames[frame[inside], y[inside], x[inside]] = 1
    return frames


def phase_object(y, x):
    """Of a pair whose photons lie at ±(y, x) from the centre."""
    return 2.2 * np.exp(-(y**2 + x**2) / 60) + 0.015 * x * y - 0.8


def true_phase():
    return phase_object(*(np.indices((SIDE, SIDE)) - CENTRE))


def beam_middle():
    """The pixels within one deviation of the beam."""
    return np.hypot(*(np.indices((SIDE, SIDE)) - CENTRE)) < 7


def hologram(random, degrees, fall=0.0, visibility=0.9):
    """A frame for each phase step. The light falls evenly by the share `fall` from the first to the last."""

    def passes(frame, first, second):
        return (1 + visibility * np.cos(phase_object(*((first - second) / 2).T) + angles[frame])) / 2

    angles = np.radians(degrees)
    return counted(random, 120 * np.linspace(1, 1 - fall, len(degrees)), passes=passes)


def forth_and_back(values, frames, rounds):
    """A label for each frame: `frames` at each visit, and the values backwards in every other round."""
    return np.repeat([value for turn in range(rounds) for value in values[:: (-1) ** turn]], frames)


def phase_misses(scan):
    """Over the beam's middle, in radians, and the errors that the scan states there."""
    misses = np.angle(np.exp(1j * (scan.phase.phase_image - true_phase())))
    return misses[beam_middle()], scan.phase.phase_error[beam_middle()]


def focus(random, places, best):
    """A frame for each place of a lens."""
    return counted(random, np.full(len(places), 40), np.hypot(1.0, 0.5 * (places - best)))
