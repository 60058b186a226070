"""Light, sensors and states outside the simulator's world, from a generator that shares no code with it."""

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import ndimage

from pairscope.app.api import analyze, calibrate, epr, export, load_result, save_result, simulate
from pairscope.processing.errors import InputError
from pairscope.processing.result import Origin
from pairscope.storage.darks import add_control_run
from pairscope.storage.readers.arrays.memory import ArrayStack
from tests import scenes
from tests.scenes import emccd, film, laser, pairs, speckle

FAILING = Path(__file__).parents[3] / "shared" / "failing"
SENSORS = {
    "emccd": emccd(),
    "sharing": emccd(sharing=0.005),
    "intensified": scenes.intensified,
    "spad sums": scenes.spad(),
    "spad bits": scenes.spad(reach=3, bits=1),
    "photon number": scenes.photon_number,
}
OPTICS = {"magnification": 2.0, "wavelength_nm": 806.0, "focal_length_mm": 100.0}


@cache
def darks(sensor="emccd"):
    return calibrate(film(scenes.dark, 3000, SENSORS[sensor], seed=1))


@cache
def controlled(sensor):
    return add_control_run(darks(sensor), ArrayStack(film(laser(260, 12), 4000, SENSORS[sensor], seed=2)))


def figures(light, frames=3000, sensor=None, **settings):
    return analyze(film(light, frames, sensor), pixel_size_um=1, **settings).figures


@cache
def clean(plane):
    return analyze(film(pairs(plane), 4000), plane=plane, calibration=darks(), pixel_size_um=13)


def assert_within(figure, truth, share):
    assert figure.value == pytest.approx(truth, rel=share), figure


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


@pytest.mark.slow
def test_faint_speckle_is_undecided():
    assert figures(speckle(0.1), plane="near", calibration=darks()).verdict == "unproved"


@pytest.mark.slow
def test_a_gain_that_fell_since_the_darks_proves_nothing():
    found = figures(pairs(), sensor=emccd(gain=40), calibration=darks())
    assert (found.nonclassical, found.doubts) == (None, ["calibration"])
    assert not figures(speckle(0.15, copy="mirror"), sensor=emccd(gain=40), calibration=darks()).nonclassical


@pytest.mark.parametrize("name", ["colloids.npy", "xray_events.npz"])
@pytest.mark.slow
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


@pytest.mark.parametrize("sensor", ["sharing", "intensified", "spad sums", "spad bits"])
@pytest.mark.slow
def test_a_control_run_takes_the_sensor_out(sensor):
    light = film(laser(), 4000, SENSORS[sensor])
    assert not analyze(light, plane="near").figures.pairs_detected
    assert (
        analyze(light, plane="near", calibration=controlled(sensor)).figures.grounds == "no significant peak"
    )
    found = figures(pairs("near"), 4000, SENSORS[sensor], plane="near", calibration=controlled(sensor))
    assert_within(found.sigma_minus_um, 1, 0.1)
    assert_within(found.schmidt_number, 36.5, 0.2)


@pytest.mark.parametrize("sensor", ["intensified", "spad sums", "spad bits", "photon number"])
@pytest.mark.slow
def test_any_sensor_proves_pairs_with_a_control_run(sensor):
    result = analyze(film(pairs(), 2000, SENSORS[sensor]), calibration=darks(sensor))
    assert not result.figures.nonclassical
    assert "control run" in result.figures.grounds
    found = analyze(result, calibration=controlled(sensor), pixel_size_um=1).figures
    assert found.nonclassical
    assert_within(found.sigma_plus_um, 1, 0.07)
    if sensor == "intensified":
        assert "gain of one photon is unknown" in found.efficiency.reason
    else:
        assert_within(found.efficiency, 0.7, 0.07)
        assert_within(found.pairs_per_frame, 150, 0.1)


