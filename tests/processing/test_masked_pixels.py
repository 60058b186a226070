"""Masked pixels in the beam."""

from dataclasses import replace

import numpy as np
import pytest

from pairscope.app import api
from tests import benches

pytestmark = pytest.mark.slow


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


@pytest.mark.parametrize("plane", ["far", "near"])
@pytest.mark.parametrize("where", ["scattered over one side", "a third of the frame"])
def test_any_number_of_them_leaves_the_figures_right(plane, where):
    scattered = (np.random.default_rng(0).random(benches.X.shape) < 0.3) & (benches.X > 3)
    mask = scattered if where == "scattered over one side" else benches.X > 8
    figures = benches.measure(benches.film(benches.pairs(plane), 8000), plane=plane, mask=mask).figures
    narrow, broad = figures.geometry.swapped(figures.x.sigma_plus_um, figures.x.sigma_minus_um)
    # Where the mask leaves too few partners along x, that axis has no broad width of its own.
    broad = (
        broad if broad.value else figures.geometry.swapped(figures.sigma_plus_um, figures.sigma_minus_um)[1]
    )
    truths = benches.NARROW, benches.BROAD, benches.CENTRE, benches.EFFICIENCY, benches.PAIRS
    found = narrow, broad, figures.centre_x_px, figures.efficiency, figures.pairs_per_frame
    for (value, error, _), truth in zip(found, truths, strict=True):
        assert abs(value - truth) < 3 * error < 0.15 * truth
