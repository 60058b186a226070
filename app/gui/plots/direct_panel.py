"""The direct image, with the two rows of the slice."""

import time
from collections.abc import Callable

import pyqtgraph as pg

from pairscope.app.control.session import Snapshot
from pairscope.app.gui.controls import Choice, Switch, button
from pairscope.app.gui.plots.levels_histogram import LevelsHistogram
from pairscope.app.gui.plots.mask_tool import MaskTool
from pairscope.app.gui.plots.panel import Panel, label_axis, marker, place_marker
from pairscope.app.gui.plots.picture import Levels, Picture
from pairscope.app.gui.wording import frames_text
from pairscope.app.gui.workbench import Workbench
from pairscope.hardware.settings import Roi
from pairscope.processing.common.arrays import Frames
from pairscope.processing.results.display import robust_levels
from pairscope.resources.themes import FIT

HISTOGRAM_INTERVAL_S = 0.4
YOUNG_FRAMES = 500


class DirectPanel(Panel):
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.view = Choice(
            {"mean": "Mean", "newest": "Newest"},
            "The running mean of all frames, or the newest frame",
            self._on_view,
        )
        self.automatic = Switch(
            "Auto", "Set the colour levels from the data. Dragging them turns this off.", self._on_view
        )
        self.automatic.show_value(True)
        self.mirror = button(
            "Mirror Y2", "Put Y2 on the mirror of Y1 about the measured centre", bench.mirror_rows
        )
        super().__init__("Direct image", self.view, self.automatic, self.mirror)
        self.plot = self.add_plot(0, 0)
        self.picture = Picture(self.plot, "viridis")
        self.histogram = LevelsHistogram(self.add_plot(0, 1), "viridis", self._on_levels)
        self.mask_tool = MaskTool(bench, self.plot)
        self.lines = [
            marker(self.plot, 0, "Y1", 0.08, lambda value: self._on_row(0, value)),
            marker(self.plot, 0, "Y2", 0.92, lambda value: self._on_row(1, value)),
        ]
        self.region = pg.RectROI((0, 0), (1, 1), pen=pg.mkPen(FIT, width=2), sideScalers=True)
        self.region.addScaleHandle((0, 0), (1, 1))
        self.region.hide()
        self.plot.addItem(self.region, ignoreBounds=True)
        self.region.sigRegionChangeFinished.connect(self._on_region)
        self._tell_region: Callable[[Roi], object] | None = None
        self.probe(self.plot, lambda x, y: self.picture.describe(x, y, ("X", "Y")))
        self._histogram_at = 0.0

    def refresh(self, snapshot: Snapshot | None, pitch_um: float | None) -> None:
        newest = self._bench.session.status.newest_frame
        frames = snapshot.frames["direct"] if snapshot else 0
        mean = snapshot.direct if snapshot and frames else None
        image = mean if newest is None or (self.view.value() == "mean" and mean is not None) else newest
        label_axis(self.plot, "bottom", "X", pitch_um)
        label_axis(self.plot, "left", "Y", pitch_um)
        if image is None:
            self.picture.clear()
            self.say("No frames yet")
            return
        height = len(image)
        self.mask_tool.refresh((height, image.shape[1]))
        if image is not self.picture.values:
            self._draw(image, image is mean)
        unit = snapshot.unit if snapshot else "value"
        if self._bench.session.holds_photons:
            holds = f"Each pixel's share of {frames_text(frames, True)}", "The newest slice of time"
        else:
            holds = f"Mean {unit} of {frames_text(frames)}", "The newest frame, as it was read"
        self.say(holds[image is not mean])
        if not self._bench.tasks.commands_pending:
            for line, value in zip(self.lines, self._bench.session.settings.rows or (0, 0), strict=True):
                place_marker(line, value, height)

    def draw_region(self, tell: Callable[[Roi], object] | None) -> None:
        """Show a rectangle, and `tell` each place on the sensor that it is dragged to. None hides it."""
        self._tell_region = tell
        self.region.setVisible(tell is not None)
        if tell and (source := self._bench.session.source):
            height, width = source.settings.frame_shape
            self.region.setPos((width // 4 - 0.5, height // 4 - 0.5), finish=False)
            self.region.setSize((max(width // 2, 1), max(height // 2, 1)))

    def _draw(self, image: Frames, is_mean: bool) -> None:
        session, now = self._bench.session, time.monotonic()
        # A young mean changes quickly, and a paused one gets no later chance.
        steady = session.running and session.counts.processed > YOUNG_FRAMES and self.picture.levels
        if steady and now - self._histogram_at < HISTOGRAM_INTERVAL_S:
            # An old mean barely changes, and painting it takes a third of a redraw.
            if not is_mean:
                self.picture.show(image, None)
            return
        self._histogram_at, wanted, automatic = now, robust_levels(image), self.automatic.isChecked()
        self.picture.show(image, wanted if automatic or not self.picture.levels else None)
        levels = self.picture.levels or wanted
        self.histogram.show(image, levels if automatic else wanted, levels)

    def _on_view(self, _: object) -> None:
        self.picture.values = None
        self._histogram_at = 0.0

    def _on_levels(self, levels: Levels) -> None:
        self.automatic.show_value(False)
        self.picture.set_levels(levels)

    def _on_row(self, which: int, value: int) -> None:
        rows = list(self._bench.session.settings.rows or (0, 0))
        rows[which] = value
        self._bench.configure(rows=tuple(rows))

    def _on_region(self) -> None:
        source = self._bench.session.source
        if self._tell_region and source:
            (top, left, _, _), binning = source.settings.roi, source.settings.binning
            (x, y), (width, height) = self.region.pos(), self.region.size()
            place = (round(value) * binning for value in (y + 0.5, x + 0.5, height, width))
            dragged = Roi(*place)
            moved = dragged._replace(top=top + dragged.top, left=left + dragged.left)
            self._tell_region(moved.fitted(source.capabilities.sensor_shape, binning))
