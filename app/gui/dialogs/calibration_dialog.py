"""The calibration, step by step: darks, their fit, and a control run."""

from collections.abc import Callable
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QDialog, QHBoxLayout, QVBoxLayout

from pairscope.app.gui import prompts
from pairscope.app.gui.controls import Form, Number, Text, button, row
from pairscope.app.gui.docks.page import Page
from pairscope.app.gui.plots.panel import Panel
from pairscope.app.gui.tasks import Task
from pairscope.app.gui.theme import colour_plots
from pairscope.app.gui.wording import sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.app.system.log import log, report
from pairscope.processing.detector.calibration import Calibration
from pairscope.resources.themes import FIT, MEASURED, PINNED
from pairscope.storage.calibration_file import load_calibration, save_calibration
from pairscope.storage.darks import add_control_run, calibrate_stack
from pairscope.storage.readers.open import open_frames

ROWS = (
    "sensor",
    "bias",
    "read noise",
    "gain A",
    "clock-induced charge",
    "serial charge",
    "dark mean x₀",
    "dark deviation σ₀",
    "row smear",
    "hot pixels",
    "false counts p₁₀",
    "efficiency",
)
CONTROL_ADVICE = (
    "It shows the sensor's own correlations and blur. An EMCCD can do without. Block the pump, and light the "
    "sensor evenly with an LED, about as brightly as the pairs do. Change no camera setting."
)
PRACTICE_ADVICE = " On the simulator, switch off Photon pairs in the Camera panel."
FLOOR, LOG_RANGE = 1e-9, (-7, -1)


