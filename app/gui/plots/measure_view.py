"""The four panels of a measurement."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QSplitter, QWidget

from pairscope.app.gui.plots.direct_panel import DirectPanel
from pairscope.app.gui.plots.profile_panel import ProfilePanel
from pairscope.app.gui.plots.projection_panel import ProjectionPanel
from pairscope.app.gui.plots.slice_panel import SlicePanel
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.results.views import view_labels


class MeasureView(QSplitter):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.direct, self.projection = DirectPanel(bench), ProjectionPanel()
        self.slice, self.profile = SlicePanel(), ProfilePanel()
        self.addWidget(_column(self.direct, self.projection, (5300, 4700)))
        self.addWidget(_column(self.slice, self.profile, (6800, 3200)))
        self.setSizes([4800, 5200])
        self.setChildrenCollapsible(False)
        self._times_cleared = 0

    @property
    def shown(self) -> tuple[str, ...]:
        return *view_labels(slices=True), self.projection.kind.value()

    def refresh(self) -> None:
        bench, snapshot, pitch_um = self._bench, self._bench.session.status.snapshot, self._bench.pitch_um
        self._show_what_was_cleared()
        self.direct.refresh(snapshot, pitch_um)
        self.slice.refresh(snapshot if snapshot and snapshot.slices else None, pitch_um)
        self.profile.refresh(self.slice.view, self.slice.column, pitch_um)
        self.projection.refresh(bench.result, pitch_um)

    def _show_what_was_cleared(self) -> None:
        times, views = self._bench.session.status.cleared
        if times != self._times_cleared:
            self._times_cleared = times
            shown = (("direct", self.direct), ("projections", self.projection))
            for view, panel in (
                *shown,
                (self.slice.rows.value(), self.slice),
                (self.slice.rows.value(), self.profile),
            ):
                if view in views:
                    panel.flash_cleared()


def _column(upper: QWidget, lower: QWidget, sizes: tuple[int, int]) -> QSplitter:
    column = QSplitter(Qt.Orientation.Vertical)
    column.addWidget(upper)
    column.addWidget(lower)
    column.setSizes(sizes)
    column.setChildrenCollapsible(False)
    return column
