"""Pairs and their look-alikes."""

import csv
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from pairscope.app.api import analyze, calibrate, export, load_result, save_result, simulate
from pairscope.processing.results.result import Origin
from tests.outside import SENSORS, assert_within, clean, controlled, darks, figures
from tests.scenes import emccd, film, pairs, speckle

pytestmark = pytest.mark.slow

FAILING = Path(__file__).parents[3] / "shared" / "failing"


def test_far_field_pairs_are_proved_and_near_field_ones_cannot_be():
    far, near = clean("far").summary(), clean("near").summary()
    assert (far["nonclassical"], far["doubts"], far["separation_px"]) == (True, [], [0, 0])
    assert far["noise_reduction"] == pytest.approx(0.3, abs=3 * far["noise_reduction_error"])
    assert far["noise_reduction_error"] < 0.04
    assert far["fit_chi_square"] == pytest.approx(1, abs=0.25)
    assert (far["sigma_plus_rms_um"], far["sigma_minus_rms_um"]) == pytest.approx((13, 156), rel=0.07)
    assert (near["pairs_detected"], near["nonclassical"], near["doubts"]) == (True, None, [])
    assert "measure the far field" in near["unknown"]["nonclassical"]


@pytest.mark.parametrize(("mode", "efficiency"), [("counting", 0.39), ("optimal", 0.7)])
def test_the_other_modes_prove_pairs_too(mode, efficiency):
    found = figures(pairs(), mode=mode, estimator="windowed", calibration=darks())
    assert found.nonclassical
    assert found.noise_reduction.value == pytest.approx(1 - efficiency, abs=0.05)


def test_without_darks_nothing_is_proved():
    found = figures(pairs(), 1000)
    assert (found.pairs_detected, found.nonclassical) == (True, None)
    assert "dark frames" in found.grounds


@pytest.mark.parametrize(
    ("light", "plane", "doubt"),
    [
        (speckle(1), "near", "excess_covariance"),
        (speckle(0.3, memory=0.9), "near", "lasting_peak"),
        (speckle(0.3, copy="mirror", memory=0.9), "far", "lasting_peak"),
        (speckle(0.15, copy="mirror"), "far", "classical_copy"),
        (speckle(0.25, copy=30, width=4), "near", None),
    ],
)
def test_classical_light_is_not_pairs_in_either_plane(light, plane, doubt):
    frames = film(light, 2000)
    found = analyze(frames, plane=plane).figures
    assert not found.nonclassical
    if doubt:
        assert (found.pairs_detected, found.nonclassical, found.doubts) == (False, False, [doubt])
        assert found.schmidt_number.value is None
        assert "choose" not in analyze(frames, plane={"far": "near", "near": "far"}[plane]).figures.grounds
    assert not analyze(frames, plane=plane, calibration=darks()).figures.nonclassical


def test_a_calibration_rules_out_an_efficiency_above_one_and_speckle_finer_than_a_pixel():
    assert figures(speckle(0.25), 2000, plane="near", calibration=darks()).doubts == ["efficiency_above_one"]
    found = figures(speckle(0.7, 0.01, copy="mirror"), 1500, calibration=darks())
    assert found.doubts == ["classical_copy"]
    assert found.noise_reduction.value == pytest.approx(1, abs=0.1)


def test_faint_speckle_is_undecided():
    assert figures(speckle(0.1), plane="near", calibration=darks()).verdict == "unproved"


def test_a_gain_that_fell_since_the_darks_proves_nothing():
    found = figures(pairs(), sensor=emccd(gain=40), calibration=darks())
    assert (found.nonclassical, found.doubts) == (None, ["calibration"])
    assert not figures(speckle(0.15, copy="mirror"), sensor=emccd(gain=40), calibration=darks()).nonclassical


@pytest.mark.parametrize("name", ["colloids.npy", "xray_events.npz"])
def test_real_films_show_no_pairs_and_always_the_same_figures(name):
    if not (FAILING / name).exists():
        pytest.skip("the folder of failing inputs is absent")
    frames = np.load(FAILING / name)
    frames = frames if name.endswith("npy") else next(iter(frames.values()))[:20_000]
    for plane in ("far", "near"):
        first, second = (analyze(frames, plane=plane).figures for _ in range(2))
        assert not first.pairs_detected
        assert "choose" not in first.grounds
        assert first.labelled() == second.labelled()


