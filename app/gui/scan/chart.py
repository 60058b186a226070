"""One figure of each step against its reading, with the curve that gives the best place."""

import numpy as np
import pyqtgraph as pg

from pairscope.app.gui.plots.panel import Panel
from pairscope.app.gui.wording import sentence
from pairscope.processing.common.printable import printable
from pairscope.processing.results.figures import FIGURES
from pairscope.processing.scans.best_place import BestPlace
from pairscope.processing.scans.scan import Scan
from pairscope.resources.themes import FIT, MEASURED


class ScanChart(Panel):
    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.plot = self.add_plot(0, 0)
        self.plot.getAxis("left").setWidth(72)
        self.plot.showGrid(x=True, y=True, alpha=0.2)
        self.plot.scene().sigMouseClicked.connect(
            lambda event: event.double() and self.plot.enableAutoRange()
        )
        self.points = pg.ScatterPlotItem(size=8, pen=None, brush=MEASURED)
        self.bars = pg.ErrorBarItem(pen=pg.mkPen(MEASURED, width=1.5))
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(FIT, width=1.5))
        self.place = pg.InfiniteLine(pen=pg.mkPen(FIT, dash=(4, 4)))
        self.place_error = pg.LinearRegionItem(movable=False, brush=f"{FIT}40", pen=pg.mkPen(None))
        for mark in (self.place_error, self.place, self.curve):
            self.plot.addItem(mark, ignoreBounds=True)
        for item in (self.bars, self.points):
            self.plot.addItem(item)

    def show_scan(self, scan: Scan | None, key: str, best: BestPlace | None, unit: str) -> None:
        """Steps whose labels are not numbers stand in their order."""
        kind, steps = FIGURES[key], scan.steps if scan else ()
        places = [index if step.value is None else step.value for index, step in enumerate(steps)]
        names = [
            (index, printable(step.label)[:20]) for index, step in enumerate(steps) if step.value is None
        ]
        figures = np.array([getattr(step.figures, key)[:2] for step in steps], float).reshape(-1, 2)
        known = np.isfinite(figures[:, 0])
        x, (y, errors) = np.array(places, float)[known], np.nan_to_num(figures[known]).T
        self.points.setData(x, y)
        self.bars.setData(x=x, y=y, height=2 * errors)
        self.bars.setVisible(bool(known.any()))
        self.plot.getAxis("bottom").setTicks([names] if names else None)
        self.plot.setLabel("bottom", "Label" if names else "Reading" + f" ({unit})" * bool(unit))
        self.plot.setLabel("left", sentence(kind.label) + f" ({kind.unit})" * bool(kind.unit))
        self._mark(best if best and best.figure == key and known.any() else None, places)
        missing = f"Unknown at {np.count_nonzero(~known)} of {len(steps)} points. " * (not known.all())
        self.say(f"{missing}Bars are one standard deviation." if steps else kind.meaning.partition(". ")[0])
        self.plot.enableAutoRange()

    def _mark(self, best: BestPlace | None, places: list[float]) -> None:
        value, error = best.place[:2] if best else (None, None)
        for mark in (self.place, self.place_error):
            mark.setVisible(value is not None)
        if value is not None:
            self.place.setValue(value)
            self.place_error.setRegion((value - (error or 0), value + (error or 0)))
        if best and best.curve:
            self.curve.setData(along := np.linspace(min(places), max(places), 200), best.curve(along))
        else:
            self.curve.clear()
