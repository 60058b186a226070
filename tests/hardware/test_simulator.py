"""The simulator against closed forms and the paper's reference values."""

import time
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from pairscope.hardware.settings import Roi
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.common.errors import InputError
from tests.setups import DEFECTS, SMALL

NOISELESS = {
    "read_noise": 0,
    "bias": 0,
    "clock_induced_charge": 0,
    "serial_charge": 0,
    "electrons_per_count": 1,
    "em_gain": 1,
}


def take(setup, count, block=None, seed=0, **settings):
    camera = SimulatedCamera(setup, seed=seed, real_time=False)
    camera.apply(replace(camera.settings, **settings))
    camera.start()
    blocks = []
    while camera.frames_taken < count:
        blocks.append(camera.read(min(block or count, count - camera.frames_taken), 0).frames)
    return np.concatenate(blocks)


def test_dark_frames_have_the_paper_s_false_counts():
    darks = take(load_preset(), 400, shutter_open=False)
    assert (darks >= 516).mean() == pytest.approx(0.015, abs=0.0003)
    assert darks.mean() == pytest.approx(486.0, abs=0.1)
    assert darks.std() == pytest.approx(14.8, abs=0.1)


@pytest.mark.parametrize("gain", [100, 978])
def test_the_register_has_its_gain_and_doubles_the_variance(gain):
    setup = SMALL.changed(**NOISELESS, pair_rate_hz=0, stray_rate_hz=2000, quantum_efficiency=1)
    frames = take(setup, 400, em_gain=gain)
    assert frames.mean() == pytest.approx(2 * gain, rel=0.01)
    assert frames.var() == pytest.approx(2 * (gain**2 + (gain - 1) ** 2), rel=0.02)


@pytest.mark.parametrize("plane", ["far", "near"])
def test_single_pairs_have_the_double_gaussian_widths(plane):
    widths = {"sigma_plus_um": 26.0, "sigma_minus_um": 65.0}
    setup = load_preset(
        shape=(48, 56),
        plane=plane,
        pair_rate_hz=1000,
        quantum_efficiency=1,
        centre_x_px=25.3,
        **NOISELESS,
        **widths,
    )
    frames = take(setup, 12_000)
    totals = frames.sum(axis=(1, 2))
    assert totals.mean() == pytest.approx(2, rel=0.03)
    assert totals.var() == pytest.approx(4, rel=0.06)
    columns = np.array(
        [np.repeat(np.arange(56), frame.sum(axis=0, dtype=int)) for frame in frames[totals == 2]]
    )
    plus, minus = (2 * (sigma / 13) ** 2 + 1 / 6 for sigma in (setup.sigma_plus_um, setup.sigma_minus_um))
    assert (plus < minus) == (plane == "far")
    assert columns.mean() == pytest.approx(25.3, abs=0.2)
    assert columns.sum(axis=1).var() == pytest.approx(plus, rel=0.08)
    assert (np.diff(columns) ** 2).mean() == pytest.approx(minus, rel=0.08)


@pytest.mark.parametrize(
    ("exposure_s", "binning", "paired"), [(0.001, 1, True), (0.003, 2, True), (0.001, 1, False)]
)
def test_exposure_region_and_binning_collect_the_expected_light(exposure_s, binning, paired):
    setup, roi = SMALL.changed(**NOISELESS, paired=paired), Roi(4, 14, 12, 16)
    frames = take(setup, 3000, exposure_s=exposure_s, binning=binning, roi=roi)
    deviation = np.hypot(setup.sigma_plus_um, setup.sigma_minus_um) / np.sqrt(2) / 13
    y = np.diff(norm.cdf(np.arange(4, 17, binning) - 0.5, 12, deviation))
    x = np.diff(norm.cdf(np.arange(14, 31, binning) - 0.5, 16, deviation))
    expected = 2 * setup.pair_rate_hz * exposure_s * 0.78 * np.outer(y, x)
    assert np.abs((frames.mean(axis=0) - expected) / np.sqrt(expected / 3000)).max() < 5


def test_a_spad_array_counts_one_or_nothing():
    frames = take(SMALL.changed(kind="spad", pair_rate_hz=0, stray_rate_hz=1000), 500)
    assert set(np.unique(frames)) == {0, 1}
    assert frames.mean() == pytest.approx(1 - np.exp(-0.78), rel=0.01)


def test_bright_light_clips_at_16_bits():
    assert take(SMALL.changed(stray_rate_hz=5e6), 2).min() == 65535


def test_smear_correlates_neighbours_in_a_row_only():
    frames = take(
        SMALL.changed(**NOISELESS, pair_rate_hz=0, stray_rate_hz=1000, smear=0.08), 1500, em_gain=200
    ).astype(float)
    frames = (frames - frames.mean(axis=0)) / frames.std()
    assert (frames[..., 1:] * frames[..., :-1]).mean() == pytest.approx(
        0.08 * 0.92 / (0.08**2 + 0.92**2), abs=0.005
    )
    assert (frames[:, 1:] * frames[:, :-1]).mean() == pytest.approx(0, abs=0.005)


def test_a_seed_gives_the_same_frames_in_any_blocks():
    setup = SMALL.changed(**DEFECTS, cosmic_rays=0.1)
    assert np.array_equal(take(setup, 50, block=7, seed=3), take(setup, 50, seed=3))
    assert not np.array_equal(take(setup, 5, seed=3), take(setup, 5, seed=4))


def test_the_ring_overflows_and_the_numbers_show_it():
    camera = SimulatedCamera(SMALL, ring_frames=10)
    camera.start()
    time.sleep(0.1)
    camera.stop()
    block = camera.read(1000, 0)
    assert camera.frames_taken >= 100
    assert block.numbers.tolist() == list(range(camera.frames_taken - 10, camera.frames_taken))


def test_frames_do_not_come_faster_than_the_frame_rate():
    camera = SimulatedCamera(SMALL.changed(frame_rate_hz=200))
    camera.start()
    began = time.perf_counter()
    while not (block := camera.read(100, 0.1)) or block.numbers[-1] < 20:
        pass
    assert time.perf_counter() - began > 20 / 200


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"shape": (0, 4)}, "shape"),
        ({"smear": 2}, "smear"),
        ({"colour": 1}, "colour"),
        ({"em_gain": "high"}, "em_gain"),
    ],
)
def test_an_impossible_setup_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        load_preset(**changes)
