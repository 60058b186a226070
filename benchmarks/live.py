"""The real window on the simulator, watched from outside."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import psutil

from benchmarks.tools import calibration_for, scratch_folder
from pairscope.app.api import Calibration, Camera, calibrate, simulate
from pairscope.app.gui.application import start_application
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.frames.modes import MODES
from pairscope.processing.results.decisions import FEWEST_FRAMES_CHOICE

if TYPE_CHECKING:
    from pairscope.app.gui.main_window import MainWindow

Trace = list[tuple[float, float | None]]
WARM_UP_SHARE = 0.15
"""Of a long run. Meanwhile the queues and the full Γ take their memory."""


class Watched(NamedTuple):
    redraws_per_s: float
    cores: float
    memory_mb: Trace
    balanced: bool
    """Whether acquired = processed + lost + rejected + queued at every look."""


def watch(seconds: float, value: Callable[[], float | None] = lambda: None, every_ms: int = 5) -> Trace:
    """Run the window, and note what it shows."""
    from PyQt6.QtCore import QEventLoop, Qt, QTimer

    trace: Trace = []
    began, loop, timer = time.perf_counter(), QEventLoop(), QTimer()
    timer.timeout.connect(lambda: trace.append((time.perf_counter() - began, value())))
    timer.start(every_ms)
    QTimer.singleShot(round(1000 * seconds), Qt.TimerType.PreciseTimer, loop.quit)
    loop.exec()
    timer.stop()
    return trace


def resident_mb() -> float:
    return psutil.Process().memory_info().rss / 1e6


@contextmanager
def running_window(
    side: int = 128,
    rate_hz: float = 700,
    full: bool = False,
    opener: Callable[[], Camera] | None = None,
    calibration: Calibration | None = None,
    **settings: object,
) -> Iterator["MainWindow"]:
    """With fresh settings, once its first frames are summed."""
    application = start_application(may_be_hidden=True)
    from pairscope.app.gui.launch import open_window, tuned_for_streaming

    print(f"window on the {application.platformName()} platform", file=sys.stderr)
    # The window starts on the best choice, and a benchmark must keep to its own.
    settings = {"mode": "linear", "estimator": "successive", "band": False} | settings
    setup = load_preset(shape=(side, side), frame_rate_hz=rate_hz)
    with scratch_folder() as folder:
        window = open_window()
        window.lifetime.unattended = True
        window.record_page.folder.setText(str(folder))
        try:
            window.bench.session.keep_full(FullWish(full))
            if MODES[str(settings["mode"])].needs_calibration:
                window.bench.session.use_calibration(calibration or calibration_for(side))
            window.bench.session.configure(threshold=setup.threshold, **settings)
            window.lifetime.begin(
                lambda: window.bench.connect_camera("sim", opener or partial(SimulatedCamera, setup))
            )
            while not window.bench.session.counts.processed:
                watch(0.05)
            with tuned_for_streaming():
                yield window
        finally:
            window.close()


def default_window() -> AbstractContextManager["MainWindow"]:
    """As it starts: the preset at 700 frames/s, in optimal mode, windowed, with the band and the full Γ."""
    calibration = calibrate(simulate(1000, pair_rate_hz=0))
    opener = partial(SimulatedCamera, load_preset())
    return running_window(
        full=True, opener=opener, calibration=calibration, band=True, **FEWEST_FRAMES_CHOICE
    )


def observe(window: "MainWindow", seconds: float) -> Watched:
    """A redraw is a painting of the slice with numbers that are new since the last one."""
    panel, session = window.measure.slice, window.bench.session
    redraws, painted, balanced = 0, None, True

    def on_paint() -> None:
        nonlocal redraws, painted
        redraws, painted = redraws + (panel.view is not painted), panel.view

    def look() -> float:
        nonlocal balanced
        counts = session.counts
        balanced &= counts.acquired == counts.processed + counts.lost + counts.rejected + counts.queued
        return resident_mb()

    panel.canvas.scene().sigPrepareForPaint.connect(on_paint)
    began = time.process_time()
    memory_mb = watch(seconds, look, every_ms=100)
    return Watched(redraws / seconds, (time.process_time() - began) / seconds, memory_mb, balanced)


def stop_time_s(window: "MainWindow") -> float:
    """From pressing Pause until the camera has stopped and its ring is empty."""
    began = time.perf_counter()
    window.bench.toggle_running()
    while window.bench.tasks.commands_pending:
        watch(0.005)
    return time.perf_counter() - began
