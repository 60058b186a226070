"""The sum and minus projections, and Γ_ii."""

from pairscope.app.gui.controls import Choice, Switch
from pairscope.app.gui.plots.panel import Panel, label_axis
from pairscope.app.gui.plots.picture import Picture
from pairscope.processing.display import around_peak, robust_levels
from pairscope.processing.fitting.evidence import PEAKED
from pairscope.processing.result import Result

AXES = {"sum": ("X1 + X2", "Y1 + Y2"), "minus": ("X1 − X2", "Y1 − Y2"), "diagonal": ("X", "Y")}


class ProjectionPanel(Panel):
    def __init__(self) -> None:
        self.kind = Choice(
            {"sum": "Sum", "minus": "Minus", "diagonal": "Γ(i, i)"},
            "Γ over the sum or the difference of both positions, or for both photons in one pixel",
            self._on_choice,
        )
        self.zoom = Switch("Zoom on peak", "Show only the bins around the correlation peak", self._on_choice)
        self.zoom.show_value(True)
        super().__init__("Projection", self.kind, self.zoom)
        self.plot = self.add_plot(0, 0)
        self.picture = Picture(self.plot, "inferno")
        self.picture.add_colour_bar(self.canvas, 0, 1)
        self.probe(self.plot, lambda x, y: self.picture.describe(x, y, AXES[self.kind.value()]))
        self._shown: Result | None = None
        self._plane = "far"

    def refresh(self, result: Result | None, pitch_um: float | None) -> None:
        if result and result.settings.plane != self._plane:
            self._plane = result.settings.plane
            self.kind.show_value(PEAKED[self._plane])
        kind = self.kind.value()
        label_axis(self.plot, "bottom", AXES[kind][0], pitch_um)
        label_axis(self.plot, "left", AXES[kind][1], pitch_um)
        if result is None or kind not in result.gamma:
            self.picture.clear()
            self.say(f"Γ(i, i) is {result.corrections['diagonal']}" if result else "Waiting for frames")
        elif result is not self._shown:
            self._draw(result, kind)
        self._shown = result

    def _draw(self, result: Result, kind: str) -> None:
        image, (height, width), fit = result.gamma[kind], result.shape, result.estimate.fit
        peaked = fit is not None and kind == PEAKED[self._plane]
        top, left = (1 - height, 1 - width) if kind == "minus" else (0, 0)
        if fit and peaked and self.zoom.isChecked():
            rows, columns = around_peak(fit.model, result.shape)
            image, top, left = image[rows, columns], top + rows.start, left + columns.start
        self.picture.show(image, robust_levels(image, peaked=peaked), (top, left))
        self.say(f"{result.sums.projections.count:,} frames")

    def _on_choice(self, _: object) -> None:
        self._shown = self.picture.levels = None
