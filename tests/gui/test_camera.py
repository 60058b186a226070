"""The iXon in the real window: from the SDK's C functions to a fitted width."""

import sys
from pathlib import Path

import pyqtgraph
import pytest

from pairscope.hardware.simulator.setup import load_preset
from tests.gui.test_window import choose, detected
from tests.hardware.fake_sdk import fake_sdk

BEAM = load_preset(shape=(1024, 1024), sigma_minus_um=260.0, pair_rate_hz=1e5)


def press_connect(page, until):
    until(lambda: page.refresh() or page.connect_button.isEnabled())
    page.connect_button.click()


def connect(window, until):
    page = window.camera_page
    choose(page.camera, "andor")
    press_connect(page, until)
    until(
        lambda: (
            page.form and "temperature_c" in page.form.controls and not window.bench.tasks.commands_pending
        )
    )
    return page


def measure(window, until, answers):
    page = connect(window, until)
    page.load_profile()
    for name, value in {"top": 496, "left": 496, "height": 32, "width": 32, "exposure_ms": 1}.items():
        page.form.controls[name].setValue(value)
    page.form.controls["shutter_open"].setChecked(True)
    page.apply.click()
    assert "EM gain of 978" in answers.questions[-1]
    assert window.bench.session.source.settings.em_gain == 0
    answers.replies = ["Set 978"]
    page.apply.click()
    until(lambda: not page.form.edits and window.menus.actions["start"].isEnabled())
    window.menus.actions["start"].trigger()
    until(lambda: window.bench.session.running and window.bench.session.counts.processed)
    return page


def test_from_sdk_calls_to_a_fitted_width(window, until, answers):
    with fake_sdk(BEAM) as sdk:
        page = measure(window, until, answers)
        assert window.bench.session.source.settings.frame_period_s < 0.002
        detected(window, until, 6000)
        until(lambda: "with pairs" in window.verdict.text())
        assert float(window.analysis_page.figures.values["σ₊"].text().split()[0]) == pytest.approx(
            12.06, rel=0.05
        )
        until(lambda: "°C" in page.temperature.reading.text())
        window.opening.open(Path("frames.npy"))
        assert "disconnects Andor" in answers.questions[-1]
        answers.replies = ["night"]
        page.save_profile()
        assert window.bench.preferences.profiles["andor"]["night"]["options"]["vertical_shift"] == "0.6 µs"
        answers.replies = ["Discard"]
        assert window.close()
        assert sdk.is_safe
    assert pyqtgraph.Qt.QT_LIB == "PyQt6"
    assert sys.modules["PyQt5"] is None


def test_reconnecting_continues_but_asks_again_for_the_gain(window, until, answers):
    session = window.bench.session
    with fake_sdk(BEAM) as sdk:
        page = measure(window, until, answers)
        sdk.fault()
        until(
            lambda: page.connect_button.text() == "Reconnect" and "is kept" in window.log_view.message.text()
        )
    frames, times_cleared = session.result().sums.frames, session.status.cleared[0]
    with fake_sdk(BEAM) as sdk:
        answers.replies, answers.questions = ["Set 978"], []
        press_connect(page, until)
        until(lambda: session.counts.processed > frames + 20)
        assert len(answers.questions) == 1
        assert session.status.cleared[0] == times_cleared
        press_connect(page, until)
        until(lambda: sdk.is_safe)


@pytest.mark.parametrize(
    ("traits", "message"), [({"installed": False}, "SDK folder"), ({"cameras": 0}, "Andor camera found")]
)
def test_a_failed_connection_says_what_to_do(window, until, traits, message):
    page = window.camera_page
    with fake_sdk(**traits):
        choose(page.camera, "andor")
        press_connect(page, until)
        until(lambda: message in window.log_view.message.text())
    choose(page.camera, "sim")
    press_connect(page, until)
    until(lambda: window.bench.session.running)
