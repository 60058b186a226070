"""Watching a measurement in the real window."""

import gc
import logging
import subprocess
import sys

import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QAbstractButton, QAbstractSpinBox, QComboBox, QLineEdit, QPlainTextEdit, QSlider

from pairscope.app.gui import workbench
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.system.log import log
from pairscope.resources.themes import GOOD


def choose(control, value):
    control.setCurrentIndex(control.findData(value))


def settle(window, until):
    """Pause, and wait until the window shows the last frame's fit."""
    session = window.bench.session
    window.bench.tasks.after(session.pause())
    until(lambda: not window.bench.tasks.commands_pending and not session.counts.queued)
    until(lambda: window.bench.result and window.bench.result.sums.frames == session.counts.processed)
    until(
        lambda: (
            session.status.snapshot and session.status.snapshot.frames["direct"] == session.counts.processed
        )
    )
    window.measure.refresh()


def detected(window, until, frames=1500):
    return until(
        lambda: (
            (result := window.bench.result)
            and result.sums.frames > frames
            and result.figures.pairs_detected
            and result
        )
    )


def proved(window, until):
    """With so much to spare that the frames still on their way cannot undo it."""
    until(lambda: (result := window.bench.result) and (result.figures.gain_margin.value or 0) > 0.15)
    return detected(window, until)


def test_drawing_images_leaks_no_objects(new_window):
    picture, image = new_window().measure.direct.picture, np.eye(8)

    def objects_after(redraws):
        for _ in range(redraws):
            picture.show(image, (0, 1))
            picture.item.render()
        gc.collect()
        return sys.getallocatedblocks()

    before = objects_after(200)
    assert objects_after(2000) - before < 1000


def test_the_anti_diagonal_grows_out_of_the_noise(window, until):
    proved(window, until)
    settle(window, until)
    image = window.measure.slice.picture.item.image
    columns = np.arange(8, 25)
    assert np.abs(image[columns].argmax(axis=1) + columns - 32).max() <= 2
    profile = window.measure.profile
    assert profile.fit.getData()[1].argmax() == 16
    assert profile.measured.getData()[1][13:20].sum() == pytest.approx(1, abs=0.4)
    figures, frames = window.figures, window.bench.session.counts.processed
    until(lambda: window.status.fields["processed"].text() == f"Processed {frames:,}")
    assert window.verdict.text().startswith("Nonclassical")
    assert GOOD in window.verdict.styleSheet()
    assert float(figures.values["σ₊"].text().split()[0]) == pytest.approx(12.06, rel=0.1)
    assert float(window.status.fields["light"].text().split()[0]) == pytest.approx(0.08, abs=0.06)


@pytest.mark.slow
def test_dragging_a_row_clears_the_slices_and_mirror_restores_the_partner(window, until, qtbot):
    window.bench.session.keep_full(FullWish(on=False))
    proved(window, until)
    settle(window, until)
    panel, session = window.measure.direct, window.bench.session
    frames, canvas = session.counts.processed, panel.canvas

    def at(row):
        return canvas.mapFromScene(panel.plot.vb.mapViewToScene(QPointF(16, row)))

    qtbot.mouseMove(canvas.viewport(), at(6))
    qtbot.wait(50)
    qtbot.mousePress(canvas.viewport(), Qt.MouseButton.LeftButton, pos=at(6))
    for row in (5, 4, 3):
        qtbot.wait(30)
        qtbot.mouseMove(canvas.viewport(), at(row))
    qtbot.mouseRelease(canvas.viewport(), Qt.MouseButton.LeftButton, pos=at(3))
    until(lambda: session.settings.rows == (3, 18))
    until(lambda: window.measure.slice.caption.text().startswith("Cleared"))
    assert not panel.caption.text().startswith("Cleared")
    assert session.counts.processed == frames
    qtbot.mouseClick(panel.mirror, Qt.MouseButton.LeftButton)
    until(lambda: panel.lines[1].value() == 21)
    assert window.verdict.text().startswith("Nonclassical")


@pytest.mark.slow
def test_fit_residual_pins_units_and_cursor(window, until):
    detected(window, until)
    settle(window, until)
    measure = window.measure
    for part, (measured, fit) in {"fit": (0, 1), "residual": (1, -1), "measured": (1, 0)}.items():
        choose(measure.slice.part, part)
        measure.refresh()
        view = measure.slice.view
        assert np.allclose(
            measure.slice.picture.values.T, measured * view.measured + fit * view.fit, atol=1e-12
        )
    assert (
        measure.slice.picture.describe(3.2, 19.8, ("X1", "X2"))
        == f"X1 = 3, X2 = 20: {measure.slice.view.measured[3, 20]:.5g}"
    )
    for column in range(10, 16):
        measure.slice.line.setValue(column)
        measure.slice.line.sigPositionChangeFinished.emit(measure.slice.line)
        measure.refresh()
        measure.profile.pin.click()
    assert [profile.column for _, profile in measure.profile.pinned] == [12, 13, 14, 15]
    window.menus.actions["units"].trigger()
    measure.refresh()
    axis = measure.slice.plot.getAxis("bottom")
    assert (axis.labelText, axis.scale) == ("X1 (µm)", 13)


def test_dragged_levels_stay_until_auto_is_back(window, until):
    panel = window.measure.direct
    until(lambda: panel.picture.levels)
    panel.histogram.region.setRegion((400, 600))
    choose(panel.view, "newest")
    until(lambda: panel.picture.values is not None and panel.picture.values.dtype == np.uint16)
    assert (panel.picture.levels, panel.automatic.isChecked()) == ((400, 600), False)
    panel.automatic.click()
    until(lambda: 440 < panel.picture.levels[0] < 480)


