"""The Align view in the real window."""

import csv
import sys
import threading
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
from PyQt6.QtWidgets import QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox

from pairscope.app.live.align import worker as align_worker
from pairscope.app.live.align.worker import Depth
from pairscope.hardware.settings import Roi
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.processing.alignment.memory import ShortMemory
from pairscope.storage.readers.open import open_frames
from tests.live.conftest import worker_held_up
from tests.setups import SMALL


@pytest.fixture
def view(window, until):
    view = window.align
    window.views.setCurrentWidget(view)
    window.activateWindow()
    until(lambda: window.isActiveWindow() and view.shown and view.shown.full and view.shown.centre_px)
    return view


def align_threads():
    return [thread for thread in threading.enumerate() if thread.name == "pairscope-align"]


def test_it_costs_nothing_while_another_view_shows(window, view):
    pipeline = window.bench.session._pipeline
    taps = len(pipeline.taps)
    assert len(align_threads()) == 1
    window.views.setCurrentWidget(window.measure)
    assert (align_threads(), len(pipeline.taps)) == ([], taps - 1)


@pytest.mark.slow
def test_a_slow_short_memory_skips_says_so_and_spares_the_recording(
    window, view, until, monkeypatch, tmp_path
):
    session, free, add = window.bench.session, threading.Event(), ShortMemory.add
    monkeypatch.setattr(align_worker, "QUEUE_BYTES", 2**15)
    monkeypatch.setattr(ShortMemory, "add", lambda *arguments: free.wait(60) and add(*arguments))
    view.bar.amount.setValue(0.2)
    session.record(tmp_path / "run").result()
    try:
        until(lambda: view.worker.skipped > 200)
    finally:
        free.set()
    until(lambda: "skipping" in view.peak.caption.text())
    session.stop_recording().result()
    until(lambda: session.recorder.done.is_set() and not session.counts.queued)
    with open_frames(tmp_path / "run") as stack:
        assert (len(stack), session.counts.lost) == (session.counts.acquired, 0)


def test_it_gives_way_to_totals_that_fall_behind(window, view, until, monkeypatch):
    measurement = window.bench.session._pipeline.measurement
    monkeypatch.setattr(align_worker, "URGENT_FILL", 0.001)
    with worker_held_up(window.bench.session):
        until(lambda: view.worker.skipped_share > 0.5 and "figures lag" in view.advice.text())
    assert measurement.counts.lost == 0


@pytest.mark.slow
def test_it_follows_a_change_of_region_mode_plane_and_source(window, view, until):
    bench, session = window.bench, window.bench.session
    bench.apply_camera(replace(session.source.settings, roi=Roi(0, 4, 24, 28)))
    until(lambda: view.shown and view.shown.centre_px and abs(view.shown.centre_px[1] - 12) < 0.3)
    bench.configure(mode="counting")
    until(lambda: view.worker.stretch.memory.mode.counts and view.worker.reading)
    bench.configure(plane="near")
    until(lambda: "is this the far field" in view.advice.text())
    until(lambda: "Minus" in view.peak.title.text())
    session.disconnect().result()
    until(lambda: view.shown is None and "No camera" in view.advice.text())
    assert not view.bar.buttons["Practice"].isEnabled()
    bench.connect_camera("sim", partial(SimulatedCamera, SMALL.changed(plane="near", shape=(20, 20))))
    until(lambda: view.board.tiles["width"].texts.value)


@pytest.mark.slow
def test_one_click_centres_the_region_and_sets_the_rows(window, view, until):
    session = window.bench.session
    view.practice.sliders["steer_x_px"].turn_to(3)
    view.practice.sliders["steer_y_px"].turn_to(-2)
    turned_at = session._run.feed.camera.frames_taken
    until(lambda: view.shown.first_number > turned_at + 100 and view.shown.centre_px)
    view.bar.buttons["Centre region"].click()
    until(lambda: not window.bench.tasks.commands_pending)
    assert session.source.settings.roi == Roi(0, 7, 21, 25)
    assert session.status.choices.chosen.rows == (4, 16)


def test_single_keys_act_except_while_a_number_is_typed(window, view, qtbot):
    qtbot.keyClicks(view, "4bd+")
    assert [name for name, tile in view.board.tiles.items() if tile.isVisible()] == ["snr"]
    assert (window.bench.preferences.theme, view.worker.depth) == ("dark_room", Depth(0.4, "s"))
    for field in (window.analysis_page.controls["threshold"], view.bar.amount):
        field.setFocus()
        field.selectAll()
        qtbot.keyClicks(field, "2d")
        assert (view.board.chosen, window.bench.preferences.theme) == ("snr", "dark_room")
    qtbot.keyClicks(view.bar.amount, "\r")
    assert view.hasFocus()
    assert view.worker.depth == Depth(2, "s")
    qtbot.keyClicks(view, "df")
    assert (window.bench.preferences.theme, window.isFullScreen()) == ("dark", True)
    window.views.setCurrentWidget(window.measure)
    qtbot.keyClicks(window.measure, "d")
    assert window.bench.preferences.theme == "dark"


