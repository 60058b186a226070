"""The conditional profile Γ_X1|X2 with its fit, and earlier ones to compare with."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from pairscope.app.gui.controls import button
from pairscope.app.gui.plots.panel import Panel, label_axis
from pairscope.app.gui.plots.picture import scale_axis
from pairscope.processing.results.display import curve_limits, steadied
from pairscope.processing.results.gamma import Profile, SliceView
from pairscope.resources.themes import FIT, MEASURED, PINNED


class ProfilePanel(Panel):
    def __init__(self) -> None:
        self.pin = button("Pin", f"Keep this profile to compare with (up to {len(PINNED)})", self._on_pin)
        self.unpin = button("Unpin all", "Remove the pinned profiles", self._on_unpin)
        super().__init__("Conditional profile Γ(X1 | X2)", self.pin, self.unpin)
        self.plot = self.add_plot(0, 0)
        self.plot.disableAutoRange()
        self.plot.setMouseEnabled(y=False)
        self.legend = self.plot.addLegend(offset=(-4, 2), verSpacing=-8)
        self.measured = pg.PlotCurveItem(pen=MEASURED, name="measured")
        self.fit = pg.PlotCurveItem(pen=FIT, name="fit")
        self.plot.addItem(self.measured)
        self.plot.addItem(self.fit)
        self.pinned: list[tuple[Any, Profile]] = []
        self.profile: Profile | None = None
        self._pins_made = self._width = 0
        self._shown: tuple[SliceView | None, int | None] = (None, None)
        self._limits: tuple[float, float] | None = None
        self.probe(self.plot, self._describe)
        self.plot.scene().sigMouseClicked.connect(lambda event: self._fit_view() if event.double() else None)

    def refresh(self, view: SliceView | None, column: int | None, pitch_um: float | None) -> None:
        label_axis(self.plot, "bottom", "X1", pitch_um)
        self.pin.setEnabled(view is not None)
        self.unpin.setEnabled(bool(self.pinned))
        if self._shown == (view, column):
            return
        self._shown = view, column
        self.profile = profile = view.profile(column) if view and column is not None else None
        if profile is None:
            self.measured.clear()
            self.fit.clear()
            self.say("Waiting for frames")
            return
        self.measured.setData(profile.measured, connect="finite")
        self.fit.setData(np.zeros(0) if profile.fit is None else profile.fit)
        self._set_ranges(profile)
        self.say(
            f"At X2 = {column}" + ("" if profile.normalised else "; not normalised, as no fit reaches here")
        )

    def _set_ranges(self, profile: Profile) -> None:
        wanted = curve_limits(profile.measured, *(pinned.measured for _, pinned in self.pinned))
        if (limits := steadied(self._limits, wanted)) != self._limits:
            self._limits = limits
            self.plot.setYRange(*limits, padding=0)
            scale_axis(self.plot.getAxis("left"), limits, "Γ(X1|X2)" if profile.normalised else "Γ")
        if self._width != len(profile.measured):
            self._width = len(profile.measured)
            self._fit_view()

    def _fit_view(self) -> None:
        self.plot.setXRange(-0.5, self._width - 0.5, padding=0)

    def _describe(self, x: float, _: float) -> str:
        profile, index = self.profile, round(x)
        if profile is None or not 0 <= index < len(profile.measured):
            return ""
        fit = "" if profile.fit is None else f", fit {profile.fit[index]:.4g}"
        return f"X1 = {index}, X2 = {profile.column}: {profile.measured[index]:.4g}{fit}"

    def _on_pin(self) -> None:
        if self.profile is None:
            return
        if len(self.pinned) == len(PINNED):
            self.plot.removeItem(self.pinned.pop(0)[0])
        colour, self._pins_made = PINNED[self._pins_made % len(PINNED)], self._pins_made + 1
        curve = pg.PlotCurveItem(
            self.profile.measured, pen=colour, name=f"X2 = {self.profile.column}", connect="finite"
        )
        curve.setZValue(-1)
        self.plot.addItem(curve)
        self.pinned.append((curve, self.profile))

    def _on_unpin(self) -> None:
        while self.pinned:
            self.plot.removeItem(self.pinned.pop()[0])
