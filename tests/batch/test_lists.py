"""Photon lists of known truth, from a generator that shares no code with the simulator."""

import csv
from dataclasses import replace
from functools import cache

import h5py
import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.batch.lists import analyze_lists
from pairscope.processing.common.errors import InputError
from pairscope.processing.results import list_start
from pairscope.storage.readers.lists.open import open_list
from tests.photon_scenes import PhotonScene, in_memory
from tests.storage.test_photon_lists import REAL

FAR = PhotonScene((32, 32), broad=4.5).at_rate(1e6, 4e4)
NEAR = replace(FAR, plane="near", shape=(48, 48), narrow=2.2, broad=7)
ECHOES = {"after_pulses": 0.05, "split_blobs": 0.03}
TRUTHS = {
    "sigma_plus_um": "sigma_plus",
    "sigma_minus_um": "sigma_minus",
    "efficiency": "efficiency",
    "pair_rate_hz": "pair_rate_hz",
    "coincidence_width_ns": "time_width_ns",
}
slow = pytest.mark.slow


def analysed(scene, source=None, control=None, **choices):
    choices = {"plane": scene.plane, "pixel_size_um": 1.0, **choices}
    return analyze_lists([source or scene.source()], choices, control=control)


@cache
def far_result():
    return analysed(FAR, smooth_light=True)


def assert_true(result, scene, keys=TRUTHS):
    for key in keys:
        (value, error, reason), truth = getattr(result.figures, key), getattr(scene, TRUTHS[key])
        assert value is not None, (key, reason)
        assert abs(value - truth) < 3 * error < 0.4 * truth, (key, value, error)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scene",
    [
        replace(FAR.at_rate(1e4, 4e4), dark_rate_hz=3e3),
        replace(FAR.at_rate(1e7, 1e5), pulse_period_ns=12.5, time_width_ns=1.5),
        pytest.param(FAR.at_rate(1e7, 2e5), marks=slow),
        pytest.param(PhotonScene(pulse_period_ns=1e4, pulse_width_ns=10).at_rate(1e5, 1e5), marks=slow),
        pytest.param(NEAR.at_rate(1e4, 1e5), marks=slow),
        pytest.param(NEAR.at_rate(1e7, 4e5), marks=slow),
    ],
)
def test_the_figures_are_right_with_no_darks_and_no_window_given(scene):
    result = analysed(scene)
    assert_true(result, scene)
    assert result.figures.doubts == ["own_pairs"] * (scene.plane == "near")


def test_a_list_is_never_called_nonclassical():
    figures = far_result().figures
    assert (figures.verdict, figures.noise_reduction.value) == ("unproved", None)
    assert "a photon list cannot prove it" in figures.grounds


def test_the_photons_of_one_classical_pulse_are_no_pairs():
    result = analysed(replace(FAR, paired=False, pulse_period_ns=1000.3))
    assert result.figures.verdict == "no_peak"
    _, counted, chance, *_ = result.time_histogram
    assert counted.max() > 100 * (counted.min() + 1)
    assert counted.sum() == pytest.approx(chance.sum(), rel=0.03)


def test_a_short_window_raises_a_doubt_and_leaves_the_width():
    result = analysed(FAR, window_ns=4)
    assert result.figures.doubts_about("efficiency") == ["short_window"]
    assert_true(
        result, replace(FAR, efficiency=0.6827 * FAR.efficiency), ["efficiency", "coincidence_width_ns"]
    )