def test_verdict_and_doubts_reach_every_file(tmp_path):
    save_result(
        analyze(film(pairs(bar=(35.5, 39.5)), 1500), calibration=controlled("emccd")), tmp_path / "result.h5"
    )
    with h5py.File(tmp_path / "result.h5") as file:
        assert file["gamma/fit"].attrs["doubts"] == '["not_gaussian_beam"]'
        assert file["gamma/fit"].attrs["nonclassical"]
    result = load_result(tmp_path / "result.h5")
    np.testing.assert_array_equal(result.calibration.control.kernel, controlled("emccd").control.kernel)
    export(result, tmp_path / "figures.csv", "figures")
    rows = {
        row[0]: row[1:] for row in csv.reader((tmp_path / "figures.csv").read_text("utf-8-sig").splitlines())
    }
    assert rows["# verdict"][0].startswith("nonclassical")
    assert (rows["sigma_minus_um"][-1], rows["sigma_plus_um"][-1]) == ("not_gaussian_beam", "")
    export(result, tmp_path / "figure.svg")
    assert "Doubt: the beam is not Gaussian" in (tmp_path / "figure.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("preset", "verdict", "doubt"),
    [
        ("thermal", "not_pairs", "excess_covariance"),
        ("type2", "unproved", None),
        ("ring", "unproved", "not_gaussian_beam"),
        ("scattering", "unproved", "not_gaussian_peak"),
        ("intensified", "unproved", "neighbours"),
        ("spad", "unproved", None),
    ],
)
def test_the_presets_show_what_they_are_named_for(preset, verdict, doubt):
    frames = simulate(15_000 if preset == "scattering" else 1500, preset=preset, seed=0)
    found = analyze(frames, plane="near" if preset == "thermal" else "far").figures
    assert (found.verdict, found.doubts[:1]) == (verdict, [doubt] if doubt else [])
    if preset == "type2":
        assert found.separation_px == pytest.approx((0, 56), abs=0.5)


def test_a_result_prints_as_a_table_and_the_notes_stay_text():
    result = replace(clean("far"), origin=Origin(notes="<b>λ</b>"))
    assert "nonclassical: the noise reduction" in str(result)
    assert len(str(result).splitlines()) < 30
    assert "<td>&lt;b&gt;λ&lt;/b&gt;</td>" in result._repr_html_()


def test_a_proof_takes_three_errors():
    result = clean("far")
    for gain_error, proved in ((0.05, True), (0.25, None)):
        unsure = replace(darks(), gain_error=gain_error * darks().gain)
        found = analyze(result, calibration=unsure).figures
        value, error, _ = found.noise_reduction
        assert (found.nonclassical, value < 0.5, value + 3 * error < 1) == (proved, True, bool(proved))


def test_a_narrow_beam_that_flickers_is_not_taken_for_a_halo():
    def flickering(random, frames):
        frame, y, x = pairs(along=8, rate=200)(random, frames)
        kept = random.random(len(frame)) < random.uniform(0.6, 1, frames)[frame]
        return frame[kept], y[kept], x[kept]

    found = figures(flickering, calibration=darks())
    assert (found.verdict, found.doubts_about("efficiency")) == ("nonclassical", [])
    assert_within(found.efficiency, 0.7 * (0.8**2 + 0.4**2 / 12) / 0.8, 0.08)
    assert_within(found.sigma_plus_um, 1, 0.1)


def test_smear_does_not_narrow_a_short_ridge():
    light = {"shape": (24, 24), "sigma_minus_um": 120.0, "pair_rate_hz": 25e3, "smear": 0.08}
    calibration = calibrate(simulate(10_000, seed=1, **light | {"pair_rate_hz": 0}))
    frames = simulate(200_000, seed=0, **light)
    found = analyze(frames, calibration=calibration, mode="optimal", estimator="windowed").figures
    assert found.sigma_minus_um.value == pytest.approx(120, abs=3 * found.sigma_minus_um.error)
    assert found.sigma_minus_um.error < 0.6


def test_a_copy_along_the_masked_row_proves_nothing():
    """A fit cannot tell how much of such a peak lies in that row, so the proof must read the row itself."""
    for seed in range(12):
        light = speckle(1.2, 1.0, copy=30, memory=0.9, contrast=0.5, width=4)
        frames = film(light, 200, SENSORS["photon number"], seed)
        found = analyze(frames, plane="near", estimator="covariance", calibration=controlled("photon number"))
        assert not found.figures.nonclassical
