"""The Proof box of the Analysis page."""

import pytest

from pairscope import calibrate, save_calibration, simulate
from tests.gui.test_window import detected, settle
from tests.setups import SMALL

pytestmark = pytest.mark.slow


def test_darks_after_the_run_stay_until_it_goes_on(window, until):
    bench, form = window.bench, window.analysis_page.proof
    bench.configure(mode="optimal")
    detected(window, until, 300)
    until(lambda: form.refresh() or form.take.isEnabled())
    form.take.click()
    until(lambda: form.refresh() or "darks after the run check the gain" in form.state.text())
    assert (bench.session.running, bench.session.source.settings.shutter_open) == (False, True)
    assert bench.session.result().sums.darks_after.gain != bench.result.calibration.gain
    bench.toggle_running()
    until(lambda: form.refresh() or not form.state.text())


def test_they_can_come_from_a_file(window, until, answers, tmp_path):
    bench, form = window.bench, window.analysis_page.proof
    save_calibration(
        tmp_path / "later.json", calibrate(simulate(2000, shape=SMALL.shape, pair_rate_hz=0, seed=9))
    )
    bench.configure(mode="optimal")
    detected(window, until, 300)
    until(lambda: form.refresh() or form.read.isEnabled())
    answers.replies.append(tmp_path / "later.json")
    form.read.click()
    until(lambda: form.refresh() or form.state.text().startswith("2,000 darks"))


def test_the_box_gives_the_user_s_word_and_clears_nothing(window, until):
    detected(window, until, 300)
    settle(window, until)
    frames = window.bench.session.counts.processed
    box = window.analysis_page.controls["smooth_light"]
    # These frames are grey, so the box shows only while it is ticked.
    until(box.isHidden)
    box.click()
    until(lambda: window.bench.session.settings.smooth_light and not box.isHidden())
    assert window.bench.session.result().sums.projections.frames >= frames
