"""A knob of the simulator to practise a scan with."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QHBoxLayout, QWidget

from pairscope.app.gui.align.practice import KnobSlider, PracticePanel
from pairscope.app.gui.controls import button
from pairscope.hardware.simulator.bench import KNOBS, PHASE_KNOB

PAGE = {"defocus_mm": 20, "phase_step_deg": 6}
"""A click beside the handle moves it by so many steps."""


class PracticeKnob(QWidget):
    def __init__(
        self, panel: PracticePanel, on_turn: Callable[[float], object], may_hide: Callable[[], bool]
    ) -> None:
        """The Align view's `panel` has the same bench."""
        super().__init__()
        self._panel, self._on_turn, self._may_hide = panel, on_turn, may_hide
        self.sliders = {
            "defocus_mm": KnobSlider(KNOBS["defocus_mm"]),
            "phase_step_deg": KnobSlider(PHASE_KNOB),
        }
        self.hide_focus = button("Hide the focus", "Move the focus in secret, and begin anew", self._on_hide)
        line = QHBoxLayout(self)
        line.setContentsMargins(0, 0, 0, 0)
        for name, slider in self.sliders.items():
            slider.setPageStep(PAGE[name])
            slider.label.setMinimumWidth(self.fontMetrics().horizontalAdvance("Phase step 360.00 °") + 12)
            slider.valueChanged.connect(partial(self._turn, name))
            line.addWidget(slider.label)
            line.addWidget(slider, 1)
        line.addWidget(self.hide_focus)

    def refresh(self, wanted: bool, phase: bool) -> None:
        self.setVisible(self._panel.find_simulator() and wanted)
        self.hide_focus.setVisible(not phase)
        for (name, slider), shown in zip(self.sliders.items(), (not phase, phase), strict=True):
            slider.show_position(getattr(self._panel.knobs, name))
            for widget in (slider, slider.label):
                widget.setVisible(shown)

    def _turn(self, name: str, _: int) -> None:
        self._panel.turn(name, position := self.sliders[name].position)
        self._on_turn(position)

    def _on_hide(self) -> None:
        if self._may_hide():
            self._panel.hide_focus()
