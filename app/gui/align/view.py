"""The Align view: turn a knob, and see the correlation answer."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QHideEvent, QShowEvent
from PyQt6.QtWidgets import QHBoxLayout, QWidget

from pairscope.app.control.centring import on_sensor, region_about, rows_about
from pairscope.app.gui import prompts
from pairscope.app.gui.align.advice_line import AdviceLine
from pairscope.app.gui.align.bar import Bar
from pairscope.app.gui.align.board import Board
from pairscope.app.gui.align.pictures import PeakPanel
from pairscope.app.gui.align.practice import PracticePanel
from pairscope.app.gui.align.tone import Tone
from pairscope.app.gui.controls import pile_up
from pairscope.app.gui.wording import frames_text, sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.app.system.log import log
from pairscope.processing.alignment.gauges import NAMES, gauges_for
from pairscope.processing.alignment.reading import Reading
from pairscope.resources.themes import THEMES
from pairscope.storage.results.export_csv import write_csv

DARK_ROOM = "dark_room"
MOSTLY_SKIPPED = 0.5
BEHIND = "Most frames are skipped, so the figures lag: choose a smaller region or rate."
PICTURES_S = 0.2
"""The plots cost several times what the read-outs do, and nobody steers by them."""


class WindowActions(Protocol):
    def toggle_full_screen(self) -> None: ...

    def set_theme(self, name: str) -> None: ...


class AlignView(QWidget):
    def __init__(self, bench: Workbench, window_actions: WindowActions) -> None:
        super().__init__()
        self._bench, self._window = bench, window_actions
        self.worker, self.tone = bench.session.align, Tone()
        self.board, self.peak, self.advice = Board(), PeakPanel(), AdviceLine()
        self.practice, self.bar = PracticePanel(bench.session), Bar(self, self.worker)
        self.shown: Reading | None = None
        self._drawn: object = None
        self._pictured: Reading | bool | None = False
        self._pictures_due = 0.0
        self._day_theme = "dark"
        self._closed = False
        self._add_controls()
        self._arrange()
        self.refresh()

    def _add_controls(self) -> None:
        add, history = self.bar.add_button, self.worker.history
        self._hold = add("Hold", "H", "Keep these figures as a reference", self._on_hold, latching=True)
        add("Reset best", "R", "Forget the best figures so far", history.forget_best)
        tooltip = "Centre the region on the pairs and set the rows. This clears the sums"
        self._centre = add("Centre region", "C", tooltip, self.centre_region)
        tooltip = "A pitch that rises as the chosen figure improves"
        self._tone = add("Tone", "T", tooltip, self._on_tone, latching=True)
        self._alone = add("Big", "B", "Show the chosen figure alone", self._on_alone, latching=True)
        self._dark = add("Dark room", "D", "Dim red on black", self._on_dark_room, latching=True)
        add("Full screen", "F", "Fill the screen, or return", self._window.toggle_full_screen)
        self._practise = add("Practice", "P", "Show the simulator's knobs", self.refresh, latching=True)
        add("Export…", "E", "Save the history of the figures as CSV", self.export_history)
        # The aligned bench's best figures would otherwise stand throughout the exercise.
        self.practice.misalign.clicked.connect(self.worker.forget)
        for key, name in enumerate(NAMES, 1):
            self.bar.add_key(str(key), partial(self.board.choose, name))

    def _arrange(self) -> None:
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        middle = QHBoxLayout()
        middle.addWidget(self.peak, 1)
        middle.addWidget(self.board, 2)
        column = pile_up(self, self.bar, self.advice)
        column.setContentsMargins(4, 4, 4, 2)
        column.setSpacing(3)
        column.addLayout(middle, 1)
        column.addWidget(self.practice)
        self.practice.hide()

    def showEvent(self, event: QShowEvent | None) -> None:
        if not self._closed:
            self.worker.start()
            self.setFocus()

    def hideEvent(self, event: QHideEvent | None) -> None:
        self.worker.stop()
        self.tone.stop()

    def shut_down(self) -> None:
        self._closed = True
        self.worker.stop()
        self.tone.stop()

    def refresh(self) -> None:
        reading = self.shown = self.worker.reading
        self._show_figures(reading)
        self._show_advice(reading)
        self._show_controls(reading)
        self.peak.say(self._caption(reading))
        if reading is not self._pictured and time.monotonic() >= self._pictures_due:
            self._pictured, self._pictures_due = reading, time.monotonic() + PICTURES_S
            self.peak.show_reading(reading, self._bench.session.settings.geometry)

    def _show_figures(self, reading: Reading | None) -> None:
        session, history = self._bench.session, self.worker.history
        gauges = (
            (reading and reading.gauges)
            or history.gauges
            or gauges_for(session.settings.geometry, True, False)
        )
        brightness = THEMES.get(self._bench.preferences.theme, THEMES["dark"]).brightness
        if (state := (reading, brightness, bool(history.reference), bool(history.best))) != self._drawn:
            self._drawn = state
            self.board.show_reading(reading, gauges, history, brightness)
        value = reading.figures[self.board.chosen].value if reading and session.running else None
        self.tone.follow(gauges[self.board.chosen], value)

    def _show_advice(self, reading: Reading | None) -> None:
        session, stretch = self._bench.session, self.worker.stretch
        source, halt = session.source, session.status.halt
        behind = {"behind": BEHIND} if self.worker.skipped_share > MOSTLY_SKIPPED else {}
        if source is None:
            self.advice.show_state("No camera is connected.")
        elif not source.running:
            self.advice.show_state(f"Stopped: {halt}" if halt else "Paused: press Space to start.")
        elif source.stalled_since:
            self.advice.show_state("No frames are arriving: these figures are old.")
        elif reading:
            # How full a list's slices are is our choice, and says nothing of the light.
            idle = ("dim", "bright") if session.replayed_list else ()
            advice = {topic: text for topic, text in reading.advice.items() if topic not in idle}
            self.advice.show_advice(advice | behind)
        elif stretch and stretch.problem:
            self.advice.show_state(sentence(stretch.problem))
        else:
            self.advice.show_state("\n".join(["Gathering frames…", *behind.values()]))

    def _show_controls(self, reading: Reading | None) -> None:
        simulated = self.practice.find_simulator()
        self._practise.setEnabled(simulated)
        self.practice.setVisible(simulated and self._practise.isChecked())
        self._centre.setEnabled(bool(reading and reading.centre_px) and not self._bench.session.recording)
        self._hold.setChecked(bool(self.worker.history.reference))
        self._tone.setChecked(self.tone.on)
        self._dark.setChecked(self._bench.preferences.theme == DARK_ROOM)

    def _caption(self, reading: Reading | None) -> str:
        skipped = self.worker.skipped_share
        frames = f"From {frames_text(reading.frames)}. " if reading else ""
        return frames + (f"Behind: skipping {skipped:.0%}." if skipped >= 0.005 else "")

    def centre_region(self) -> None:
        bench, stretch, source = self._bench, self.worker.stretch, self._bench.session.source
        reading = stretch.reading if stretch else None
        if not (source and stretch and reading and reading.centre_px):
            log.warning("the centre is not known until pairs are detected")
            return
        point = on_sensor(reading.centre_px, stretch.conditions.camera)

        def set_rows() -> None:
            # The camera may have taken another region than it was asked for.
            if now := bench.session.source:
                bench.configure(rows=rows_about(point, now.settings, reading.geometry))

        roi = region_about(point, source.settings, source.capabilities.sensor_shape)
        bench.apply_camera(replace(source.editable_settings, roi=roi), then=set_rows)

    def export_history(self) -> None:
        if not self.worker.history.gauges:
            log.warning("there is nothing to export until the figures have been read")
            return
        folder = Path(self._bench.preferences.record_folder or Path.home())
        if path := prompts.file_to_save(self, "Export the history", folder / "alignment", (".csv",)):
            self._bench.tasks.run(
                f"Saving {path.name}…",
                lambda _: write_csv(path, self.worker.history.table()),
                lambda _: log.info("saved %s", path),
            )

    def _on_hold(self) -> None:
        self.worker.history.hold(self.shown if self._hold.isChecked() else None)

    def _on_tone(self) -> None:
        if self._tone.isChecked():
            self.tone.start()
        else:
            self.tone.stop()

    def _on_alone(self) -> None:
        self.board.show_alone(self._alone.isChecked())
        self.peak.setHidden(self._alone.isChecked())

    def _on_dark_room(self) -> None:
        theme = self._bench.preferences.theme
        if theme != DARK_ROOM:
            self._day_theme = theme
        self._window.set_theme(self._day_theme if theme == DARK_ROOM else DARK_ROOM)
