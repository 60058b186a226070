"""A few masked pixels in a small beam."""

from dataclasses import replace

import numpy as np
import pytest

from pairscope.app import api


@pytest.mark.parametrize("mode", ["linear", "counting"])
def test_they_leave_the_broad_width_and_the_centre_alone(mode):
    frames = api.simulate(6000, seed=0, shape=(24, 24), sigma_minus_um=130.0, pair_rate_hz=6e4)
    calibration = api.calibrate(api.simulate(4000, seed=1, shape=(24, 24), pair_rate_hz=0))
    hot = np.zeros((24, 24), bool)
    hot[[10, 11, 13, 9, 12], [12, 14, 11, 10, 8]] = True
    whole, masked = (
        api.analyze(frames, mode=mode, calibration=replace(calibration, hot_pixels=hot & each)).figures
        for each in (False, True)
    )
    # Taken for live ones, they would add 6 %.
    assert masked.sigma_minus_um.value == pytest.approx(whole.sigma_minus_um.value, rel=0.02)
    assert masked.centre_px == pytest.approx(whole.centre_px, abs=0.015)
