"""Turn the knob, type its reading, press Enter: a point joins the chart."""

import math
from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent, QShowEvent
from PyQt6.QtWidgets import QGridLayout, QHBoxLayout, QLineEdit, QPlainTextEdit, QWidget

from pairscope.app.gui.align.practice import PracticePanel
from pairscope.app.gui.controls import Choice, Number, Text, button, highlight, pile_up, row
from pairscope.app.gui.plots.image_panel import ImagePanel
from pairscope.app.gui.scan.chart import ScanChart
from pairscope.app.gui.scan.desk import ScanDesk
from pairscope.app.gui.scan.practice import PracticeKnob
from pairscope.app.gui.scan.steps_table import StepsTable
from pairscope.app.gui.theme import colour_plots
from pairscope.app.gui.wording import frames_text, sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.app.system.log import log
from pairscope.app.typed_values import parse_number
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.printable import printable
from pairscope.processing.scans.labels import label_text
from pairscope.processing.scans.phase import PhaseImages
from pairscope.processing.scans.scan import Scan
from pairscope.resources.themes import WARNING

PHASE = "phase"
GOALS = {"": "Best place", "focus": "Focus", "peak": "Peak", "dip": "Dip", PHASE: "Phase image"}
IMAGES = {
    "phase_image": ("Phase", "CET-C6", (-math.pi, math.pi), "In rad, where it is known to 1 rad"),
    "phase_error": ("Its error", "viridis", (0.0, 1.0), "One standard deviation, in rad"),
    "visibility": ("Visibility", "inferno", (0.0, 1.2), "Where the phase is known to 1 rad"),
}
SHOWN_ERROR_RAD = 1.0
HOW = "Turn the knob, type its reading and press Enter."
NO_BAND = "these points were taken without pair images: choose Phase image before the first one"