def test_start_pause_reset_and_mode(window, until):
    session, actions = window.bench.session, window.menus.actions
    actions["start"].trigger()
    until(lambda: actions["start"].text() == "Start" and not window.bench.tasks.commands_pending)
    until(lambda: not session.counts.queued)
    frames = session.counts.processed
    choose(window.analysis_page.controls["estimator"], "covariance")
    until(lambda: session.settings.estimator == "covariance")
    assert session.counts.processed == frames
    actions["reset"].trigger()
    until(lambda: window.status.fields["acquired"].text() == "Acquired 0")
    assert window.bench.result is None
    choose(window.analysis_page.controls["mode"], "counting")
    actions["start"].trigger()
    result = detected(window, until)
    assert (result.settings.mode, result.settings.threshold) == ("counting", 516)
    assert result.direct.max() < 1


@pytest.mark.slow
def test_simulator_settings_apply_and_a_refused_value_is_shown(window, until):
    page = window.camera_page
    controls = until(lambda: page.form).controls
    controls["sigma_plus_um"].setValue(20)
    controls["exposure_ms"].setValue(2)
    page.apply.click()
    until(lambda: window.bench.session.source.settings.options["sigma_plus_um"] == 20)
    assert detected(window, until, 2000).figures.sigma_plus_um.value == pytest.approx(20, rel=0.15)
    until(lambda: controls["rate_hz"].value() == 500)
    assert "the frame rate is 500 /s, not the 1000 /s asked for" in page.differences.text()


def test_a_dragged_region_becomes_the_camera_s(window, until):
    page, region = window.camera_page, window.measure.direct.region
    until(lambda: page.form)
    page.draw.click()
    region.setPos((3.5, 1.5))
    region.setSize((20, 16))
    page.apply.click()
    until(lambda: window.bench.session.source.settings.roi == (2, 4, 16, 20) and not region.isVisible())
    until(lambda: (values := window.measure.direct.picture.values) is not None and values.shape == (16, 20))


def test_a_long_measurement_is_not_cleared_unasked(window, until, answers, monkeypatch):
    monkeypatch.setattr(workbench, "PRECIOUS_S", 0)
    mode = window.analysis_page.controls["mode"]
    window.menus.actions["reset"].trigger()
    choose(mode, "counting")
    until(lambda: mode.value() == "optimal")
    assert len(answers.questions) == 2
    assert window.bench.session.status.cleared[0] == 0


@pytest.mark.slow
def test_calibration_from_darks_to_efficiency(window, until, answers, tmp_path):
    window.menus.actions["calibrate"].trigger()
    dialog = window.dialog
    dialog.frames.setValue(3000)
    dialog.take.click()
    assert until(lambda: dialog.calibration).gain == pytest.approx(51.5, rel=0.1)
    dialog.line.setValue(516)
    dialog.line.sigDragged.emit(dialog.line)
    assert float(dialog.values["false counts p₁₀"].text()) == pytest.approx(0.015, abs=0.001)
    answers.replies = [tmp_path / "dark.json"]
    dialog.save.click()
    assert (tmp_path / "dark.json").exists()
    dialog.use.click()
    efficiency = until(lambda: detected(window, until, 2500).figures.efficiency.value)
    assert efficiency == pytest.approx(0.78, rel=0.2)
    window.camera_page.form.controls["em_gain"].setValue(500)
    window.camera_page.apply.click()
    until(lambda: "EM gain 500, calibrated at 978" in window.figures.notes.text())


def test_an_error_in_a_thread_is_shown_and_the_window_goes_on(window, until, caplog):
    session = window.bench.session
    session.submit(lambda: 1 / 0)
    until(lambda: window.log_view.banner.isVisible())
    assert "ZeroDivisionError" in window.log_view.message.text()
    assert "Traceback" in window.log_view.toPlainText()
    until(lambda seen=session.counts.processed: session.counts.processed > seen + 100)
    caplog.clear()
    log.log(logging.WARNING, "<b>text</b>")
    until(lambda: "<b>text</b>" in window.log_view.message.text())
    assert window.log_view.message.textFormat() == Qt.TextFormat.PlainText


def test_every_control_has_a_tooltip_and_all_fits_a_small_screen(window, until):
    until(lambda: window.camera_page.form)
    window.menus.actions["calibrate"].trigger()
    window.menus.actions["epr"].trigger()
    kinds = (QAbstractButton, QAbstractSpinBox, QComboBox, QLineEdit, QPlainTextEdit, QSlider)
    ours = [
        control
        for control in window.findChildren(kinds)
        if not isinstance(control.parent(), QAbstractSpinBox)
        and not control.objectName().startswith(("qt_", "Scroll"))
    ]
    assert len(ours) > 80
    assert [control for control in ours if not control.toolTip()] == []
    for index in range(window.views.count()):
        window.views.setCurrentIndex(index)
        assert window.minimumSizeHint().width() <= 1366
        assert window.minimumSizeHint().height() <= 700


@pytest.mark.slow
def test_the_command_takes_a_screenshot(tmp_path, private_home):
    command = [
        sys.executable,
        "-m",
        "pairscope.app",
        "--screenshot",
        str(tmp_path / "window.png"),
        "--after",
        "1",
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=150, check=False)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert QImage(str(tmp_path / "window.png")).width() >= 800
    assert "connected to Simulator" in (private_home / "pairscope.log").read_text("utf-8")
