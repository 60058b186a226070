"""A counting camera behind a light modulator, for closed loops. It shares no code with the simulator."""

import bisect
import itertools
import math
import time

import numpy as np
from scipy.optimize import brentq

from pairscope import Camera, CameraSettings, Capabilities, FrameBlock, Roi

SIDE, PEAK_AT, BEAM_PX, AIRY_PX = 32, (32, 30), 6.0, 2.7
PAIRS, EFFICIENCY, FALSE_COUNTS = 60, 0.7, 0.015
PERIOD_S = 0.001
ORDERS = ((2, 0), (2, -2), (2, 2), (3, -1), (3, 1), (3, -3), (3, 3), (4, 0))

_ACROSS = np.linspace(-1, 1, 61)
_RADIUS, _ANGLE = np.hypot(_ACROSS[:, None], _ACROSS), np.arctan2(_ACROSS[:, None], _ACROSS)
_OPEN = _RADIUS <= 1
_SHIFTS = np.arange(1 - SIDE, SIDE)
_LENS = np.exp(-1j * np.pi * np.outer(_SHIFTS, _ACROSS) / AIRY_PX)


def _zernike(n, m):
    half, choose = (n - abs(m)) // 2, math.comb
    radial = sum(
        (-1) ** k * choose(n - k, k) * choose(n - 2 * k, half - k) * _RADIUS ** (n - 2 * k)
        for k in range(half + 1)
    )
    mode = radial * (np.cos(m * _ANGLE) if m >= 0 else np.sin(-m * _ANGLE))
    return mode / mode[_OPEN].std()


_MODES = np.array([_zernike(*order) for order in ORDERS])


def _two_photon_field(modes_rad):
    return _OPEN * np.exp(2j * np.einsum("m,myx->yx", modes_rad, _MODES))


def strehl_ratio(modes_rad):
    return abs(_two_photon_field(modes_rad)[_OPEN].mean()) ** 2


class PupilCamera(Camera):
    """In real time a frame shows the modulator as it was when its exposure began, however late it is read."""

    settings = CameraSettings(Roi(0, 0, SIDE, SIDE), PERIOD_S, PERIOD_S)
    capabilities = None

    def __init__(self, seed, strehl=0.27, real_time=False):
        self.capabilities = Capabilities("Pupil", (SIDE, SIDE), 13.0, "uint8", real_time=real_time)
        self._random = np.random.default_rng(seed)
        mixture = self._random.standard_normal(len(ORDERS))
        mixture /= np.linalg.norm(mixture)
        self._aberration = mixture * brentq(lambda rms: strehl_ratio(rms * mixture) - strehl, 0, 0.8)
        self._moved_at, self._peaks = [], []
        self._began = self._ended = None
        self._read = self.starts = 0
        self.modulate(np.zeros(len(ORDERS)))

    def modulate(self, modes_rad):
        self.strehl = strehl_ratio(self._aberration + modes_rad)
        peak = np.abs(_LENS @ _two_photon_field(self._aberration + modes_rad) @ _LENS.T).ravel() ** 2
        self._peaks.append(peak / peak.sum())
        self._moved_at.append(time.perf_counter())

    def start(self):
        self._began, self._ended, self._read = time.perf_counter(), None, 0
        self.starts += 1

    def stop(self):
        self._ended = self._ended or time.perf_counter()

    close = stop

    def apply(self, settings):
        self.stop()
        return self.settings

    @property
    def frames_taken(self):
        if not (self.capabilities.real_time and self._began):
            return self._read
        return int(((self._ended or time.perf_counter()) - self._began) / PERIOD_S)

    def read(self, max_frames, timeout_s):
        on_demand = not (self.capabilities.real_time or self._ended)
        count = max_frames if on_demand else min(max_frames, self.frames_taken - self._read)
        if not count:
            time.sleep(min(timeout_s, PERIOD_S))
            return None
        numbers = self._read + np.arange(count)
        self._read += count
        begun = np.full(count, np.inf) if on_demand else self._began + numbers * PERIOD_S
        states = itertools.groupby(bisect.bisect(self._moved_at, moment) - 1 for moment in begun)
        frames = [self._expose(self._peaks[state], len(list(alike))) for state, alike in states]
        return FrameBlock(np.concatenate(frames), numbers, numbers * PERIOD_S)

    def _expose(self, peak, count):
        random = self._random
        frames = (random.random((count, SIDE, SIDE)) < FALSE_COUNTS).astype(np.uint8)
        frame = np.repeat(np.arange(count), random.poisson(PAIRS, count))
        shifts = _SHIFTS[np.array(np.divmod(random.choice(len(peak), len(frame), p=peak), len(_SHIFTS)))]
        totals = np.array(PEAK_AT)[:, None] + shifts
        first = np.rint(random.normal(totals / 2, BEAM_PX)).astype(int)
        for y, x in (first, totals - first):
            seen = (np.minimum(y, x) >= 0) & (np.maximum(y, x) < SIDE) & (random.random(len(y)) < EFFICIENCY)
            frames[frame[seen], y[seen], x[seen]] = 1
        return frames