class ScanView(QWidget):
    def __init__(self, bench: Workbench, practice: PracticePanel, show: Callable[[], object]) -> None:
        """`show` brings this view to the front."""
        super().__init__()
        self._bench, self._show = bench, show
        self.desk = desk = ScanDesk(bench)
        desk.on_arrival = self._on_arrival
        self.by_hand = True
        """False while a script has the camera."""
        self.reading = QLineEdit()
        self.reading.setToolTip("What the knob shows, in any one unit; a phase step in degrees")
        self.reading.setMinimumWidth(70)
        self.frames = Number((2, 10**8), "For each point. Taking a reading again adds to its point.")
        self.frames.show_value(2000)
        tooltip = "What the curve is to find: the narrowest peak, or the most or the least pair signal"
        self.goal = Choice(GOALS, tooltip, self._on_goal)
        self.take = button("Take point", "Measure at this reading (Enter), or stop (Escape)", self._on_take)
        self.remove = button("Remove", "Drop the chosen point, or else the last", self._on_remove)
        self.new = button("New", "Begin another scan", self._on_new)
        self.open = button("Open…", "Show a saved scan", desk.browse)
        self.save = button("Save…", "Save the points and their images", desk.save)
        self.export = button("Export…", "As CSV, or as a figure", desk.export)
        self.finding, self.state = Text(wrap=True), Text()
        self.finding.setStyleSheet("font-size: 15pt; font-weight: bold")
        self.state.setMargin(3)
        self.width_chart, self.signal_chart = ScanChart("The peak's width"), ScanChart("The peak's area")
        self.images: dict[str, ImagePanel] = {}
        """Made when they are first wanted, since they would slow every start."""
        self.table, self.notes = StepsTable(), QPlainTextEdit()
        self.notes.setReadOnly(True)
        self.notes.setToolTip("What to bear in mind about these points")
        self.practice = PracticeKnob(practice, lambda at: self.reading.setText(f"{at:.4g}"), desk.clear)
        self._drawn: object = None
        self._arrange()
        self.refresh()

    def _arrange(self) -> None:
        taking = ("Reading", self.reading, "Frames", self.frames, self.take, self.remove, "  Find", self.goal)
        bar = row(*taking, self.new, self.open, self.save, self.export, stretch=self.reading)
        column = pile_up(self, bar, self.state, self.finding)
        column.setContentsMargins(4, 4, 4, 2)
        column.setSpacing(3)
        self._grid, self._middle, side = QGridLayout(), QHBoxLayout(), QWidget()
        self._grid.addWidget(self.width_chart, 0, 0)
        self._grid.addWidget(self.signal_chart, 1, 0)
        for line in range(2):
            self._grid.setRowStretch(line, 1)
        pile_up(side, self.table, self.notes, stretch=self.table).setContentsMargins(0, 0, 0, 0)
        self.notes.setFixedHeight(7 * self.fontMetrics().height())
        self._middle.addLayout(self._grid)
        self._middle.addWidget(side, 2)
        column.addLayout(self._middle, 1)
        column.addWidget(self.practice)

    def showEvent(self, event: QShowEvent | None) -> None:
        self.reading.setFocus()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        key = event.key() if event else None
        if key == Qt.Key.Key_Escape:
            self.desk.stop()
        elif key not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        elif not self.desk.is_taking:
            self.take.click()

    def refresh(self) -> None:
        desk, taking = self.desk, self.desk.is_taking
        has_points = bool(desk.scan and desk.scan.steps)
        can_take = self.by_hand and self._bench.session.source is not None and not self._bench.replaying
        self.take.setText("Stop" if taking else "Take point")
        self.take.setEnabled(can_take or taking)
        self.remove.setEnabled(self.by_hand and has_points and desk.live is not None and not taking)
        for control in (self.reading, self.frames, self.new, self.open):
            control.setEnabled(self.by_hand)
        for control in (self.save, self.export):
            control.setEnabled(has_points)
        self.practice.refresh(self.by_hand, desk.wants_phase)
        self._show_state(can_take)
        if (wanted := (desk.scan, self.goal.value(), self._bench.session.settings.geometry)) != self._drawn:
            self._drawn = wanted
            self._draw(desk.scan if has_points else None)

    def _show_state(self, can_take: bool) -> None:
        scan, now = self.desk.scan, self.desk.live and self.desk.live.taking
        text = HOW if can_take else "A scan by hand needs a camera." * self.by_hand
        if now:
            waits = "" if self._bench.session.running else " The camera is paused."
            text = f"Taking {printable(now[0])}: {now[1]:.0%}. Leave the knob alone.{waits}"
        elif scan and scan.steps:
            lost, saved = scan.origin.lost_frames, ", not saved" * self.desk.unsaved
            analysis = f"{scan.settings.mode} mode, {scan.settings.plane} field"
            text += f"  {frames_text(scan.frames)}, {lost:,} lost; {analysis}{saved}."
        self.state.setText(text.strip())
        highlight(self.state, WARNING if now else None)

    def _draw(self, scan: Scan | None) -> None:
        phase = self.desk.wants_phase
        best = scan.best(self.goal.value() or None) if scan and not phase else None
        geometry = (scan.settings if scan else self._bench.session.settings).geometry
        narrow = geometry.swapped("sigma_plus_um", "sigma_minus_um")[0]
        self.width_chart.show_scan(scan, narrow, best, "")
        self.signal_chart.show_scan(scan, "pair_signal", best, "°" * phase)
        self.width_chart.setVisible(not phase)
        self._middle.setStretch(0, 5 if phase else 3)
        self._grid.setColumnStretch(0, 1)
        self._grid.setColumnStretch(1, int(phase))
        images, finding = _phase_of(scan) if scan and phase else (None, best and best._replace(doubts=()))
        self._show_images(images)
        self.finding.setText(sentence(str(finding or "No points yet")))
        self.table.show_scan(scan, phase)
        notes = [*(best.doubts if best else ()), *(scan.all_notes() if scan else ())]
        self.notes.setPlainText(printable("\n".join(map(sentence, notes))))
        self.notes.setVisible(bool(notes))
        if best and best.doubts:
            self.finding.setText(f"{self.finding.text()}, but {best.doubts[0]}")

    def _make_images(self) -> None:
        for (name, (title, colours, *_)), place in zip(IMAGES.items(), ((0, 0), (0, 1), (1, 1)), strict=True):
            panel = self.images[name] = ImagePanel(title, colours)
            panel.picture.fills_gaps = False
            self._grid.addWidget(panel, *place)
        colour_plots(self._bench.preferences.theme, self)

    def _show_images(self, images: PhaseImages | None) -> None:
        if self.desk.wants_phase and not self.images:
            self._make_images()
        for name, panel in self.images.items():
            levels, holds = IMAGES[name][2:]
            panel.setVisible(self.desk.wants_phase)
            panel.refresh(None, holds, None)
            if images:
                clear = (images.phase_error < SHOWN_ERROR_RAD) | (name == "phase_error")
                panel.picture.show(np.where(clear, getattr(images, name), np.nan), levels)

    def _on_take(self) -> None:
        if self.desk.is_taking:
            self.desk.stop()
            return
        try:
            label = _label_of(self.reading.text())
        except InputError as error:
            log.warning("%s", error)
            return
        # An old reading that stayed would take the next position's frames for its own.
        if self.desk.take(label, self.frames.number()):
            self.reading.clear()
        if not any(slider.hasFocus() for slider in self.practice.sliders.values()):
            self.reading.setFocus()

    def _on_remove(self) -> None:
        if label := self.table.chosen:
            self.desk.remove(label)

    def _on_new(self) -> None:
        self.desk.clear(self._on_new)

    def _on_goal(self, goal: str) -> None:
        self.desk.wants_phase = goal == PHASE

    def _on_arrival(self, phase: bool) -> None:
        self.goal.show_value(PHASE if phase else "")
        self.desk.wants_phase = phase
        self._show()


def _label_of(typed: str) -> str:
    if not typed.strip():
        raise InputError("type the knob's reading first")
    if not math.isfinite(value := parse_number(typed)):
        raise InputError(f"the reading must be a finite number, not {typed.strip()}")
    return str(label_text(value))


def _phase_of(scan: Scan) -> tuple[PhaseImages | None, str]:
    """And what to say of it."""
    try:
        images = scan.phase or scan.with_phase().phase
    except InputError as error:
        return None, str(error) if scan.settings.band else NO_BAND
    return images, str(images)
