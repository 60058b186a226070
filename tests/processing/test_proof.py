"""The proof, against classical light that imitates pairs on a camera that helps it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pairscope import InputError, analyze, calibrate, epr, load_result, save_result, simulate
from pairscope.app.system.blas import one_blas_thread
from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.allowances import compression
from pairscope.processing.correlations.patterns import WaveNoise
from pairscope.processing.detector.gain_check import GainFall, gain_fall
from pairscope.processing.results.chain import run_chain
from pairscope.processing.verdict.proof import _waves, prove
from tests import adversary, benches, scenes
from tests.adversary import Scene, Sensor, closeness
from tests.benches import later_darks
from tests.outside import controlled

pytestmark = pytest.mark.slow

MODES = ["linear", "counting", "optimal"]
OPTICS = {"magnification": 2.0, "wavelength_nm": 806.0, "focal_length_mm": 100.0}
EVERYWHERE, WITH_DARK_CORNERS = 30, 4
"""Widths of the beam."""


def stages_of(result):
    with one_blas_thread():
        return run_chain(result.sums)


def proof_of(result):
    return stages_of(result).evidence.proof


@cache
def clean():
    return benches.measure(benches.film(benches.pairs()), mode="linear")


@pytest.mark.parametrize("plane", ["far", "near"])
def test_an_exact_copy_of_speckle_varies_just_as_shot_noise_does(plane):
    value, error, _ = proof_of(adversary.measure(Scene(level=0.5, plane=plane, frames=4000))).shortfall
    assert abs(value) < 3 * error < 0.05


HELPED = {
    "smear": Scene(sensor=Sensor(smear=0.2), width=EVERYWHERE, grating=1),
    "smear of the other columns": Scene(sensor=Sensor(smear=0.2), width=EVERYWHERE, grating=-1),
    "bands": Scene(sensor=Sensor(bands=8), level=0.1, contrast=1, flashes=0.9, width=5),
    "a higher bias": Scene(bias=4, level=0.3),
    "compression": Scene(sensor=Sensor(ceiling=25), level=8, contrast=0.4, width=EVERYWHERE),
    "repeated frames": Scene(repeated=0.5),
}


@pytest.mark.parametrize("scene", HELPED.values(), ids=list(HELPED))
def test_no_fault_of_the_camera_takes_classical_light_below_the_shot_noise(scene):
    result = adversary.measure(scene._replace(frames=3000))
    assert proof_of(result).shortfall.significance < 3
    assert not result.figures.nonclassical


@pytest.mark.parametrize("binning", [1, 2])
def test_compression_is_judged_by_the_highest_value_of_one_pixel(binning):
    """For n Poissonian electrons, ⟨x³⟩/⟨x⟩ is (6 + 6n + n²)·A², of which the darks have met the 6."""
    frames = benches.film(benches.even(0.5), 300, benches.emccd(ceiling=benches.BIAS + 14 * benches.GAIN))
    sums = benches.measure(frames, mode="linear", binning=binning).sums
    n = 0.51 * binning**2
    found = compression(sums, sums.calibration, 2 * benches.GAIN, n * benches.GAIN)
    assert found == pytest.approx(2 * (6 * n + n**2) / 14**2, rel=0.15)


def test_a_higher_bias_that_the_sensor_hides_is_not_taken_for_light():
    frames = scenes.film(scenes.speckle(0.7, 0.01, copy="mirror"), 1500, scenes.photon_number) + 1
    result = analyze(frames, calibration=controlled("photon number"))
    assert result.figures.bias_shift.value is None
    assert proof_of(result).shortfall.significance < 3


@pytest.mark.parametrize("mode", MODES)
def test_split_speckle_with_one_spot_out_of_focus_gets_no_proof_and_no_certificate(mode):
    scene = Scene(level=0.6, blur=1, mode=mode, frames=3000)
    far, near = adversary.measure(scene), adversary.measure(scene._replace(plane="near"))
    assert (far.figures.nonclassical or False, near.figures.nonclassical or False) == (False, False)
    assert closeness(far) < -0.05
    value, error, _ = far.figures.noise_reduction
    assert value is None or value > 1 - 3 * error
    assert not any(axis.violated for axis in epr(near, far, **OPTICS).values())


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("gain", [0.95, 0.905])
def test_a_fall_of_the_gain_that_nothing_shows_proves_nothing(mode, gain):
    result = adversary.measure(Scene(level=0.5, width=EVERYWHERE, gain=gain, mode=mode, frames=3000))
    proof = proof_of(result)
    assert proof.shortfall.value == pytest.approx(1 - gain, abs=0.035)
    assert (proof.needed, bool(result.figures.nonclassical)) == (0.1, False)


def test_dim_pixels_show_that_the_gain_fell():
    result = adversary.measure(Scene(width=WITH_DARK_CORNERS, level=1, gain=0.85, frames=6000))
    value, error, _ = stages_of(result).record.patterns.fall.at_least
    assert abs(value - 0.15) < 3 * error + 0.02 < 0.08
    assert proof_of(result).needed >= value
    assert closeness(result) < -0.03


def test_light_in_the_dim_pixels_confirms_no_gain():
    """Thermal light lengthens their tail, here by about as much as the gain fell."""
    patterns = stages_of(
        adversary.measure(Scene(level=0.15, width=EVERYWHERE, gain=0.9, frames=3000))
    ).record.patterns
    assert abs(patterns.fall.at_least.value) < 0.06
    assert min(each.value for each in patterns.fall.at_most) > 1


def test_the_dimmest_tiles_are_chosen_from_the_other_half_of_the_frames():
    """Here each half has its own lit tiles, so a half that chose for itself would find only dark ones."""
    darks = benches.darks()
    counts = np.tile(darks.histogram.counts, (2, 4, 1))
    tail = darks.histogram.grey_values > darks.bias + 3 * darks.read_noise
    counts[0, :2, tail] *= 3
    counts[1, 2:, tail] *= 3
    assert gain_fall(darks, None, darks.histogram.edges, counts).at_most[0].value > 1


def test_the_weights_of_the_waves_are_never_negative():
    for plane in ("far", "near"):
        record = stages_of(adversary.measure(Scene(plane=plane, grain=1, level=1))).record
        weights = [each for each, _ in _waves(record.patterns.grid, record.peak.shape)]
        assert (np.min(weights), len(weights) >= 9) == (0, True)


def test_a_gain_that_fell_spoils_the_proof_of_true_pairs():
    found = analyze(clean(), darks_after=later_darks(0.9)).figures
    assert (found.nonclassical, found.doubts, found.gain_margin.value) == (None, ["calibration"], None)


def test_the_grounds_state_the_margin_and_a_fall_by_as_much_undoes_the_proof():
    margin = clean().summary()["gain_margin"]
    assert f"this holds unless the gain fell by more than {int(100 * margin)} %" in clean().figures.grounds
    darks = benches.darks()
    for share in (margin / 2, margin):
        amplified = darks.dark_deviation**2 - darks.read_noise**2
        deviation = np.sqrt(darks.read_noise**2 + amplified * (1 - share))
        fallen = replace(darks, gain=darks.gain * (1 - share), dark_deviation=deviation)
        assert proof_of(analyze(clean(), calibration=fallen)).margin == pytest.approx(
            margin - share, abs=0.02
        )


def test_darks_after_the_run_lower_the_margin_that_is_needed_until_frames_are_added(tmp_path):
    frames = benches.film(benches.together(benches.pairs(), benches.even(0.06)))
    unchecked = benches.measure(frames)
    assert (unchecked.figures.nonclassical, unchecked.figures.gain_margin.value < 0.1) == (None, True)
    assert "Darks after the run" in unchecked.figures.grounds
    save_result(analyze(unchecked, darks_after=later_darks()), tmp_path / "result.h5")
    checked = load_result(tmp_path / "result.h5")
    assert checked.figures.nonclassical
    assert checked.figures.gain_margin.value == pytest.approx(unchecked.figures.gain_margin.value, abs=1e-4)
    assert analyze(checked, frames[:16]).sums.darks_after is None


def test_darks_that_cannot_check_the_gain_are_refused():
    for cause, darks in (
        ("those of the calibration", benches.darks()),
        ("frames of 32 × 32", adversary.darks(Sensor())),
    ):
        with pytest.raises(InputError, match=cause):
            analyze(clean(), darks_after=darks)
    with pytest.raises(InputError, match="there is none"):
        analyze(benches.film(benches.pairs(), 20), darks_after=later_darks())


def changed_proof(**changes):
    record = stages_of(clean()).record
    return prove(replace(record.patterns, **changes), record.peak.shape)


def test_chance_is_allowed_for_as_in_a_search():
    """Three errors for all of 9 waves and 528 centres are five for each, and more from 32 folds."""
    proof = changed_proof(gain_error=0.0, uncertain=())
    assert 6 < (proof.shortfall.value - proof.margin) / proof.shortfall.error < 7


def test_the_error_is_that_of_classical_light_however_quiet_the_frames_are():
    patterns = stages_of(clean()).record.patterns
    still = changed_proof(measured=WaveNoise(*(each / 10 for each in patterns.measured)))
    assert still.shortfall.error > 0.7 * changed_proof().shortfall.error


def test_three_errors_of_the_calibration_come_off_the_margin():
    patterns = stages_of(clean()).record.patterns
    tenth = WaveNoise(*(each.sum(axis=0) / 10 for each in patterns.amplified))
    for proof in (changed_proof(gain_error=0.1), changed_proof(uncertain=(tenth,))):
        assert proof.shortfall.value - proof.margin == pytest.approx(0.31, abs=0.015)
    few = analyze(clean(), calibration=calibrate(benches.dark_frames()[:200]))
    errors = [
        each.power[1, 1] / patterns.amplified.power[:, 1, 1].sum()
        for each in stages_of(few).record.patterns.uncertain
    ]
    assert min(errors) > 1e-3


def test_what_the_gain_may_have_fallen_is_the_least_that_a_check_leaves():
    def needed(seen, *checks):
        return changed_proof(fall=GainFall(checks, Figure(seen, 0.001))).needed

    assert needed(0) == needed(0.003) == needed(0, Figure(0.02, 0.1)) == 0.1
    assert needed(0, Figure(0.5, 0.0), Figure(0.02, 0.0)) == pytest.approx(0.02)
    assert (needed(0.04), needed(0.04, Figure(0.0, 0.0))) == pytest.approx((0.14, 0.04))


@pytest.mark.parametrize("mode", ["counting", "optimal"])
def test_cosmic_rays_cost_no_proof_in_a_mode_that_does_not_see_them(mode):
    frames = benches.film(benches.pairs())
    frames[5::400, 20, 10:13] = 30_000
    result = benches.measure(frames, mode=mode)
    assert (result.sums.frames, result.sums.cells.frames) == (4000, 3990)
    assert result.figures.nonclassical


def test_clicks_prove_pairs_only_on_the_user_s_word():
    clicks = scenes.film(scenes.pairs(), 2000, scenes.spad(bits=1))
    unsaid = analyze(clicks)
    said = analyze(unsaid, smooth_light=True)
    assert (unsaid.figures.nonclassical, said.figures.nonclassical) == (None, True)
    assert "--smooth-light" in unsaid.figures.grounds
    assert "the light has no structure finer than a pixel" in said.figures.grounds
    assert said.summary()["gain_margin"] is None


def test_clicks_of_flashes_are_those_of_pairs():
    random = np.random.default_rng(0)
    flashes = random.poisson(adversary.intensity(Scene(flashes=0.98, level=0.2), random)) > 0
    assert not analyze(flashes).figures.nonclassical
    assert analyze(flashes, smooth_light=True).figures.nonclassical


@pytest.mark.parametrize("level", [0.3, 2])
def test_clicks_of_speckle_as_fine_as_a_pixel_stay_above_their_shot_noise(level):
    random = np.random.default_rng(0)
    fine = adversary.intensity(Scene(grain=0.85, level=level, width=EVERYWHERE, frames=6000), random)
    clicks = random.poisson(fine.reshape(-1, 16, 2, 16, 2).mean(axis=(2, 4))) > 0
    assert proof_of(analyze(clicks, smooth_light=True)).shortfall.significance < 3


def test_the_user_s_word_changes_nothing_for_grey_values():
    assert analyze(clean(), smooth_light=True).figures.grounds == clean().figures.grounds


@pytest.mark.parametrize("mode", MODES)
def test_the_preset_is_proved_within_2000_frames(mode):
    darks = calibrate(simulate(1000, seed=1, pair_rate_hz=0))
    assert analyze(simulate(2000, seed=2), calibration=darks, mode=mode).figures.nonclassical


@pytest.mark.timeout(600)
def test_pairs_at_an_efficiency_of_a_fifth_are_proved_within_100000_frames():
    def light(random, frames):
        frame = benches.arrivals(random, benches.PAIRS, frames)
        return benches.detected(random, frame, benches.partners(random, len(frame)), frames, 0.2)

    result = benches.measure(benches.film(light, 100_000), darks_after=later_darks())
    assert result.figures.nonclassical, result.figures.grounds
    assert result.figures.gain_margin.value < 0.1


@pytest.mark.timeout(600)
def test_a_short_search_finds_no_classical_light_that_passes():
    attempts = adversary.search(population=12, generations=5, seed=100)
    assert sum(each.closeness > adversary.UNTESTED for each in attempts) > 20
    assert [each for each in attempts if each.proved or each.closeness > 0] == []
