"""Single counts with their times, as a list or gathered into 0/1 frames."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from pairscope.hardware.simulator.sparse_setup import SparseSetup
from pairscope.processing.common.arrays import Floats, Frames
from pairscope.processing.common.photons import Photons

_COUNTS_AT_ONCE = 2**16
_LONGEST_STEP_NS = 1e9
_JITTER_REACH = 8.0
"""Standard deviations. Every count is this late, so that none comes before its pair was born."""
_NEIGHBOURS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])
_TIME = 2


def photon_blocks(setup: SparseSetup, seconds: float, seed: int | None) -> Iterator[Photons]:
    """With times from the start of the light. A block may be empty."""
    for photons, until_ns in _steps(setup, seed):
        kept = int(np.searchsorted(photons.times_ns, seconds * 1e9))
        yield photons.part(slice(kept))
        if until_ns >= seconds * 1e9:
            return


def frame_blocks(setup: SparseSetup, frames: int, block: int, seed: int | None) -> Iterator[Frames]:
    """uint8. One exposure follows the other without a pause, and a pixel counts at most once in each."""
    steps = _steps(setup, seed)
    (rows, columns, times_ns), until_ns = next(steps)
    for first in range(0, frames, block):
        lit = np.zeros((min(block, frames - first), *setup.shape), np.uint8)
        stop = first + len(lit)
        while True:
            taken = int(np.searchsorted(times_ns, end_ns := stop * 1e9 / setup.frame_rate_hz))
            numbers = (times_ns[:taken] * setup.frame_rate_hz / 1e9).astype(int).clip(first, stop - 1)
            lit[numbers - first, rows[:taken], columns[:taken]] = 1
            rows, columns, times_ns = rows[taken:], columns[taken:], times_ns[taken:]
            if until_ns >= end_ns:
                break
            (rows, columns, times_ns), until_ns = next(steps)
        yield lit


def _steps(setup: SparseSetup, seed: int | None) -> Iterator[tuple[Photons, float]]:
    """Without end: the next counts in the order of time, and the time before which all have been given."""
    random = np.random.default_rng(seed)
    step_ns = min(_COUNTS_AT_ONCE / max(setup.counts_per_s, 1) * 1e9, _LONGEST_STEP_NS)
    late: Floats = np.empty((0, 3))
    for step in count():
        counts = _with_echoes(setup, _counts(setup, step * step_ns, step_ns, random), random)
        jitter = random.standard_normal(len(counts)).clip(-_JITTER_REACH, _JITTER_REACH)
        counts[:, _TIME] += (jitter + _JITTER_REACH) * setup.jitter_ns
        counts = np.concatenate([late, counts])
        counts = counts[np.argsort(counts[:, _TIME])]
        until_ns = (step + 1) * step_ns
        due, late = np.split(counts, [np.searchsorted(counts[:, _TIME], until_ns)])
        yield (
            Photons(due[:, 0].astype(np.int32), due[:, 1].astype(np.int32), due[:, _TIME].astype(float)),
            until_ns,
        )


def _counts(setup: SparseSetup, start_ns: float, step_ns: float, random: np.random.Generator) -> Floats:
    """[counts, (row, column, time)] of the light and the darks. Only the photons that are seen are drawn."""

    def times(rate_hz: float) -> Floats:
        return random.uniform(start_ns, start_ns + step_ns, random.poisson(rate_hz * step_ns / 1e9))

    def pairs(rate_hz: float) -> tuple[Floats, Floats]:
        born = times(rate_hz)
        if setup.pulse_rate_hz:
            born = np.ceil(born * setup.pulse_rate_hz / 1e9) * 1e9 / setup.pulse_rate_hz
        middle, half = (
            random.normal(0, sigma / (math.sqrt(2) * setup.pixel_size_um), (len(born), 2))
            for sigma in (setup.sigma_plus_um, setup.sigma_minus_um)
        )
        middle += setup.centre_y_px, setup.centre_x_px
        return np.column_stack([middle + half, born]), np.column_stack([middle - half, born])

    seen = setup.quantum_efficiency
    both = seen**2 if setup.paired else 0.0
    lone, _ = pairs(setup.pair_rate_hz * 2 * (seen - both))
    dark_times = times(setup.dark_rate_hz * math.prod(setup.shape))
    darks = np.column_stack([random.integers(0, setup.shape, (len(dark_times), 2)), dark_times])
    return _on_sensor(setup, np.concatenate([*pairs(setup.pair_rate_hz * both), lone, darks]))


def _with_echoes(setup: SparseSetup, counts: Floats, random: np.random.Generator) -> Floats:
    """Cross-talk and after-pulses. They cause no further ones."""
    firing, side = np.nonzero(random.random((len(counts), len(_NEIGHBOURS))) < setup.crosstalk)
    beside = counts[firing]
    beside[:, :_TIME] += _NEIGHBOURS[side]
    after = counts[random.random(len(counts)) < setup.after_pulses]
    after[:, :_TIME] += random.normal(0, setup.after_pulse_px, (len(after), 2))
    after[:, _TIME] += random.exponential(setup.after_pulse_ns, len(after))
    return np.concatenate([counts, _on_sensor(setup, np.concatenate([beside, after]))])


def _on_sensor(setup: SparseSetup, counts: Floats) -> Floats:
    counts[:, :_TIME] = np.floor(counts[:, :_TIME] + 0.5)
    rows, columns = counts[:, 0], counts[:, 1]
    return counts[(rows >= 0) & (rows < setup.shape[0]) & (columns >= 0) & (columns < setup.shape[1])]
