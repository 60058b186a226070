"""The analysis settings."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtWidgets import QWidget

from pairscope.app.gui.controls import Choice, Form, Number, Switch, Text, button, row
from pairscope.app.gui.docks.page import Page
from pairscope.app.gui.docks.proof_form import ProofForm
from pairscope.app.gui.docks.target_form import TargetForm
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.frames.settings import SETTINGS, AnalysisSettings, OwnKind, Setting
from pairscope.processing.results.list_start import FOR_FRAMES_ONLY

LARGEST = 2**32


class AnalysisPage(Page):
    def __init__(self, bench: Workbench, calibrate: Callable[[], object], mask_buttons: QWidget) -> None:
        self._bench = bench
        self.controls: dict[str, Choice | Number | Switch] = {}
        self.pairs: dict[str, list[Number]] = {}
        self.applied, self.target = Text(wrap=True), TargetForm(bench)
        summing: dict[str, QWidget] = {}
        corrections: dict[str, QWidget] = {}
        for name, setting in SETTINGS.items():
            if isinstance(setting.kind, OwnKind):
                continue
            rows = corrections if setting.kind is bool or setting.unit == "px" else summing
            rows[f"_{name}" if setting.kind is bool else setting.label] = self._control(name, setting)
        self.take_darks = button("Take darks…", "Open the calibration", calibrate)
        self.lacking = row(Text("Linear for now: optimal mode needs darks.", wrap=True), self.take_darks)
        summing = {"_lacking": self.lacking, **summing, "_mask": row("Mask ", mask_buttons)}
        corrections["_applied"] = self.applied
        self.proof = ProofForm(bench, corrections.pop("_smooth_light"))
        self._summing = Form("What is summed", summing)
        super().__init__(self._summing, self.target, self.proof, Form("Corrections", corrections))

    def _control(self, name: str, setting: Setting) -> QWidget:
        default = getattr(AnalysisSettings, name)
        tooltip = setting.meaning + "." + " A change clears the sums that depend on it." * setting.summed

        def choose(value: Any) -> None:
            self._bench.configure(**{name: default if value is None else value})

        if setting.kind is tuple:
            self.pairs[name] = [
                Number((-LARGEST, LARGEST), tooltip, lambda _: choose(self._pair(name))) for _ in "yx"
            ]
            automatic = button("Auto", "Let the data decide again", lambda: choose(None))
            return row(*self.pairs[name], automatic)
        if setting.kind is bool:
            self.controls[name] = Switch(setting.label, tooltip, choose)
        elif setting.kind is float:
            # The lowest value stands for "unset", so it lies below 0 where 0 is a choice.
            limits = (-1 if default is None and setting.least <= 0 else 0, LARGEST)
            self.controls[name] = Number(
                limits,
                tooltip,
                choose,
                unit=setting.unit,
                decimals=2 if setting.least > 0 else 1,
                none=setting.unset,
            )
        else:
            self.controls[name] = Choice(
                {key: each.label for key, each in setting.kind.items()}, tooltip, choose
            )
        return self.controls[name]

    def refresh(self) -> None:
        session, status = self._bench.session, self._bench.session.status
        result = status.fitted
        self.target.refresh()
        self.proof.refresh()
        for name in (*FOR_FRAMES_ONLY, "window_ns"):
            self._summing.rows.setRowVisible(
                self.controls[name], session.holds_photons == (name == "window_ns")
            )
        self.controls["window_ns"].setEnabled(self._bench.replaying)
        self.proof.setVisible(not session.holds_photons)
        self.lacking.setVisible(status.choices.lacks_calibration)
        if result:
            self.applied.setText("Pump noise: {pump_noise}. Γ(i, i) {diagonal}.".format(**result.corrections))
        if self._bench.tasks.commands_pending:
            return
        shown = vars(session.settings) | {
            "threshold": status.choices.threshold,
            "mode": status.choices.chosen.mode,
        }
        for name, control in self.controls.items():
            control.show_value(shown[name])
        height, width = status.shape or (1, 1)
        found = result.figures.separation_px if result else None
        for name, values, ranges in (
            ("rows", session.settings.rows, [(0, height - 1)] * 2),
            (
                "separation_px",
                session.settings.separation_px or found,
                [(1 - height, height - 1), (1 - width, width - 1)],
            ),
        ):
            for control, value, limits in zip(self.pairs[name], values or (0, 0), ranges, strict=True):
                control.show_range(*limits)
                control.show_value(value)

    def _pair(self, name: str) -> tuple[int, ...]:
        return tuple(control.number() for control in self.pairs[name])
