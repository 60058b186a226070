"""The iXon in the real window: from the SDK's C functions to a fitted width."""

import sys
from pathlib import Path

import pyqtgraph
import pytest

from pairscope.app.api import open_frames
from pairscope.app.control.session import Limit
from pairscope.app.live import guards
from pairscope.hardware.simulator.setup import load_preset
from pairscope.storage.preferences import read_preferences
from tests.gui.test_window import choose, detected
from tests.hardware.demo_camera import demo_arguments
from tests.hardware.fake_sdk import fake_sdk
from tests.setups import SMALL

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


def measure(window, until, answers, **edits):
    page = connect(window, until)
    page.load_profile()
    for name, value in {"top": 496, "left": 496, "height": 32, "width": 32, "exposure_ms": 1}.items():
        page.form.controls[name].setValue(value)
    for switch in ("shutter_open", "isolated_crop"):
        page.form.controls[switch].setChecked(True)
    page.form.edit(**edits)
    page.apply.click()
    assert "EM gain of 978" in answers.questions[-1]
    assert window.bench.session.source.settings.em_gain == 0
    answers.replies = ["Set 978"]
    page.apply.click()
    until(lambda: not page.form.edits and window.menus.actions["start"].isEnabled())
    window.menus.actions["start"].trigger()
    until(lambda: window.bench.session.running and window.bench.session.counts.processed)
    return page


@pytest.mark.slow
def test_from_sdk_calls_to_a_fitted_width(window, until, answers):
    with fake_sdk(BEAM, seed=0) as sdk:
        # At normal voltage the paper's shift loses half the charge, and so most of the pairs.
        page = measure(window, until, answers, vertical_voltage="+1")
        assert window.bench.session.source.settings.frame_period_s < 0.002
        result = detected(window, until, 6000)
        # On a busy machine the panel may still show a fit of far fewer frames.
        window.figures.refresh(result)
        assert float(window.figures.values["σ₊"].text().split()[0]) == pytest.approx(12.06, rel=0.05)
        until(lambda: "with pairs" in window.verdict.text())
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


@pytest.mark.slow
@pytest.mark.parametrize("failure", ["fault", "unplug_silently"])
def test_reconnecting_continues_but_asks_again_for_the_gain(window, until, answers, failure):
    session = window.bench.session
    with fake_sdk(BEAM) as sdk:
        page = measure(window, until, answers)
        until(lambda: "0.6 µs may lose charge" in page.cautions.text())
        getattr(sdk, failure)()
        until(
            lambda: page.connect_button.text() == "Reconnect" and "is kept" in window.log_view.message.text()
        )
        assert session.status.unsafe == (failure == "unplug_silently")
        until(lambda: window.statusBar().fields["unsafe"].isHidden() != session.status.unsafe)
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


@pytest.mark.slow
def test_the_demo_adapter_in_the_window(window, until, tmp_path):
    page, session = window.camera_page, window.bench.session
    choose(page.camera, "micromanager")
    press_connect(page, until)
    until(lambda: "needs a configuration file" in window.log_view.message.text())
    for name, value in (demo_arguments(tmp_path) | {"shutter_property": ""}).items():
        page.connections["micromanager"].fields[name].setText(str(value))
    press_connect(page, until)
    until(lambda: page.form and "Mode" in page.form.controls and not window.bench.tasks.commands_pending)
    # The form is built once more when the window learns the camera's name.
    page.refresh()
    assert "no shutter property is named" in page.cautions.text()
    assert page.form.minimumSizeHint().width() < page.width()
    assert not {"Gain", "rate_hz", "shutter_open"} & page.form.controls.keys()
    for name, value in {
        "height": 32,
        "width": 40,
        "exposure_ms": 2,
        "em_gain": 5,
        "Photon Flux": 400,
    }.items():
        page.form.controls[name].setValue(value)
    page.apply.click()
    until(lambda: not page.form.edits)
    session.record(tmp_path / "run", Limit(frames=60)).result()
    until(lambda: session.recorder.done.is_set() and session.counts.processed + session.counts.rejected == 60)
    with open_frames(tmp_path / "run") as stack:
        assert (len(stack), stack.shape, stack.header.em_gain) == (60, (32, 40), 5)
        assert stack.read(0, 60).mean() > 800
    window.bench.save_preferences()
    assert read_preferences().micromanager_gain == "Gain"


@pytest.mark.parametrize(("trait", "cause"), [("mute", "no frames"), ("blank", "only constant frames")])
def test_a_dead_camera_is_stopped_with_an_error(window, until, monkeypatch, trait, cause):
    for name in ("STALL_S", "FIRST_FRAME_LIMIT_S") if trait == "mute" else ("CONSTANT_S",):
        monkeypatch.setattr(guards, name, 0.05)
    with fake_sdk(SMALL, **{trait: True}):
        connect(window, until)
        window.bench.toggle_running()
        until(lambda: cause in window.log_view.message.text() and not window.bench.session.running)
        window.bench.session.disconnect().result()
