"""Scanning by hand, and watching a script's scan."""

import csv
import re
from functools import partial

import numpy as np
import pytest
from PyQt6.QtCore import Qt

import pairscope
from pairscope.app.gui.scan.steps_table import StepsTable
from pairscope.app.gui.scripting import with_window
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from tests.gui.test_window import choose
from tests.live.conftest import until as wait_until
from tests.test_manual import TUTORIAL

SCENE = load_preset(shape=(24, 24), sigma_minus_um=90.0, pair_rate_hz=5e4)
QUICK = {"mode": "counting", "estimator": "successive", "band": False}


class Hand:
    def __init__(self, window, qtbot, until, setup, settings):
        self.window, self.view, self._qtbot, self._until = window, window.scan, qtbot, until
        window.views.setCurrentWidget(self.view)
        window.show()
        window.bench.session.configure(**settings)
        window.bench.connect_camera(
            "sim", partial(SimulatedCamera, setup, seed=0, real_time=False), start=False
        )
        until(
            lambda: (
                window.bench.session.source and self.view.take.isEnabled() and self.view.practice.isVisible()
            )
        )
        # The totals would only cost time.
        window.bench.session.rest()

    def take(self, typed="", frames=40):
        self.view.frames.setValue(frames)
        self._qtbot.keyClicks(self.view.reading, typed)
        self._qtbot.keyClick(self.view.reading, Qt.Key.Key_Return)
        self.wait()

    def wait(self):
        desk, tasks = self.view.desk, self.window.bench.tasks
        self._until(lambda: desk.poll(True) or not tasks.running)
        self.view.refresh()

    @property
    def points(self):
        scan = self.view.desk.scan
        return {step.label: step.frames for step in scan.steps} if scan else {}


@pytest.fixture
def new_hand(new_window, qtbot, until):
    return lambda setup=SCENE, settings=QUICK: Hand(new_window(), qtbot, until, setup, settings)


@pytest.mark.slow
def test_the_tutorial_s_steps_find_a_hidden_focus(new_hand, qtbot, until):
    hand = new_hand(load_preset(), settings={})
    view, practice = hand.view, hand.window.align.practice
    camera, slider = hand.window.bench.session.practice_camera, view.practice.sliders["defocus_mm"]
    tutorial = " ".join(TUTORIAL.read_text("utf-8").replace("−", "-").split())
    for control in (practice.misalign, practice.restore, view.practice.hide_focus):
        assert f"**{control.text()}**" in tutorial
        practice.random = np.random.default_rng(0)
        control.click()
    focus_mm = -camera.bench.defocus_mm
    listed = re.search(r"slider to about (.*?) mm", tutorial)[1]
    positions_mm = [float(each) for each in re.split(", | and ", listed)]
    view.frames.setValue(600)
    for position_mm in positions_mm:
        slider.turn_to(position_mm)
        qtbot.keyClick(slider, Qt.Key.Key_Return)
        hand.wait()
    assert view.width_chart.points.getData()[0].tolist() == positions_mm
    assert (view.width_chart.bars.opts["height"] > 0).all()
    low, high = view.width_chart.place_error.getRegion()
    assert abs(view.width_chart.place.value() - focus_mm) < 1.5 * (high - low) < abs(focus_mm)
    assert view.finding.text().startswith("Focus at")
    assert not view.signal_chart.place.isVisible()
    slider.turn_to(view.width_chart.place.value())
    assert abs(camera.bench.defocus_mm) < 0.2
    # The last column, the verdict, is not cut off.
    until(lambda: view.table.header().length() <= view.table.viewport().width())


