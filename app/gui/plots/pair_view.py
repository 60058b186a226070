"""The images that the band gives, at any frame size."""

import numpy as np
from PyQt6.QtWidgets import QGridLayout, QWidget

from pairscope.app.control.session import Snapshot
from pairscope.app.gui.controls import Choice
from pairscope.app.gui.docks.band_bar import BandBar
from pairscope.app.gui.plots.image_panel import ImagePanel, PixelChooser, trace
from pairscope.app.gui.wording import frames_text, sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.frames.region import Region
from pairscope.processing.results.result import Result
from pairscope.processing.results.views import VIEWS, view_labels

OFF = "The band is off: tick “Keep the band”"


class PairView(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        others = {name: label for name, label in view_labels(band=True).items() if name != "pair_image"}
        self.kind = Choice(
            others, "Which other image of the band to show", lambda _: self.other.picture.clear()
        )
        self.bar, self.direct = BandBar(bench), PixelChooser()
        self.pairs, self.other = ImagePanel("Pair image", "inferno"), ImagePanel("", "viridis", self.kind)
        self.conditional = ImagePanel("Conditional image Γ(·, j)", "inferno", peaked=True)
        self.other.picture.fills_gaps = self.conditional.picture.fills_gaps = False
        self.pixel: tuple[int, int] | None = None
        self._outline = self.direct.outline("#ffffff")
        self._shown: Snapshot | None = None
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(2)
        grid.addWidget(self.bar, 0, 0, 1, 2)
        for index, panel in enumerate((self.direct, self.pairs, self.conditional, self.other)):
            grid.addWidget(panel, 1 + index // 2, index % 2)
            grid.setRowStretch(1 + index // 2, 1)
            grid.setColumnStretch(index % 2, 1)

    @property
    def shown(self) -> tuple[str, str]:
        return "pair_image", self.kind.value()

    def refresh(self) -> None:
        status, pitch_um = self._bench.session.status, self._bench.pitch_um
        snapshot = status.snapshot if status.snapshot and status.snapshot.frames["direct"] else None
        self.bar.refresh()
        self.direct.show_mean(snapshot, pitch_um)
        if snapshot:
            self.pixel = self.direct.pixel((len(snapshot.direct), snapshot.direct.shape[1]))
            trace(self._outline, Region(*self.pixel, 1, 1))
        if snapshot is not self._shown or snapshot is None:
            self._shown = snapshot
            self._show_conditional(snapshot, pitch_um)
        for panel, name in zip((self.pairs, self.other), self.shown, strict=True):
            self._show(panel, name, status.fitted, pitch_um)

    def _show(self, panel: ImagePanel, name: str, result: Result | None, pitch_um: float | None) -> None:
        view = VIEWS[name]
        panel.title.setText(f"<b>{view.label}</b>")
        panel.picture.use_colour_map(view.colours)
        panel.axes = view.axes
        if result is None or name not in result.gamma:
            panel.refresh(
                None,
                self._why_not(result.masked.get(name, "") if result and result.sums.band else ""),
                pitch_um,
            )
        else:
            # Unlike the direct image beside it, this one is never in electrons.
            meaning = view.meaning + ", in arbitrary units" * (name == "stray_light")
            holds = f"{meaning}; {frames_text(result.view_frames()[name], result.sums.arrivals)}"
            panel.refresh(result.gamma[name], holds, pitch_um)

    def _show_conditional(self, snapshot: Snapshot | None, pitch_um: float | None) -> None:
        if not (snapshot and snapshot.conditional):
            self.conditional.refresh(None, self._why_not(""), pitch_um)
            return
        (row, column), image = snapshot.conditional
        rows, columns = (np.flatnonzero(np.isfinite(image).any(axis=axis)) for axis in (1, 0))
        if not len(rows):
            self.conditional.refresh(
                None, "This pixel is masked, or its partner lies off the frame", pitch_um
            )
            return
        holds = f"Around the partner of j at row {row}, column {column}"
        part = image[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        self.conditional.refresh(part, holds, pitch_um, (int(rows[0]), int(columns[0])))

    def _why_not(self, reason: str) -> str:
        return (
            (sentence(reason) if reason else "Waiting for frames")
            if self._bench.session.settings.band
            else OFF
        )
