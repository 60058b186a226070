"""Optimal mode, darks and the control run, as an operator meets them."""

from functools import partial

import pytest

from pairscope.app.gui import workbench
from pairscope.app.live import step2_pipeline
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.resources.themes import ERROR, GOOD
from tests.gui.test_window import choose, detected
from tests.setups import SMALL


def test_a_new_user_starts_on_the_fewest_frames_and_sees_a_proof(window, until):
    result = detected(window, until)
    assert (result.settings.mode, result.settings.estimator) == ("optimal", "windowed")
    until(lambda: "electrons per pixel" in window.measure.direct.caption.text())
    assert result.figures.efficiency.value == pytest.approx(SMALL.quantum_efficiency, rel=0.2)
    until(lambda: GOOD in window.verdict.styleSheet())
    assert not window.analysis_page.lacking.isVisibleTo(window.analysis_page)


@pytest.mark.slow
def test_a_camera_without_darks_runs_linear_and_offers_to_take_them(new_window, until, monkeypatch):
    monkeypatch.setattr(step2_pipeline.Pipeline, "_calibrated", lambda _, choices: choices)
    window = new_window()
    page, session = window.analysis_page, window.bench.session
    window.lifetime.begin(lambda: window.bench.connect_camera("sim", partial(SimulatedCamera, SMALL, seed=1)))
    assert detected(window, until, 500).settings.mode == "linear"
    until(lambda: page.lacking.isVisibleTo(page) and "unproved" in window.verdict.text())
    assert GOOD not in window.verdict.styleSheet()
    page.take_darks.click()
    window.dialog.frames.setValue(1500)
    window.dialog.take.click()
    until(lambda: window.dialog.calibration)
    window.dialog.use.click()
    until(lambda: session.settings.mode == "optimal" and not page.lacking.isVisibleTo(page))


@pytest.mark.slow
def test_the_target_and_a_calibration_offer_the_best_choice(window, until, answers):
    page, session = window.analysis_page, window.bench.session
    choose(page.controls["mode"], "linear")
    choose(page.controls["estimator"], "successive")
    page.target.snr.setValue(1000)
    remaining = until(lambda: session.settings.mode == "linear" and session.target.remaining())
    assert remaining.frames / remaining.frames_at_best == pytest.approx(2.7, rel=0.25)
    until(lambda: "if begun anew" in page.target.needed.text())
    window.menus.actions["calibrate"].trigger()
    answers.replies = [workbench.OFFERED[0]]
    window.dialog.use.click()
    until(lambda: (session.settings.mode, session.settings.estimator) == ("optimal", "windowed"))
    assert answers.questions == [workbench.OFFER]


@pytest.mark.slow
def test_the_guided_control_run_of_a_spad_array(new_window, until):
    window, setup = new_window(), SMALL.changed(kind="spad", crosstalk=0.02, dark_counts=0.002, paired=False)
    window.lifetime.begin(lambda: window.bench.connect_camera("sim", partial(SimulatedCamera, setup, seed=1)))
    until(lambda: window.bench.session.counts.processed)
    window.menus.actions["calibrate"].trigger()
    dialog = window.dialog
    assert "counts photons" in dialog.values["sensor"].text()
    assert not dialog.values["row smear"].isVisibleTo(dialog)
    dialog.frames.setValue(2000)
    dialog.take_control.click()
    kernel = until(lambda: dialog.calibration.control).kernel
    middle = len(kernel) // 2, kernel.shape[1] // 2
    assert kernel[middle[0] + 1, middle[1]] == pytest.approx(2 * setup.crosstalk, rel=0.3)
    assert dialog.control.text().startswith("2000 frames")


@pytest.mark.slow
def test_a_preset_is_a_profile_and_speckle_turns_the_banner_red(window, until):
    page = window.camera_page
    choose(page.profile, "thermal")
    page.load_profile()
    page.apply.click()
    choose(window.analysis_page.controls["plane"], "near")
    until(lambda: window.verdict.text().startswith("Not pairs") and ERROR in window.verdict.styleSheet())
    assert window.figures.values["Schmidt number"].text() == "–"