@slow
def test_a_clocks_ticks_do_not_widen_the_peak():
    scene = replace(FAR.at_rate(1e5, 2e5), time_width_ns=1.5)
    x, y, times_ns = scene.table()
    assert_true(analysed(scene, in_memory(x, y, times_ns // 1.5625 * 1.5625, scene.shape)), scene)


@slow
def test_the_sensors_own_pairs_carry_a_doubt_until_a_control_run_takes_them_out():
    scene = replace(NEAR.at_rate(1e6, 1e5), **ECHOES)
    unpaired = replace(scene, paired=False)
    assert "own_pairs" in analysed(unpaired).figures.doubts
    assert not analysed(unpaired, control=unpaired.source(1)).figures.pairs_detected
    result = analysed(scene, control=unpaired.source(1))
    assert result.figures.doubts == []
    assert_true(result, scene)


@slow
def test_a_mask_of_near_neighbours_takes_them_out_of_the_far_field():
    scene = replace(PhotonScene().at_rate(1e6, 1e5), **ECHOES)
    assert "neighbours" in analysed(scene).figures.doubts_about("efficiency")
    result = analysed(scene, crosstalk_px=5)
    assert result.figures.doubts == []
    assert_true(result, scene)


@slow
def test_a_mask_that_is_too_small_raises_a_doubt():
    scene = replace(NEAR.at_rate(1e6, 2e5), narrow=4, **ECHOES)
    assert "small_mask" in analysed(scene, crosstalk_px=3).figures.doubts_about("efficiency")
    result = analysed(scene, crosstalk_px=6)
    assert result.figures.doubts == []
    assert_true(result, scene)


@slow
def test_pairs_that_begin_late_are_found_in_a_second_pass(monkeypatch):
    monkeypatch.setattr(list_start, "FIRST_PHOTONS", 5000)
    before, after = replace(FAR.at_rate(1e6, 8000), paired=False).table(1), FAR.table()
    x, y, times_ns = np.concatenate([before, np.add(after, [[0], [0], [8e6]])], axis=1)
    assert_true(
        analysed(FAR, in_memory(x, y, times_ns, FAR.shape)), FAR, ["sigma_plus_um", "coincidence_width_ns"]
    )


def test_a_hot_pixel_is_masked_and_counted():
    hot = np.stack([np.full(900, 5.0), np.full(900, 7.0), np.linspace(0, 4e7, 900)])
    result = analysed(FAR, in_memory(*np.concatenate([FAR.table(), hot], axis=1), FAR.shape))
    assert np.argwhere(result.sums.screen.hot_pixels).tolist() == [[7, 5]]
    assert 900 <= result.summary()["photon_list"]["masked_photons"] < 905


@pytest.mark.parametrize("count", [1, 2, 40])
@pytest.mark.parametrize("step_ns", [0, 1000])
def test_a_few_photons_give_a_result_without_pairs(count, step_ns):
    places = np.random.default_rng(0).integers(0, 8, (2, count))
    result = analysed(FAR, in_memory(*places, 1.0 * step_ns * np.arange(count), (8, 8)))
    assert not result.figures.pairs_detected


def test_times_in_the_wrong_unit_are_refused_before_they_take_hours():
    x, y, times_ns = FAR.table()
    with pytest.raises(InputError, match="check the time's column and unit"):
        analysed(FAR, in_memory(x, y, times_ns / 1e9, FAR.shape))


def test_the_histogram_is_in_the_file_and_the_exports(tmp_path):
    api.save_result(result := far_result(), path := tmp_path / "list.h5")
    loaded, histogram = api.load_result(path), result.time_histogram
    assert loaded.summary()["photon_list"] == result.summary()["photon_list"]
    for key in TRUTHS:
        assert getattr(loaded.figures, key)[:2] == pytest.approx(getattr(result.figures, key)[:2], rel=1e-3)
    with h5py.File(path) as file:
        np.testing.assert_array_equal([file["time_histogram"][name] for name in histogram._fields], histogram)
        assert file["gamma/fit"].attrs["coincidence_width_ns"] == result.figures.coincidence_width_ns.value
    api.export(loaded, tmp_path / "times.csv", "time_histogram")
    with (tmp_path / "times.csv").open(encoding="utf-8-sig") as file:
        header, *rows = (row for row in csv.reader(file) if not row[0].startswith("#"))
    assert tuple(header) == histogram._fields
    np.testing.assert_array_equal(np.array(rows, float).T, histogram)
    np.testing.assert_array_equal(loaded.plot("time_histogram").axes[1].lines[0].get_ydata(), histogram[3])


def test_a_lists_result_takes_no_frames_and_no_other_mask():
    with pytest.raises(InputError, match="frames cannot join"):
        api.analyze(far_result(), np.zeros((9, *FAR.shape), np.uint8))
    with pytest.raises(InputError, match="another cross-talk distance"):
        api.analyze(far_result(), crosstalk_px=3)


@slow
@pytest.mark.skipif(not REAL.exists(), reason="the real photon list is not here")
def test_the_real_list_is_not_nonclassical_and_pairs_mixed_into_it_are_found():
    real = open_list(REAL)
    for plane in ("far", "near"):
        figures = analyze_lists([real], {"plane": plane, "smooth_light": True}).figures
        assert not figures.nonclassical
        assert "own_pairs" in figures.doubts if plane == "near" else not figures.pairs_detected
    scene = PhotonScene(real.shape, narrow=2.5, broad=40, seconds=5, pair_rate_hz=1e4)
    rows, columns, times_ns = map(np.concatenate, zip(*real.blocks(), strict=True))
    mixed = in_memory(*np.concatenate([scene.table(), (columns, rows, times_ns)], axis=1), real.shape)
    assert_true(analysed(scene, mixed), scene, ["sigma_plus_um", "sigma_minus_um", "coincidence_width_ns"])
    # In the near field the flashes come together in place and in time, just as the pairs do.
    near = replace(scene, plane="near")
    mixed = in_memory(*np.concatenate([near.table(), (columns, rows, times_ns)], axis=1), real.shape)
    assert "own_pairs" in analysed(near, mixed).figures.doubts_about("sigma_minus_um")