@pytest.mark.slow
def test_typed_readings_add_up_and_mistakes_cost_nothing(new_hand, answers, qtbot, until, caplog):
    hand = new_hand()
    for typed in ("1,5", "15", "1.50", "", "abc"):
        hand.take(typed)
    assert hand.points == {"1.5": 80, "15": 40}
    assert "type the knob's reading" in caplog.text
    assert "'abc' is not a number" in caplog.text
    answers.replies.append("Remove it")
    hand.view.remove.click()
    hand.wait()
    assert hand.points == {"1.5": 80}
    hand.view.reading.setText("2")
    hand.view.frames.setValue(10**7)
    hand.view.take.click()
    until(lambda: (taking := hand.view.desk.live.taking) and taking[1])
    qtbot.keyClick(hand.view.reading, Qt.Key.Key_Escape)
    hand.wait()
    assert 0 < hand.points["2"] < 10**7
    session = hand.window.bench.session
    session.apply(session.source.settings.with_options(bias=300)).result()
    hand.take("3")
    assert "3" not in hand.points
    assert "settings have changed" in caplog.text


@pytest.mark.slow
def test_points_are_saved_opened_and_exported_and_never_dropped_unasked(
    new_hand, answers, tmp_path, private_home
):
    hand = new_hand()
    hand.take("1")
    hand.view.new.click()
    assert not hand.window.lifetime.may_close()
    assert answers.questions == ["The points of the scan are not saved."] * 2
    assert hand.points == {"1": 40}
    answers.replies += [tmp_path / "points.csv", "Save…", tmp_path / "scan.h5"]
    for control in (hand.view.export, hand.view.new):
        control.click()
        hand.wait()
    assert hand.points == {}
    assert not list(private_home.rglob("unsaved_scans/*"))
    with (tmp_path / "points.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.reader(file))[-1][2] == "40"
    hand.window.views.setCurrentIndex(0)
    hand.window.opening.open(tmp_path / "scan.h5")
    hand.wait()
    assert (hand.points, hand.view.isVisible(), hand.view.desk.unsaved) == ({"1": 40}, True, False)
    hand.take("2")
    assert hand.points == {"2": 40}


def test_points_outlive_a_window_that_could_not_ask(new_hand, answers, private_home, caplog):
    hand = new_hand()
    hand.take("1")
    (draft,) = private_home.rglob("unsaved_scans/*")
    hand.window.lifetime.close_unasked()
    later = new_hand()
    assert str(draft) in caplog.text
    later.window.opening.open(draft)
    later.wait()
    assert (later.points, later.view.desk.unsaved) == ({"1": 40}, True)
    answers.replies += ["Discard", "Discard"]
    assert later.window.close()
    assert not draft.exists()


@pytest.mark.slow
def test_phase_steps_give_three_images(new_hand):
    hand = new_hand(
        load_preset("hologram", shape=(16, 16), sigma_minus_um=50.0, pair_rate_hz=3e4), settings={}
    )
    choose(hand.view.goal, "phase")
    hand.wait()
    for degrees in (120, 240, 0):
        assert hand.view.images["phase_image"].picture.values is None
        hand.view.practice.sliders["phase_step_deg"].turn_to(degrees)
        hand.take(frames=1000)
    phase, error, visibility = (panel.picture.values for panel in hand.view.images.values())
    assert phase[9:12, 9:12].mean() == pytest.approx(0, abs=0.3)
    assert np.array_equal(error, hand.view.desk.scan.phase.phase_error, equal_nan=True)
    assert np.nanmedian(visibility) == pytest.approx(0.9, abs=0.15)
    assert np.array_equal(np.isfinite(phase), error < 1)


def test_the_window_shows_a_script_s_scan(qapp, answers, monkeypatch):
    seen = []

    def script(camera):
        scan = camera.scan(["<b>in</b>", "out"], lambda _: None, frames=30)
        wait_until(lambda: "out" in seen)
        return scan

    def show_scan(table, *shown):
        show(table, *shown)
        seen.extend(table.topLevelItem(row).text(0) for row in range(table.topLevelItemCount()))

    show = StepsTable.show_scan
    monkeypatch.setattr(StepsTable, "show_scan", show_scan)
    with pairscope.open_camera(shape=(16, 16), real_time=False) as camera:
        assert with_window(camera, script).frames == 120
    assert "<b>in</b>" in seen
    assert answers.questions == []
