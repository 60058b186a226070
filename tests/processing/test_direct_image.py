"""The direct image that people look at, against the electrons that a scene put there."""

import numpy as np
import pytest

from pairscope.app import api
from tests.batch.recordings import preset_calibration

LIGHT = np.tile([0.05, 0.3], (6, 4))


@pytest.fixture(scope="module")
def frames():
    random, darks = np.random.default_rng(0), preset_calibration(serial_charge=0)
    electrons = random.poisson(LIGHT + darks.clock_induced_charge, (4000, *LIGHT.shape))
    grey = random.gamma(electrons, darks.gain) + random.normal(darks.bias, darks.read_noise, electrons.shape)
    return np.rint(grey).astype(np.uint16)


@pytest.mark.parametrize("mode", ["linear", "counting", "optimal"])
def test_a_calibration_gives_electrons_in_every_mode(frames, mode):
    result = api.analyze(frames, mode=mode, calibration=preset_calibration(LIGHT.shape, 0))
    image, unit = result.sums.mode.direct_image(result.direct)
    # Each is the mean of 96,000 values, with an error of up to 0.0025.
    assert [image[:, 0::2].mean(), image[:, 1::2].mean()] == pytest.approx([0.05, 0.3], abs=0.01)
    assert unit == "electrons per pixel"


def test_without_one_it_stays_in_the_mode_s_values(frames):
    result = api.analyze(frames)
    image, unit = result.sums.mode.direct_image(result.direct)
    assert (image.mean(), unit) == (pytest.approx(frames.mean()), "grey value")
