"""The histogram of a photon list's time differences, with its coincidence window."""

import numpy as np
import pyqtgraph as pg

from pairscope.app.gui.controls import Choice
from pairscope.app.gui.plots.panel import Panel
from pairscope.app.gui.wording import sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.common.arrays import Floats
from pairscope.processing.results.result import Result
from pairscope.resources.themes import FIT, MEASURED

KINDS = {"": "All pairs of photons", "partner_": "Those that land as partners"}


class TimeView(Panel):
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.kind = Choice(
            KINDS, "Partners lie in the correlation peak, so after-pulses seldom count", self._on_choice
        )
        super().__init__("Coincidences and accidentals", self.kind)
        self.plot = self.add_plot(0, 0)
        self.plot.getAxis("left").setWidth(72)
        self.plot.setLabel("bottom", "t₁ − t₂ (ns)")
        self.plot.setLabel("left", "Pairs in a bin")
        self.plot.addLegend(offset=(-4, 2))
        self.plot.scene().sigMouseClicked.connect(
            lambda event: event.double() and self.plot.enableAutoRange()
        )
        self.window_band = pg.LinearRegionItem(movable=False, brush="#80808028", pen="#80808080")
        self.coincidences = pg.PlotCurveItem(pen=pg.mkPen(MEASURED, width=2), name="coincidences")
        self.accidentals = pg.PlotCurveItem(pen=pg.mkPen(FIT), name="accidentals, from the delayed window")
        self.plot.addItem(self.window_band, ignoreBounds=True)
        self.plot.addItem(self.accidentals)
        self.plot.addItem(self.coincidences)
        self.probe(self.plot, self._describe)
        self._shown: Result | bool | None = False
        self._curves: tuple[Floats, Floats, Floats] | None = None

    def refresh(self) -> None:
        if (result := self._bench.result) is self._shown:
            return
        self._shown, self._curves = result, None
        histogram, arrivals = result and result.time_histogram, result and result.sums.arrivals
        self.window_band.setVisible(bool(arrivals))
        if not (result and histogram and arrivals):
            self.coincidences.clear()
            self.accidentals.clear()
            self.say("Waiting for photons")
            return
        pairing, times_ns = arrivals.pairing, histogram.time_difference_ns
        prompt, delayed = (
            getattr(histogram, self.kind.value() + name) for name in ("coincidences", "accidentals")
        )
        self._curves = times_ns, prompt, delayed
        edges_ns = np.append(times_ns, times_ns[-1] + pairing.bin_ns) - pairing.bin_ns / 2
        self.coincidences.setData(edges_ns, prompt, stepMode="center")
        self.accidentals.setData(edges_ns, delayed, stepMode="center")
        self.window_band.setRegion((-pairing.window_ns, pairing.window_ns))
        self.say(f"{sentence(str(arrivals))}. The window is shaded; the Analysis panel sets another.")

    def _describe(self, x: float, _: float) -> str:
        if self._curves is None:
            return ""
        time_ns, prompt, delayed = (each[np.abs(self._curves[0] - x).argmin()] for each in self._curves)
        return f"{time_ns:.3g} ns: {prompt:,.0f} coincidences, {delayed:,.1f} accidentals"

    def _on_choice(self, _: object) -> None:
        self._shown = False
        self.plot.enableAutoRange()
