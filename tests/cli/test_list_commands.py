"""Photon lists through the commands and the API."""

import numpy as np
import pytest

from pairscope.app import api
from tests.photon_scenes import PhotonScene
from tests.storage.test_photon_lists import REAL

SCENE = PhotonScene(shape=(24, 32), narrow=0.8, broad=4.0, seconds=0.2)
SMALL = "--shape 24 32 --set sigma_minus_um=220 --set after_pulses=0 --seed 1"
KEYS = ("sigma_plus_um", "sigma_minus_um", "efficiency", "coincidence_width_ns")


def figures(summary):
    assert summary["pairs_detected"]
    return {key: summary[key] for key in KEYS} | summary["photon_list"]


def photons_in(summary):
    return sum(summary["photon_list"][f"{kind}photons"] for kind in ("", "masked_", "merged_"))


def test_a_text_without_a_header_is_asked_about_and_then_gives_what_arrays_give(pairscope):
    x, y, t = SCENE.table()
    np.savetxt("list.txt", np.column_stack([t / 1e9, y, x]))
    pairscope("analyze list.txt").assert_refused("give --columns X Y T")
    pairscope("analyze list.txt --columns 2 1 0").assert_refused("give --time-unit")
    flags = "--columns 2 1 0 --time-unit s --sensor-shape 24x32 --window-ns 15ns --pixel-size-um 1"
    printed = pairscope(f"analyze list.txt {flags} --json --out result.h5").json
    result = api.analyze((x, y, t), time_unit="ns", sensor_shape=(24, 32), window_ns=15, pixel_size_um=1)
    assert figures(printed) == pytest.approx(figures(result.summary()), rel=1e-6)
    assert (printed["photon_list"]["window_ns"], photons_in(printed)) == (15, len(t))
    for key, truth in (("sigma_plus_um", SCENE.narrow), ("coincidence_width_ns", SCENE.time_width_ns)):
        assert abs(printed[key] - truth) < 3 * printed[f"{key}_error"]
    assert pairscope("analyze result.h5 --json").json["photon_list"] == printed["photon_list"]
    pairscope("analyze result.h5 --window-ns 5").assert_refused("does not apply to a result")
    pairscope(f"analyze result.h5 list.txt {flags}").assert_refused("cannot be added to a result")


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".h5", ".parquet"])
def test_a_simulated_list_is_written_as_python_gives_it(pairscope, suffix):
    written = pairscope(f"simulate list{suffix} --seconds 0.01 {SMALL} --json").json
    made = api.simulate_photons(0.01, seed=1, shape=(24, 32), sigma_minus_um=220, after_pulses=0)
    np.testing.assert_array_equal(api.open_photons(f"list{suffix}").read(), made.read())
    facts = pairscope(f"info list{suffix} --json").json
    assert facts["photons"] == written["photons"] == len(made)
    assert facts["pixel_size_um"] == (None if suffix == ".npy" else 55)
    assert "photon list" in pairscope(f"info list{suffix}").out
    pairscope(f"simulate list{suffix} --seconds 0.01").assert_refused("already exists")


def test_the_header_gives_plane_and_pixel_size_and_bad_rows_reach_the_result(pairscope, tmp_path):
    near = "--set plane=near --set sigma_plus_um=220 --set sigma_minus_um=120"
    assert not pairscope(f"simulate list.csv --seconds 0.02 {SMALL} {near}").code
    with (tmp_path / "list.csv").open("a") as file:
        file.write("3,oops,5\n")
    outcome = pairscope("analyze list.csv --json --mode counting")
    assert (outcome.json["settings"]["plane"], outcome.json["settings"]["pixel_size_um"]) == ("near", 55)
    assert outcome.err.count("y is not a number") == 1
    assert "the mode is not used" in outcome.err
    assert any("is left out: in line" in note for note in outcome.json["notes"])


def test_lists_and_a_control_share_the_smallest_sensor_that_holds_them():
    x, y, t = SCENE.table()
    inner = x < 20
    result = api.analyze(
        {"x": x[inner], "y": y[inner], "t_ns": t[inner]}, control={"x": y, "y": x, "t_ns": t}
    )
    assert result.shape == (round(x.max()) + 1, round(y.max()) + 1)
    assert photons_in(result.summary()) == inner.sum()
    assert result.calibration


def test_what_is_for_the_other_kind_is_refused(pairscope):
    assert "on 24 × 32 in 0.001 s" in pairscope(f"simulate list.csv --seconds 0.001 {SMALL}").out
    np.save("frames.npy", np.zeros((5, 24, 32), np.uint8))
    pairscope("analyze list.csv frames.npy").assert_refused("cannot be analysed together")
    pairscope("analyze list.csv --frame-range 0 2").assert_refused(
        "--frame-range does not apply to a photon list"
    )
    pairscope("analyze frames.npy --window-ns 5").assert_refused("--window-ns does not apply to frames")
    pairscope("calibrate list.csv --out c.json").assert_refused("A photon list opens by its own name")
    pairscope("simulate a.csv --frames 5").assert_refused("give --seconds")
    pairscope("simulate a.csv --seconds 1 --preset paper").assert_refused("makes no photon list")
    pairscope("simulate run --seconds 1").assert_refused("must end in .csv")


def test_spad_frames_are_written_as_packed_bits(pairscope):
    assert not pairscope(f"simulate run --preset spad512 --frames 50 {SMALL}").code
    made = api.simulate(50, preset="spad512", seed=1, shape=(24, 32), sigma_minus_um=220, after_pulses=0)
    with api.open_frames("run") as stack:
        np.testing.assert_array_equal(stack.read(0, 50), made)
        assert stack.header.frame_period_s == 1e-5
    assert np.load("run/frames.npy").shape == (50, 24, 4)
    assert made.any()


@pytest.mark.slow
@pytest.mark.skipif(not REAL.exists(), reason="the real photon list is not here")
def test_the_real_list_is_analysed_without_a_flag(pairscope):
    summary = pairscope("analyze --json", REAL).json
    assert summary["photon_list"]["duration_s"] == pytest.approx(4.97, abs=0.01)
    assert summary["verdict"] != "nonclassical"
