"""The band's switch, radius and place."""

from PyQt6.QtWidgets import QWidget

from pairscope.app.gui.controls import Number, Switch, Text, button, highlight, pile_up, row
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.measures.band_findings import HELD_SHARE
from pairscope.resources.themes import WARNING


class BandBar(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.on = Switch(
            "Keep the band", "Γ around each pixel's partner. Off frees its time.", self._on_change
        )
        tooltip = "How far from its ideal place a partner is counted, in pixels. A change clears the band."
        self.radius = Number((0, 64), tooltip, self._on_change, unit="px", none="automatic")
        self.move_to_peak = button(
            "Move to the peak", "Begin a new band where the peak is now", self._on_move
        )
        self.state = Text()
        self.state.setMargin(2)
        controls = row(self.on, "  Radius", self.radius, self.move_to_peak, self.state, stretch=self.state)
        pile_up(self, controls).setContentsMargins(4, 2, 4, 0)

    def refresh(self) -> None:
        band, result = self._bench.session.status.choices.chosen.band, self._bench.result
        place, share = (result.sums.band_place, result.band_share) if result else (None, 1.0)
        if not self._bench.tasks.commands_pending:
            self.on.show_value(band)
            self.radius.show_value(None if isinstance(band, bool) else band)
        self.radius.setEnabled(bool(band))
        self.move_to_peak.setEnabled(bool(band and result and result.fit))
        lost = f". It holds only {share:.0%} of the peak." * (share < HELD_SHARE)
        self.state.setText(f"{place}{lost}" if band and place else "")
        highlight(self.state, WARNING if band and lost else None)

    def _on_change(self, _: object) -> None:
        self._bench.preferences.band = on = self.on.isChecked()
        self._bench.configure(
            band=on and (self.radius.number() or True), **({} if on else {"band_centre_px": None})
        )

    def _on_move(self) -> None:
        if (result := self._bench.result) and result.fit:
            newest = result.origin.timeline.points[-1] if result.origin.timeline.points else {}
            aim = result.aim
            settings = result.settings.changed(band_centre_px=None, band=self.radius.number() or True)
            # The fit is of all the frames, and the last stretch knows where the peak is now.
            if settings.geometry.mirrored and "stretch_peak_y_px" in newest:
                aim = aim._replace(
                    total=(round(2 * newest["stretch_peak_y_px"]), round(2 * newest["stretch_peak_x_px"]))
                )
            if place := BandPlace.of(settings, aim, result.shape):
                self._bench.configure(**place.as_choices())
