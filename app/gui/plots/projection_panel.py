"""The sum and minus projections, and Γ_ii."""

from pairscope.app.gui.controls import Choice, Switch
from pairscope.app.gui.plots.panel import Panel, label_axis
from pairscope.app.gui.plots.picture import Picture
from pairscope.app.gui.wording import frames_text
from pairscope.processing.common.geometry import FAR
from pairscope.processing.results.display import around_peak, robust_levels
from pairscope.processing.results.result import Result
from pairscope.processing.results.views import VIEWS, view_labels


class ProjectionPanel(Panel):
    def __init__(self) -> None:
        self.kind = Choice(
            view_labels(slices=False),
            "Γ over the sum or the difference of both positions, or for both photons in one pixel",
            self._on_choice,
        )
        self.zoom = Switch("Zoom on peak", "Show only the bins around the correlation peak", self._on_choice)
        self.zoom.show_value(True)
        super().__init__("Projection", self.kind, self.zoom)
        self.plot = self.add_plot(0, 0)
        self.picture = Picture(self.plot, "inferno")
        self.picture.add_colour_bar(self.canvas, 0, 1)
        self.probe(self.plot, lambda x, y: self.picture.describe(x, y, VIEWS[self.kind.value()].axes[::-1]))
        self._shown: Result | None = None
        self._geometry = FAR

    def refresh(self, result: Result | None, pitch_um: float | None) -> None:
        if result and result.settings.geometry != self._geometry:
            self._geometry = result.settings.geometry
            self.kind.show_value(self._geometry.peaked)
        kind = self.kind.value()
        label_axis(self.plot, "bottom", VIEWS[kind].axes[1], pitch_um)
        label_axis(self.plot, "left", VIEWS[kind].axes[0], pitch_um)
        if result is None or kind not in result.gamma:
            self.picture.clear()
            reason = result and result.masked.get(kind)
            self.say(f"{VIEWS[kind].label} is masked: {reason}" if reason else "Waiting for frames")
        elif result is not self._shown:
            self._draw(result, kind)
        self._shown = result

    def _draw(self, result: Result, kind: str) -> None:
        image, fit = result.gamma[kind], result.fit
        peaked = fit is not None and kind == self._geometry.peaked
        top, left = VIEWS[kind].corner(result.shape)
        if fit and peaked and self.zoom.isChecked():
            rows, columns = around_peak(fit.model, result.shape)
            image, top, left = image[rows, columns], top + rows.start, left + columns.start
        self.picture.show(image, robust_levels(image, peaked=peaked), (top, left))
        self.say(frames_text(result.view_frames()[kind], result.sums.arrivals))

    def _on_choice(self, _: object) -> None:
        self._shown = self.picture.levels = None
