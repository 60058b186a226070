"""Row smear, from a generator that shares no code with the simulator."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pairscope.app import api
from pairscope.processing.detector import smear
from tests import scenes

SENSOR = scenes.emccd(smear=0.2)


@cache
def taken(towards):
    """Frames and calibration of a camera that is read out to the right or to the left."""
    lit, dark = (
        scenes.film(light, frames, SENSOR, seed)[..., ::towards]
        for light, frames, seed in ((scenes.pairs(rate=300), 5000, 0), (scenes.dark, 1500, 1))
    )
    return lit, api.calibrate(dark)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["linear", "counting", "optimal"])
@pytest.mark.parametrize("towards", [1, -1])
def test_the_darks_show_which_way_smear_moves_the_centre(mode, towards, tmp_path):
    frames, calibration = taken(towards)
    api.save_calibration(tmp_path / "camera.json", calibration)
    result = api.analyze(frames, mode=mode, calibration=api.load_calibration(tmp_path / "camera.json"))
    truth = scenes.CENTRE[1] if towards > 0 else scenes.SHAPE[1] - 1 - scenes.CENTRE[1]
    centre, error, _ = result.figures.centre_x_px
    assert abs(centre - truth) < 3.5 * error < 0.5 * abs(result.fit.model.x.centre - truth)


@pytest.mark.slow
def test_smear_of_unknown_direction_is_in_the_error_of_the_centre():
    frames, calibration = taken(1)
    centre, error, _ = api.analyze(
        frames, calibration=replace(calibration, smear_direction=0)
    ).figures.centre_x_px
    assert error == pytest.approx(centre - scenes.CENTRE[1], rel=0.2)


@pytest.mark.parametrize("light", [0.1, 0.8])
@pytest.mark.parametrize("steps", [1, 12])
def test_what_a_table_makes_of_smear_equals_a_long_row_of_pixels(light, steps):
    calibration, random, count = replace(taken(1)[1], serial_charge=0.0), np.random.default_rng(0), 2 * 10**6
    camera, table = calibration.response, calibration.threshold + 15 * np.arange(steps)
    charge = random.gamma(random.poisson(light + camera.clock_induced_charge, count), camera.gain)
    grey = camera.bias + random.normal(0, camera.read_noise, count)
    grey += (1 - camera.smear) * charge + camera.smear * np.roll(charge, 1)
    photon = random.exponential(camera.gain, count)
    plain, own, beside = (
        np.searchsorted(table - 0.5, grey + share * photon) for share in (0, 1 - camera.smear, camera.smear)
    )
    moved = np.mean(beside - plain) / np.mean(own + beside - 2 * plain)
    found = smear.covariance_per_spread(calibration, tuple(table), np.array([light]), np.ones(1))
    assert found == pytest.approx(np.cov(plain[1:], plain[:-1])[0, 1] / (moved * (1 - moved)), rel=0.03)