@pytest.mark.parametrize(
    ("light", "cause"), [(scenes.dark, "as dark as"), (speckle(1), "times the shot noise")]
)
def test_a_control_run_that_is_none_is_refused(light, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(film(scenes.dark, 1000), flat=film(light, 600))


@pytest.mark.parametrize(
    ("plane", "noise"), [("far", {"bands": 2}), ("near", {"bands": 1}), ("near", {"columns": 1.5})]
)
@pytest.mark.slow
def test_stripes_of_the_read_out_move_no_figure(plane, noise):
    result = analyze(film(pairs(plane), 5000, emccd(**noise)), plane=plane, pixel_size_um=1)
    assert result.corrections["stripes"].startswith(f"{next(iter(noise))} subtracted")
    assert_within(result.figures.schmidt_number, 36.5, 0.15)
    assert_within(analyze(result, calibration=darks()).figures.efficiency, 0.7, 0.08)


@pytest.mark.slow
def test_saturation_is_counted_and_afterglow_noticed():
    frames = film(pairs(rate=400), 1000, emccd(gain=30_000))
    summary = analyze(frames, screen=False).summary()
    assert (summary["saturated_values"], summary["doubts"]) == ((frames == 65535).sum(), ["saturated"])
    for estimator in ("successive", "windowed"):
        found = figures(pairs(late=0.1), 10_000, calibration=darks(), estimator=estimator)
        assert found.doubts == found.doubts_about("efficiency") == ["afterglow"]
        assert not found.doubts_about("sigma_plus_um")


@pytest.mark.slow
def test_a_halo_has_its_rms_width_and_its_share_of_the_pairs():
    found = figures(pairs(across=scenes.halo), 20_000, calibration=darks())
    assert "not_gaussian_peak" in found.doubts_about("sigma_plus_um")
    assert "not_gaussian_peak" not in found.doubts_about("sigma_plus_rms_um")
    assert_within(found.sigma_plus_rms_um, 4.3, 0.2)
    assert_within(found.efficiency, 0.7, 0.15)


@pytest.mark.slow
def test_a_scattering_medium_and_long_tails():
    across, rms = scenes.scattered()
    assert_within(figures(pairs(across=across), 10_000).sigma_plus_rms_um, rms, 0.2)
    found = figures(
        pairs("near", scenes.sinc_near_field()), 20_000, plane="near", mode="counting", threshold=530
    )
    assert "not_gaussian_peak" in found.doubts
    assert found.sigma_minus_rms_um.value > 1.2 * found.sigma_minus_um.value


@pytest.mark.slow
def test_states_that_are_not_gaussian_get_a_doubt():
    ring = figures(pairs(along=scenes.ring))
    assert ring.doubts == ring.doubts_about("sigma_minus_um") == ["not_gaussian_beam"]
    assert_within(ring.sigma_minus_rms_um, 18, 0.03)
    assert figures(pairs(bar=(35.5, 39.5))).doubts_about("schmidt_number") == ["not_gaussian_beam"]
    assert "not_gaussian_ridge" in figures(pairs(magnified=1.2), 5000).doubts_about("schmidt_number")


@pytest.mark.slow
def test_a_turned_peak_has_its_angle_and_its_own_schmidt_number():
    found = figures(pairs(across=scenes.turned), 5000)
    assert (found.x.sigma_plus_um.value, found.y.sigma_plus_um.value) == pytest.approx((2.16, 2.16), rel=0.08)
    assert found.peak_angle_deg.value == pytest.approx(45, abs=2)
    assert_within(found.schmidt_number, (4 + 1 / 4) * (20 + 1 / 20) / 4, 0.2)


@pytest.mark.slow
def test_a_near_field_peak_beside_zero_separation():
    result = analyze(film(pairs("near", apart=(3, 3)), 5000), plane="near", pixel_size_um=1)
    assert result.figures.separation_px == pytest.approx((3, 3), abs=0.2)
    assert_within(result.figures.schmidt_number, 36.5, 0.2)
    assert abs(np.diff(result.settings.rows)[0]) == 3


@pytest.mark.parametrize(("plane", "apart"), [("near", (0, 32)), ("far", (0, 20)), ("far", (14, 26))])
def test_two_beams(plane, apart):
    found = figures(pairs(plane, along=5, apart=apart, rate=60), 8000, plane=plane, calibration=darks())
    assert (found.nonclassical, found.doubts) == (True, [])
    assert found.separation_px == pytest.approx(apart, abs=0.3)
    widths = sorted([found.sigma_plus_um.value, found.sigma_minus_um.value])
    assert [*widths, found.first_beam_um.value, found.second_beam_um.value] == pytest.approx(
        [1, 5, 5, 5], rel=0.1
    )
    assert_within(found.efficiency, 0.7, 0.1)


@pytest.mark.slow
def test_the_user_may_say_how_many_beams_there_are():
    result = analyze(film(pairs(along=5, apart=(0, 20), rate=60), 2000), beams="one")
    assert (result.figures.separation_px, result.figures.doubts_about("sigma_minus_um")[-1]) == (
        (0, 0),
        "not_gaussian_beam",
    )
    assert analyze(result, beams="two", separation_px=(0, 21)).figures.separation_px == (0, 21)


@pytest.mark.slow
def test_counting_allows_for_two_photons_in_one_pixel():
    found = figures(pairs("near", 0.5), 10_000, plane="near", mode="counting", calibration=darks())
    assert_within(found.pairs_per_frame, 150, 0.05)
    assert_within(found.efficiency, 0.7 * darks().efficiency, 0.04)


@pytest.mark.parametrize("sigma", [0.2, 0.3])
@pytest.mark.slow
def test_a_near_field_peak_within_one_row_is_withheld(sigma):
    found = figures(
        pairs("near", sigma), 3000, emccd(smear=0.08), plane="near", calibration=controlled("emccd")
    )
    assert (found.sigma_minus_um.value, found.efficiency.value, found.schmidt_number.value) == (None,) * 3


def test_only_a_proved_far_field_certifies_entanglement():
    for axis in epr(clean("near"), clean("far"), **OPTICS).values():
        expected = (np.sqrt(2) * 13 / 2) * (np.sqrt(2) * 13 * 2 * np.pi / 80_600)
        assert axis.violated
        assert axis.entanglement_ebits.value == pytest.approx(-np.log2(np.e * expected), abs=0.25)
    unproved = epr(clean("near"), analyze(film(pairs(), 1500)), **OPTICS)["x"]
    assert unproved.product.value < 0.05
    assert (unproved.violated, unproved.entanglement_ebits.value) == (None, None)
    near, far = (
        analyze(film(speckle(0.1), 3000), plane="near"),
        analyze(film(speckle(0.5, copy="mirror"), 1000)),
    )
    assert epr(near, far, **OPTICS)["x"].violated is False


@pytest.mark.slow
def test_the_certificate_takes_the_wider_width_and_three_errors():
    far = analyze(film(pairs(across=scenes.halo), 15_000), calibration=darks())
    assert (
        epr(clean("near"), far, **OPTICS)["x"].momentum_per_um.value
        > 2.5 * epr(clean("near"), clean("far"), **OPTICS)["x"].momentum_per_um.value
    )
    product = epr(clean("near"), clean("far"), **OPTICS)["x"].product
    for errors, certified in ((2.9, False), (3.1, True)):
        focal_length_mm = 100 * (product.value + errors * product.error) / 0.5
        assert (
            epr(clean("near"), clean("far"), **OPTICS | {"focal_length_mm": focal_length_mm})["x"].violated
            is certified
        )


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


def test_a_control_run_with_bands_in_it_keeps_its_shot_noise():
    sensor = emccd(sharing=0.005, bands=1)
    calibration = calibrate(film(scenes.dark, 1000, sensor), flat=film(laser(260, 12), 3000, sensor, seed=1))
    assert calibration.control.area == pytest.approx(2 * scenes.GAIN, rel=0.03)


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
@pytest.mark.slow
def test_the_presets_show_what_they_are_named_for(preset, verdict, doubt):
    frames = simulate(15_000 if preset == "scattering" else 1500, preset=preset, seed=0)
    found = analyze(frames, plane="near" if preset == "thermal" else "far").figures
    assert (found.verdict, found.doubts[:1]) == (verdict, [doubt] if doubt else [])
    if preset == "type2":
        assert found.separation_px == pytest.approx((0, 56), abs=0.5)


def test_absurd_units_are_refused_in_a_script():
    with pytest.raises(InputError, match="that is 13"):
        analyze(film(pairs(), 10), pixel_size_um=13e-6)
    with pytest.raises(InputError, match="that is 806"):
        epr(clean("near"), clean("far"), **OPTICS | {"wavelength_nm": 806e-9})


@pytest.mark.slow
def test_a_sensor_s_blur_is_not_held_against_the_light():
    frames = film(pairs(across=0.6, efficiency=0.4), 1500, scenes.intensified)
    found = analyze(frames, calibration=darks("intensified")).figures
    assert (found.nonclassical, "control run" in found.grounds) == (None, True)


def test_a_result_prints_as_a_table_and_the_notes_stay_text():
    result = replace(clean("far"), origin=Origin(notes="<b>λ</b>"))
    assert "nonclassical: the noise reduction" in str(result)
    assert len(str(result).splitlines()) < 30
    assert "<td>&lt;b&gt;λ&lt;/b&gt;</td>" in result._repr_html_()


@pytest.mark.slow
def test_a_laser_behind_a_changing_mask_is_not_certified():
    """The two planes of one classical field, whose product is far below ½."""
    random = np.random.default_rng(0)
    y, x = np.indices(scenes.SHAPE) - scenes.CENTRE[:, None, None]
    masks = ndimage.gaussian_filter(random.normal(size=(1500, *scenes.SHAPE)), (0, 1.3, 1.3), mode="wrap")
    field = masks * np.exp(-(y**2 + x**2) / (4 * 4.0**2))
    results = {}
    for plane, light in (
        ("near", field**2),
        ("far", np.abs(np.fft.fftshift(np.fft.fft2(field), (1, 2))) ** 2),
    ):
        electrons = random.poisson(60 * light / light.sum(axis=(1, 2)).mean() + scenes.SPURIOUS)
        frames = scenes.read_out(random.gamma(electrons, scenes.GAIN), random)
        results[plane] = analyze(frames, plane=plane, calibration=darks())
    assert results["far"].figures.verdict == "not_pairs"
    assert [axis.violated for axis in epr(*results.values(), **OPTICS).values()] == [False, False]


def test_the_schmidt_number_of_a_weakly_correlated_state_has_both_terms():
    found = figures(pairs(across=1.5, along=3, rate=30), 6000)
    plus, minus = found.x.sigma_plus_um.value, found.x.sigma_minus_um.value
    assert found.x.schmidt_number.value == pytest.approx((plus / minus + minus / plus) / 2)
    value, error, _ = found.schmidt_number
    assert value == pytest.approx(found.x.schmidt_number.value * found.y.schmidt_number.value)
    assert abs(value - 1.25**2) < 3 * error


def test_masked_pixels_do_not_lower_the_efficiency():
    frames, hot = film(pairs(), 3000), np.random.default_rng(0).random(scenes.SHAPE) < 0.15
    whole, masked = (
        analyze(frames, calibration=replace(darks(), hot_pixels=hot & each)) for each in (False, True)
    )
    assert_within(masked.figures.efficiency, whole.figures.efficiency.value, 0.06)


def test_a_proof_takes_three_errors():
    result = clean("far")
    for gain_error, proved in ((0.05, True), (0.25, None)):
        unsure = replace(darks(), gain_error=gain_error * darks().gain)
        found = analyze(result, calibration=unsure).figures
        value, error, _ = found.noise_reduction
        assert (found.nonclassical, value < 0.5, value + 3 * error < 1) == (proved, True, bool(proved))


def test_flicker_that_passes_for_a_halo_does_not_rule_pairs_out(monkeypatch):
    """The choice between the two is forced to go wrong, as it sometimes does in a narrow beam."""
    monkeypatch.setattr("pairscope.processing.fitting.outline.BETTER_CHI_SQUARED", -np.inf)

    def flickering(random, frames):
        frame, y, x = pairs(along=8, rate=200)(random, frames)
        kept = random.random(len(frame)) < random.uniform(0.6, 1, frames)[frame]
        return frame[kept], y[kept], x[kept]

    found = figures(flickering, calibration=darks())
    assert (found.verdict, "flicker" in found.doubts) == ("unproved", True)
    assert_within(found.sigma_plus_um, 1, 0.1)
