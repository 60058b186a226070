"""The analysis settings, and the figures that they give."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtWidgets import QWidget

from pairscope.app.gui.align.target import TargetForm
from pairscope.app.gui.controls import Choice, Form, Number, Switch, Text, row
from pairscope.app.gui.docks.figures_form import FiguresForm
from pairscope.app.gui.docks.page import Page
from pairscope.app.gui.workbench import Workbench


class AnalysisPage(Page):
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.controls = {**self._summing_controls(), **self._correction_controls()}
        self.rows = [
            Number(
                (0, 0),
                f"Row Y{which} of the slice, in pixels. A change clears the slices only.",
                self._on_rows,
            )
            for which in (1, 2)
        ]
        self.figures, self.applied = FiguresForm(), Text(wrap=True)
        self.target = TargetForm(bench)
        controls = self.controls
        summing = {
            "Mode": controls["mode"],
            "Threshold": controls["threshold"],
            "Estimator": controls["estimator"],
            "Plane": controls["plane"],
            "Rows Y1, Y2": row(*self.rows),
            "Pixel size": controls["pixel_size_um"],
        }
        corrections: dict[str, QWidget] = {
            f"_{name}": controls[name]
            for name in ("screen", "mask_same_row", "correct_pump_noise", "diagonal")
        }
        corrections |= {
            "Cross-talk": controls["crosstalk_px"],
            "Low-pass": controls["low_pass_px"],
            "_applied": self.applied,
        }
        super().__init__(
            Form("What is summed", summing), self.figures, self.target, Form("Corrections", corrections)
        )

    def _setter(self, name: str) -> Callable[[Any], None]:
        return lambda value: self._bench.configure(**{name: value or 0.0 if name == "low_pass_px" else value})

    def _summing_controls(self) -> dict[str, Choice | Number | Switch]:
        return {
            "mode": Choice(
                {"linear": "Linear", "counting": "Counting"},
                "Correlate grey values, or counts above the threshold. A change clears all sums.",
                self._setter("mode"),
            ),
            "threshold": Number(
                (-1, 2**32),
                "A pixel counts from this grey value up. In counting mode a change clears all sums.",
                self._setter("threshold"),
                decimals=1,
                none="none",
            ),
            "estimator": Choice(
                {"successive": "Successive frames", "covariance": "Covariance"},
                "Successive frames cancel drift, for 1.22 times the noise. A change clears Γ.",
                self._setter("estimator"),
            ),
            "plane": Choice(
                {"far": "Far field", "near": "Near field"},
                "Partners land opposite each other in the far field, and together in the near field",
                self._setter("plane"),
            ),
            "pixel_size_um": Number(
                (0, 1e4),
                "The pitch of the frames' pixels in µm, binning included",
                self._setter("pixel_size_um"),
                unit="µm",
                decimals=2,
                none="unknown",
            ),
        }

    def _correction_controls(self) -> dict[str, Choice | Number | Switch]:
        switches = {
            "screen": (
                "Screen hot pixels and cosmic rays",
                "Leave them out of the correlations. A change clears all sums.",
            ),
            "mask_same_row": (
                "Mask pairs within one row",
                "Readout smear correlates them. The fit never uses them.",
            ),
            "correct_pump_noise": (
                "Correct for pump noise",
                "Subtract the background that unsteady light leaves",
            ),
            "diagonal": (
                "Reconstruct Γ(i, i)",
                "Both photons in one pixel. It takes linear mode and a calibration.",
            ),
        }
        return {
            **{name: Switch(*texts, self._setter(name)) for name, texts in switches.items()},
            "crosstalk_px": Number(
                (-1, 20),
                "Mask pairs up to so many pixels apart. Automatic: 2 for frames of 0 and 1, else 0.",
                self._setter("crosstalk_px"),
                unit="px",
                decimals=1,
                none="automatic",
            ),
            "low_pass_px": Number(
                (0, 200),
                "Subtract a copy of Γ blurred by a Gaussian of this width, in pixels",
                self._setter("low_pass_px"),
                unit="px",
                none="off",
            ),
        }

    def refresh(self) -> None:
        session, result = self._bench.session, self._bench.result
        self.figures.refresh(result)
        self.target.refresh()
        if result:
            self.applied.setText("Pump noise: {pump_noise}. Γ(i, i) {diagonal}.".format(**result.corrections))
        if self._bench.tasks.commands_pending:
            return
        for name, control in self.controls.items():
            control.show_value(getattr(session.settings, name))
        measurement = session.pipeline.measurement
        for control, value in zip(self.rows, session.settings.rows or (0, 0), strict=True):
            control.show_range(0, measurement.shape[0] - 1 if measurement else 0)
            control.show_value(value)

    def _on_rows(self, _: int) -> None:
        self._bench.configure(rows=tuple(control.number() for control in self.rows))
