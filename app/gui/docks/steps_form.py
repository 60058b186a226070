"""The checklist of a measurement's steps."""

from collections.abc import Callable, Mapping

from PyQt6.QtWidgets import QPushButton

from pairscope.app.control.checklist import STEPS, next_step, steps_of
from pairscope.app.gui.controls import Form, Text, button, restyle, row
from pairscope.app.gui.workbench import Workbench

TOOLTIPS = {
    "cool": "Show the camera's settings and its cooler",
    "darks": "Take frames with the shutter closed, for η and the verdict",
    "control": "Take frames of steady classical light, which show the sensor's own correlations",
    "align": "Show the Align view",
    "record": "Show the settings of a recording",
}


class StepsForm(Form):
    def __init__(self, bench: Workbench, go_to: Mapping[str, Callable[[], object]]) -> None:
        self._bench = bench
        self.buttons: dict[str, QPushButton] = {
            name: button(label, TOOLTIPS[name], go_to[name]) for name, label in STEPS.items()
        }
        self.remarks = {name: Text() for name in STEPS}
        super().__init__(
            "Steps",
            {
                f"_{name}": row(self.buttons[name], self.remarks[name], stretch=self.remarks[name])
                for name in STEPS
            },
        )
        self.rows.setVerticalSpacing(0)
        for each in self.buttons.values():
            each.setFlat(True)
            each.setFixedSize(self.fontMetrics().horizontalAdvance("0") * 16, self.fontMetrics().height() + 3)

    def refresh(self) -> None:
        steps = steps_of(self._bench.session)
        following = next_step(steps)
        for name, step in steps.items():
            mark = "✔" if step.done else "▶" if name == following else "○" if step.needed else "–"
            self.buttons[name].setText(f"{mark}  {STEPS[name]}")
            self.remarks[name].setText(": ".join(filter(None, ("next" * (name == following), step.remark))))
            self.remarks[name].setEnabled(name == following)
            style = "text-align: left; padding: 0" + "; font-weight: bold" * (name == following)
            restyle(self.buttons[name], style)