def test_the_memory_keeps_its_length_in_the_other_unit(view, until):
    view.bar.unit.setCurrentIndex(1)
    assert view.worker.depth == Depth(200, "frames")
    view.bar.amount.setValue(120)
    until(lambda: view.shown and view.shown.full and view.shown.frames == 120)


def test_a_held_reference_tells_a_loss_and_the_history_exports(view, until, answers, tmp_path):
    view.bar.buttons["Hold"].click()
    view.practice.sliders["steer_x_px"].turn_to(3)
    until(lambda: view.board.tiles["offset_x"].texts.verdict.endswith("worse"))
    answers.replies.append(path := tmp_path / "history.csv")
    view.bar.buttons["Export…"].click()
    until(path.exists)
    with path.open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["offset_x_px"]]
    assert float(rows[0]["offset_x_px"]) < 1 < float(rows[-1]["offset_x_px"])
    assert float(rows[0]["width_x_um_error"]) > 0


def test_every_control_has_a_tooltip(new_window):
    window = new_window()
    view, kinds = window.align, (QAbstractButton, QAbstractSpinBox, QComboBox)
    controls = [*view.findChildren(kinds), *window.analysis_page.target.findChildren(kinds)]
    controls += [*view.practice.findChildren(QAbstractSlider), *view.board.tiles.values()]
    assert [control for control in controls if not control.toolTip()] == []


def multimedia(has_output):
    module = MagicMock()
    output = module.QMediaDevices.defaultAudioOutput()
    output.isNull.return_value = not has_output
    layout = {"bytesPerFrame": 4, "sampleRate": 8000, "channelCount": 2}
    output.preferredFormat().configure_mock(
        **{f"{name}.return_value": value for name, value in layout.items()}
    )
    module.QAudioSink().bytesFree.return_value = 1600
    return module


def test_the_tone_does_no_harm_without_its_library_or_an_output(view, until, monkeypatch, caplog):
    for module in (None, multimedia(has_output=False)):
        monkeypatch.setitem(sys.modules, "PyQt6.QtMultimedia", module)
        view.bar.buttons["Tone"].click()
        until(lambda: not view.bar.buttons["Tone"].isChecked())
    assert caplog.text.count("there is no tone") == 2


def test_the_tone_plays_until_its_device_fails(view, until, monkeypatch):
    monkeypatch.setitem(sys.modules, "PyQt6.QtMultimedia", module := multimedia(has_output=True))
    sink = module.QAudioSink()
    view.bar.buttons["Tone"].click()
    written = until(lambda: sink.start().write.call_args).args[0]
    assert len(written) == 1600
    assert np.frombuffer(written, np.int16).any()
    sink.error.return_value = SimpleNamespace(name="IOError")
    until(lambda: not view.bar.buttons["Tone"].isChecked())
    sink.stop.assert_called_once()


def test_the_target_ends_a_recording_and_lets_the_operator_go_on(window, until, tmp_path):
    session, form = window.bench.session, window.analysis_page.target
    session.record(tmp_path / "run").result()
    form.snr.setValue(25)
    form.stop.setChecked(True)
    until(lambda: not session.running and session.recorder.done.is_set())
    assert window.bench.result.figures.peak_snr.value > 20
    assert "the peak SNR reached 25" in (tmp_path / "run" / "run.json").read_text("utf-8")
    stopped_at = session.counts.processed
    session.start().result()
    until(lambda: session.counts.processed > stopped_at + 450)
    assert session.running


def test_twice_the_snr_takes_three_times_as_long_again(window, until):
    session, form = window.bench.session, window.analysis_page.target
    until(lambda: session.counts.processed > 500)
    session.pause().result()
    until(lambda: not session.counts.queued)
    result = until(
        lambda: (now := window.bench.result) and now.sums.frames == session.counts.processed and now
    )
    snr = result.figures.peak_snr.value
    form.snr.setValue(round(2 * snr))
    form.refresh()
    seconds, frames = (float(part.split()[0].replace(",", "")) for part in form.needed.text().split(", "))
    assert frames == pytest.approx(3 * result.sums.frames, rel=0.07)
    assert seconds == pytest.approx(frames / SMALL.frame_rate_hz, abs=0.51)
