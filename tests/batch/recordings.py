"""Recorded runs with gaps, a hot pixel and cosmic rays, and the comparison of their results."""

import itertools
from functools import cache

import numpy as np
import pytest

from pairscope.processing.detector.calibration import Calibration
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable
from tests import benches, spoiling
from tests.brute_force import assert_close
from tests.photon_scenes import PhotonScene

HOT_PIXEL = (2, 3)


@cache
def preset_calibration(shape=(9, 11), serial_charge=3.35e-5 * 506):
    """The true figures of the simulator's camera, which small frames would take long to fit."""
    figures = 485.3, 12.2, 51.5, 0.0123, serial_charge, 486.1, 14.85, 516.0, 0.0149, 0.576
    return Calibration(*figures, np.full(shape, 486.1), np.zeros(shape, bool), frames=1000)


def optimal_choices():
    return {"mode": "optimal", "estimator": "windowed", "calibration": preset_calibration()}


def write_run(folder, count, shape=(9, 11), struck=()):
    """Returns the frames that screening should keep, with the hot pixel zeroed, and their numbers."""
    random = np.random.default_rng()
    frames = random.integers(480, 540, (count, *shape), np.uint16)
    frames[:, *HOT_PIXEL] = random.integers(2000, 4000, count)
    frames[list(struck), 5, 5] = 30_000
    lost = random.choice([0, 3], count, p=[0.98, 0.02])
    lost[0] = 0
    numbers = np.arange(count) + np.cumsum(lost)
    with RunWriter(folder, shape, frames.dtype, {"camera": {}, "analysis": {}, "notes": ""}) as writer:
        writer.append(frames, FrameTable(numbers, numbers * 1e-3, lost))
        writer.close("frame count reached")
    frames[:, *HOT_PIXEL] = 0
    return np.delete(frames, list(struck), axis=0), np.delete(numbers, list(struck))


def spoilt_at(joints, count):
    """Frames with bad ones of each kind on both sides of the joints, and the kind at each place."""
    # Flashes that come again and again would be taken for the light's own.
    kinds = {
        place: kind
        for place, kind in spoiling.mixed(count).items()
        if not (spoiling.KINDS[kind][0].startswith("too") and any(abs(place - at) < 160 for at in joints))
    }
    for joint, kind in zip(joints, itertools.cycle(["room light", "repeated", "closed shutter", "zeros"])):
        kinds |= dict.fromkeys(range(joint - 15, joint + 15), kind)
    light = spoiling.pulsed(lambda random, frames: np.ones(frames), 5, 400, 24)
    return spoiling.spoilt(benches.film(light, count), kinds), kinds


def tensor_of(full):
    bins = np.arange(full.region.size)
    return full.block(bins, bins).reshape(full.region.shape * 2)


def assert_same_result(actual, expected):
    assert (actual.sums.frames, actual.sums.slice.count) == (expected.sums.frames, expected.sums.slice.count)
    np.testing.assert_equal(actual.sums.rejected.state(), expected.sums.rejected.state())
    assert_close(actual.direct, expected.direct, 1e-12)
    assert actual.sums.ceiling.state() == expected.sums.ceiling.state()
    np.testing.assert_equal(actual.sums.histogram.read(), expected.sums.histogram.read())
    for name, view in expected.raw.items():
        assert_close(actual.raw[name], view)
    assert actual.summary()["band"] == expected.summary()["band"]
    if expected.sums.band:
        assert_close(actual.sums.band.plane((1, -1)), expected.sums.band.plane((1, -1)))
    assert (actual.full is None) == (expected.full is None)
    if expected.full:
        assert_close(tensor_of(actual.full), tensor_of(expected.full), 1e-12)


CLIPPED_MASK = np.arange(16 * 20).reshape(16, 20) == 0


def clipped_frames():
    """Frames, and how many values outside `CLIPPED_MASK` lie on their ceiling of 4095. No two share a bin."""
    random = np.random.default_rng()
    frames = random.integers(480, 540, (600, 16, 20), np.uint16)
    clipped = random.random((600, 3, 4)) < 0.1
    frames[:, 5:11:2, 6:14:2][clipped] = frames[:, 0, 0] = 4095
    return frames, clipped.sum()


def crowded_list(folder):
    """Every joint between two spans cuts through pairs, accidentals and echoes."""
    scene = PhotonScene((16, 16), broad=2.5, after_pulses=0.2).at_rate(2e8, 2e4)
    x, y, times_ns = scene.table()
    np.save(path := folder / "photons.npy", np.rec.fromarrays([x, y, times_ns], names="x,y,time_ns"))
    return path


def assert_same_list_result(actual, expected):
    assert_same_result(actual, expected)
    np.testing.assert_array_equal(actual.time_histogram, expected.time_histogram)
    assert actual.summary()["photon_list"] == pytest.approx(expected.summary()["photon_list"], rel=1e-12)
