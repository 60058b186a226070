"""Renews the manual's pictures of the window, and the tutorial's figure. It takes a few minutes.

xvfb-run -a -s "-screen 0 1366x768x24" python -m docs.generate.pictures
"""

import os
import re
import shlex
import time
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from PIL import Image
from PyQt6.QtCore import QEventLoop, QTimer
from PyQt6.QtWidgets import QWidget

from pairscope.app.cli.main import main as run_command
from pairscope.app.gui.application import start_application
from pairscope.app.gui.dialogs.calibration_dialog import CalibrationDialog
from pairscope.app.gui.launch import open_window, tuned_for_streaming
from pairscope.app.gui.main_window import MainWindow
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset

DOCS = Path(__file__).resolve().parents[1]
IMAGES = DOCS / "images"
SCREEN = (1366, 768)
PATIENCE_S = 90


def wait(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the window did not come to the scene of the next picture")
        wait(0.1)


def shrink(path: Path) -> None:
    """256 colours take a third of the space."""
    with Image.open(path) as opened:
        picture = opened.convert("RGB")
    picture.thumbnail((SCREEN[0], SCREEN[0]), Image.Resampling.LANCZOS)
    few = picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
    few.save(path, optimize=True)


def shoot(widget: QWidget, name: str) -> None:
    wait(0.6)
    widget.grab().save(str(path := IMAGES / f"{name}.png"))
    shrink(path)


def open_view(window: MainWindow, view: QWidget) -> None:
    """Its controls are enabled at the next refresh."""
    window.views.setCurrentWidget(view)
    wait(0.5)


def connect(window: MainWindow, preset: str, **changes: Any) -> None:
    bench = window.bench
    bench.connect_camera("sim", partial(SimulatedCamera, load_preset(preset, **changes), seed=0))
    wait_until(lambda: bench.session.running and not bench.tasks.commands_pending)
    bench.session.reset().result()


def measure(window: MainWindow, frames: int) -> None:
    wait_until(lambda: (result := window.bench.result) and result.sums.frames >= frames)


def measuring(window: MainWindow) -> None:
    connect(window, "paper")
    open_view(window, window.measure)
    measure(window, 15_000)
    shoot(window, "window")
    open_view(window, window.explanation)
    shoot(window, "explain")


def drifting(window: MainWindow) -> None:
    """Goes on from `measuring`."""
    open_view(window, window.timeline)
    window.timeline.kind.setCurrentIndex(window.timeline.kind.findData("stretch_peak_x_px"))
    window.align.practice.find_simulator()
    for step in range(1, 7):
        window.align.practice.turn("steer_x_px", step / 10)
        wait(2)
    wait(6)
    shoot(window, "timeline")


def aligning(window: MainWindow) -> None:
    view, buttons = window.align, window.align.bar.buttons
    connect(window, "paper", frame_rate_hz=350)
    open_view(window, view)
    buttons["Practice"].click()
    view.bar.amount.setValue(1.0)
    view.practice.random = np.random.default_rng(0)
    view.practice.misalign.click()
    wait(5)
    buttons["Hold"].click()
    shoot(window, "align-start")
    camera = window.bench.session.practice_camera
    assert camera
    for knob in ("steer_x_px", "steer_y_px", "tilt", "defocus_mm", "astigmatism_mm"):
        view.practice.sliders[knob].turn_to(-getattr(camera.bench, knob))
        wait(1.5)
    wait(2)
    shoot(window, "align-done")
    for label in ("Practice", "Dark room", "Full screen"):
        buttons[label].click()
    shoot(window, "align-dark-room")
    for label in ("Dark room", "Full screen"):
        buttons[label].click()
    view.practice.restore.click()
    window.resize(*SCREEN)


def scanning(window: MainWindow) -> None:
    view = window.scan
    connect(window, "entangled", frame_rate_hz=700)
    open_view(window, view)
    view.frames.setValue(1000)
    window.align.practice.random = np.random.default_rng(0)
    view.practice.hide_focus.click()
    for position_mm in (-3, -1.5, 0, 1.5, 3):
        view.practice.sliders["defocus_mm"].turn_to(position_mm)
        view.take.click()
        wait_until(lambda: not view.desk.is_taking)
    wait_until(lambda: view.table.topLevelItemCount() == 5)
    shoot(window, "scan")


def choosing_a_pixel(window: MainWindow) -> None:
    connect(window, "entangled", frame_rate_hz=700)
    open_view(window, window.full)
    window.full.spot_size.setValue(2)
    measure(window, 8000)
    shoot(window, "full")


def calibrating(window: MainWindow) -> None:
    window.menus.actions["calibrate"].trigger()
    dialog = window.dialog
    assert isinstance(dialog, CalibrationDialog)
    before = dialog.calibration
    dialog.take.click()
    wait_until(lambda: dialog.calibration is not before)
    shoot(dialog, "calibration")
    dialog.reject()


def imaging(window: MainWindow) -> None:
    connect(window, "imaging", frame_rate_hz=1000)
    open_view(window, window.pairs)
    window.pairs.kind.setCurrentText("Stray light")
    measure(window, 15_000)
    shoot(window, "pairs")


def tutorial_figure() -> None:
    """From the tutorial's own commands, in the present folder."""
    lines = re.findall(r"^pairscope (.*)", (DOCS / "guide" / "tutorial.md").read_text("utf-8"), re.MULTILINE)
    for line in lines:
        if run_command(shlex.split(line.replace("figure.pdf", "figure.png"))):
            raise RuntimeError(f"pairscope {line} failed")
    (path := IMAGES / "tutorial-figure.png").write_bytes(Path("figure.png").read_bytes())
    shrink(path)


def window_pictures() -> None:
    window = open_window()
    window.lifetime.unattended = True
    window.resize(*SCREEN)
    try:
        window.lifetime.begin(lambda: None)
        wait_until(lambda: not window.bench.tasks.running)
        with tuned_for_streaming():
            for scene in (measuring, drifting, aligning, scanning, choosing_a_pixel, calibrating, imaging):
                scene(window)
    finally:
        window.close()


if __name__ == "__main__":
    application = start_application()
    with TemporaryDirectory() as folder, chdir(folder):
        # The pictures show a first start, whatever this user's settings are.
        os.environ["PAIRSCOPE_HOME"] = folder
        window_pictures()
        tutorial_figure()
