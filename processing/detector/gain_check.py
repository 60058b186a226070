"""Whether the gain is still that of the darks, from the tail of pixels that see no light.

Single electrons give an exponential tail, whose mean height is the gain. Light only makes it longer. So a
short tail shows that the gain fell, but a right one confirms it only where the pixels are truly dark.
"""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers, Mask
from pairscope.processing.common.figure import PROVED, Figure
from pairscope.processing.detector.calibration import Calibration

CLEAR_OF_NOISE = 4.5
"""Read noises above the bias, where the tail begins."""
TAIL_GAINS = 8
FEWEST_EVENTS = 200
NO_CALIBRATION = "darks after the run check a calibration, and there is none"


class GainFall(NamedTuple):
    """As shares of the darks' gain."""

    at_most: tuple[Figure, ...]
    """From each check that could be made."""
    at_least: Figure


class _Check(NamedTuple):
    change: Figure
    """Of the gain since the darks, as a share. Under light it is an upper bound."""
    light: float = 0.0
    """The events in the tail beyond those of the darks, as a share."""


class _Tail(NamedTuple):
    share: float
    """Of all values."""
    height: float
    """The mean, above its start."""
    error: float


def gain_fall(darks: Calibration, later: Calibration | None, levels: Floats, counts: Integers) -> GainFall:
    """`counts` are the run's, as [half, tile, bin]. `levels` are the bins' edges at the bias of the darks."""
    dim = _in_dim_pixels(darks, levels, 1.0 * counts)
    after = _in_later_darks(darks, later).change if later else Figure()
    at_most = [] if after.value is None else [Figure(max(-after.value, 0), after.error)]
    if dim.change.value is not None:
        # Light can hide a fall, by about as much as it adds to the tail.
        at_most.append(Figure(abs(dim.change.value) + dim.light, dim.change.error))
    lowest = min(dim.change, after, key=lambda change: (change.value is None, change.significance))
    return GainFall(tuple(at_most), lowest.times(-1))


def _in_dim_pixels(darks: Calibration, levels: Floats, counts: Floats) -> _Check:
    if not (darks.is_emccd and darks.histogram):
        return _Check(Figure(reason="it needs the darks of an EMCCD"))
    first, histogram = int(np.searchsorted(levels[:-2], _start(darks))), darks.histogram
    events, values = counts[..., first:].sum(axis=2), counts.sum(axis=2)
    dark_rate = float(np.interp(levels[first], histogram.edges, histogram.counts_above)) / histogram.total
    # Chosen from the other half, or the tiles that happen to be low would make the gain read low.
    dim = [_dimmest(*half, dark_rate) for half in zip(events[::-1], values[::-1], strict=True)]
    return _compared(darks, levels, counts[np.array(dim)].sum(axis=0))


def objection_to(darks: Calibration | None, later: Calibration) -> str:
    """Why darks that were taken after the run cannot check the gain, if they cannot."""
    if darks is None:
        return NO_CALIBRATION
    if not (darks.is_emccd and later.is_emccd):
        return "darks after the run can check only the gain of an EMCCD"
    if differences := darks.mismatches(later.camera, later.shape):
        return f"the darks after the run do not match the calibration: {'; '.join(differences)}"
    same = (later.frames, later.bias, later.gain) == (darks.frames, darks.bias, darks.gain)
    return "the darks after the run are those of the calibration: take new ones" * same


def _in_later_darks(darks: Calibration, later: Calibration) -> _Check:
    if objection := objection_to(darks, later):
        return _Check(Figure(reason=objection))
    if not (darks.histogram and later.histogram):
        error = math.hypot(darks.gain_error, later.gain_error)
        return _Check(Figure(later.gain - darks.gain, error).times(1 / darks.gain))
    histogram = later.histogram
    levels = np.append(histogram.edges, np.inf) - later.bias + darks.bias
    counts = np.append(histogram.counts, histogram.above).astype(float)
    counts[0] += histogram.below
    return _compared(darks, levels, counts)


def _dimmest(events: Floats, values: Floats, dark_rate: float) -> Mask:
    """So many of the dimmest tiles that their light and their counting noise together are least."""
    order = np.argsort(np.where(values > 0, events / np.maximum(values, 1), np.inf))
    found, expected = np.cumsum(events[order]), dark_rate * np.cumsum(values[order]) + 1e-9
    cost = np.maximum(found / expected, 1) + PROVED / np.sqrt(expected)
    return np.isin(np.arange(len(order)), order[: cost.argmin() + 1])


def _start(darks: Calibration) -> float:
    return darks.bias + CLEAR_OF_NOISE * darks.response.read_noise


def _compared(darks: Calibration, levels: Floats, counts: Floats) -> _Check:
    """In the same bins as the darks, so that the tail's exact shape cancels."""
    assert darks.histogram
    end = min(_start(darks) + TAIL_GAINS * darks.gain, darks.histogram.edges[-1])
    inside = np.flatnonzero((levels[:-1] >= _start(darks)) & (levels[1:] <= end))
    if len(inside) < TAIL_GAINS or not counts.any():
        return _Check(Figure(reason="the grey values are too coarse to show it"))
    edges, above = levels[inside[0] : inside[-1] + 2], darks.histogram.counts_above
    then = -np.diff(np.exp(np.interp(edges, darks.histogram.edges, np.log(above + 1e-9))))
    if min(then.sum(), counts[inside].sum()) < FEWEST_EVENTS:
        return _Check(Figure(reason="too few dark pixels caught an electron to show it"))
    now, before = _tail(edges, counts[inside], counts.sum()), _tail(edges, then, darks.histogram.total)
    change = Figure(now.height / before.height - 1, math.hypot(now.error, before.error) / before.height)
    return _Check(change, max(now.share / before.share - 1, 0))


def _tail(edges: Floats, counts: Floats, values: float) -> _Tail:
    heights, events = (edges[:-1] + edges[1:]) / 2 - edges[0], float(counts.sum())
    mean = float(heights @ counts) / events
    return _Tail(events / values, mean, math.sqrt((heights - mean) ** 2 @ counts) / events)