class CalibrationDialog(QDialog):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.window)
        self.setWindowTitle("Calibration")
        self._bench = bench
        self.calibration: Calibration | None = None
        self._task: Task | None = None
        self.frames = Number((200, 1e7), "More frames give a better gain", unit="frames")
        self.frames.show_value(3000)
        self.take = button("Take darks", "Close the shutter, take frames, and open it again", self._on_take)
        self.take_control = button("Take control run", "Open the shutter and take frames", self._on_control)
        self.read_control = button("From frames…", "Use a control run on the disk", self._on_control_frames)
        self.control = Text(wrap=True)
        self.threshold = Number((0, 2**32), "A pixel counts from this grey value up", self._on_threshold)
        self.values = {name: Text("–", wrap=True) for name in ROWS}
        self.use = button("Use", "Use the calibration and its threshold for this measurement", self._on_use)
        self.save = button("Save…", "Keep the calibration in a file", self._on_save)
        self.state = Text(wrap=True)
        self.panel = Panel("Dark histogram, and P(x | k) for k electrons")
        self._set_up_plot()
        self._lay_out()
        colour_plots(bench.preferences.theme, self)
        self.resize(1060, 660)
        self.show_calibration(bench.session.status.choices.calibration)

    def _lay_out(self) -> None:
        advice = "Set the gain, exposure and region of the measurement, and wait for a stable temperature."
        others = row(
            button("From frames…", "Fit dark frames that are on the disk", self._on_frames),
            button("Load…", "Open a saved calibration", self._on_load),
        )
        taking = {"_advice": Text(advice, wrap=True), "_take": row(self.frames, self.take), "_others": others}
        self._fit = Form(
            "2. Check the fit, and drag the threshold",
            {"Threshold": self.threshold}
            | {name[0].upper() + name[1:]: value for name, value in self.values.items()},
        )
        control = {
            "_advice": Text(
                CONTROL_ADVICE + PRACTICE_ADVICE * bool(self._bench.session.practice_camera), wrap=True
            ),
            "_take": row(self.take_control, self.read_control),
            "_state": self.control,
        }
        page = Page(
            Form("1. Dark frames", {**taking, "_state": self.state}),
            self._fit,
            Form("3. Control run", control),
        )
        page.setMinimumWidth(page.fontMetrics().horizontalAdvance("0") * 56)
        none = button("Use none", "Go on without a calibration", self._on_none)
        left = QVBoxLayout()
        left.addWidget(page)
        left.addWidget(
            Form(
                "4. Keep it",
                {"_buttons": row(self.use, self.save, none, button("Close", "Change nothing", self.reject))},
            )
        )
        layout = QHBoxLayout(self)
        layout.addLayout(left)
        layout.addWidget(self.panel, 1)

    def _set_up_plot(self) -> None:
        self.plot = plot = self.panel.add_plot(0, 0)
        plot.setLabels(bottom="Grey value x (counts)", left="Probability")
        plot.setLogMode(y=True)
        plot.setRange(xRange=(0, 1000), yRange=LOG_RANGE)
        plot.getAxis("left").setWidth(64)
        plot.addLegend(offset=(-4, 4))
        self.measured = plot.plot(
            pen=None, symbol="o", symbolSize=3, symbolPen=None, symbolBrush=MEASURED, name="dark frames"
        )
        self.curves = [plot.plot(pen=colour, name=f"k = {k}") for k, colour in enumerate((FIT, *PINNED[:3]))]
        self.line = pg.InfiniteLine(
            movable=True,
            pen=pg.mkPen("#888888", width=2),
            label="threshold",
            labelOpts={"position": 0.95, "color": "#888888"},
        )
        self.line.sigDragged.connect(lambda: self._on_threshold(round(self.line.value())))
        plot.addItem(self.line)

    def show_calibration(self, calibration: Calibration | None) -> None:
        self.calibration, self._task = calibration, None
        self.take.setEnabled(bool(self._bench.session.source) and not self._bench.replaying)
        self.take_control.setEnabled(self.take.isEnabled() and calibration is not None)
        for control in (self.use, self.save, self.threshold, self.read_control):
            control.setEnabled(calibration is not None)
        self.line.setVisible(calibration is not None)
        self.panel.say("" if calibration else "Take darks, or load a calibration")
        if calibration is None:
            return
        source = self._bench.session.source
        differences = source.mismatches(calibration) if source else []
        self.state.setText(
            f"⚠ The camera now has {'; '.join(differences)}"
            if differences
            else f"From {calibration.frames:,} frames"
        )
        if histogram := calibration.histogram:
            seen = histogram.probabilities > 0
            self.measured.setData(histogram.grey_values[seen], histogram.probabilities[seen])
            for curve, values in zip_longest(self.curves, calibration.response_curves()):
                curve.setVisible(values is not None)
                if values is not None:
                    curve.setData(histogram.grey_values, np.maximum(values, FLOOR))
            self.plot.setRange(
                xRange=calibration.plotted_range,
                yRange=(-7, max(-1, np.log10(histogram.probabilities.max()))),
            )
        self._on_threshold(calibration.threshold)

    def done(self, result: int) -> None:
        if self._task:
            self._task.cancelled.set()
        super().done(result)

    def _on_threshold(self, threshold: float) -> None:
        if self.calibration:
            self.calibration = self.calibration.with_threshold(threshold)
            self.threshold.show_value(threshold)
            self.line.setValue(threshold)
            lines = self.calibration.labelled()
            for name, value in self.values.items():
                value.setText(lines.get(name, ""))
                self._fit.rows.setRowVisible(value, name in lines)
            self.control.setText(
                sentence(lines["control run"]) if self.calibration.control else "None taken yet"
            )

    def _begin(
        self, label: str, work: Callable[[Task], Calibration | None], state: Text | None = None
    ) -> None:
        state = state or self.state

        def refused(error: BaseException) -> None:
            self._task = None
            state.setText(f"⚠ {sentence(str(error))}")
            report(error)

        def found(new: Calibration | None) -> None:
            for warning in new.warnings if new else ():
                log.warning("%s", warning)
            # A step that was cut short leaves what there was.
            self.show_calibration(new or self.calibration)

        if self._task is None:
            state.setText(label)
            self._task = self._bench.tasks.run(label, work, found, refused)

    def _on_take(self) -> None:
        session, count = self._bench.session, self.frames.number()
        self._begin("Taking dark frames…", lambda task: session.calibrate(count, task.progress))

    def _on_frames(self) -> None:
        def work(task: Task) -> Calibration:
            with open_frames(path or "") as stack:
                return calibrate_stack(stack, progress=task.progress)

        if path := prompts.file_to_open(self, "Dark frames, or a run's run.json", "All files (*)"):
            self._begin("Reading dark frames…", work)

    def _on_control(self) -> None:
        session, darks, count = self._bench.session, self.calibration, self.frames.number()
        if darks:
            self._begin(
                "Taking the control run…",
                lambda task: session.take_control_run(darks, count, task.progress),
                self.control,
            )

    def _on_control_frames(self) -> None:
        def work(task: Task) -> Calibration:
            assert darks
            with open_frames(path or "") as stack:
                return add_control_run(darks, stack, task.progress)

        darks = self.calibration
        if path := prompts.file_to_open(self, "A control run's frames, or its run.json", "All files (*)"):
            self._begin("Reading the control run…", work, self.control)

    def _on_load(self) -> None:
        if path := prompts.file_to_open(self, "Load a calibration", "Calibrations (*.json);;All files (*)"):
            self._begin("Loading…", lambda _: load_calibration(path))

    def _on_save(self) -> None:
        path = prompts.file_to_save(self, "Save the calibration", Path("calibration.json"), (".json",))
        if path and self.calibration:
            save_calibration(path, self.calibration)
            log.info("saved %s", path)

    def _on_use(self) -> None:
        if self.calibration and self._bench.use_calibration(self.calibration):
            self.accept()

    def _on_none(self) -> None:
        if self._bench.use_calibration(None):
            self.accept()
