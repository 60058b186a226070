"""The simulator's knobs."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtWidgets import QGridLayout, QLabel, QSlider, QWidget

from pairscope.app.control.session import Session
from pairscope.app.gui.controls import Switch, button, row
from pairscope.hardware.simulator.bench import KNOBS, Bench, HasKnobs, Knob, Practice

ROWS = 2
HIDDEN_FOCUS_MM = 2.0


class KnobSlider(QSlider):
    def __init__(self, knob: Knob) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.knob, self.label = knob, QLabel()
        self.setRange(*(round(limit / knob.step) for limit in knob.limits))
        self.setPageStep(5)
        for widget in (self, self.label):
            widget.setToolTip(f"{knob.tooltip}\nDrag it, or use the wheel or the arrow keys.")

    @property
    def position(self) -> float:
        return self.value() * self.knob.step

    def turn_to(self, position: float) -> None:
        self.setValue(round(position / self.knob.step))

    def show_position(self, position: float) -> None:
        with QSignalBlocker(self):
            self.turn_to(position)
        self.label.setText(f"{self.knob.label} {position:.2f} {self.knob.unit}".replace("-", "−"))


class PracticePanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._practice = session, Practice()
        self.random = np.random.default_rng()
        self._camera: HasKnobs | None = None
        self.sliders = {name: KnobSlider(knob) for name, knob in KNOBS.items()}
        self.blocked = Switch(
            "Block half", "A card covers one half of the beam", partial(self.turn, "half_blocked")
        )
        self.misalign = button("Misalign", "Move the zeros of five knobs in secret", self._on_misalign)
        self.restore = button("Restore", "Back to the aligned bench", self._on_restore)
        grid = QGridLayout(self)
        grid.setContentsMargins(4, 2, 4, 2)
        grid.setVerticalSpacing(0)
        grid.setHorizontalSpacing(14)
        for index, (name, slider) in enumerate(self.sliders.items()):
            column, line = divmod(index, ROWS)
            grid.addWidget(slider.label, 2 * line, column)
            grid.addWidget(slider, 2 * line + 1, column)
            grid.setColumnStretch(column, 1)
            slider.valueChanged.connect(lambda _, name=name: self.turn(name, self.sliders[name].position))
        grid.addWidget(row(self.blocked, self.misalign, self.restore), 2, len(KNOBS) // ROWS, 2, 1)
        self._show_knobs()

    def find_simulator(self) -> bool:
        """Whether it is the source. A new one comes with its own bench."""
        camera = self._session.practice_camera
        if camera is not self._camera:
            self._camera, self._practice = camera, Practice(camera.bench) if camera else Practice()
            self._show_knobs()
        return camera is not None

    @property
    def knobs(self) -> Bench:
        return self._practice.knobs

    def hide_focus(self) -> None:
        self._practice.hidden["defocus_mm"] = float(self.random.uniform(-HIDDEN_FOCUS_MM, HIDDEN_FOCUS_MM))
        self._apply()

    def turn(self, name: str, position: Any) -> None:
        self._practice.knobs = replace(self._practice.knobs, **{name: position})
        self._apply()

    def _on_misalign(self) -> None:
        if source := self._session.source:
            self._practice.misalign(source.settings.roi[2:], self.random)
            self._apply()

    def _on_restore(self) -> None:
        self._practice = Practice()
        self._apply()

    def _apply(self) -> None:
        if self._camera:
            self._camera.bench = self._practice.bench
        self._show_knobs()

    def _show_knobs(self) -> None:
        for name, slider in self.sliders.items():
            slider.show_position(getattr(self._practice.knobs, name))
        self.blocked.show_value(self._practice.knobs.half_blocked)
